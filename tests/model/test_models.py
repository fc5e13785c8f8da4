import control as ct
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import quad_vec
from scipy.linalg import expm
from support import random_model

import fdiblocks as fdi


def test_default_faults_are_actuators_then_sensors():
    system = ct.ss(-np.eye(2), np.eye(2), np.eye(2), 0, inputs=["a", "b"], outputs=["c", "d"])
    assert fdi.FaultModel(system).fault_names == ["a", "b", "c", "d"]


@pytest.mark.parametrize("dt", [0, 0.1])
def test_a_mimo_transfer_function_is_realized_minimally(dt):
    original = random_model(0, dt, n=3).system
    entries = [[ct.tf(original[i, j]) for j in range(2)] for i in range(3)]
    system = ct.tf(
        [[e.num[0][0] for e in row] for row in entries],
        [[e.den[0][0] for e in row] for row in entries],
        dt,
    )
    model = fdi.FaultModel(system)
    assert len(model.A) == 3
    assert_allclose(model.system(0.3 + 1j), original(0.3 + 1j), atol=1e-9)


def test_sampling_agrees_with_c2d_and_with_quadrature():
    model = random_model(1, 0, spread=1e6).replace(input_noise=0.5)
    plain, sampled = random_model(1, 0), model.sample(0.2)
    s = model.B[:, :1] / plain.B[:, :1]
    peer = ct.c2d(ct.ss(plain.A, np.hstack([plain.B, plain.E]), plain.C, 0), 0.2)
    assert_allclose(sampled.A * s.T / s, peer.A, atol=1e-12)
    assert_allclose(np.hstack([sampled.B, sampled.E]) / s, peer.B, atol=1e-12)
    Q = quad_vec(lambda t: expm(plain.A * t) @ plain.Q @ expm(plain.A.T * t), 0, 0.2)[0]
    assert_allclose(sampled.Q / s / s.T, Q, atol=1e-12)
    assert_allclose([sampled.R[0, 0], sampled.N[0, 0]], [0.05, 2.5])


def test_sampling_the_noise_of_a_stiff_plant():
    model = fdi.FaultModel(ct.ss(np.diag([-1e4, -1]), [[1], [1]], [[1, 1]], 0), process_noise=1)
    assert_allclose(np.diag(model.sample(1).Q), [1 / 2e4, (1 - np.exp(-2)) / 2])


def test_a_fast_sampled_kalman_filter_nears_the_continuous_one():
    system = ct.ss(-1, 1, 1, 0)
    model = fdi.FaultModel(system, process_noise=2, sensor_noise=1, cross_covariance=0.7)
    assert fdi.kalman(model.sample(1e-4)).L / 1e-4 == pytest.approx(fdi.kalman(model).L, rel=1e-3)


def test_the_model_keeps_its_own_copies():
    E, Q = np.ones((1, 1)), np.eye(1)
    model = fdi.FaultModel(ct.ss(-1, 1, 1, 0), disturbances=E, process_noise=Q)
    E[0, 0] = Q[0, 0] = 5
    assert model.E[0, 0] == model.Q[0, 0] == 1


def pendulum(t, x, u, params):
    return [x[1], u[0] + u[2] - np.sin(x[0]) - (0.5 + u[1]) * x[1] + u[1] * x[0]]


def pendulum_plant(**options):
    system = ct.nlsys(
        pendulum,
        lambda t, x, u, p: [1e5 * x[0]],
        states=2,
        inputs=["torque", "wear", "gust"],
        outputs=["angle"],
    )
    return fdi.NonlinearPlant(system, ["wear", fdi.SensorFault("angle")], ["gust"], **options)


