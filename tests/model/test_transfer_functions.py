"""Realisations against exact responses, and against the least order that theory gives."""

import control as ct
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import signal
from scipy.optimize import linear_sum_assignment

import fdiblocks as fdi

WOOD_BERRY = np.array([[12.8, -18.9], [6.6, -19.4]])


def delayed_lags(gains, poles, delays):
    """Entry (i, j) is gain / (z - pole), delayed by a whole number of samples."""
    poles = np.broadcast_to(poles, np.shape(gains))
    rows = zip(poles, delays, strict=True)
    dens = [[[1, -p] + [0] * d for p, d in zip(*row, strict=True)] for row in rows]
    return ct.tf(np.array(gains)[..., None].tolist(), dens, 1.0)


def best_matching(weights):
    """The order of a pole in the minors of a generic matrix, from its order in each entry."""
    return np.asarray(weights)[linear_sum_assignment(weights, maximize=True)].sum()


def impulse_response(model, samples):
    x, response = model.B, [model.D]
    for _ in range(samples - 1):
        response.append(model.C @ x)
        x = model.A @ x
    return np.array(response)


@pytest.mark.parametrize("longest", [35, 60, 200])
def test_dead_time_leaves_the_pole_where_it_is(longest):
    delays = np.array([[1, 3], [longest, 3]])
    model = fdi.FaultModel(delayed_lags(0.1 * WOOD_BERRY, 0.9, delays))
    assert np.abs(np.linalg.eigvals(model.A)).max() == pytest.approx(0.9, abs=1e-9)
    assert len(model.A) == longest + 3 + 2
    k = np.arange(longest + 90)[:, None, None]
    exact = WOOD_BERRY * (1 - 0.9 ** np.maximum(k - delays, 0))
    assert_allclose(impulse_response(model, len(k)).cumsum(axis=0), exact, atol=1e-9)


@pytest.mark.parametrize("seed", range(12))
def test_delayed_lags_in_any_units(seed):
    rng = np.random.default_rng(seed)
    p, m = rng.integers(1, 4, 2)
    gains = rng.normal(size=(p, m)) * np.outer(*(10.0 ** rng.integers(-4, 5, k) for k in (p, m)))
    poles = rng.choice([0.7, 0.99, 1.0, -0.8, 1.02], (p, m))
    delays = rng.integers(0, 30, (p, m))
    model = fdi.FaultModel(delayed_lags(gains, poles, delays))
    k = np.arange(100)[:, None, None] - delays - 1
    assert_allclose(impulse_response(model, 100) / gains, (k >= 0) * poles**k, atol=1e-9)
    least = best_matching(delays) + sum(best_matching(poles == q) for q in np.unique(poles))
    assert len(model.A) == least


@pytest.mark.parametrize("seed", range(6))
def test_delayed_entries_with_zeros_and_complex_poles(seed):
    rng = np.random.default_rng(seed)
    pair = 0.95 * np.exp(0.3j * np.array([1, -1]))
    dens = [
        [np.poly([*pair, *[0.5] * rng.integers(3), *[0] * rng.integers(2, 25)]) for _ in "ab"]
        for _ in "abc"
    ]
    nums = [[rng.normal(size=rng.integers(1, 6)) for _ in row] for row in dens]
    found = impulse_response(fdi.FaultModel(ct.tf(nums, dens, 0.1)), 80)
    for i, j in np.ndindex(3, 2):
        num = np.pad(nums[i][j], (len(dens[i][j]) - len(nums[i][j]), 0))
        assert_allclose(found[:, i, j], signal.lfilter(num, dens[i][j], np.eye(80)[0]), atol=1e-8)


def test_a_matrix_of_rank_one_needs_one_delay_line():
    gains = np.outer([1, -2, 0.3], [0.7, 5])
    assert len(fdi.FaultModel(delayed_lags(gains, 0.8, np.full((3, 2), 9))).A) == 10


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize(("dt", "pole"), [(0, 0), (0, -3), (1, 1), (1, 0.9)])
def test_repeated_poles(seed, dt, pole):
    rng = np.random.default_rng(seed)
    orders, gains = rng.integers(1, 4, (2, 3)), rng.normal(size=(2, 3))
    dens = [[np.poly([pole] * k) for k in row] for row in orders]
    model = fdi.FaultModel(ct.tf(gains[..., None].tolist(), dens, dt))
    assert len(model.A) == best_matching(orders)
    assert_allclose(model.system(0.4 + 0.7j), gains / (0.4 + 0.7j - pole) ** orders, rtol=1e-8)


