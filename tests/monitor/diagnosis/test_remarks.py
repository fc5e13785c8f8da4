"""A monitor says what it has given up, and what else may explain its alarms."""

import control as ct
import numpy as np
import pytest
from scipy.integrate import solve_ivp

import fdiblocks as fdi
from fdiblocks.core.filtering import filter_record


def motor(R=1.0, K=0.01):
    A = [[-R / 0.5, -K / 0.5], [K / 0.01, -0.1 / 0.01]]
    return ct.ss(A, [[2], [0]], np.eye(2), 0, inputs="volts", outputs=["current", "speed"])


MONITOR = fdi.design_monitor(fdi.FaultModel(motor(), sensor_noise=0.01**2 * 0.01), dt=0.01)
K = np.arange(3000)
COMMANDS = {
    "square": np.where(K % 400 < 200, 12.0, 6.0),
    "sine": 9 + 6 * np.sin(K / 70),
    "random": np.repeat(np.random.default_rng(1).uniform(-12, 12, 30), 100),
}


def response(system, u, deviation=0.01):
    s = system.sample(0.01)
    y = filter_record(s.A, s.B, s.C, s.D, u[:, None])[0]
    return y + np.random.default_rng(0).normal(0, deviation, y.shape)


@pytest.mark.parametrize("u", COMMANDS.values(), ids=COMMANDS)
@pytest.mark.parametrize("true", [{"R": 1.005}, {"R": 0.8}, {"K": 0.011}], ids=str)
def test_a_wrong_parameter_is_not_blamed_on_a_part(u, true):
    diagnosis = MONITOR.run(u, response(motor(**true), u))
    assert diagnosis.events
    assert all(event.model_error for event in diagnosis.events)
    assert "uncertain_model" in diagnosis.notes[0]
    assert "Fault in" not in repr(diagnosis)


@pytest.mark.parametrize("u", COMMANDS.values(), ids=COMMANDS)
@pytest.mark.parametrize("profile", [K >= 1500, K >= 2900, K / 3000, (K > 800) & (K < 1900), 1])
def test_a_fault_is_not_put_down_to_the_model(u, profile):
    diagnosis = MONITOR.run(u, response(motor(), u + 0.3 * profile))
    assert [(e.suspects, e.model_error) for e in diagnosis.events] == [(("volts",), False)]


def test_a_fault_too_large_for_the_linear_model_gets_a_note():
    def tanks(t, h, u, params):
        first, second = (0.5 * np.sign(d) * np.sqrt(abs(d)) for d in (h[0] - h[2], h[2] - h[1]))
        leak = u[2] * np.sqrt(h[2])
        return [u[0] - first, u[1] + second - 0.6 * np.sqrt(h[1]), first - second - leak]

    system = ct.nlsys(tanks, None, states=3, inputs=["pump1", "pump2", "leak"], outputs=3)
    faults = [fdi.ActuatorFault(0), "leak", fdi.SensorFault(0)]
    plant = fdi.NonlinearPlant(system, faults, u0=[0.4, 0.3], x0=[3, 1, 2], sensor_noise=5e-5)
    t = 0.5 * np.arange(200)
    h = solve_ivp(tanks, (0, 100), plant.x0, t_eval=t, args=([0.4, 0.3, 0.3], None), rtol=1e-8).y.T
    y = np.vstack([np.tile(plant.x0, (200, 1)), h]) + np.random.default_rng(0).normal(
        0, 0.01, (400, 3)
    )
    diagnosis = fdi.design_monitor(plant.linearize(), dt=0.5).run(np.tile(plant.u0, (400, 1)), y)
    assert diagnosis.events[-1].status == fdi.Status.UNKNOWN
    assert "NonlinearPlant" in diagnosis.notes[0]


@pytest.mark.parametrize(("deviation", "noted"), [(1e-4, True), (2e-3, True), (0.007, False)])
def test_noise_stated_far_too_large_is_noted(deviation, noted):
    u = COMMANDS["sine"]
    notes = MONITOR.run(u, response(motor(), u, deviation)).notes
    assert ["stated too large" in note for note in notes] == [True] * noted


def two_biases(sensors, **options):
    faults = [fdi.SensorFault(i) for i in range(sensors)]
    system = ct.ss(0.9, 0.1, np.ones((sensors, 1)), 0, 0.1)
    y = np.random.default_rng(0).normal(1, 0.1, (400, sensors))
    y[200:, :2] += [2, -3]
    model = fdi.FaultModel(system, faults, sensor_noise=0.01)
    return fdi.design_monitor(model, **options).run(np.ones(400), y)


def test_two_of_thirteen_faults_are_named():
    assert two_biases(13).events[-1].suspects == ("y[0]", "y[1]")


def test_pairs_that_are_given_up_are_mentioned_twice():
    with pytest.warns(fdi.FDIWarning, match="two at once.*pairs=True"):
        assert "two at once" in two_biases(21).notes[-1]
    assert two_biases(4, pairs=False).events[-1].status == fdi.Status.UNKNOWN


@pytest.mark.parametrize(("deviation", "bias"), [(0.0142, 0), (0.08, 0), (0.01, 0.1)])
def test_noise_stated_too_small_is_noted_and_a_bias_is_not_taken_for_it(deviation, bias):
    u = COMMANDS["sine"]
    diagnosis = MONITOR.run(u, response(motor(), u, deviation) + bias)
    assert diagnosis.fault_found
    assert any("stated too small" in note for note in diagnosis.notes) == (not bias)


@pytest.mark.parametrize("command", COMMANDS)
def test_a_gain_that_fails_after_a_quiet_stretch_is_no_model_error(command):
    faults = [fdi.SensorGainFault("current"), fdi.ActuatorFault("volts")]
    monitor = fdi.design_monitor(fdi.FaultModel(motor(), faults, sensor_deviation=0.01), dt=0.01)
    u = COMMANDS[command]
    y = response(motor(), u)
    y[900:, 0] *= 0.9
    assert [event.model_error for event in monitor.run(u, y).events] == [False]
