"""Faults and disturbances as named inputs and as transfer functions."""

import control as ct
import numpy as np
import pytest
from numpy.testing import assert_allclose
from support import random_model

import fdiblocks as fdi

G = ct.tf([[[1], [2]], [[1], [1]]], [[[1, 1], [1, 3]], [[1, 2], [1, 4]]], inputs=["u", "w"])
POINT = 0.3 + 0.8j


def response(model, name):
    E, direct = model.directions(name)
    return (model.C @ np.linalg.solve(POINT * np.eye(len(E)) - model.A, E) + direct)[:, 0]


@pytest.mark.parametrize(
    ("arguments", "faults"),
    [
        ({"system": G[:, 0], "disturbances": G[:, 1]}, ["u", "y[0]", "y[1]"]),
        ({"system": G[:, 0], "faults": [fdi.ComponentFault("w", G[:, 1])]}, ["w"]),
        ({"system": G[:, 0], "faults": G[:, 1]}, ["w"]),
        ({"system": G, "disturbances": ["w"]}, ["u", "y[0]", "y[1]"]),
        ({"system": G, "disturbances": "w"}, ["u", "y[0]", "y[1]"]),
        ({"system": G, "faults": ["w", fdi.ActuatorFault(0)]}, ["w", "u"]),
    ],
)
def test_each_way_gives_the_same_plant(arguments, faults):
    model = fdi.FaultModel(**arguments)
    assert (model.input_names, model.fault_names, len(model.A)) == (["u"], faults, 4)
    for same in model, model.replace(sensor_noise=1):
        assert_allclose(response(same, "w"), [2 / (POINT + 3), 1 / (POINT + 4)])
        assert_allclose(same.system(POINT).ravel(), [1 / (POINT + 1), 1 / (POINT + 2)])


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("dt", [0, 0.1])
def test_a_transfer_function_shares_the_plants_modes_and_leaves_its_states(seed, dt):
    plain = random_model(seed, dt, n=4, q=2, spread=1e4)
    Gd = ct.tf(ct.ss(plain.A, plain.E, plain.C, 0, dt))
    model = fdi.FaultModel(plain.system, disturbances=Gd, process_noise=plain.Q)
    assert (model.A == plain.A).all()
    assert_allclose(model.E, plain.E, rtol=1e-6)
    assert model.disturbance_names == ["d[0]", "d[1]"]


def test_only_the_new_mode_adds_a_state():
    plant = ct.ss([[0, 1], [0, -1]], [[0], [1]], np.eye(2), 0, states=["angle", "speed"])
    gust = ct.tf([[[1]], [[1]]], [[np.poly([0, -1, -5])], [np.poly([-1, -5])]], inputs="gust")
    model = fdi.FaultModel(plant, [fdi.ComponentFault("drag", [0, 1])], gust, process_noise=[1, 2])
    assert model.state_names == ["angle", "speed", "gust state 1"]
    assert_allclose(np.diag(model.Q), [1, 2, 0])
    assert_allclose(response(model, "gust"), gust(POINT).ravel())
    assert_allclose(response(model, "drag"), plant(POINT).ravel())


def test_a_constant_gain_and_a_delayed_fault():
    plant = ct.tf(1, [1, -0.5, 0, 0], 1)
    late = ct.tf(3, [1, -0.5, 0, 0, 0, 0], 1)
    model = fdi.FaultModel(plant, [fdi.ComponentFault("late", late)], ct.tf(2, 1))
    assert len(model.A) == 5
    assert_allclose([*response(model, "late"), *response(model, "d[0]")], [late(POINT), 2])


def test_replace_takes_a_transfer_function():
    with pytest.warns(fdi.FDIWarning, match="arbitrary"):
        with_matrix = fdi.FaultModel(G[:, 0], disturbances=[1, 0])
    model = with_matrix.replace(disturbances=G[:, 1])
    assert_allclose(response(model, "w"), G(POINT)[:, 1])


def lags(gain, *times):
    return gain * np.prod([ct.tf(1, [time, 1]) for time in times])


@pytest.mark.parametrize("seed", [None, *range(8)])
def test_a_disturbance_that_shares_lags_leaves_the_other_responses_alone(seed):
    rows = [[lags(0.1, 20, 5), lags(100, 0.1, 2)], [lags(100, 2, 2, 20), lags(0.1, 20)]]
    if seed is not None:
        pick = np.random.default_rng(seed).choice
        rows = [
            [lags(pick([0.01, 1, 100]), *pick([0.1, 2, 5, 20], pick(3) + 1)) for _ in range(3)]
            for _ in range(2)
        ]
    whole = ct.combine_tf(rows)
    model = fdi.FaultModel(whole[:, 0], disturbances=whole[:, 1:])
    found = ct.ss(model.A, np.c_[model.B, model.E], model.C, np.c_[model.D, model.G])
    points = 1j * np.array([0, 0.1, 1])
    assert_allclose(found(points), whole(points), rtol=1e-6)


@pytest.mark.parametrize(
    "argument", [{"disturbances": [1, 0]}, {"faults": [fdi.ComponentFault("c", [1, 0])]}, {"x0": 1}]
)
def test_a_matrix_for_the_arbitrary_states_of_transfer_functions_gets_a_warning(argument):
    with pytest.warns(fdi.FDIWarning, match="arbitrary"):
        fdi.FaultModel(G[:, 0], **argument)
