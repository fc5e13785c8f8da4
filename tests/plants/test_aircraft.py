import pickle
from dataclasses import fields

import control as ct
import numpy as np
import pytest
import scipy.linalg as la
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp
from scipy.spatial.transform import Rotation

import fdiblocks as fdi
from fdiblocks.plants.aircraft import UNITS, aircraft, autopilot, turbulence, with_turbulence
from fdiblocks.plants.aircraft_physics import Attitude, Parameters, airframe, density, propeller

PLANT, NAVION = aircraft(), Parameters()
MODEL = PLANT.linearize()
HEALTHY, CALM, G, FOOT = np.zeros(14), np.zeros(3), 9.80665, 0.3048
TUMBLING = np.array([48, 3, -2, 0.5, 0.2, -0.3, 0.4, -0.2, 1.0, 500, 230])


def to_earth(x):
    return Rotation.from_euler("ZYX", x[[8, 7, 6]]).as_matrix()


def rigid_body(x, surfaces=CALM, rho=1.225, thrust=0.0):
    return np.array(airframe(NAVION, x, Attitude(x[6:9]), surfaces, x[:3], rho, thrust))


def fly(command, seconds, x=PLANT.x0):
    """The state and the inputs after a flight under the autopilot, in still air."""
    law, motion = autopilot(PLANT), PLANT.sampled(0.1)[0]
    for _ in range(round(seconds / 0.1)):
        u = law(np.array(command), PLANT.measure(0.0, x, PLANT.u0, HEALTHY, CALM))
        x = motion(0.0, x, u, HEALTHY, CALM)
    return x, u


def test_signals_and_faults():
    assert (MODEL.B.shape, MODEL.C.shape, MODEL.E.shape) == ((11, 4), (10, 11), (11, 3))
    assert PLANT.fault_names == PLANT.input_names + PLANT.output_names
    assert [type(f) for f in PLANT.faults] == [fdi.InputSensorFault] * 4 + [fdi.SensorFault] * 10
    assert set(UNITS) == {*PLANT.fault_names, *PLANT.state_names, *PLANT.disturbance_names}
    assert PLANT.vectorized
    assert not PLANT.feedthrough
    assert_allclose(pickle.loads(pickle.dumps(PLANT)).y0, PLANT.y0)


def test_noise_of_a_sample():
    deviations = np.sqrt(np.diag(PLANT.sampled(0.1)[1]))[11:]
    assert_allclose(1e3 * deviations, [100, 1, 1, 1, 1, 1, 1, 2, 300, 300, 1, 1, 1, 2])
    assert_allclose(aircraft(noise=2).noise_covariance, 4 * PLANT.noise_covariance)
    assert not aircraft(noise=0).noise_covariance.any()


def test_standard_atmosphere():
    assert_allclose(density(np.array([0, 1000, 11_000])), [1.225, 1.1116, 0.3639], rtol=2e-4)


@pytest.mark.parametrize(("speed", "height"), [(35, 0), (50, 300), (58, 300), (48, 2000)])
def test_trim_balances_forces_and_power(speed, height):
    plant = aircraft(airspeed=speed, altitude=height)
    x, (elevator, _, _, throttle), rho = plant.x0, plant.u0, density(height)
    assert_allclose(plant.motion(0.0, x, plant.u0, HEALTHY, CALM), 0, atol=1e-9)
    assert_allclose(plant.y0[[0, 8]], [speed, height])

    alpha, pressure = x[7], rho * speed**2 / 2 * 17.094
    wing = 0.41 + 4.44 * alpha
    thrust, torque = propeller(NAVION, x[10], x[0], rho)
    lift, drag = pressure * (wing + 0.355 * elevator), pressure * (0.0348 + 0.0906 * wing**2)
    assert lift + thrust * np.sin(alpha) == pytest.approx(1247.4 * G)
    assert thrust * np.cos(alpha) == pytest.approx(drag)
    assert torque == pytest.approx(560 * throttle * rho / 1.225)
    # No propeller beats the actuator disc of momentum theory.
    ideal = 2 / (1 + np.sqrt(1 + thrust / (rho * x[0] ** 2 / 2 * np.pi * 2.13**2 / 4)))
    assert 0.7 < thrust * x[0] / (torque * x[10]) < ideal