def test_a_nonlinear_plant_is_trimmed_and_linearised():
    plant = pendulum_plant(u0=0.5)
    for model, angle in ((plant.linearize(), np.pi / 6), (plant.linearize(u0=0.1), np.arcsin(0.1))):
        assert_allclose([*model.x0, *model.y0], [angle, 0, 1e5 * angle], atol=1e-9)
        assert_allclose(model.A, [[0, 1], [-np.cos(angle), -0.5]], atol=1e-9)
        assert_allclose(model.directions(["wear", "gust"])[0], [[0, 0], [angle, 1]], atol=1e-9)
        assert (model.input_names, model.fault_names) == (["torque"], ["wear", "angle"])


def test_no_equilibrium_is_an_error():
    with pytest.raises(fdi.DesignError, match="No equilibrium"):
        pendulum_plant(u0=2)


def test_vectorized_is_checked():
    x = np.random.default_rng(0).normal(size=(4, 2))
    fast, slow = (pendulum_plant(vectorized=flag).sampled(0.1)[0] for flag in (True, False))
    arguments = 0.0, x, np.ones(1), np.ones(2), np.ones(1)
    assert_allclose(fast(*arguments), slow(*arguments))
    mixing = ct.nlsys(
        lambda t, x, u, p: u - x * np.linalg.norm(x), None, states=1, inputs=1, outputs=1
    )
    with pytest.raises(ValueError, match="other results when vectorized"):
        fdi.NonlinearPlant(mixing, u0=1, x0=1, vectorized=True)


@pytest.mark.parametrize(
    ("profile", "values", "edges"),
    [
        (fdi.Step(2, 3), [0, 0, 3, 3, 3, 3], [2]),
        (fdi.Ramp(1, -2, limit=5), [0, 0, -2, -4, -5, -5], [1, 3.5]),
        (fdi.Pulse(1, 2, duration=2), [0, 2, 2, 0, 0, 0], [1, 3]),
        (fdi.Intermittent(1, 1, period=3, duty=1 / 3), [0, 1, 0, 0, 1, 0], [1, 2, 4, 5]),
        (fdi.Sine(1, 2, frequency=0.25), [0, 0, 2, 0, -2, 0], [1]),
        (fdi.Step(4, 1) + (lambda t: t * t), [0, 1, 4, 9, 17, 26], [4]),
        (sum([fdi.Step(1, 1), fdi.Custom(lambda t: t > 3, [3])]), [0, 1, 1, 1, 2, 2], [0, 1, 3]),
    ],
)
def test_profiles(profile, values, edges):
    assert_allclose(profile(np.arange(6.0)), values, atol=1e-12)
    assert sorted(profile.edges(5)) == pytest.approx(edges)


def test_profiles_subtract():
    assert_allclose((fdi.Step(1, 3) - fdi.Step(2, 1))(np.arange(3.0)), [0, 3, 2])


def test_replace_keeps_what_was_not_named():
    system, drift = ct.ss(-1, 1, 1, 0), fdi.ParameterFault("drift", -1)
    model = fdi.FaultModel(system, [drift], disturbances=1, disturbance_feedthrough=3)
    assert model.replace(disturbances=2).G == 3
    assert model.replace(disturbances=None).G.size == 0
    assert fdi.FaultModel(system).replace(disturbance_feedthrough=2).G == 2
    x, nothing = np.ones(1), np.zeros(1)
    sampled = model.sample(1).replace(sensor_noise=1)
    assert_allclose(sampled.motion(0, x, nothing, 2 * x, nothing), np.exp(-3))


@pytest.mark.parametrize("seed", range(4))
def test_a_sampled_transfer_function_gets_no_spare_states(seed):
    A, B, C = np.split(np.random.default_rng(seed).normal(size=(6, 10)), [6, 9], axis=1)
    system = ct.ss(A - 2 * np.eye(6), B, C.T, 0).sample(0.03)
    model = fdi.FaultModel(ct.tf(system))
    assert len(model.A) == 6
    assert_allclose(model.system(0.5j), system(0.5j), rtol=1e-8)


