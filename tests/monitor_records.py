"""Long records of a noisy plant, quickly."""

import control as ct
import numpy as np
from scipy.signal import lfilter

import fdiblocks as fdi
from fdiblocks.core.filtering import filter_record
from fdiblocks.core.linalg import covariance_root

SENSORS = fdi.FaultModel(ct.ss(0, 0, np.zeros((3, 1)), 0, 1), faults=[], sensor_noise=1)
"""A plant whose outputs are its three sensors' noise."""


def noise(kind, samples, rng):
    """A record of SENSORS, with "white", "coloured" or "heavy" noise."""
    e = rng.standard_t(4, (samples, 3)) if kind == "heavy" else rng.normal(size=(samples, 3))
    return np.zeros(samples), lfilter([1], [1, -0.9], e, axis=0) if kind == "coloured" else e


def simulate(model, samples, seed, f=None, x0=None):
    """u and y under random commands and disturbances, in closed loop if the plant needs it."""
    n, m = model.B.shape
    K = np.zeros((m, n))
    if np.abs(np.linalg.eigvals(model.A)).max(initial=0) > 0.999:
        weights = np.diag(model.scales.state**-2.0), np.eye(m)
        K = ct.dlqr(model.A, model.B, *weights, method="scipy")[0]
    (Bf, Df), (Bn, Dn) = model.directions(), model.noise_directions
    root = covariance_root(model.noise_covariance)
    B, D = (
        np.hstack([model.B, model.E, Bn @ root, Bf]),
        np.hstack([model.D, model.G, Dn @ root, Df]),
    )
    random = np.random.default_rng(seed).normal(size=(samples, B.shape[1] - Bf.shape[1]))
    drive = np.hstack([random, np.zeros((samples, Bf.shape[1])) if f is None else f])
    C, D = np.vstack([-K, model.C - model.D @ K]), np.vstack([np.eye(m, B.shape[1]), D])
    both = filter_record(model.A - model.B @ K, B, C, D, drive, x0)[0]
    return both[:, :m] + model.u0, both[:, m:] + model.y0


def faulty(model, samples, seed, sizes, start, stop=None):
    """The same with faults {index: size or profile} from sample `start` to `stop`."""
    f = np.zeros((samples, model.directions()[0].shape[1]))
    for j, size in sizes.items():
        f[start:stop, j] = size
    return simulate(model, samples, seed, f)


def wire_stages(bd, monitor, u, y):
    """The monitor as three blocks, of which the last is returned."""
    clock = bd.clock(monitor.dt)
    residuals = bd.MONITORRESIDUALS_S(clock, monitor)
    tests, decision = bd.MONITORTESTS_S(clock, monitor), bd.MONITORDECISION_S(clock, monitor)
    bd.connect(u, residuals.u)
    bd.connect(y, residuals.y)
    bd.connect(residuals.r, tests.r)
    bd.connect(residuals.lost, tests.lost, decision.lost)
    bd.connect(residuals.missing, decision.missing)
    bd.connect(tests.level, decision.level)
    bd.connect(tests.confirmed, decision.confirmed)
    if "last_phase" in monitor.residuals.inputs:
        bd.connect(decision.phase, residuals.phase)
    if monitor.adapt:
        bd.connect(decision.phase, tests.phase)
    return decision


def redundant_pair(kind, process_noise=1.0):
    """Two sensors of one level, and their monitor. Their jumps look the same, or nearly so."""
    system, faults = ct.ss(1, 0.1, [[1], [0.7]], 0, 1), [fdi.SensorFault(0), fdi.SensorFault(1)]
    model = fdi.FaultModel(system, faults, sensor_noise=0.01, process_noise=process_noise)
    known = {"same": model.replace(disturbances=system.B), "nearly": model}[kind]
    return model, fdi.design_monitor(known, 1e-3, simulate(model, 5000, 99))


def repairs(model, count, steps):
    """The sensors in turn get a bias, in these steps, and are repaired. It repeats each 600."""
    u, y = simulate(model, 600 * count, 0)
    for turn in range(count):
        for i, step in enumerate(steps):
            y[600 * turn + 100 + 50 * i : 600 * turn + 250, turn % 2] += step
    return u, y