@pytest.fixture(scope="module")
def published_slopes():
    """The airframe's Jacobian as in NASA CR-96008: sea level, 176 ft/s and constant thrust."""
    point = np.append(176 * FOOT, np.zeros(12))

    def rate(z):
        return rigid_body(z[:10], z[10:], thrust=1506.0)

    return np.column_stack([rate(point + h) - rate(point - h) for h in 1e-5 * np.eye(13)]) / 2e-5


def test_modes_are_the_published_ones(published_slopes):
    def modes(states):
        poles = np.linalg.eigvals(published_slopes[np.ix_(states, states)])
        return sorted(poles[poles.imag >= 0], key=abs)

    (phugoid, short), (spiral, dutch, roll) = modes([0, 2, 4, 7]), modes([1, 3, 5, 6])
    pairs = np.array([phugoid, short, dutch])
    assert_allclose(np.abs(pairs), [0.2137, 3.6083, 2.385], rtol=0.01)
    assert_allclose(-pairs.real / np.abs(pairs), [0.0801, 0.696, 0.204], rtol=0.02)
    assert_allclose([roll, spiral], [-8.435, -0.00876], rtol=0.02)


def test_control_derivatives_are_the_published_ones(published_slopes):
    B, Z_elevator = published_slopes[:, 10:], -28.17
    assert B[2, 0] / FOOT == pytest.approx(Z_elevator, rel=0.01)
    assert B[4, 0] == pytest.approx(-11.1892 - 0.005165 * Z_elevator, rel=0.01)
    assert_allclose(B[[3, 5], 1:], [[28.984, 2.548], [-0.2218, -4.597]], rtol=0.01)


def test_in_a_vacuum_it_falls_freely_and_keeps_its_angular_momentum():
    start, inertia = TUMBLING[:10], np.array([NAVION.Ix, NAVION.Iy, NAVION.Iz])
    end = solve_ivp(lambda t, x: rigid_body(x, rho=0), (0, 2), start, rtol=1e-11, atol=1e-11)
    end, thrown = end.y[:, -1], to_earth(start) @ start[:3]
    assert_allclose(to_earth(end) @ end[:3], thrown + np.array([0, 0, 2 * G]), rtol=1e-8)
    assert end[9] == pytest.approx(500 - 2 * thrown[2] - 2 * G)
    spins = [to_earth(x) @ (inertia * x[3:6]) for x in (start, end)]
    assert_allclose(*spins, rtol=1e-7)
    assert inertia @ end[3:6] ** 2 == pytest.approx(inertia @ start[3:6] ** 2)


def test_only_thrust_and_drag_do_work():
    x = TUMBLING[:10] * (np.arange(10) != 1)  # no sideslip
    rate, speed = rigid_body(x, thrust=1000.0), np.linalg.norm(x[:3])
    CD = 0.0348 + 0.0906 * (0.41 + 4.44 * np.arctan(x[2] / x[0])) ** 2
    power = 1000 * x[0] - 1.225 / 2 * speed**3 * 17.094 * CD
    assert 1247.4 * (x[:3] @ rate[:3] + G * rate[9]) == pytest.approx(power)


def test_a_steady_wind_only_carries_it_along():
    wind, u = np.array([8.0, -5.0, 1.0]), PLANT.u0 + 0.01
    carried = TUMBLING + np.pad(to_earth(TUMBLING).T @ wind, (0, 8))

    def read(x, d):
        x = solve_ivp(PLANT.motion, (0, 0.01), x, args=(u, HEALTHY, d), rtol=1e-11).y[:, -1]
        return PLANT.measure(0.0, x, u, HEALTHY, d)

    difference = read(carried, wind) - read(TUMBLING, CALM)
    assert difference[8] == pytest.approx(-0.01)  # it sinks with the air, which is a little denser
    assert_allclose(np.delete(difference, 8), 0, atol=1e-5)


def test_level_flight_parts_the_two_motions_and_is_stable():
    longitudinal, lateral = [0, 2, 4, 7, 9, 10], [1, 3, 5, 6, 8]
    assert not MODEL.A[np.ix_(longitudinal, lateral)].any()
    assert not MODEL.A[np.ix_(lateral, longitudinal)].any()
    heading, *others = sorted(np.linalg.eigvals(MODEL.A).real, reverse=True)
    assert heading == pytest.approx(0, abs=1e-12)
    assert max(others) < 0


