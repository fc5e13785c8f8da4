import control as ct
import numpy as np
import pytest
from monitor_records import faulty, simulate
from support import random_model

import fdiblocks as fdi
from fdiblocks.core.component import replay
from fdiblocks.model.realization import named_system
from fdiblocks.monitor.replay import recorded, stretches

MODEL = random_model(0, 0.1, p=4)
MONITOR = fdi.design_monitor(MODEL)
SIZES = MONITOR.smallest_faults[:, 0]
TIME = np.arange(600)
SHAPES = [np.ones(600), TIME / 600, np.sin(TIME / 5), TIME // 40 % 2]


def suspects(diagnosis):
    return [event.suspects for event in diagnosis.events]


@pytest.mark.parametrize("seed", range(6))
def test_the_true_fault_is_named_and_never_left_out_whatever_its_shape(seed):
    model = random_model(seed, 0.1, p=3 + seed % 2, spread=1e6)
    monitor = fdi.design_monitor(model)
    for j, name in enumerate(model.fault_names):
        for shape in SHAPES:
            size = 5 * monitor.smallest_faults[j].max()
            diagnosis = monitor.run(*faulty(model, 1000, j, {j: size * shape}, 200, 800))
            assert diagnosis.suspects[diagnosis.suspects.any(axis=1), j].all()
            assert set(suspects(diagnosis)) == {(name,)}


@pytest.mark.parametrize("j", range(6))
def test_an_event_gives_the_times_and_the_size_and_ends_with_its_fault(j):
    diagnosis = MONITOR.run(*faulty(MODEL, 2000, j, {j: -5 * SIZES[j]}, 500, 1000))
    (event,) = diagnosis.events
    assert event.onset == pytest.approx(50, abs=0.25)
    assert event.onset <= event.detection <= event.isolation < 56
    assert 99.8 < event.end < 110
    assert event.size == pytest.approx(-5 * SIZES[j], rel=0.05)
    row = diagnosis.events.to_frame().iloc[0]
    assert (row.status, row.suspects) == ("isolated", (MODEL.fault_names[j],))
    assert f"Fault in {MODEL.fault_names[j]!r} of size" in repr(diagnosis)


def test_a_huge_fault_leaves_no_long_trail():
    diagnosis = MONITOR.run(*faulty(MODEL, 3000, 0, {2: 1e4 * SIZES[2]}, 500, 1500))
    assert diagnosis.alarm[500:1500].all()
    assert diagnosis.alarm[1700:].mean() < 0.01


def test_a_fault_far_below_the_noise_is_found_and_named():
    size = 1.5 * MONITOR.smallest_faults["y[1]", "named"]
    assert size < SIZES[3]
    assert suspects(MONITOR.run(*faulty(MODEL, 5000, 0, {3: size}, 1000)))[-1] == ("y[1]",)


def test_two_faults_at_once_are_both_named():
    sizes = {2: 20 * SIZES[2], 4: -30 * SIZES[4]}
    u, y = faulty(MODEL, 1500, 0, {2: sizes[2]}, 300)
    y[800:, 2] += sizes[4]
    diagnosis = MONITOR.run(u, y)
    assert suspects(diagnosis) == [("y[0]",), ("y[0]", "y[2]")]
    assert diagnosis.events[1].detection == pytest.approx(80, abs=0.15)
    assert diagnosis.events[1].sizes == pytest.approx(list(sizes.values()), rel=0.05)
    assert not diagnosis.suspects[300:, [0, 1, 3, 5]].any()


def test_one_fault_after_another_makes_two_events():
    u, y = faulty(MODEL, 1500, 0, {0: 10 * SIZES[0]}, 300, 700)
    y[700:, 1] += 10 * SIZES[3]
    assert suspects(MONITOR.run(u, y)) == [("u[0]",), ("y[1]",)]


def test_a_departure_that_matches_no_fault_names_none():
    u, y = simulate(MODEL, 1000, 0)
    y[500:] += 5 * np.random.default_rng(1).normal(size=(500, 4))
    diagnosis = MONITOR.run(u, y)
    assert diagnosis.alarm[510:].all()
    assert not diagnosis.suspects[510:].any()
    assert [event.status for event in diagnosis.events] == [fdi.Status.UNKNOWN]


def test_alarms_too_weak_for_an_event_still_count_if_they_are_too_many():
    model = fdi.FaultModel(ct.ss(0, 0, np.zeros((2, 1)), 0, 1), faults=[], sensor_noise=1)
    y = np.random.default_rng(0).normal(size=(5000, 2))
    y = y / 2 + 4 * np.tile([1, 0, 0, 0, 0, -1, 0, 0, 0, 0], 500)[:, None] * [1, 0]
    diagnosis = fdi.design_monitor(model, 0.01).run(np.zeros(5000), y)
    assert not diagnosis.events
    assert diagnosis.fault_found


@pytest.mark.parametrize("angle", [0, 1e-4])
def test_faults_that_cannot_be_told_apart_are_named_together(angle):
    plant = ct.ss(0.5 * np.eye(2), [[1, 1], [0, angle]], np.eye(2), 0, 1)
    model = fdi.FaultModel(plant, [fdi.ActuatorFault(0), fdi.ActuatorFault(1), fdi.SensorFault(1)])
    model = model.replace(sensor_noise=1e-4)
    monitor = fdi.design_monitor(model)
    diagnosis = monitor.run(*faulty(model, 1000, 0, {0: 0.2}, 300))
    assert suspects(diagnosis) == [("u[0]", "u[1]")]
    assert diagnosis.events[0].status == fdi.Status.AMBIGUOUS
    assert monitor.confused_with["u[0]"] == ([] if angle else ["u[1]"])
    assert (monitor.smallest_faults["u[0]", "named"] > 1) == bool(angle)


def test_one_output_detects_and_says_what_fades():
    model = fdi.FaultModel(ct.ss(1, 1, 1, 0, 1), process_noise=0.01, sensor_noise=0.01)
    monitor = fdi.design_monitor(model)
    assert "cannot be told apart" in repr(monitor)
    assert "fades: 'y[0]'" in repr(monitor)
    (event,) = monitor.run(*faulty(model, 1000, 0, {1: 5.0}, 300)).events
    assert (event.detection, event.suspects) == (300, ("u[0]", "y[0]"))
    assert event.end < 400


def test_a_fault_that_a_disturbance_hides_is_reported_and_never_named():
    plant = ct.ss(np.diag([0.5, 0.8]), np.eye(2), np.eye(2), 0, 1)
    with pytest.warns(fdi.FDIWarning, match=r"never sees 'u\[0\]' and 'y\[0\]'"):
        monitor = fdi.design_monitor(fdi.FaultModel(plant, disturbances=[1, 0], sensor_noise=0.1))
    assert "Never seen: 'u[0]' and 'y[0]'" in repr(monitor)
    y = np.random.default_rng(0).normal(size=(300, 2)) * 0.3 + [0, 5] * (TIME[:300, None] > 99)
    assert suspects(monitor.run(np.zeros((300, 2)), y)) == [("u[1]", "y[1]")]


def test_a_plant_without_inputs_on_raw_values():
    plant = named_system(
        np.eye(1) * 0.9, np.zeros((1, 0)), np.ones((3, 1)), np.zeros((3, 0)), 1, [], []
    )
    model = fdi.FaultModel(plant, process_noise=1, sensor_noise=0.1, y0=[1e5, -20, 3])
    y = faulty(model, 600, 0, {1: 3.0}, 300)[1]
    assert suspects(fdi.design_monitor(model).run(None, y)) == [("y[1]",)]


def test_a_parameter_fault_is_named_without_a_size():
    dA = np.outer([1, 0, 0, 0, 0], [0, 1, 0, 0, 0])
    model = MODEL.replace(faults=[*MODEL.faults, fdi.ParameterFault("wear", dA)])
    worn = MODEL.replace(system=ct.ss(MODEL.A + 0.3 * dA, MODEL.B, MODEL.C, MODEL.D, 0.1))
    (event,) = fdi.design_monitor(model).run(*simulate(worn, 1000, 0)).events
    assert event.suspects == ("wear",)
    assert np.isnan(event.size)


@pytest.mark.parametrize("seed", range(3))
def test_an_unknown_initial_state_raises_no_alarm_and_soon_hides_nothing(seed):
    model = random_model(seed, 0.1, spread=1e4)
    monitor, rng = fdi.design_monitor(model, 1e-4), np.random.default_rng(seed)
    for size in 1, 1e4, 1e8:
        u, y = simulate(model, 60, seed, x0=size * rng.normal(size=5) * model.scales.state)
        assert not monitor.run(u, y).alarm.any()
        y[8:, 0] += 10 * monitor.smallest_faults[2, 0]
        assert monitor.run(u, y).alarm[8]


def test_missing_values_are_bridged_and_counted():
    u, y = simulate(MODEL, 4000, 0)
    rng = np.random.default_rng(1)
    u[rng.random(u.shape) < 0.02], y[rng.random(y.shape) < 0.02] = np.nan, np.nan
    u[:3], y[1000:1200], u[1100:1300], y[3700:, 3] = np.nan, np.nan, np.nan, np.nan
    before = u.copy(), y.copy()
    diagnosis = fdi.design_monitor(MODEL, 0.01).run(u, y)
    assert np.array_equal(diagnosis.missing, np.isnan(np.hstack([u, y])).any(axis=1))
    assert not diagnosis.fault_found
    assert 0.003 < diagnosis.alarm.mean() < 0.013
    assert np.array_equal(np.hstack(before), np.hstack([u, y]), equal_nan=True)
    y[3850:, 0] += 10 * SIZES[2]
    (event,) = MONITOR.run(u[3500:], y[3500:]).events
    assert "y[0]" in event.suspects
    assert event.onset == pytest.approx(35, abs=0.25)
    assert event.sizes[0] == pytest.approx(10 * SIZES[2], rel=0.05)


def test_an_unread_sample_is_not_healthy():
    diagnosis = MONITOR.run(np.zeros((50, 2)), np.full((50, 4), np.nan))
    assert (diagnosis.status == fdi.Status.NO_DATA).all()
    assert diagnosis.missing.all()
    live = MONITOR.live()
    for y in None, [None] * 4:
        reading = live.update([0.0, 0.0], y)
        assert (reading.status, reading.missing) == (fdi.Status.NO_DATA, True)


@pytest.mark.parametrize("lost", [slice(None), 1])
def test_a_gap_does_not_end_an_alarm(lost):
    u, y = faulty(MODEL, 1500, 0, {3: 3 * SIZES[3]}, 200)
    y[500:1000, lost] = np.nan
    diagnosis = MONITOR.run(u, y)
    assert diagnosis.alarm[250:1000].all()
    assert suspects(diagnosis) == [("y[1]",)]


def eventful_record(seed):
    u, y = faulty(MODEL, 1200, seed, {0: SIZES[0] * TIME[:300] / 50}, 100, 400)
    y[500:900, 0] += 8 * SIZES[2]
    y[650:800, 2] += 8 * SIZES[4]
    y[1000:1050] += 5 * np.random.default_rng(seed).normal(size=(50, 4))
    u[50 + seed, 0], y[300:320], y[700 + seed : 710, 1] = np.nan, np.nan, np.nan
    return u, y


def assert_same(diagnosis, alarm, named, status, statistic, missing):
    assert np.array_equal(diagnosis.alarm, np.ravel(alarm))
    assert np.array_equal(diagnosis.suspects, named)
    assert np.array_equal(diagnosis.status, np.ravel(status))
    assert np.array_equal(diagnosis.missing, np.ravel(missing))
    assert np.allclose(diagnosis.statistic, np.ravel(statistic), atol=1e-4)


def test_live_samples_and_batches_give_what_a_record_gives(monkeypatch):
    records = [eventful_record(seed) for seed in range(2)]
    live = MONITOR.live()
    readings = [live.update(u, y) for u, y in zip(*records[0], strict=True)]
    diagnosis = MONITOR.run(*records[0])
    assert set(diagnosis.status) >= set(fdi.Status) - {fdi.Status.NO_DATA}
    assert_same(diagnosis, *zip(*readings, strict=True))
    assert (live.samples, live.missing) == (1200, diagnosis.missing.sum())
    monkeypatch.setattr(stretches, "_STRETCH", 111)
    batch = replay(MONITOR, *(np.stack(signal, axis=1) for signal in zip(*records, strict=True)))
    for i, record in enumerate(records):
        assert_same(MONITOR.run(*record), *(output[:, i] for output in batch))


def test_skipping_the_healthy_stretches_of_a_long_record_changes_nothing(monkeypatch):
    u, y = faulty(MODEL, 100_000, 0, {0: SIZES[0] / 2}, 40_000, 45_000)
    y[90_000:, 1] += SIZES[3] / 2
    quick = MONITOR.run(u, y)
    monkeypatch.setattr(recorded, "FORGOTTEN", 1e6)
    full = MONITOR.run(u, y)
    assert_same(quick, full.alarm, full.suspects, full.status, full.statistic, full.missing)
    assert suspects(quick) == [("u[0]",), ("y[1]",)]


@pytest.mark.parametrize("samples", [0, 1, 2])
def test_a_tiny_record_gives_a_tiny_diagnosis(samples):
    diagnosis = MONITOR.run(np.zeros((samples, 2)), np.zeros((samples, 4)))
    assert diagnosis.suspects.shape == (samples, 6)
    assert diagnosis.to_frame().empty


BARE = MODEL.replace(process_noise=0, sensor_noise=0)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: fdi.design_monitor(MODEL, 0), "probability"),
        (lambda: fdi.design_monitor(MODEL, 1.5), "probability"),
        (lambda: fdi.design_monitor(MODEL.system), "FaultModel"),
        (lambda: fdi.design_monitor(random_model(0, 0)), "continuous.*dt="),
        (lambda: fdi.design_monitor(MODEL, dt=0.2), "period"),
        (lambda: fdi.design_monitor(BARE), "no noise"),
        (lambda: fdi.design_monitor(BARE, healthy=simulate(BARE, 500, 0)), "no noise"),
        (lambda: fdi.design_monitor(random_model(0, 0.1, p=1)), "no residual"),
        (lambda: fdi.design_monitor(MODEL, healthy=np.zeros((99, 4))), "pair"),
        (lambda: fdi.design_monitor(MODEL, healthy=simulate(MODEL, 10, 0)), "too short"),
        (lambda: MONITOR.run(np.zeros((9, 2)), np.zeros((4, 9))), "Transpose"),
        (lambda: MONITOR.run(np.zeros((9, 2)), np.full((9, 4), np.inf)), "infinity"),
        (lambda: MONITOR.live().update([0, 0], [0]), "y has 1 values but needs 4"),
    ],
)
def test_bad_input_names_its_cause(call, cause):
    with pytest.raises(ValueError, match=cause):
        call()
