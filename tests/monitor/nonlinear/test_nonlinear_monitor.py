"""The monitor of nonlinear and uncertain plants. bench_nonlinear.py has the long statistics."""

import re
from functools import cache
from pathlib import Path

import control as ct
import numpy as np
import pytest
import uncertain_plants as plants
from monitor_records import wire_stages
from scipy.integrate import solve_ivp
from support import at_ticks, play, run

import fdiblocks as fdi
from fdiblocks.generators.nonlinear.stack import FilterStack
from fdiblocks.plants.aircraft import aircraft

K = np.arange(400)
SAVED = Path(__file__).with_name("version_2.json")


@cache
def designed(make):
    case = make()
    return case, fdi.design_monitor(case.plant, 0.01, dt=case.dt)


def record(case, faults, samples=400, **options):
    u, y, true = plants.records(
        case, 1, samples, 0, {k: v[:samples] for k, v in faults.items()}, **options
    )
    return u[0], y[0], {name: value[0] for name, value in true.items()}


@pytest.mark.parametrize("make", [plants.turbine, plants.tanks, plants.motor, plants.pendulum])
def test_the_rate_holds_over_the_whole_range(make):
    case, monitor = designed(make)
    u, y, _ = plants.records(case._replace(hold=40), 30, 200, 1)
    alarm, suspects, _ = plants.together(monitor, u, y)
    assert 0.005 <= alarm.mean() <= 0.015
    assert not suspects.any()
    assert fdi.design_monitor(case.plant.linearize(), 0.01, dt=case.dt).run(u[0], y[0]).fault_found


def test_a_bias_of_one_percent_on_any_sensor_of_the_turbine_is_named():
    case, monitor = designed(plants.turbine)
    u, y, _ = plants.records(case._replace(hold=30), 8, 130, 2)
    both = np.concatenate([u, y], axis=-1)
    both[:, 100:] += np.diag(0.01 * monitor.centre)[:, None]
    _, suspects, _ = plants.together(monitor, both[..., :2], both[..., 2:])
    assert np.array_equal(suspects[:, -1], np.eye(8))


def test_a_large_fault_is_named_and_sized_on_the_nonlinear_model():
    case, monitor = designed(plants.tanks)
    (event,) = monitor.run(*record(case, {"leak3": 0.8 * (K >= 200)}, 300)[:2]).events
    assert event.suspects == ("leak3",)
    assert event.size == pytest.approx(0.8, rel=0.03)
    assert event.onset == pytest.approx(200, abs=2)


def test_two_faults_at_once_are_named_and_sized():
    system = ct.nlsys(
        plants.swing,
        lambda t, x, u, _: [x[0], x[1], np.sin(x[0]), x[0] + x[1]],
        states=2,
        inputs=1,
        outputs=4,
        params=plants.pendulum().plant.params,
    )
    options = {"sensor_deviation": 0.01, "uncertain": {"length": 0.05}, "vectorized": True}
    case = plants.pendulum()._replace(plant=fdi.NonlinearPlant(system, **options))
    u, y, _ = record(case, {"y[0]": 0.3 * (K >= 60), "y[3]": -0.5 * (K >= 60)}, 200)
    event = fdi.design_monitor(case.plant, dt=case.dt).run(u, y).events[-1]
    assert (event.status, event.suspects) == (fdi.Status.ISOLATED, ("y[0]", "y[3]"))
    assert event.sizes == pytest.approx((0.3, -0.5), abs=0.02)


def heater(gain):
    return ct.ss(0.5, gain / 2, [[1], [2]], 0, 1.0, inputs="power", outputs=["a", "b"])


def heated(uncertain, gain, bias):
    """At a steady input, a bias on it looks just like another gain."""
    plant = fdi.uncertain_model(
        heater, {"gain": 1.0}, {"gain": uncertain}, u0=1, y0=[21, 22], x0=1, sensor_noise=1e-4
    )
    x, y = 0.0, []
    for drive in gain * (1 + bias):  # about the operating point, where u is 2
        y.append([21 + x, 22 + 2 * x])
        x = 0.5 * x + drive / 2
    return plant, np.full(len(y), 2.0), y + np.random.default_rng(0).normal(0, 0.01, (len(y), 2))


@pytest.mark.parametrize("uncertain", [0.05, fdi.Uncertain(0.05, 2000)])
def test_a_fault_is_not_learned_away_and_leaves_the_parameters_unspoilt(uncertain):
    k = np.arange(800)
    plant, u, y = heated(uncertain, 1.04, 0.08 * ((k >= 50) & (k < 600)))
    diagnosis = fdi.design_monitor(plant, 0.01).run(u, y)
    (event,) = diagnosis.events
    assert diagnosis.alarm[55:600].mean() > 0.99
    assert 600 <= event.end < 720
    assert (event.suspects, event.size) == (("power",), pytest.approx(0.08, rel=0.1))
    assert diagnosis.parameters["gain"] == pytest.approx(1.04, abs=0.008)


