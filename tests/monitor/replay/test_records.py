"""Records as they come: labelled, full of gaps, or unlike the healthy data."""

import control as ct
import numpy as np
import pandas as pd
import pytest
from monitor_records import faulty, simulate
from support import random_model

import fdiblocks as fdi
from fdiblocks.core.component import replay
from fdiblocks.monitor.replay import gaps

MODEL = random_model(0, 0.1, q=0)
MONITOR = fdi.design_monitor(MODEL)
U, Y = faulty(MODEL, 600, 0, {3: 8.0}, 300)


@pytest.mark.parametrize("seed", range(3))
def test_gaps_of_every_kind_give_what_stepping_gives(both_ways, seed, monkeypatch):
    model, rng = random_model(seed, 0.1, q=seed % 2, spread=1e4), np.random.default_rng(seed)
    monitor, v = fdi.design_monitor(model.replace(faults=[])), np.hstack(simulate(model, 900, seed))
    v[:400][rng.random((400, 5)) < 0.03] = np.nan
    v[420:440], v[450:700, 3], v[600:650, 0], v[750::3, 4], v[-1] = (np.nan,) * 5
    stepped = replay(monitor, v[:, :2], v[:, 2:])[3][:, 0]
    for most in gaps._MOST_GAINS, 5000:
        monkeypatch.setattr(gaps, "_MOST_GAINS", most)
        assert monitor.run(v[:, :2], v[:, 2:]).statistic == pytest.approx(stepped, abs=1e-4)


def test_labelled_channels_go_by_name():
    frame = pd.DataFrame(np.hstack([U, Y]), columns=MODEL.input_names + MODEL.output_names)
    frame, expected = frame.iloc[:, ::-1], MONITOR.run(U, Y).statistic
    log = fdi.read_log(frame, ["u[1]", "u[0]"], ["y[2]", "y[0]", "y[1]"], dt=0.1)
    for record in (frame, frame), (dict(frame), dict(frame)), (log,):
        assert MONITOR.run(*record).statistic == pytest.approx(expected)
    with pytest.raises(ValueError, match=r"'y\[2]' where 'y\[0]' belongs"):
        MONITOR.run(U, frame.iloc[:, :3].rename(columns={"y[1]": "other"}))
    with pytest.raises(ValueError, match="period"):
        MONITOR.run(fdi.read_log(frame, MODEL.input_names, MODEL.output_names, dt=1))


def test_every_way_to_mark_a_failed_reading_is_a_missing_value():
    y = Y.copy()
    y[100, 0] = np.nan
    expected, largest = MONITOR.run(U, y), np.nan_to_num(y, nan=np.finfo(float).max)
    for marked in np.ma.masked_greater(np.nan_to_num(y, nan=1e9), 1e8), largest:
        assert np.array_equal(MONITOR.run(U, marked).statistic, expected.statistic)
    assert MONITOR.run(U, pd.DataFrame(y).convert_dtypes()).missing[100]
    assert MONITOR.live().update(U[100], largest[100]).missing
    assert "Nothing could be tested" in repr(MONITOR.run(U, Y * np.nan))


def test_noise_is_given_no_size():
    (step,) = MONITOR.run(U, Y).events
    assert step.scatter == pytest.approx(1, abs=0.1)
    noise = 3 * np.random.default_rng(1).normal(size=600)
    (event,) = MONITOR.run(*faulty(MODEL, 600, 0, {3: noise}, 0)).events
    assert event.suspects == ("y[1]",)
    assert np.isnan(event.size)
    assert "No step fits" in str(event)


def test_a_diagnosis_says_when_the_record_is_unlike_the_healthy_data():
    rng = np.random.default_rng(0)

    def valve(levels, bias=0.0):
        u = np.repeat(rng.choice(levels, 40), 25)
        return u, u**2 + 0.01 * rng.normal(size=1000) + bias * (np.arange(1000) > 500)

    monitor = fdi.design_monitor(fdi.identify(*valve([1.0, 3.0]), 1, direct=True), 1e-3)
    assert not monitor.run(*valve([1.0, 3.0])).notes
    assert not monitor.run(*valve([1.0, 3.0], bias=1)).notes
    for levels in [1.8, 2.2], [4.0, 5.0]:
        elsewhere, from_the_start = monitor.run(*valve(levels)).notes
        assert "100 % of the alarms came with 'u[0]' at levels" in elsewhere
        assert "from the start" in from_the_start


def test_a_continuous_model_takes_its_period_from_a_healthy_log():
    model = random_model(0, 0, q=0).replace(faults=[])
    log = fdi.read_log(np.hstack(simulate(model.sample(0.2), 2000, 0)), [0, 1], [2, 3, 4], dt=0.2)
    assert fdi.design_monitor(model, 0.01, log).dt == 0.2


def test_a_record_without_noise_leaves_the_models_limits():
    exact = simulate(MODEL.replace(process_noise=0, sensor_noise=0), 500, 0)
    with pytest.warns(fdi.FDIWarning, match="follows the model exactly"):
        monitor = fdi.design_monitor(MODEL, healthy=exact)
    assert np.array_equal(monitor.watch.limits, MONITOR.watch.limits)


def test_limits_set_on_the_fitted_record_get_a_warning():
    u, y = simulate(MODEL, 3000, 0)
    model = fdi.identify(u[:2000], y[:2000], 0.1)
    with pytest.warns(fdi.FDIWarning, match="was fitted to the healthy record"):
        fdi.design_monitor(model, 0.01, (u[700:2300], y[700:2300]))
    assert "was fitted" not in repr(fdi.design_monitor(model, 0.01, (u[2000:], y[2000:])))


@pytest.mark.filterwarnings("ignore::fdiblocks.FDIWarning")
def test_a_code_for_a_failed_reading_in_healthy_data_is_named():
    u, y = simulate(MODEL, 2000, 0)
    y[500, 1] = -9999
    for use in lambda: fdi.identify(u, y, 0.1), lambda: fdi.design_monitor(MODEL, 0.01, (u, y)):
        with pytest.warns(fdi.FDIWarning, match=r"'y\[1\]' holds -9999 at sample 500"):
            use()


@pytest.mark.filterwarnings("error::RuntimeWarning", "ignore::fdiblocks.FDIWarning")
def test_a_sensor_that_was_constant_when_healthy():
    u, y = simulate(MODEL, 3000, 0)
    y[:, 2] = 20
    monitor = fdi.design_monitor(fdi.identify(u[:1500], y[:1500], 0.1), 0.01, (u[1500:], y[1500:]))
    y[2500:, 2] = 90
    (event,) = monitor.run(u, y).events
    assert "y[2]" in event.suspects
    assert event.detection == pytest.approx(250)


def test_gaps_whose_doubt_outlasts_many_later_ones(both_ways):
    slow = ct.ss(np.diag([0.5, 0.999]), np.ones((2, 1)), [[1, 0.01]], 0, 1)
    model = fdi.FaultModel(slow, [], process_noise=1e-6, sensor_noise=1)
    monitor, (u, y) = fdi.design_monitor(model), simulate(model, 1500, 0)
    u[np.random.default_rng(0).random(1500) < 0.2] = np.nan
    assert monitor.run(u, y).statistic == pytest.approx(replay(monitor, u, y)[3][:, 0], abs=1e-4)