def pade_column(order):
    lags, delays = [[16.7, 21], [10.9, 14.4]], [[1, 3], [7, 3]]

    def entry(i, j):
        return ct.tf(WOOD_BERRY[i, j], [lags[i][j], 1]) * ct.tf(*ct.pade(delays[i][j], order))

    return ct.combine_tf([[entry(i, j) for j in range(2)] for i in range(2)])


@pytest.mark.parametrize(("order", "dt"), [(8, 1.0), (8, 3.0), (10, 1.0)])
def test_pade_delays_share_their_states_and_keep_every_filter(order, dt):
    G = pade_column(order)
    model = fdi.FaultModel(G, sensor_noise=0.01)
    assert len(model.A) == 4 + 3 * order
    for s in 0.01j, 1j, 20j:
        assert_allclose(model.system(s), G(s), rtol=1e-8)
    for name in model.fault_names:
        blind = fdi.generalized_bank(model.sample(dt), method="kalman", faults=name)
        seen = np.asarray(fdi.signature(blind, model.sample(dt), latched=True))[0]
        assert seen.tolist() == [other != name for other in model.fault_names]


def test_the_monitor_isolates_behind_dead_time():
    system = delayed_lags(0.1 * WOOD_BERRY, 0.9, np.full((2, 2), 18))
    monitor = fdi.design_monitor(fdi.FaultModel(system, sensor_noise=0.01))
    assert not any(monitor.confused_with.values())


def test_one_entry_keeps_the_controller_form_unless_a_pole_cancels():
    model = fdi.FaultModel(ct.tf([1, 3], [2, 6, 4]))
    for found, expected in zip(
        (model.A, model.B, model.C), signal.tf2ss([1, 3], [2, 6, 4])[:3], strict=True
    ):
        assert_allclose(found, expected)
    assert_allclose(fdi.FaultModel(ct.tf([1, -1], np.poly([1, -2]))).A, [[-2]])


def test_a_zero_near_a_pole_does_not_cancel_it():
    assert len(fdi.FaultModel(ct.tf([1, 1.00001], [1, 3, 2])).A) == 2


def test_tiny_gains_are_kept():
    model = fdi.FaultModel(ct.tf([1e-16, 3e-16], [1, 3, 2]))
    assert model.system(1j) == pytest.approx(1e-16 * (3 + 1j) / (1 + 3j), rel=1e-12, abs=0)


def test_coefficients_that_no_longer_fix_the_plant_get_a_warning():
    poles = np.exp(-1e-3 * np.arange(1, 8))
    with pytest.warns(fdi.FDIWarning, match="rounding of its coefficients"):
        fdi.FaultModel(ct.tf(1, np.poly(poles), 1e-3))


A, B, C, D = [[-1, 1], [0, -0.5]], [[0], [2]], [[1, 0]], [[0]]


@pytest.mark.parametrize(
    ("system", "dt"),
    [
        ((A, B, C, D), 0),
        ((A, B, C, 0, 0.1), 0.1),
        (([2], [1, 1.5, 0.5]), 0),
        (signal.lti(A, B, C, D), 0),
        (signal.lti([], [-1, -0.5], 2), 0),
        (signal.dlti([2], [1, 1.5, 0.5], dt=0.1), 0.1),
    ],
)
def test_tuples_and_scipy_systems(system, dt):
    model = fdi.FaultModel(system)
    assert model.dt == dt
    assert model.system(2j) == pytest.approx(2 / (2j + 1) / (2j + 0.5))


@pytest.mark.parametrize(
    "argument",
    [
        {"process_noise": [1, 1]},
        {"disturbances": np.array([[1], [0]])},
        {"faults": [fdi.ComponentFault("leak", [1, 0])]},
        {"faults": [fdi.ParameterFault("wear", np.eye(2))]},
        {"x0": (1, 2)},
    ],
)
def test_a_pole_that_cancels_stays_for_matrices_that_were_written_for_it(argument):
    system = ct.tf([1, 1], [1, 3, 2])
    model = fdi.FaultModel(system, **argument)
    assert (model.A.tolist(), model.C.tolist()) == ([[-3, -2], [1, 0]], [[1, 1]])
    assert len(fdi.FaultModel(system, disturbances=[ct.tf(1, [1, 2])] * 2).A) == 1
