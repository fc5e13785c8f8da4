"""What the analysis says, beside closed forms, simulation and exhaustive search."""

from itertools import combinations

import control as ct
import numpy as np
import pytest
import scipy.linalg as la
from numpy.testing import assert_allclose, assert_array_equal
from support import random_model, respond

import fdiblocks as fdi


def static(*directions, dt=1, noise=1e-4):
    """Sensors with no dynamics, and a fault in each direction."""
    faults = [fdi.ComponentFault("abcd"[j], np.zeros(0), g) for j, g in enumerate(directions)]
    system = ct.ss([], [], [], np.zeros((len(directions[0]), 1)), dt)
    return fdi.FaultModel(system, faults, sensor_noise=noise)


def tanks(sensors, leaks=range(4)):
    """Four tanks, each draining into the next, and a leak in each."""
    A, unit = np.eye(4, k=-1) - np.diag([1.0, 2, 3, 4]), np.eye(4)
    faults = [fdi.ComponentFault(f"leak {j}", -unit[j]) for j in leaks]
    return fdi.FaultModel(ct.ss(A, unit[:, :1], unit[list(sensors)], 0), faults)


def test_a_constant_position_fault_fades():
    model = fdi.FaultModel(ct.ss(0, 1, 1, 0, inputs="speed", outputs="position"))
    observer = fdi.luenberger(model, -1)
    with pytest.warns(fdi.FDIWarning, match="fades from the residual: 'position'"):
        assert_array_equal(fdi.signature(observer, model), [[1, 1]])
    assert_array_equal(fdi.signature(observer, model, strong=True), [[1, 0]])
    assert_array_equal(fdi.diagnosability(model).detectability, [[1, 1], [1, 0]])
    assert_allclose(fdi.residual_response(observer).gains, [[1, 0]])


def test_a_signature_needs_the_generators_time_base():
    model = random_model(0, 0)
    with pytest.raises(ValueError, match="sampled alike"):
        fdi.signature(fdi.nullspace(model.sample(0.1)), model)


@pytest.mark.parametrize("seed", range(3))
def test_responses_add_up_to_the_residual(seed):
    model, rng = random_model(seed, 0.1), np.random.default_rng(0)
    bank = fdi.dedicated_bank(model) + fdi.nullspace(model)
    u, d, f, v = (rng.normal(size=(40, k)) for k in (2, 1, 5, 3))
    found, noise = fdi.residual_response(bank), np.pad(v, ((0, 0), (5, 2)))
    parts = (found.faults, f), (found.disturbances, d), (found.noise, noise)
    total = sum(ct.forced_response(system, U=signal.T).outputs.T for system, signal in parts)
    assert_allclose(total, bank.residuals(u, respond(model, u, d, f) + v), atol=1e-8)
    assert_allclose(np.asarray(found.gains)[:, :5], found.faults.dcgain(), atol=1e-9)
    assert found.faults.input_labels == model.fault_names
    with pytest.raises(ValueError, match="its own plant"):
        fdi.residual_response(bank, random_model(seed + 1, 0.1))


@pytest.mark.parametrize("analyse", [fdi.diagnosability, fdi.structural_diagnosability])
def test_tanks_in_a_row(analyse):
    found = analyse(tanks([1, 2]))
    assert found.undetectable == ["leak 3"]
    assert found.groups == [["leak 0", "leak 1"]]
    assert_array_equal(found.isolability, [[0, 0, 1, 1], [0, 0, 1, 1], [1, 1, 0, 1], [0, 0, 0, 0]])
    assert "No filter separates 'leak 0' and 'leak 1'." in repr(found)
    assert found._repr_html_().count("<table>") == 2


def test_structure_misses_a_coincidence_but_not_a_shared_input():
    model = static([1, 1], [2, 2])
    assert fdi.diagnosability(model).groups == [["a", "b"]]
    assert fdi.structural_diagnosability(model).groups == []
    model = random_model(0, 0).replace(
        faults=[fdi.ActuatorFault(0), fdi.InputSensorFault(0, "meter")]
    )
    assert fdi.structural_diagnosability(model).groups == [["u[0]", "meter"]]


@pytest.mark.parametrize("seed", range(15))
def test_structure_is_what_random_entries_give(seed):
    rng = np.random.default_rng(seed)
    A, B, C, E, dA = (
        rng.normal(size=s) * (rng.random(s) < 0.25)
        for s in [(6, 6), (6, 2), (3, 6), (6, 1), (6, 6)]
    )
    model = fdi.FaultModel(ct.ss(A, B, C, 0), disturbances=E)
    model = model.replace(
        faults=[*model.faults, fdi.ParameterFault("wear", dA * (np.arange(6) < 2))]
    )
    structural, numerical = fdi.structural_diagnosability(model), fdi.diagnosability(model)
    assert structural.undetectable == numerical.undetectable
    assert_array_equal(structural.isolability, numerical.isolability)


def test_masking_and_mimicking():
    model = static([1, 0, 0], [0, 1, 0], [1, 1, 0], [0, 0, 1])
    found = fdi.masking(model, 3)
    assert found.rows == ["a + b", "a + c", "b + c", "a + b + c"]
    assert_array_equal(found, np.eye(5)[[3, 2, 1, 0]])
    assert_array_equal(fdi.masking(static([1, 0], [2, 0])), [[1, 0, 0]])
    assert len(fdi.masking(static([1, 0], [0, 1]))) == 0


