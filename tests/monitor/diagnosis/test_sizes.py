"""An event's onset and size, against the fault that was simulated."""

import control as ct
import numpy as np
import pytest
from monitor_records import faulty
from support import random_model

import fdiblocks as fdi
from fdiblocks.monitor.diagnosis.step_responses import Corrected, Steady
from fdiblocks.monitor.replay import gaps

MODEL = random_model(0, 0.1, p=4)
MONITOR = fdi.design_monitor(MODEL)
SIZES = MONITOR.smallest_faults[:, 0]
MASS = ct.ss([[0, 1], [0, 0]], [[0], [1]], np.eye(2), 0)
LAG = ct.ss(-1 / 60, 1 / 60, [[1], [1]], 0)


@pytest.mark.parametrize(("plant", "dt", "j", "size"), [(MASS, 1, 1, 1.0), (LAG, 0.01, 0, 10.0)])
def test_a_step_while_a_slow_filter_still_starts_up(plant, dt, j, size):
    model = fdi.FaultModel(plant, sensor_noise=1e-4).sample(dt)
    (event,) = fdi.design_monitor(model).run(*faulty(model, 800, 0, {j: size}, 300)).events
    assert event.size == pytest.approx(size, rel=0.02)
    assert event.onset / dt == pytest.approx(300, abs=3)
    assert event.scatter == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize("j", [0, 2, 3])
@pytest.mark.parametrize("lost", [np.s_[::2, 0], np.s_[::7], np.s_[320:400]])
def test_a_step_among_gaps(j, lost):
    u, y = faulty(MODEL, 600, j, {j: 10 * SIZES[j]}, 301)
    y[lost] = np.nan
    (event,) = MONITOR.run(u, y).events
    size = event.sizes[event.suspects.index(MODEL.fault_names[j])]
    assert size == pytest.approx(10 * SIZES[j], rel=0.05)
    assert event.onset == pytest.approx(30.1, abs=0.25)


def test_two_faults_at_once_among_gaps():
    sizes = {2: 20 * SIZES[2], 4: -30 * SIZES[4]}
    u, y = faulty(MODEL, 1500, 0, {2: sizes[2]}, 300)
    y[800:, 2] += sizes[4]
    y[::5] = np.nan
    assert MONITOR.run(u, y).events[-1].sizes == pytest.approx(list(sizes.values()), rel=0.05)


def test_a_sensor_that_is_never_read_gets_no_size():
    model = fdi.FaultModel(ct.ss(0.5, 1, [[1], [2]], 0, 1), sensor_noise=0.01)
    model = model.replace(faults=[fdi.SensorFault(0), fdi.SensorFault(1)])
    u, y = faulty(model, 400, 0, {0: 2.0}, 200)
    y[:, 1] = np.nan
    (event,) = fdi.design_monitor(model).run(u, y).events
    sizes = dict(zip(event.suspects, event.sizes, strict=True))
    assert sizes["y[0]"] == pytest.approx(2, rel=0.02)
    assert np.isnan(sizes.get("y[1]", np.nan))


def test_many_events_among_gaps_however_the_gains_are_cut_up(monkeypatch):
    u, y = faulty(MODEL, 6000, 0, {3: 10 * SIZES[3] * (np.arange(6000) % 1500 > 1200)}, 0)
    y[np.random.default_rng(0).random(y.shape) < 0.02] = np.nan
    sizes = [event.size for event in MONITOR.run(u, y).events]
    assert sizes == pytest.approx([10 * SIZES[3]] * 4, rel=0.05)
    monkeypatch.setattr(gaps, "_AHEAD", 77)
    assert [event.size for event in MONITOR.run(u, y).events] == pytest.approx(sizes)


@pytest.mark.parametrize("length", [1, 3, 20])
@pytest.mark.parametrize("size", [100, -1e4])
def test_a_short_pulse(size, length):
    model = fdi.FaultModel(ct.ss(0.8, 0.2, [[1], [2]], 0, 1), sensor_noise=1e-4)
    record = faulty(model, 600, 0, {1: size}, 300, 300 + length)
    (event,) = fdi.design_monitor(model).run(*record).events
    assert event.onset == 300
    assert event.size == pytest.approx(size, abs=0.05)


@pytest.mark.parametrize("seed", range(3))
def test_a_pulse_whose_length_does_not_show_gets_no_size(seed):
    model = fdi.FaultModel(LAG, [fdi.ActuatorFault(0)], sensor_noise=1e-4).sample(0.1)
    (event,) = fdi.design_monitor(model).run(*faulty(model, 800, seed, {0: 5.0}, 400, 403)).events
    assert np.isnan(event.size)


@pytest.mark.parametrize("samples", [1, 2, 37])
@pytest.mark.parametrize("gappy", [False, True])
def test_the_products_are_those_of_steps_sent_through_the_filter(samples, gappy):
    filters, rng = MONITOR.filters[:1], np.random.default_rng(0)
    missing = (rng.random((samples, 6)) < 0.1) & gappy
    z, G = (np.zeros_like(each) for each in filters.start())
    steps = np.tri(samples, samples + 1).T[..., None] * np.eye(6)[3]
    g = np.array([gaps.whiten(filters, z, G, v, missing)[2] for v in steps])
    signatures, r = Steady(g[:1]), rng.normal(size=g.shape[1:])
    if gappy:
        lost, active = gaps.whiten(filters, z, G, steps[0], missing)[3:]
        corrections = gaps.Corrections(filters, missing, lost, active)
        corrections._G = G
        columns = filters.B[0][:, [3]], filters.D[0][:, [3]]
        signatures = Corrected(filters, *columns, *corrections.over(slice(0, samples)))
    products, start = np.einsum("aqk,bqk->ab", g, g), samples // 3
    assert signatures.matches(r)[0] == pytest.approx(np.einsum("aqk,qk->a", g, r), abs=1e-6)
    assert signatures.energies()[0] == pytest.approx(np.diag(products), abs=1e-6)
    for stop in start + 1, samples:
        found = np.triu(signatures.overlaps(0, start, stop), 1)
        assert found == pytest.approx(np.triu(products[start:stop, start:], 1), abs=1e-6)
