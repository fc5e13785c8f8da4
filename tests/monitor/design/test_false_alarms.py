import control as ct
import numpy as np
import pytest
from monitor_records import SENSORS, faulty, noise, simulate
from scipy.signal import lfilter
from support import random_model, shared_data

import fdiblocks as fdi
from fdiblocks.core import scans
from fdiblocks.monitor.design import limits


def share(monitor, record):
    return monitor.run(*record).alarm.mean() / monitor.false_alarm


@pytest.mark.parametrize("seed", range(9))
def test_the_rate_holds_on_random_plants(seed):
    model = random_model(seed, 0.1, p=2 + seed // 3, spread=1e6)
    record = simulate(model, 500_000, seed)
    for rate in 1e-2, 1e-3:
        diagnosis = fdi.design_monitor(model, rate).run(*record)
        assert diagnosis.alarm.mean() == pytest.approx(rate, rel=0.3)
        assert not diagnosis.fault_found
        assert not diagnosis.suspects.any()


def test_an_integrator_without_process_noise_keeps_the_rate():
    plant = ct.ss([[0, 1], [0, 0]], [[0], [1]], [[1, 0]], 0)
    model = fdi.FaultModel(plant, sensor_noise=1e-4)
    monitor = fdi.design_monitor(model, 0.01, dt=0.1)
    assert share(monitor, simulate(model.sample(0.1), 200_000, 0)) == pytest.approx(1, rel=0.3)


def test_four_integrators_far_from_their_origin_stay_healthy():
    plant = ct.ss(np.eye(4, k=1), np.eye(4)[:, 3:], np.eye(4)[[0, 2]], 0)
    model, rng = fdi.FaultModel(plant, sensor_noise=1e-4).sample(1), np.random.default_rng(0)
    u = rng.normal(size=600)
    y = ct.forced_response(model.system, U=u).outputs.T + 0.01 * rng.normal(size=(600, 2))
    assert np.abs(y).max() > 1e7
    monitor = fdi.design_monitor(model, 0.01)
    diagnosis, live = monitor.run(u, y), monitor.live()
    assert not diagnosis.fault_found
    stepped = [live.update(*sample).statistic for sample in zip(u, y, strict=True)]
    assert diagnosis.statistic == pytest.approx(stepped, abs=0.01)


def test_the_stiff_jet_engine_keeps_the_rate_and_names_its_faults():
    plant = ct.ss(*(np.load(shared_data("j100_jet_engine.npz"))[key] for key in "ABCD"))
    noise = (1e-4 * np.abs(ct.dcgain(plant)).sum(axis=1)) ** 2
    model = fdi.FaultModel(plant, sensor_noise=noise).sample(0.02)
    monitor = fdi.design_monitor(model, 0.01)
    assert share(monitor, simulate(model, 100_000, 0)) == pytest.approx(1, rel=0.3)
    for j, name in list(enumerate(model.fault_names))[::3]:
        size = 3 * monitor.smallest_faults[j].max()
        events = monitor.run(*faulty(model, 1500, j, {j: size}, 500)).events
        assert [event.suspects for event in events] == [(name,)]


@pytest.mark.parametrize("seed", range(3))
def test_a_model_without_noise_learns_it_from_a_record(seed):
    model = random_model(seed, 0.1, spread=1e4)
    bare = model.replace(process_noise=0, sensor_noise=0)
    monitor = fdi.design_monitor(bare, 0.01, healthy=simulate(model, 20_000, 1))
    assert share(monitor, simulate(model, 200_000, 2)) == pytest.approx(1, rel=0.3)
    best = fdi.design_monitor(model, 0.01).smallest_faults[:, 0]
    assert (monitor.smallest_faults[:, 0] < 2 * best).all()


@pytest.mark.parametrize("seed", range(4))
def test_learnt_noise_leaves_a_white_residual_when_the_states_differ_in_it(seed):
    bare = fdi.FaultModel(ct.ss([[0, 1], [0, 0]], [[0], [1]], np.eye(2), 0)).sample(0.01)
    model = bare.replace(process_noise=1e-6, sensor_noise=1e-4)
    monitor = fdi.design_monitor(bare, 0.01, healthy=simulate(model, 5000, seed))
    diagnosis = monitor.run(*simulate(model, 100_000, 99))
    assert diagnosis.alarm.mean() == pytest.approx(0.01, rel=0.3)
    assert not diagnosis.events
    # Colour would raise the limits of the slow tests, and with them the least lasting fault.
    best = fdi.design_monitor(model, 0.01).smallest_faults["u[0]", "seen for good"]
    assert monitor.smallest_faults["u[0]", "seen for good"] < 2 * best


@pytest.mark.filterwarnings("ignore:The model's noise disagrees")
@pytest.mark.parametrize("kind", ["white", "coloured", "heavy"])
def test_a_calibrated_rate_holds_on_new_data(kind):
    rng = np.random.default_rng(0)
    monitors = [fdi.design_monitor(SENSORS, 0.01, noise(kind, 3000, rng)) for _ in range(16)]
    shares = [share(monitor, noise(kind, 30_000, rng)) for monitor in monitors]
    assert np.mean(shares) == pytest.approx(1, rel=0.3)


def test_a_gaussian_record_of_five_expected_alarms_still_gives_the_rate():
    rng = np.random.default_rng(0)
    monitors = [fdi.design_monitor(SENSORS, 1e-3, noise("white", 5000, rng)) for _ in range(10)]
    shares = np.array([share(monitor, noise("white", 200_000, rng)) for monitor in monitors])
    assert np.mean(np.abs(shares - 1) < 0.3) >= 0.8


def test_a_short_record_warns_and_errs_on_the_quiet_side():
    rng = np.random.default_rng(0)
    with pytest.warns(fdi.FDIWarning, match="too short"):
        monitors = [fdi.design_monitor(SENSORS, 1e-3, noise("white", 300, rng)) for _ in range(16)]
    assert np.mean([share(monitor, noise("white", 30_000, rng)) for monitor in monitors]) < 1.3


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda y, t: y + t, "drifts: the residual's mean"),
        (lambda y, t: y * (0.7 + 0.6 * t), "drifts: the residual's variance"),
        (lambda y, t: y + 0.4, "operating point"),
        (lambda y, t: y * 2, "noise disagrees"),
        (lambda y, t: y / 2, "noise disagrees"),
    ],
)
def test_a_doubtful_record_gets_a_warning_that_names_the_cause(change, cause):
    u, y = noise("white", 4000, np.random.default_rng(0))
    with pytest.warns(fdi.FDIWarning) as given:
        monitor = fdi.design_monitor(
            SENSORS, 0.01, (u, change(y, np.linspace(0, 1, 4000)[:, None]))
        )
    assert cause in str(given[0].message)
    assert cause in repr(monitor)