def test_it_says_what_the_uncertainty_hides_and_is_right():
    plant = fdi.uncertain_model(heater, {"gain": 1.0}, {"gain": 0.05}, sensor_noise=1e-4)
    system = ct.nlsys(
        lambda t, x, u, p: x / 2 + p["gain"] * u / 2,
        lambda t, x, u, _: [x[0], 2 * x[0]],
        states=1,
        inputs="power",
        outputs=["a", "b"],
        params={"gain": 1.0},
        dt=1,
    )
    working = fdi.NonlinearPlant(system, u0=1, sensor_noise=1e-4, uncertain={"gain": 0.05})
    assert "hides no fault" in repr(fdi.design_monitor(plant))  # at rest, the gain does nothing
    monitor = fdi.design_monitor(working, 0.01)
    assert "'power' below 0.3" in repr(monitor)
    sudden, for_good, _ = np.asarray(monitor.smallest_faults)[0]
    assert for_good > 20 * sudden
    noise = np.random.default_rng(0).normal(0, 0.01, (100, 2))
    for share, found in (1, True), (0.3, False):
        y = (1 + share * for_good) * np.array([1, 2]) + noise
        assert monitor.run(np.ones(100), y).fault_found == found


def test_a_healthy_record_does_not_pay_for_the_isolating_filters(monkeypatch):
    case, monitor = designed(plants.tanks)
    advance, stepped = FilterStack.advance, []

    def counted(self, t, members, *more):
        stepped.append(len(members.order))
        return advance(self, t, members, *more)

    monkeypatch.setattr(FilterStack, "advance", counted)
    monitor.run(*record(case, {}, 100)[:2])
    assert stepped == [1] * 100


def eventful():
    u, y, _ = record(plants.pendulum(), {"rate": 0.5 * ((K >= 40) & (K < 70))}, 150)
    u[20], y[25:28], y[50, 0] = np.nan, np.nan, np.nan
    return u, y


def test_records_live_data_batches_and_blocks_agree(sim):
    (case, monitor), (u, y), bd = designed(plants.pendulum), eventful(), sim.blockdiagram()
    diagnosis, live = monitor.run(u, y), monitor.live()
    assert [event.suspects for event in diagnosis.events] == [("rate",)]
    assert fdi.Status.NO_DATA in diagnosis.status
    assert [live.update(*sample).status for sample in zip(u, y, strict=True)] == list(
        diagnosis.status
    )
    batch = plants.together(monitor, np.stack([u, u]), np.stack([y[::-1], y]))
    assert np.array_equal(batch[2][1], diagnosis.status)
    decision = wire_stages(bd, monitor, play(bd, u, case.dt), play(bd, y, case.dt))
    t, status = run(bd, 100 * case.dt, decision.status, check=False)
    assert np.array_equal(at_ticks(t, status, case.dt)[:, 0], diagnosis.status[:100])


def test_a_filter_that_diverges_alarms_and_says_so():
    system = ct.nlsys(lambda t, h, u, _: h + u - np.sqrt(h), None, states=1, inputs=1, dt=1)
    plant = fdi.NonlinearPlant(system, u0=1, x0=1, process_noise=1e-2, sensor_noise=1e-4)
    y = np.where(K[:60] < 30, 1.0, -5.0)
    diagnosis = fdi.design_monitor(plant).run(np.ones(60), y)
    assert diagnosis.alarm[30:].all()
    assert "diverged" in diagnosis.notes[0]


def test_limits_from_a_record_allow_for_noise_that_was_understated():
    case = plants.pendulum()
    u, y, _ = plants.records(plants.pendulum(sensor_deviation=0.02), 2, 500, 0)
    with pytest.warns(fdi.FDIWarning, match="noise disagrees"):
        monitor = fdi.design_monitor(case.plant, 0.02, (u[0], y[0]), dt=case.dt)
    assert monitor.run(u[1], y[1]).alarm.mean() < 0.05
    adapting = fdi.design_monitor(case.plant, 0.02, dt=case.dt, adapt=True).run(u[1], y[1])
    assert not adapting.events
    assert adapting.alarm[100:].mean() < 0.05  # once the limits have caught up


def test_a_saved_monitor_gives_what_it_gave(tmp_path):
    """Never write version_2.json again: it stands for the monitors that users have saved."""
    case, monitor = designed(plants.pendulum)
    monitor.save(tmp_path / "m.json")
    loaded, old = (fdi.Monitor.load(p, plant=case.plant) for p in (tmp_path / "m.json", SAVED))
    assert repr(loaded) == repr(monitor)
    assert np.array_equal(loaded.run(*eventful()).statistic, monitor.run(*eventful()).statistic)
    (event,) = old.run(*eventful()).events
    assert (event.suspects, event.detection) == (("rate",), pytest.approx(0.8))


