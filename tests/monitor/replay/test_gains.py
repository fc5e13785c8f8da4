"""The gains after gaps, however they are found, are those of a loop over the samples."""

import control as ct
import numpy as np
import pytest
from monitor_records import simulate
from support import random_model

import fdiblocks as fdi
from fdiblocks.core.component import replay
from fdiblocks.monitor.replay.gains import find_gains
from fdiblocks.monitor.replay.intake import HeldRecord
from fdiblocks.monitor.replay.recorded import ResidualReplay
from fdiblocks.monitor.residuals import KalmanFilters


def tank(pole):
    """A slow level, and the quick flow that fills it. Both are measured."""
    system = ct.ss([[pole, 0.1], [0, 0.9]], [[0], [1]], np.eye(2), 0, 1)
    return fdi.FaultModel(system, [fdi.SensorFault(0)], process_noise=1e-6, sensor_noise=1e-2)


def pattern(kind, samples):
    """For one input and two outputs."""
    k, chance = np.arange(samples), np.random.default_rng(0).random((samples, 3))
    never = np.zeros(samples, dtype=bool)
    return {
        "slow sensor": np.c_[never, k % 10 > 0, never],
        "two rates": np.c_[never, k % 7 > 0, k % 3 > 0],
        "slow sensor and holes": np.c_[never, k % 10 > 0, never] | (chance < 0.01),
        "silent sensor and holes": np.c_[never, never, k > 50] | (chance < 0.01),
        "silent input": np.c_[k > 50, never, never],
        "input holes": np.c_[chance[:, 0] < 0.02, never, never],
        "many holes": chance < 0.3,
        "outages": np.tile(k % 400 > 330, (3, 1)).T,
    }[kind]


KINDS = ["slow sensor", "two rates", "slow sensor and holes", "silent sensor and holes"]
KINDS += ["silent input", "input holes", "many holes", "outages"]
QUICK = random_model(1, 1.0, n=3, m=1, p=2, q=0)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("model", [QUICK, tank(1.0)], ids=["quick", "integrator"])
def test_every_pattern_of_gaps_gives_what_stepping_gives(both_ways, model, kind):
    monitor = fdi.design_monitor(model.replace(faults=[]))
    v = np.where(pattern(kind, 900), np.nan, np.hstack(simulate(model, 900, 0)))
    stepped = replay(monitor, v[:, :1], v[:, 1:])[3][:, 0]
    assert monitor.run(v[:, :1], v[:, 1:]).statistic == pytest.approx(stepped, abs=1e-6)


@pytest.fixture
def steps(numpy_alone, monkeypatch):
    """Counts the calls that work out gains, which NumPy's time follows."""
    calls, correction = [], KalmanFilters.correction
    monkeypatch.setattr(
        KalmanFilters, "correction", lambda *given: calls.append(1) or correction(*given)
    )
    return calls


@pytest.mark.parametrize("kind", KINDS)
def test_a_filter_that_forgets_needs_no_step_for_each_sample(steps, kind):
    filters = fdi.design_monitor(QUICK.replace(faults=[])).filters
    find_gains(filters, filters.start()[1], pattern(kind, 20_000))
    assert 0 < len(steps) < 20_000 / 20


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("model", [QUICK, tank(1.0)], ids=["quick", "integrator"])
def test_the_compiled_gains_are_those_of_the_correction(loops, model, kind):
    filters, missing = fdi.design_monitor(model.replace(faults=[])).filters, pattern(kind, 500)
    G = np.eye(filters.A.shape[-1])[None]
    gains, last = find_gains(filters, G, missing)
    cases = dict(zip(gains.rows, gains.case, strict=True))
    for k, row in enumerate(missing):
        assert (k in cases) == (G.any() or row.any())
        mix, gain, G, lost = filters.correction(G, row)
        if k in cases:
            assert gains.lost[cases[k]] == lost
            assert gains.mix[cases[k]] == pytest.approx(mix[0], abs=1e-6)
            assert gains.gain[cases[k]] == pytest.approx(gain[0], abs=1e-6 * (1 + abs(gain).max()))
    assert last @ last.mT == pytest.approx(G @ G.mT, abs=1e-6 * (1 + (G**2).sum()))


@pytest.mark.parametrize("kind", ["slow sensor", "two rates", "silent input", "outages"])
def test_the_compiled_loop_works_out_gaps_that_repeat_only_until_their_gains_do(loops, kind):
    filters = fdi.design_monitor(QUICK.replace(faults=[])).filters
    gains, _ = find_gains(filters, filters.start()[1], pattern(kind, 20_000))
    assert 0 < len(gains.mix) < 20_000 / 20


def test_a_doubt_that_gaps_keep_alive_but_cannot_raise_is_followed_in_few_steps(steps):
    filters, missing = fdi.design_monitor(tank(0.99)).filters[:1], pattern("slow sensor", 40_000)
    G = filters.start()[1]
    assert not find_gains(filters, 0 * G, missing)[1].any()
    steps.clear()
    gains, last = find_gains(filters, G, missing)
    assert len(steps) < len(missing) / 8
    for row in missing[:3000]:  # by then it repeats with the gaps
        _, gain, G, _ = filters.correction(G, row)
    assert G.any()
    assert last @ last.mT == pytest.approx(G @ G.mT, abs=1e-7)
    assert gains.gain[gains.case[2999::10]] == pytest.approx(np.tile(gain, (3701, 1, 1)), abs=1e-7)


def test_gains_that_hold_still_at_last_are_not_worked_out_further(steps):
    filters = fdi.design_monitor(tank(1.01).replace(faults=[])).filters
    missing, G = np.zeros((30_000, 3), dtype=bool), filters.start()[1]
    missing[50:-20, 1] = True
    steps.clear()
    gains, _ = find_gains(filters, G, missing)
    assert len(steps) < len(missing) / 4
    for row in missing[:5000]:
        _, gain, G, _ = filters.correction(G, row)
    assert gains.gain[gains.case[gains.rows == 29_000]] == pytest.approx(gain)
    after = filters.correction(G, missing[-20])[1]
    assert gains.gain[gains.case[gains.rows == 29_980]] == pytest.approx(after)


@pytest.mark.parametrize(
    ("model", "every"), [(tank(1.0), 2), (tank(0.99), 4), (QUICK, 2), (QUICK, 500)]
)
def test_skipping_ahead_keeps_a_doubt_that_gaps_keep_alive(both_ways, model, every):
    monitor, (u, y) = fdi.design_monitor(model), simulate(model, 45_000, 0)
    y[1::every, 0] = np.nan
    record = HeldRecord(u, y, monitor.centre)
    skipping, following = (
        ResidualReplay(monitor.filters[:1], monitor.tests[:1], record) for _ in range(2)
    )
    skipping.skip_to(44_000)
    assert skipping.follow(45_000)[0] == pytest.approx(
        following.follow(45_000)[0][44_000:], abs=1e-6
    )


def test_a_fresh_start_lies_enough_complete_samples_back():
    y = np.where(np.arange(100) % 10 == 0, 1.0, np.nan)[:, None]
    record = HeldRecord(np.zeros((100, 0)), y, np.zeros(1))
    assert [record.back_from(95, complete) for complete in (1, 3, 10, 50)] == [90, 70, 0, 0]
    assert record.back_from(90, 1) == 80
