"""The wind turbine against the benchmark's figures and its own energy balance."""

import numpy as np
import pytest
from scipy.linalg import solve_discrete_lyapunov

from fdiblocks.plants.wind_turbine import turbulence_and_noise, wind_turbine
from fdiblocks.plants.wind_turbine_control import controller, steady_memory, steady_state
from fdiblocks.plants.wind_turbine_physics import Parameters, torque_coefficient

TURBINE = wind_turbine(wind=16)
HEALTHY, CALM = np.zeros(9), np.zeros(14)


def faulty(name, size):
    return size * (np.array(TURBINE.fault_names) == name)


def test_the_stand_in_peaks_near_the_benchmarks_power_coefficient():
    ratio = np.linspace(3, 12, 901)
    power = ratio * torque_coefficient(ratio, 0)
    assert power.max() == pytest.approx(0.4554, rel=0.01)
    assert ratio[power.argmax()] == pytest.approx(8, abs=0.3)
    pitches = [steady_state(Parameters(), wind)[0] for wind in (13, 14, 16, 20, 25)]
    assert pitches == pytest.approx([0, 6.3, 10.7, 15.9, 20.4], abs=0.1)


@pytest.mark.parametrize("wind", [5, 10, 16, 24])
def test_the_controller_holds_the_steady_state(wind):
    turbine = wind_turbine(wind=wind)
    memory = steady_memory(turbine.x0)
    u, following = controller(turbine.y0, memory)
    assert following == pytest.approx(memory)
    assert turbine.motion(0, turbine.x0, u, HEALTHY, CALM) == pytest.approx(0, abs=1e-5)
    speed, power = turbine.y0[[8, 11]]
    if wind > 13.1:
        assert (speed, power) == pytest.approx((162, 4.8e6))
    else:
        in_the_wind = 0.5 * 1.225 * np.pi * 57.5**2 * wind**3
        ratio = speed / 95 * 57.5 / wind
        captured = ratio * torque_coefficient(ratio, 0) * in_the_wind
        assert power == pytest.approx(0.98 * (0.97 * captured - 45.6 * speed**2), rel=1e-4)


@pytest.mark.parametrize(
    ("speed", "power", "was_full", "full"),
    [(160, 4.7e6, 0, 0), (160, 4.8e6, 0, 1), (162, 0, 0, 1), (148, 0, 1, 1), (146, 4.9e6, 1, 0)],
)
def test_the_controller_changes_mode_with_hysteresis(speed, power, was_full, full):
    y = np.zeros(13)
    y[[8, 11]] = speed, power
    u, memory = controller(y, np.array([was_full, 0.0]))
    assert memory[0] == full
    assert u[3] == pytest.approx(4.8e6 / 0.98 / speed if full else 1.217 * speed**2)


def test_the_shaft_rings_as_two_inertias_on_a_spring():
    poles = np.linalg.eigvals(TURBINE.linearize().A)
    frequency = np.sqrt(2.7e9 * (1 / 55e6 + 0.97 / (390 * 95**2)))
    assert poles[poles.imag.argmax()] == pytest.approx(-0.055 + 1j * frequency, abs=0.005)


@pytest.mark.parametrize(
    ("fault", "blade", "frequency", "damping"),
    [("actuator2", 1, 5.73, 0.45), ("actuator3", 2, 3.42, 0.9), ("actuator2", 2, 11.11, 0.6)],
)
def test_actuator_faults_change_their_own_blade(fault, blade, frequency, damping):
    x = TURBINE.x0 + np.eye(10)[3 + blade]
    rates = [TURBINE.motion(0, x, [e, e, e, 0], faulty(fault, 1), CALM)[3 + blade] for e in (0, 1)]
    assert (rates[1] - rates[0], -rates[0]) == pytest.approx(
        (frequency**2, 2 * damping * frequency)
    )


@pytest.mark.parametrize(
    ("fault", "size", "changed"),
    [
        ("pitch1_m1", 1, {0: 5}),
        ("pitch2_m2", 0.2, {3: 1.2 * TURBINE.x0[1] + 0.5}),
        ("pitch3_m1", 1, {4: 10}),
        ("rotor_m1", 1, {6: 1.4}),
        ("speeds_m2", 0.1, {7: 1.1 * 162 / 95 + 0.5, 9: 0.9 * 162 + 0.5}),
        ("converter", 100, {10: TURBINE.x0[9] + 100.5, 11: 4.8e6 + 0.98 * 162 * 100 + 0.5}),
    ],
)
def test_what_the_sensors_read_with_a_noise_of_a_half(fault, size, changed):
    noise, expected = np.array([0, *[0.5] * 13]), TURBINE.y0 + 0.5
    expected[list(changed)] = list(changed.values())
    found = TURBINE.measure(0, TURBINE.x0, TURBINE.u0, faulty(fault, size), noise)
    assert found == pytest.approx(expected, rel=1e-9)


def test_the_turbulence_has_a_deviation_of_one():
    source = turbulence_and_noise()
    covariance = source.C @ solve_discrete_lyapunov(source.A, source.Q) @ source.C.T + source.R
    assert np.diag(covariance)[:3] == pytest.approx([1, 0.2, 0.2], rel=1e-6)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [({"wind": 40}, "4 to 25"), ({"blades": 2}, "blades"), ({"gear_efficiency": 97}, "fraction")],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(ValueError, match=message):
        wind_turbine(**arguments)