@pytest.mark.parametrize("dt", [0, 1])
def test_isolable_in_structure_and_hopeless_in_noise(dt):
    model = static([1, 0], [1, 1e-4], dt=dt)
    assert fdi.diagnosability(model).groups == fdi.structural_diagnosability(model).groups == []
    assert_allclose(fdi.fault_distances(model, 100), [[1000, 0, 0.1], [1000, 0.1, 0]], rtol=1e-6)
    assert_allclose(fdi.fault_sensitivity(fdi.structured_bank(model))[:, "gap"], 0.01, rtol=1e-6)


@pytest.mark.parametrize("seed", range(3))
def test_distances_are_those_of_generalised_least_squares(seed):
    model, past, window = random_model(seed, 0.1, n=3), 60, 7
    total = past + window
    O = [model.C @ np.linalg.matrix_power(model.A, k) for k in range(total)]

    def toeplitz(E, G):
        impulse = [G, *(block @ E for block in O)]
        return sum(np.kron(np.eye(total, k=-k), impulse[k]) for k in range(total))

    noise = toeplitz(*model.noise_directions)
    root = la.cholesky(noise @ np.kron(np.eye(total), model.noise_covariance) @ noise.T, lower=True)
    found = fdi.fault_distances(model, window, sizes=2.0)
    step = la.solve(root, toeplitz(*model.directions("y[0]")) @ (2.0 * (np.arange(total) >= past)))
    for column, rivals in (("healthy", []), ("y[1]", ["y[1]"])):
        free = la.solve(
            root, np.hstack([np.vstack(O), toeplitz(*model.directions(["d[0]", *rivals]))])
        )
        expected = la.norm(step - free @ la.lstsq(free, step, cond=1e-11)[0])
        assert found["y[0]", column] == pytest.approx(expected, rel=1e-3)


def test_distance_in_continuous_time():
    model = fdi.FaultModel(ct.ss(-1, 1, 1, 0), sensor_noise=0.04)
    energy = 3 - 2 * (1 - np.exp(-3)) + (1 - np.exp(-6)) / 2  # of the step response 1 - exp(-t)
    assert_allclose(fdi.fault_distances(model, 3)[:, "healthy"], np.sqrt([energy, 3]) / 0.2)


def test_gap_and_condition():
    model = fdi.FaultModel(ct.ss(-1, 1, 1, 0), sensor_noise=0.04)
    # r = f_u / (s + 4) + (s + 1) / (s + 4) (f_y + v)
    assert_allclose(fdi.fault_sensitivity(fdi.luenberger(model, -4)), [[0.25, 1, 0.2, 1.25, 0.25]])


def test_sensor_placement_on_the_tanks():
    assert fdi.sensor_placement(tanks([0]), goal="detectable").sets == [["x[3]"]]
    assert fdi.sensor_placement(tanks([3]), goal="detectable").sets == [[]]
    assert fdi.sensor_placement(tanks([3]), faults="leak 3").sets == [["x[2]"]]
    assert fdi.sensor_placement(tanks([0], [0, 3]), {"last": [0, 0, 0, 1]}).sets == [["last"]]
    with pytest.raises(fdi.DesignError, match="every candidate, 'leak 3' reaches none"):
        fdi.sensor_placement(tanks([0]), ["x[1]", "x[2]"], goal="detectable")


def two_tanks(C, faults):
    system = ct.ss([[-1, 0], [1, -2]], [[1], [0]], C, np.zeros((len(C), 1)), states=["h1", "h2"])
    leaks = [fdi.ComponentFault("leak1", [-1, 0]), fdi.ComponentFault("leak2", [0, -1])]
    return fdi.FaultModel(system, faults + leaks)


def test_sensor_placement_leaves_out_a_pair_that_no_sensor_parts():
    with pytest.warns(fdi.FDIWarning, match="tells 'pump' from 'leak1'"):
        found = fdi.sensor_placement(two_tanks([[0, 1]], [fdi.ActuatorFault(0, "pump")]))
    assert found.sets == [["h1"]]
    assert "'pump' from 'leak1'" in repr(found)


def test_sensor_placement_from_no_sensors():
    model = two_tanks(np.zeros((0, 2)), [])
    assert fdi.sensor_placement(model, goal="detectable").sets == [["h2"]]
    assert fdi.sensor_placement(model).sets == [["h1", "h2"]]


def test_sensor_placement_finds_what_exhaustive_search_does():
    model = tanks(range(4), [0, 2, 3])
    names, apart = model.output_names, ~np.eye(3, dtype=bool)
    good = [
        list(chosen)
        for size in range(1, 5)
        for chosen in combinations(names, size)
        if (np.asarray(fdi.diagnosability(model, outputs=chosen).isolability) == apart).all()
    ]
    assert sorted(fdi.sensor_placement(model, names).sets) == [
        c for c in good if len(c) == len(good[0])
    ]


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (
            lambda: fdi.achievable_signatures(random_model(0, 0, m=20, p=10)),
            "limit is 20000.*about",
        ),
        (lambda: fdi.masking(random_model(0, 0, m=30), 5), "limit is 5000"),
        (lambda: fdi.sensor_placement(random_model(0, 0, n=40, p=1, q=5)), "limit is 30000"),
        (lambda: fdi.sensor_placement(tanks([0]), {"level": [1, 0]}), "4 values"),
        (lambda: fdi.sensor_placement(tanks([0]), goal="best"), "Unknown goal"),
        (lambda: fdi.fault_distances(tanks([0]), 1), "sensor_noise"),
        (lambda: fdi.fault_distances(static([1, 0]), 0.5), "whole number"),
        (lambda: fdi.fault_distances(static([1, 0]), 5, sizes=0), "positive"),
    ],
)
def test_refusals(call, words):
    with pytest.raises(ValueError, match=words):
        call()
