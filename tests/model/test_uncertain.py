"""Parameters with other true values, against systems built with those values."""

import control as ct
import numpy as np
import pytest

import fdiblocks as fdi
from fdiblocks.plants.gas_turbine import gas_turbine

NOMINAL = {"R": 1.0, "L": 0.5, "K": 0.1, "J": 0.01}
NONE = np.zeros(0)


def motor(R, L, K, J):
    return ct.ss([[-R / L, -K / L], [K / J, -0.1 / J]], [[1 / L], [0]], np.eye(2), 0)


def lag(t, x, u, params):
    return (params["gain"] * u - x) / params["time"]


LAG = ct.nlsys(lag, None, states=1, inputs=1, outputs=1, params={"gain": 2.0, "time": 3.0})


def step_response(plant, samples=50, dt=0.02):
    motion, x, f, y = plant.sampled(dt)[0], plant.x0, np.zeros(len(plant.faults)), []
    for _ in range(samples):
        x = motion(0.0, x, np.ones(1), f, NONE)
        y.append(plant.measure(0.0, x, np.ones(1), f, NONE))
    return np.array(y)


@pytest.mark.parametrize("vectorized", [False, True])
def test_each_run_has_its_own_value(vectorized):
    plant = fdi.NonlinearPlant(LAG, vectorized=vectorized, uncertain={"gain": 0.1})
    gains, t = np.array([1.0, 2.5, 4.0]), 0.02 * np.arange(1, 51)
    found = step_response(plant.with_params(gain=gains, time=0.5))[..., 0]
    assert found == pytest.approx(np.outer(1 - np.exp(-t / 0.5), gains), rel=1e-5)
    assert plant.params == {"gain": 2.0, "time": 3.0}


def test_an_interconnection_hands_the_values_to_its_parts():
    plant = fdi.NonlinearPlant(ct.series(ct.ss([], [], [], 3.0), LAG), uncertain={"gain": 0.1})
    assert plant.with_params(gain=5).trim(1.0) == pytest.approx([15])


def test_the_turbine_with_other_values_is_the_turbine_built_with_them():
    warm = gas_turbine(uncertain={"ambient_temperature": 10}).with_params(ambient_temperature=300)
    built = gas_turbine(ambient_temperature=300).linearize()
    assert warm.linearize().y0 == pytest.approx(built.y0)
    assert warm.linearize().A == pytest.approx(built.A, rel=1e-6)


@pytest.mark.parametrize("form", [motor, lambda **params: ct.tf(motor(**params))[1, 0]])
def test_an_uncertain_model_answers_as_the_system_that_it_builds(form):
    plant = fdi.uncertain_model(form, NOMINAL, {"R": 0.05, "L": 0.025})
    values = {"R": np.array([0.9, 1.12]), "L": np.array([0.55, 0.45])}
    together, t = step_response(plant.with_params(**values)), 0.02 * np.arange(51)
    for run in range(2):
        true = {name: value[run] for name, value in values.items()}
        exact = ct.step_response(form(**NOMINAL | true), t, squeeze=False).outputs[:, 0, 1:].T
        assert step_response(plant.with_params(**true)) == pytest.approx(exact, abs=2e-6)
        assert together[:, run] == pytest.approx(exact, abs=2e-6)


def test_a_system_that_no_polynomial_fits_is_built_for_each_run():
    plant = fdi.uncertain_model(lambda a: ct.ss(-1 - abs(a), 1, 1, 0), {"a": 0.0}, {"a": 1.0})
    found = step_response(plant.with_params(a=[-1.0, 3.0]), 1, 20.0)
    assert found.ravel() == pytest.approx([1 / 2, 1 / 4], rel=1e-4)


def test_a_wandering_parameter_keeps_its_deviation():
    a, b = fdi.Uncertain(0.3, 10).sampled(2.0)
    assert (a, b / np.sqrt(1 - a**2)) == pytest.approx((np.exp(-0.2), 0.3))
    assert fdi.Uncertain(0.3).sampled(2.0) == (1, 0)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: fdi.NonlinearPlant(LAG, uncertain={"mass": 1}), "no parameter 'mass'.*'gain'"),
        (lambda: fdi.NonlinearPlant(LAG, uncertain={"gain": -1}), "'gain'.*not negative"),
        (lambda: fdi.NonlinearPlant(LAG, uncertain={"gain": np.nan}), "deviation"),
        (lambda: fdi.NonlinearPlant(LAG, uncertain=["gain"]), "must map"),
        (lambda: fdi.NonlinearPlant(LAG).with_params(mass=1), "no parameter 'mass'"),
        (lambda: fdi.Uncertain(1, 0), "correlation time"),
        (lambda: fdi.uncertain_model(motor, NOMINAL, {"r": 1}), "no parameter 'r'"),
        (lambda: fdi.uncertain_model(motor(**NOMINAL), NOMINAL, {}), "function that builds"),
    ],
)
def test_bad_input(call, cause):
    with pytest.raises(ValueError, match=cause):
        call()


def test_a_parameter_that_the_equations_never_read_is_pointed_out():
    system = ct.nlsys(lambda t, x, u, _: u - x, None, states=1, inputs=1, params={"gain": 1.0})
    with pytest.warns(fdi.FDIWarning, match="'gain' changes nothing"):
        fdi.NonlinearPlant(system, uncertain={"gain": 0.1})


@pytest.mark.parametrize("dt", [0, 0.02])
@pytest.mark.parametrize("with_state", [True, False])
def test_a_steady_state_given_as_the_operating_point_moves_with_the_parameters(dt, with_state):
    def build(**params):
        return motor(**params).sample(dt) if dt else motor(**params)

    y0 = 9 * motor(**NOMINAL).dcgain().ravel()
    point = {"u0": 9, "y0": y0.round(3)} | ({"x0": y0} if with_state else {})
    plant = fdi.uncertain_model(build, NOMINAL, {"R": 0.05}, **point)
    settled = step_response(plant.with_params(R=1.1), 500)[-1]
    assert settled == pytest.approx(motor(**NOMINAL | {"R": 1.1}).dcgain().ravel(), abs=1e-3)


def test_any_other_operating_point_stays():
    plant = fdi.uncertain_model(motor, NOMINAL, {"R": 0.05}, u0=1, y0=[293, 20])
    assert step_response(plant.with_params(R=1.1))[-1] == pytest.approx([293, 20])


def test_matrices_in_a_tuple_keep_their_states():
    def build(c):
        return [[-1, 1], [0, -2]], [[0], [2]], [[c, 0], [0, 1]], [[0], [0]]

    model = fdi.uncertain_model(build, {"c": 1.0}, {"c": 0.1}).with_params(c=1.2).linearize()
    assert model.C.ravel() == pytest.approx([1.2, 0, 0, 1])