def test_a_profile_subtracts_from_a_number_and_scales_by_one_only():
    assert (1 - fdi.Step(1, 0.25))(np.array([0, 2])).tolist() == [1, 0.75]
    with pytest.raises(ValueError, match="one number"):
        fdi.Step(1, 1) * [1, 2]


def test_a_deviation_for_each_sample_is_the_same_at_any_period():
    system = ct.ss(-1, 1, [[1], [2]], 0, outputs=["a", "b"])
    model = fdi.FaultModel(system, sensor_deviation={"b": 0.2, "a": 0.1}, input_deviation=3)
    for dt in 0.01, 2:
        for noise in model.sample(dt).noise_covariance, model.held_noise(dt):
            assert_allclose(np.diag(noise), [0, 0.01, 0.04, 9])
    assert_allclose(model.replace(process_noise=1).sample(5).R, np.diag([0.01, 0.04]))
    assert_allclose(model.replace(sensor_noise=1).sample(5).R, np.eye(2) / 5)
    assert_allclose(model.sample(1).replace(sensor_deviation=3).R, 9 * np.eye(2))


def test_the_printout_states_each_noise():
    model = fdi.FaultModel(ct.ss(-1, 1, 1, 0), process_noise=2, sensor_noise=0.01)
    assert "process noise: intensity 2\n  sensor noise: intensity 0.01" in str(model)
    assert "sensor noise: deviation 1 in each sample" in str(model.sample(0.01))
    assert str(fdi.FaultModel(model.system)).endswith("no noise")


def test_a_gain_fault_scales_the_raw_reading_but_not_its_bias():
    faults = [fdi.SensorGainFault(1), fdi.SensorFault(1), fdi.ComponentFault("leak", 0, [0, 1])]
    model = fdi.FaultModel(ct.ss(-1, 1, [[1], [2]], 0), faults, y0=[10, 20])
    f = np.array([[0, 0, 0], [-0.1, 0, 0], [-0.1, 5, 8]])
    y = model.sample(1).measure(0, np.ones(1), np.zeros(1), f, np.zeros(0))
    assert_allclose(y, [[11, 22], [11, 0.9 * 22], [11, 0.9 * 30 + 5]])
    assert fdi.diagnosability(model.replace(faults=faults[:2])).groups == [["y[1] gain", "y[1]"]]
    with pytest.raises(fdi.DesignError, match="multiplies a signal"):
        fdi.fault_estimator(model, "y[1] gain")


def root(head):
    return np.sign(head) * np.sqrt(np.abs(head))


@pytest.mark.parametrize("guess", [[2, 2], [0, 0], [30, 30], [2, 2, 2], [1, 3, 3], [0.1] * 4])
@pytest.mark.parametrize("flow", [root, np.sqrt])
def test_tanks_in_a_row_are_trimmed_from_equal_levels(guess, flow):
    def tanks(t, h, u, params):
        return -np.diff([u[0], *0.5 * flow(-np.diff(h)), 0.4 * np.sqrt(h[-1])])

    system = ct.nlsys(tanks, None, states=len(guess), inputs=1, outputs=len(guess))
    with np.errstate(invalid="ignore"):
        plant = fdi.NonlinearPlant(system, u0=0.5, x0=guess)
    assert_allclose(plant.x0, 1.5625 + np.arange(len(guess))[::-1])


@pytest.mark.parametrize(
    ("update", "guess", "x0"),
    [
        (lambda x, u: u - np.clip(x, -1, 1), 5, 0.5),
        (lambda x, u: u - np.maximum(x - 3, 0), 1, 3.5),
        (lambda x, u: 200 * u - root(x - 1e5), 1e5, 1.1e5),
    ],
)
def test_a_guess_without_a_slope_is_trimmed(update, guess, x0):
    system = ct.nlsys(lambda t, x, u, p: update(x, u), None, states=1, inputs=1, outputs=1)
    assert_allclose(fdi.NonlinearPlant(system, u0=0.5, x0=guess).x0, x0)