def test_one_sample_is_accurate_far_below_the_noise():
    u, d = PLANT.u0 + 0.01, np.array([1.0, 1.0, -1.0])
    exact = solve_ivp(PLANT.motion, (0, 0.1), PLANT.x0, args=(u, HEALTHY, d), rtol=1e-10).y[:, -1]
    error = PLANT.sampled(0.1)[0](0.0, PLANT.x0, u, HEALTHY, d) - exact
    assert np.abs(error[3:9]).max() < 2e-4  # the gyros' deviation is 1e-3


def test_the_autopilot_reaches_its_commands():
    x, _ = fly([0, 20, 0.5], 50)
    assert x[9] == pytest.approx(320, abs=0.5)
    assert x[8] == pytest.approx(0.5, abs=1e-3)
    assert np.linalg.norm(x[:3]) == pytest.approx(50, abs=0.1)


def test_a_long_turn_is_coordinated_and_within_the_limits():
    x, u = fly([30, 0, 100], 20)
    rate = PLANT.motion(0.0, x, u, HEALTHY, CALM)
    assert x[6] == pytest.approx(0.35, abs=0.01)
    assert rate[8] == pytest.approx(G * np.tan(x[6]) / np.linalg.norm(x[:3]), rel=0.03)
    assert u[3] == 1


def test_gusts_have_drydens_correlations():
    gusts = turbulence(deviation=1.5, length=200, airspeed=40)
    P = la.solve_continuous_lyapunov(gusts.A, -gusts.Q)
    for lag in (0, 2, 12):
        scales = 40 * lag / 200
        expected = 1.5**2 * np.exp(-scales) * np.array([1, 1 - scales / 2, 1 - scales / 2])
        found = gusts.C @ la.expm(gusts.A * lag) @ P @ gusts.C.T
        assert_allclose(found, np.diag(expected), atol=1e-12)


@pytest.mark.parametrize("dt", [0, 0.1])
def test_the_joint_model_is_the_gusts_and_the_aircraft_in_series(dt):
    model, gusts = (each.sample(dt) if dt else each for each in (MODEL, turbulence()))
    joint = with_turbulence(model, turbulence())
    assert (joint.fault_names, joint.disturbance_names) == (MODEL.fault_names, [])
    assert_allclose(joint.Q, la.block_diag(model.Q, gusts.Q))
    from_noise = ct.ss(joint.A, np.eye(16)[:, 11:], joint.C, 0, dt)
    series = ct.ss(model.A, model.E, model.C, model.G, dt) * ct.ss(
        gusts.A, np.eye(5), gusts.C, 0, dt
    )
    assert_allclose(from_noise(0.3 + 0.9j), series(0.3 + 0.9j), atol=1e-12)
    assert_allclose(joint.system(0.3 + 0.9j), model.system(0.3 + 0.9j), atol=1e-9)


@pytest.mark.parametrize("name", [field.name for field in fields(Parameters)])
def test_every_parameter_is_used(name):
    other = aircraft(**{name: 1.02 * getattr(NAVION, name)})
    rates = [p.motion(0.0, TUMBLING, PLANT.u0 + 0.01, HEALTHY, CALM) for p in (PLANT, other)]
    assert not np.allclose(*rates, rtol=1e-7, atol=0)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: aircraft(airspeed=20), "angle of attack"),
        (lambda: aircraft(airspeed=90), "throttle = .* beyond its travel"),
        (lambda: aircraft(airspeed=-50), "airspeed"),
        (lambda: aircraft(altitude=30_000), "11,000 m"),
        (lambda: aircraft(weight=1000), "aircraft parameter"),
        (lambda: aircraft(mass=0), "mass"),
        (lambda: aircraft(Cm_q=np.nan), "Cm_q"),
        (lambda: aircraft(Cm_q=[1, 2]), "one number"),
        (lambda: aircraft(noise=-1), "noise"),
        (lambda: autopilot(MODEL), "aircraft"),
        (lambda: turbulence(length=0), "length"),
        (lambda: with_turbulence(PLANT, turbulence()), "linearize"),
        (lambda: with_turbulence(MODEL, MODEL), "no inputs"),
        (lambda: with_turbulence(MODEL, turbulence().sample(0.1)), "continuous"),
        (
            lambda: with_turbulence(
                MODEL.replace(faults=[fdi.ComponentFault("ice", np.ones(11))]), turbulence()
            ),
            "carry over",
        ),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call()
