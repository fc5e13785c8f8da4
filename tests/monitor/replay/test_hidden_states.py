"""Plants whose state is hard to see, so that the gains at the start and after gaps are huge."""

import control as ct
import numpy as np
import pytest
from monitor_records import simulate

import fdiblocks as fdi
from fdiblocks.core.component import replay
from fdiblocks.monitor.replay import gaps

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def rod(n):
    """Heated at one end and measured at the other."""
    A = np.eye(n, k=1) - 2 * np.eye(n) + np.eye(n, k=-1)
    return ct.c2d(ct.ss(A, np.eye(n, 1), np.eye(n)[-1:], 0), 0.1)


def modes(n):
    C = np.random.default_rng(0).normal(size=(1, n))
    return ct.ss(np.diag(np.linspace(0.2, 0.999, n)), np.ones((n, 1)), C, 0, 0.1)


@pytest.fixture(scope="module", params=[(rod, 8), (rod, 12), (rod, 20), (modes, 16)])
def design(request):
    system = request.param[0](request.param[1])
    model = fdi.FaultModel(system, [fdi.SensorFault(0)], process_noise=1e-4, sensor_noise=1e-2)
    return model, fdi.design_monitor(model, 1e-3)


def test_a_healthy_record_gives_what_stepping_gives(both_ways, design, monkeypatch):
    model, monitor = design
    u, y = simulate(model, 1200, 0)
    u[400:800], y[400:800], y[1000] = np.nan, np.nan, np.nan
    stepped = replay(monitor, u, y)[3][:, 0]
    for most in gaps._MOST_GAINS, 5000:
        monkeypatch.setattr(gaps, "_MOST_GAINS", most)
        diagnosis = monitor.run(u, y)
        assert diagnosis.statistic == pytest.approx(stepped, abs=1e-4)
        assert not diagnosis.fault_found


def test_a_size_is_right_or_left_open(both_ways, design):
    model, monitor = design
    sizes = {}
    for onset in 15, 25, 40, 60, 100, 150, 300:
        u, y = simulate(model, 600, 0)
        y[onset:] += 20
        sizes[onset] = monitor.run(u, y).events[0].size
    assert sizes[300] == pytest.approx(20, rel=0.02)
    assert all(np.isnan(size) or size == pytest.approx(20, rel=0.1) for size in sizes.values())