def other_equations():
    plant = plants.pendulum().plant
    plant.system.updfcn = lambda t, x, u, p: plants.swing(t, x, 1.01 * u, p)
    return plant


@pytest.mark.parametrize(
    ("plant", "cause"),
    [
        (lambda: None, "plant=that plant"),
        (lambda: plants.pendulum().plant.linearize(), "not a FaultModel"),
        (lambda: plants.pendulum(1).plant, "its outputs were"),
        (lambda: plants.pendulum(uncertain={"mass": 0.05}).plant, "uncertain parameters were"),
        (lambda: plants.pendulum().plant.with_params(mass=2), "other values or deviations"),
        (lambda: plants.pendulum(sensor_deviation=0.02).plant, "other noise"),
        (other_equations, "equations gave other values"),
    ],
)
def test_another_plant_is_refused(plant, cause):
    with pytest.raises(ValueError, match=cause):
        fdi.Monitor.load(SAVED, plant=plant())


def test_a_filter_that_cannot_be_wholly_blind_says_so():
    """Blind to the wind, nothing tells the aircraft's speed over the ground."""
    plant = aircraft()
    with pytest.warns(fdi.FDIWarning, match="not wholly blind"):
        fdi.ekf(plant, 0.1, plant.disturbance_names)


def driven(swing=1.0):
    """A plant that the time itself drives."""
    system = ct.nlsys(
        lambda t, x, u, p: [u[0] - p["a"] * x[0] + swing * np.sin(t), x[0] - x[1]],
        None,
        states=2,
        inputs="u",
        outputs=["a", "b"],
        params={"a": 1.0},
    )
    return fdi.NonlinearPlant(system, sensor_deviation=0.01, uncertain={"a": 0.05}, vectorized=True)


def test_the_equations_get_the_times_of_a_log():
    plant, t = driven(), 0.1 * np.arange(400)
    y = ct.input_output_response(plant.system, t, 1.0, solve_ivp_kwargs={"rtol": 1e-9}).outputs.T
    y += np.random.default_rng(0).normal(0, 0.01, y.shape) + np.outer(K >= 300, [0, 0.2])
    log = fdi.read_log({"time": t, "u": 1 + 0 * t, "a": y[:, 0], "b": y[:, 1]}, ["u"], ["a", "b"])
    (event,) = fdi.design_monitor(plant, dt=0.1).run(log[100:]).events
    assert (event.suspects, event.onset) == (("b",), pytest.approx(30))
    assert event.sizes == pytest.approx([0.2], rel=0.05)


def test_a_saved_monitor_refuses_a_plant_that_differs_only_in_time(tmp_path):
    fdi.design_monitor(driven(0), dt=0.1).save(tmp_path / "monitor.json")
    with pytest.raises(ValueError, match="equations gave other values"):
        fdi.Monitor.load(tmp_path / "monitor.json", plant=driven(1))


def test_a_spring_that_hardens_is_integrated_finely_enough():
    def spring(t, x, u, p):
        return np.array([x[1], u[0] - x[0] - p["c"] * x[0] ** 3 - 0.5 * x[1]])

    system = ct.nlsys(spring, None, states=2, inputs=1, outputs=2, params={"c": 100.0})
    options = {"sensor_deviation": 0.001, "uncertain": {"c": 5}, "vectorized": True}
    ekf, rng = fdi.ekf(fdi.NonlinearPlant(system, **options), 0.2), np.random.default_rng(0)
    u, x = np.repeat(rng.uniform(-20, 20, 8), 25), [np.zeros(2)]
    for push in u[:-1]:
        exact = {"args": ([push], {"c": 103}), "method": "DOP853", "rtol": 1e-10, "atol": 1e-12}
        x.append(solve_ivp(spring, (0, 0.2), x[-1], **exact).y[:, -1])
    white = ekf.run(u, x + rng.normal(0, 0.001, (200, 2))).white
    assert np.mean(white[20:] ** 2) == pytest.approx(1, abs=0.2)


@pytest.mark.parametrize(("span", "noted"), [(slice(0, 60), True), (slice(60, None), False)])
def test_an_alarm_that_outlasts_a_fault_which_was_learned_gets_a_note(span, noted):
    plant = fdi.uncertain_model(heater, {"gain": 1.0}, {"gain": 0.05}, sensor_noise=1e-4)
    u = np.where(K < 80, 1, 1 + np.sign(np.sin(K / 5)))
    drive = u.astype(float)
    drive[span] += 0.08
    y = ct.forced_response(heater(1.0), U=drive).outputs.T
    y += np.random.default_rng(0).normal(0, 0.01, y.shape)
    diagnosis = fdi.design_monitor(plant, 0.01).run(u, y)
    assert diagnosis.alarm[-100:].mean() > 0.5
    notes = " ".join(diagnosis.notes)
    assert bool(re.search(r"fit a healthy plant with gain = (0\.99|1\b|1\.00)", notes)) == noted