def test_the_power_limit_matches_a_simulation():
    squares = np.random.default_rng(0).chisquare(2, 2_000_000) / 2
    power = lfilter([1 / 16], [1, -15 / 16], squares)
    limit = limits.white_limits(2, np.array([16.0]), np.array([0.01, 0.01]))[-1]
    assert (power > limit).mean() == pytest.approx(0.01, rel=0.1)


@pytest.mark.parametrize("samples", [1, 31, 32, 5000])
def test_the_blockwise_average_is_scipys(samples):
    x, before = np.random.default_rng(0).normal(size=(2, samples)), np.array([3.0, -1.0])
    expected = lfilter([1 / 4], [1, -3 / 4], x, zi=3 / 4 * before[:, None])[0]
    assert scans.average(x, 4, before) == pytest.approx(expected, abs=1e-12)


@pytest.mark.parametrize("seed", range(3))
def test_the_smallest_faults_are_within_15_percent_of_simulated_ones(seed):
    for fault in fdi.ActuatorFault(0), fdi.SensorFault(1):
        model = random_model(seed, 0.1, p=2 + seed).replace(faults=[fault])
        monitor = fdi.design_monitor(model)
        sudden, lasting, _ = monitor.smallest_faults[0]
        pulses = np.arange(300 * 300) % 300 >= 280
        for factor, enough in (0.85, False), (1.15, True):
            alarm = monitor.run(
                *faulty(model, len(pulses), 1, {0: factor * sudden * pulses}, 0)
            ).alarm
            assert (alarm[pulses].reshape(-1, 20).any(axis=1).mean() > 0.9) == enough
            alarm = monitor.run(*faulty(model, 50_000, 2, {0: factor * lasting}, 0)).alarm
            assert (alarm[2000:].mean() > 0.9) == enough
