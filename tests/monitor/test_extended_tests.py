"""Healthy change raises no event, and a lasting fault stays in sight."""

from dataclasses import replace

import control as ct
import numpy as np
import pytest
from monitor_records import redundant_pair, repairs, simulate, wire_stages
from numpy.lib.stride_tricks import sliding_window_view
from scipy.signal import lfilter

import fdiblocks as fdi
from fdiblocks.core.component import replay
from fdiblocks.evaluation.calibration.drift import drift
from fdiblocks.monitor.lasting.jumps import WINDOW, JumpTest, without_blanks
from fdiblocks.monitor.noise_scale import WHITE_ROUGHNESS, roughness
from fdiblocks.monitor.replay import stretches
from fdiblocks.monitor.replay.jumps import most_explained, most_explained_throughout

NAMES = ["flow", "casing", "level"]


def rig(seed, samples, ripple=1.0):
    """Two sensors follow a valve, and the temperature of a casing wanders."""
    rng = np.random.default_rng(seed)
    u = np.repeat(rng.uniform(-1, 1, samples // 20), 20)
    flow, level = (lfilter([0, 1 - pole], [1, -pole], u) for pole in (0.6, 0.9))
    casing = 70 + np.cumsum(rng.normal(0.002, 0.02, samples))
    return u, np.c_[flow, casing, level] + ripple * rng.normal(0, 0.02, (samples, 3))


@pytest.fixture(scope="module")
def model():
    return fdi.identify(*rig(0, 1500), 1.0, method="arx", inputs=["valve"], outputs=NAMES)


@pytest.fixture(scope="module")
def adaptive(model):
    return fdi.design_monitor(model, 0.01, rig(1, 1500), adapt=True)


@pytest.fixture(scope="module")
def plain(model):
    return fdi.design_monitor(model, 0.01, rig(1, 1500), pairs=False)


def test_the_roughness_of_white_noise_is_that_of_theory():
    r = np.random.default_rng(0).normal(size=400_000)
    assert roughness(r).mean() == pytest.approx(WHITE_ROUGHNESS, rel=0.01)


def test_an_output_that_wanders_far_is_healthy_if_the_monitor_adapts(adaptive):
    u, y = rig(2, 30_000)
    diagnosis = adaptive.run(u, y)
    assert 0.003 < diagnosis.alarm.mean() < 0.02
    assert (diagnosis.fault_found, diagnosis.noisier) == (False, {})
    assert "wander in health: 'casing'" in repr(adaptive)


def test_the_drift_warning_comes_where_alarms_follow_and_recommends_adapt():
    rng, k = np.random.default_rng(0), np.arange(6000)
    y = rng.normal([32, 70], 0.1, (6000, 2))
    warming = y + np.outer(k, [0, 0.002])
    model = fdi.identify(None, warming[:240], 1.0, outputs=NAMES[:2], method="arx", order=1)
    with pytest.warns(fdi.FDIWarning, match="'casing' wanders.*adapt=True"):
        monitor = fdi.design_monitor(model, 0.05, (None, warming[240:400]))
    diagnosis = monitor.run(None, warming[400:800])
    assert diagnosis.alarm.mean() > 0.25
    assert "adapt=True" in diagnosis.notes[-1]

    # Noise that falls has a trend as clear, but brings no alarms. A warning would raise here.
    calming = (y - [32, 70]) * (1 - k / 15_000)[:, None]
    model = fdi.identify(None, calming[:1000], 1.0, method="arx", order=1)
    assert drift(calming[1000:].T)
    assert not fdi.design_monitor(model, 0.01, (None, calming[1000:])).caveats


@pytest.mark.parametrize(("start", "factor"), [(0, 3), (1500, 10)])
def test_a_noisier_sensor_is_a_finding_and_no_event(adaptive, plain, start, factor):
    ripple = np.ones((3000, 3))
    ripple[start:, 2] = factor
    u, y = rig(3, 3000, ripple)
    diagnosis = adaptive.run(u, y)
    assert diagnosis.alarm.mean() < 0.03
    assert not diagnosis.fault_found
    assert diagnosis.noisier == {"level": pytest.approx(factor, rel=0.25)}
    assert "Noisier" in diagnosis.notes[0]
    assert "with adapt=True" in plain.run(u, y).notes[0]


@pytest.mark.parametrize("sensor", NAMES)
def test_a_bias_is_named_and_stays_until_it_is_undone(adaptive, sensor):
    u, y = rig(4, 2000)
    y[500:1400, NAMES.index(sensor)] += 0.5
    y[1000, :] += 0.5  # a spike is no repair
    y[1200:1210] = np.nan
    diagnosis = adaptive.run(u, y)
    assert diagnosis.alarm[508:1400].all()
    assert diagnosis.alarm[1500:].mean() < 0.03
    assert (diagnosis.events[0].onset, diagnosis.events[0].suspects) == (500, (sensor,))


def test_no_pulse_or_spike_leaves_a_bias_behind(adaptive):
    u, y = rig(5, 18_000)
    for i in range(90):
        y[200 * i + 20 :][: 1 + i % 30, 1] += (-1) ** i * [0.5, 2, 30][i // 30]
    alarm = adaptive.run(u, y).alarm.reshape(90, 200)
    assert alarm[:, 20].all()
    assert alarm[:, -20:].mean(axis=1).max() < 0.5


def test_a_bias_that_creeps_away_is_released_by_the_simulation(adaptive):
    u, y = rig(6, 3000)
    y[500:1500, 2] += np.linspace(1, 0, 1000)
    diagnosis = adaptive.run(u, y)
    assert diagnosis.alarm[500:1200].all()
    assert diagnosis.alarm[2000:].mean() < 0.03


def test_noise_that_comes_after_a_small_fault_does_not_hide_it():
    sensors = fdi.FaultModel(ct.ss(0, 0, np.zeros((2, 1)), 0, 1), sensor_noise=1)
    monitor = fdi.design_monitor(sensors.replace(faults=[]), 0.01, adapt=True)
    y = np.random.default_rng(0).normal(size=(2000, 2))
    y[1000:] *= 5
    assert not monitor.run(np.zeros(2000), y).fault_found
    y[500:, 0] += 1
    assert monitor.run(np.zeros(2000), y).alarm[700:].mean() > 0.99


def test_a_bias_from_the_first_row_shows_against_the_inputs():
    rng = np.random.default_rng(0)
    u = np.repeat(rng.uniform(-1, 1, 60), 100)
    y = lfilter([0, 0.05], [1, -0.95], u + 0.3 * u**2) + rng.normal(0, 0.002, 6000)
    model = fdi.identify(u[:2500], y[:2500], 1.0, method="arx", order=4)
    monitor = fdi.design_monitor(model, 0.01, healthy=(u[2500:4200], y[2500:4200]))
    assert not monitor.run(u[4200:], y[4200:]).fault_found
    assert monitor.run(u[4200:], y[4200:] + 0.5 * y.std()).alarm[900:].mean() > 0.9


def test_an_actuators_step_into_a_slow_plant_is_no_jump_of_a_sensor():
    def day(seed, samples, fault=0):
        rng = np.random.default_rng(seed)
        u = np.repeat(rng.uniform(-1, 1, samples // 50), 50)
        heat = lfilter([0, 0.03], [1, -0.97], u + fault * (np.arange(samples) >= 100))
        return u, np.c_[heat, lfilter([0, 0.2], [1, -0.8], heat)] + rng.normal(
            0, 0.02, (samples, 2)
        )

    monitor = fdi.design_monitor(fdi.identify(*day(0, 1500), 1.0), 0.01, day(1, 1000))
    for size in 0.5, 1, 2, 4:
        assert monitor.run(*day(2, 300, size)).events[0].suspects == ("u[0]",)


def test_a_simulation_is_no_evidence_where_the_inputs_have_not_been(adaptive):
    u, y = rig(7, 200)
    u[100] = 2
    known = replay(adaptive.residuals, u[:, None], y)[1][:, -3:] == 0
    settling = adaptive.simulation.settling
    assert known[99].all()
    assert known[100 + settling + 1].all()
    assert not known[100 : 100 + settling + 1].any()


@pytest.mark.parametrize("kind", ["adaptive", "plain"])
def test_records_live_samples_batches_and_files_agree(request, tmp_path, kind):
    request.getfixturevalue(kind).save(tmp_path / "m.json")
    monitor, ripple = fdi.Monitor.load(tmp_path / "m.json"), np.ones((500, 3))
    ripple[250:, 0] = 4
    (u, first), (_, second) = rig(8, 500), rig(8, 500, ripple)
    first[60:300, 1] += 0.5
    first[150:, 2] += np.linspace(0.6, 0, 350)
    second[350:420, 2] -= 0.5
    first[[100, 101, 200]], second[380:390, 2], u[440] = np.nan, np.nan, np.nan
    batch = replay(monitor, u[:, None, None], np.stack([first, second], axis=1))
    for run, y in enumerate([first, second]):
        diagnosis = request.getfixturevalue(kind).run(u, y)
        assert diagnosis.suspects.any()
        for name, stepped in zip(monitor.outputs, batch, strict=True):
            whole = getattr(diagnosis, name).reshape(500, -1)
            np.testing.assert_allclose(stepped[:, run], whole, rtol=1e-4, atol=1e-4, err_msg=name)
    live = monitor.live()
    readings = [live.update(*sample) for sample in zip(u, second, strict=True)]
    assert np.array_equal([reading.status for reading in readings], diagnosis.status)


def test_the_block_and_the_three_stages_give_what_a_record_gives(sim, adaptive):
    u, y = rig(11, 120, np.where(np.arange(120)[:, None] < 70, 1, 4))
    y[50:, 1] += 0.5
    bd = fdi.blockdiagram(sim)
    log = bd.REPLAY(u, y, 1.0)
    whole, last = bd.MONITOR_S(bd.clock(1.0), adaptive), wire_stages(bd, adaptive, log.u, log.y)
    bd.connect(log.u, whole.u)
    bd.connect(log.y, whole.y)
    bd.compile()
    found = fdi.run_batch(bd, 120, 1, 0, [whole.statistic, last.statistic]).y[0, -120:]
    np.testing.assert_allclose(found.T, [adaptive.run(u, y).statistic] * 2, rtol=1e-4, atol=1e-4)


def test_several_logs_set_the_limits(model):
    logs = [
        fdi.read_log({"valve": u, **dict(zip(NAMES, y.T, strict=True))}, "valve", NAMES, dt=1)
        for u, y in (rig(9, 400), rig(10, 400))
    ]
    monitor = fdi.design_monitor(model, 0.01, logs, adapt=True, pairs=False)
    assert 770 < int(monitor.notes[0].split()[2]) <= 800


def test_a_pulse_is_not_taken_for_an_error_of_the_model(plain):
    u, y = rig(12, 700)
    y[100:400, 0] += 1
    u[600] = 1e300
    assert not any(event.model_error for event in plain.run(u, y).events)


def day(seed, ripple=0.1):
    """A steady flow, and a casing that warms up."""
    rng = np.random.default_rng(seed)
    casing = 70 + np.cumsum(rng.normal(0.002, 0.01, 2000))
    return np.c_[rng.normal(32, ripple, 2000), rng.normal(casing, 0.05)]


@pytest.fixture(scope="module")
def daily():
    model = fdi.identify(None, day(0), 1.0, outputs=NAMES[:2])
    return fdi.design_monitor(model, 0.01, (None, day(1)), adapt=True)


def both_ways(monitor, y):
    """The diagnosis of a record, which must be that of its samples one by one."""
    diagnosis = monitor.run(None, y)
    assert np.array_equal(replay(monitor, y)[0][:, 0], diagnosis.alarm)
    return diagnosis


@pytest.mark.filterwarnings("ignore::fdiblocks.FDIWarning")
def test_another_level_on_another_day_is_no_healthy_jump():
    model = fdi.identify(None, day(0), 1.0, outputs=NAMES[:2])
    monitor, y = fdi.design_monitor(model, 0.01, (None, day(1) - [0, 20])), day(2)[:800]
    y[400:, 1] += 1
    assert monitor.run(None, y).suspects[430:, 1].all()


@pytest.mark.parametrize("sensor", [0, 1])
@pytest.mark.parametrize("after", [-1, 0, 1, 2])
def test_an_empty_cell_beside_a_jump_hides_neither_it_nor_its_repair(daily, sensor, after):
    y = day(2)[:700]
    y[200:500, 1] += 1
    y[[200 + after, 500 + after], sensor] = np.nan
    alarm = both_ways(daily, y).alarm
    assert alarm[210:500].all()
    assert alarm[600:].mean() < 0.1


def test_an_empty_cell_after_a_spike_makes_no_jump_of_it(daily):
    y = day(2)[:700]
    y[200:202, 1] += [1, np.nan]
    assert daily.run(None, y).alarm[300:].mean() < 0.1


@pytest.mark.parametrize(("bias", "left"), [(10, 4), (3, 1), (3, -1)])
def test_a_partial_repair_leaves_the_rest_of_the_bias(daily, bias, left):
    y = day(2)[:900]
    y[200:600, 1] += np.repeat([bias, left], 200)
    (event,) = both_ways(daily, y).events
    assert 600 <= event.end < 700


@pytest.mark.parametrize("bias", [1, 10])
def test_a_pulse_of_any_length_leaves_no_bias_behind(daily, bias):
    for length in [*range(1, 12), 15, 23, 24, 30]:
        y = day(2)[:500]
        y[200 : 200 + length, 1] += bias
        assert daily.run(None, y).alarm[400:].mean() < 0.1, length


def test_the_quick_bound_misses_no_jump_whatever_the_noise_and_the_blanks(plain):
    rng, test = np.random.default_rng(0), plain.jumps
    r = rng.normal(size=(3, 3000)) + np.repeat(rng.normal(0, 5, (3, 60)), 50, axis=1)
    r[rng.random(r.shape) < 0.04] = 0
    windows = sliding_window_view(r, WINDOW, axis=1).swapaxes(0, 1)
    starts = np.arange(len(windows))
    most = most_explained(test, r, without_blanks(r), starts)
    for length in 15, 22, 23, 3000:
        assert most_explained_throughout(test, r[:, :length]) == pytest.approx(
            most[:, : length - 14]
        )
    for spread in 0, 0.3, 10:
        fits = test.fit(windows, 1 + spread * rng.random((len(windows), 3)))
        assert (fits.explained <= most.T * (1 + 1e-12)).all()
    # With one channel there is one size, so the bound is the fit.
    single = replace(test, signatures=test.signatures[:, :1], rivals=test.rivals[:, :, :1])
    fitted = single.fit(windows[:, :1], np.ones((len(windows), 1)))
    assert most_explained_throughout(single, r[:1]).T == pytest.approx(fitted.explained)


@pytest.mark.parametrize("back", [0.45, 0.55, 0.7, 1.0, 1.45])
def test_a_late_return_of_any_share_of_a_bias_counts_as_in_stepping(plain, monkeypatch, back):
    monkeypatch.setattr(stretches, "_STRETCH", 100)
    u, y = rig(5, 1200)
    y[200:, 1] += 0.3
    y[850:, 1] -= 0.3 * back
    stepped = replay(plain, u[:, None], y)[3][:, 0]
    assert stepped[300:800].min() > 1
    assert plain.run(u, y).statistic == pytest.approx(stepped, abs=1e-6)


@pytest.mark.parametrize("kind", ["adaptive", "plain"])
def test_a_record_in_many_stretches_gives_what_stepping_gives(request, monkeypatch, kind):
    monkeypatch.setattr(stretches, "_STRETCH", 200)
    monitor, ripple = request.getfixturevalue(kind), np.ones((6600, 3))
    ripple[1550:1700, 2] = 1.5
    u, y = rig(12, 6600, ripple)
    y[1597:3198, 2] += 0.5  # judged just after the end of a stretch without a jump
    y[[1300, 1599, 3200], 0], y[4000:, 0] = np.nan, np.nan
    diagnosis = monitor.run(u, y)
    assert diagnosis.suspects[1700:3100, -1].all()
    for name, stepped in zip(monitor.outputs, replay(monitor, u[:, None], y), strict=True):
        whole = getattr(diagnosis, name).reshape(len(y), -1)
        np.testing.assert_allclose(stepped, whole, rtol=1e-4, atol=1e-4, err_msg=name)


@pytest.mark.parametrize("steps", [[1.5], [-3.0], [1.5, 1.5]])
@pytest.mark.parametrize("kind", ["same", "nearly"])
def test_the_repair_of_a_redundant_sensor_is_no_fault_of_its_twin(kind, steps):
    model, monitor = redundant_pair(kind)
    u, y = repairs(model, 20, steps)
    diagnosis = monitor.run(u, y)
    alarm = diagnosis.alarm.reshape(20, 600)
    assert alarm[:, 110:250].all()
    assert alarm[:, 500:].mean() < 0.02
    stepped = replay(monitor, u[:1800], y[:1800])[3][:, 0]
    assert diagnosis.statistic[:1800] == pytest.approx(stepped, rel=1e-6, abs=1e-6)


def test_a_fault_of_the_twin_is_no_repair_where_the_data_can_tell():
    model, monitor = redundant_pair("nearly", process_noise=0.05)
    u, y = simulate(model, 1500, 0)
    y[300:, 0] += 2.0
    y[600:, 1] += 1.4  # so that the two agree again
    assert monitor.run(u, y).alarm[300:].all()


@pytest.mark.parametrize(("explained", "sensor"), [((100, 85), 1), ((100, 75), 0), ((40, 25), 0)])
def test_a_biased_sensor_gets_a_jump_only_if_it_fits_nearly_as_well(explained, sensor):
    shapes = np.eye(2)[..., None] * np.full(WINDOW, WINDOW**-0.5)
    test = JumpTest(shapes, 0 * shapes[:, None], np.full(2, 50.0), np.ones((1, 2)))
    fits = test.fit(np.sqrt(explained) @ shapes.swapaxes(0, 1), np.ones(2))
    assert fits.explained == pytest.approx(explained)
    assert (fits.likeliest().sensor, fits.likeliest(np.array([False, True])).sensor) == (0, sensor)
