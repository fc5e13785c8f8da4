"""Delayed models against a fine simulation of the plant and a shift of its signals."""

import pickle

import control as ct
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import solve_discrete_lyapunov
from support import at_ticks, random_model, respond, run

import fdiblocks as fdi

FINE = 10


def shifted(record, steps):
    pairs = zip(record.T, steps, strict=True)
    return np.transpose([np.pad(column, (k, 0))[: len(record)] for column, k in pairs])


@pytest.mark.parametrize("seed", range(8))
def test_sampling_is_exact_for_any_delays(seed):
    rng = np.random.default_rng(seed)
    plain = random_model(seed, 0, n=3, p=2).replace(
        faults=[fdi.ActuatorFault(0), fdi.ComponentFault("leak", [1, 0, 2], [0.5, -1])],
        disturbance_feedthrough=[1, 2],
    )
    steps = rng.choice([0, 3, 7, 10, 20, 24], 4)
    names = plain.input_names + plain.output_names
    model = plain.replace(delay=dict(zip(names, 0.01 * steps, strict=True))).sample(0.1)
    u, f, d = (rng.normal(size=(25, k)) for k in (2, 2, 1))
    fine_u, fine_f, fine_d = (np.repeat(x, FINE, axis=0) for x in (u + f * [1, 0], f * [0, 1], d))
    y = respond(plain.sample(0.01), shifted(fine_u, steps[:2]), fine_d, fine_f)
    assert_allclose(respond(model, u, d, f), shifted(y, steps[2:])[::FINE], atol=1e-10)
    assert len(model.A) == 3 + np.ceil(steps / FINE).sum()


def test_late_readings_keep_the_covariance_of_the_process_noise():
    system = ct.ss(-2, 1, [[1], [1]], 0, outputs=["a", "b"])
    model = fdi.FaultModel(system, process_noise=4, delay={"a": 0.03, "b": 0.27}).sample(0.1)
    found = model.C @ solve_discrete_lyapunov(model.A, model.Q) @ model.C.T
    assert_allclose(found, [[1, np.exp(-2 * 0.24)], [np.exp(-2 * 0.24), 1]])


@pytest.mark.parametrize("seconds", [1e-3, 2, 500])
def test_a_continuous_delay_holds_up_to_three_radians(seconds):
    model = fdi.FaultModel(ct.ss([], [], [], 2), delay=seconds)
    assert not model.feedthrough
    for angle in 0.1, 1, 3:
        assert model.system(1j * angle / seconds) == pytest.approx(2 * np.exp(-1j * angle), 1e-5)


def tank(**options):
    system = ct.ss(-1, 1, 1, 0, inputs="pump", outputs="level")
    return fdi.FaultModel(system, delay={"pump": 0.25, "level": 0.1}, **options)


def test_a_sensors_fault_is_not_delayed():
    y = respond(tank().sample(0.1), np.zeros((3, 1)), f=np.tile([0, 1], (3, 1)))
    assert y.ravel().tolist() == [1, 1, 1]


def test_replace_keeps_the_delays_exact():
    model = tank(process_noise=1, u0=2, y0=2, x0=2)
    expected = model.sample(0.1)
    for changes in [
        {"process_noise": 3},
        {"process_noise": 3 * model.Q},
        {"faults": [*model.faults, fdi.ComponentFault("leak", -1)]},
        {"disturbances": 1},
    ]:
        for found in model.replace(**changes).sample(0.1), pickle.loads(pickle.dumps(expected)):
            assert_allclose(found.A, expected.A)
            assert found.delay == {"pump": 0.25, "level": 0.1}
    assert len(model.replace(delay=None).A) == 1
    assert len(expected.replace(system=expected.system * 0.8, faults=[]).A) == len(expected.A)
    assert "pump 0.25 s, level 0.1 s" in str(expected.replace(sensor_noise=1))


def test_an_initial_state_needs_no_values_for_the_delays():
    model = tank().sample(0.1)
    y = 3 * np.exp(-0.1 * np.arange(-1, 9)) * (np.arange(10) > 0)
    assert_allclose(fdi.luenberger(model, 0.2).residuals(np.zeros(10), y, x0=3), 0, atol=1e-12)


def test_a_parameter_fault_behind_a_delay_is_simulated_exactly():
    model = tank(faults=[fdi.ParameterFault("drain", -1)], u0=2, y0=2, x0=2).sample(0.1)
    x, sizes = np.tile(model.x0, (2, 1)), np.array([[0.0], [3.0]])
    for _ in range(6):
        x = model.motion(0, x, model.u0, sizes, np.zeros(0))
    y = model.measure(0, x, model.u0, sizes, np.zeros(0))
    assert_allclose(y.ravel(), [2, 0.5 + 1.5 * np.exp(-4 * 0.5)])


def test_a_monitor_names_a_fault_behind_a_delay():
    system = ct.ss([[-1, 0], [1, -2]], [[1], [0]], np.eye(2), 0, inputs="pump")
    model = fdi.FaultModel(system, sensor_deviation=0.01, delay={"pump": 0.73, "y[1]": 0.2})
    rng = np.random.default_rng(0)
    u, fault = np.repeat(rng.normal(size=(30, 1)), 10, axis=0), 0.2 * (np.arange(300) >= 150)
    fine = shifted(np.repeat(u + fault[:, None], FINE, axis=0), [73])
    y = shifted(respond(fdi.FaultModel(system).sample(0.01), fine), [0, 20])[::FINE]
    diagnosis = fdi.design_monitor(model, 1e-4, dt=0.1).run(u, y + rng.normal(0, 0.01, y.shape))
    assert not diagnosis.alarm[:157].any()
    assert diagnosis.events[-1].suspects == ("pump",)


def test_a_sampled_plant_block_delays_its_step_response(bd):
    plant = bd.FAULTPLANT_S(bd.clock(0.1), tank(faults=[], sensor_deviation=1e-9))
    bd.connect(bd.CONSTANT(1.0), plant.u)
    since_step = np.maximum(0.1 * np.arange(10) - 0.35, 0)
    assert_allclose(at_ticks(*run(bd, 1, plant.y), 0.1)[:, 0], 1 - np.exp(-since_step), atol=1e-7)


BURNER = ct.ss(
    [[-1, 1], [0, -2]], [[0], [2]], np.eye(2), 0, inputs="fuel", outputs=["temp", "flow"]
)


@pytest.mark.parametrize("delay", [{"fuel": 0.03, "flow": 1.55}, {"temp": 0.75, "flow": 1.39}])
def test_a_monitor_names_each_fault_behind_fractions_of_a_period(delay):
    model = fdi.FaultModel(BURNER, sensor_deviation=0.01, delay=delay).sample(0.1)
    monitor, u = fdi.design_monitor(model), np.sign(np.sin(np.arange(500) / 9))[:, None]
    for j, name in enumerate(model.fault_names):
        f = 0.5 * np.outer(np.arange(500) > 250, np.arange(3) == j)
        y = respond(model, u, f=f) + np.random.default_rng(j).normal(0, 0.01, (500, 2))
        assert [event.suspects for event in monitor.run(u, y).events] == [(name,)]


def test_a_continuous_plant_says_that_its_dead_time_is_approximate(bd):
    with pytest.warns(fdi.FDIWarning, match="use FAULTPLANT_S"):
        bd.FAULTPLANT(fdi.FaultModel(BURNER, delay=1.0))
