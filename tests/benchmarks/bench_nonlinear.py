"""The monitor of uncertain plants against simulation, and the extended filter against FilterPy.

python tests/benchmarks/bench_nonlinear.py [speed] [healthy] [faults] [--runs N] [--seed S]
"""

import argparse
import os
import sys
import time
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
sys.path.insert(0, str(Path(__file__).parents[1]))

import numpy as np
import uncertain_plants as plants
from filterpy.kalman import ExtendedKalmanFilter

import fdiblocks as fdi
from fdiblocks.plants.three_tanks import three_tanks

RATE = 0.01


def healthy(runs, seed):
    print(f"{runs} healthy runs of 1,000 samples, {RATE:.0%} asked")
    for name, case, x0 in (
        ("gas turbine", plants.turbine(), None),
        ("three tanks", plants.tanks(), None),
        ("DC motor", plants.motor(), None),
        ("pendulum", plants.pendulum(), [2.5, 0]),
    ):
        u, y, _ = plants.records(case, runs, 1000, seed, x0=x0)
        alarm, suspects, _ = plants.together(fdi.design_monitor(case.plant, RATE, dt=case.dt), u, y)
        linear = fdi.design_monitor(case.plant.linearize(), RATE, dt=case.dt)
        theirs = np.mean([linear.run(u[i], y[i]).alarm.mean() for i in range(min(runs, 20))])
        print(
            f"  {name:12} {alarm.mean():.2%} alarms, {suspects.any(axis=(1, 2)).sum()} runs name a "
            f"fault; the linear monitor has {theirs:.0%} alarms",
            flush=True,
        )


def faults(runs, seed):
    print(f"Of {runs} runs, those that end with the fault as the only suspect")
    case, k = plants.turbine(), np.arange(360)
    monitor = fdi.design_monitor(case.plant, RATE, dt=case.dt)
    sizes = 0.01 * np.append(case.plant.u0, case.plant.y0)
    for j, (name, size) in enumerate(zip(case.plant.fault_names, sizes, strict=True)):
        u, y, _ = plants.records(case, runs, len(k), seed + j, {name: size * (k >= 320)})
        named(monitor, name, "1 % bias", 320, u, y)
    case, k = plants.incipient_turbine(), np.arange(500)
    monitor = fdi.design_monitor(case.plant, RATE, dt=case.dt)
    day = {"ambient_temperature": 288.15 + 10 * (-1.0) ** np.arange(runs)}
    for j, name in enumerate(["fouling", "thermocouple", "efficiency"]):
        drift = {name: 0.02 * np.clip((k - 300) / 600, 0, 1)}
        u, y, _ = plants.records(case, runs, len(k), seed + j, drift, day)
        named(monitor, name, "2 % in 600 s, 10 K off", 300, u, y)


def named(monitor, name, what, onset, u, y):
    _, suspects, _ = plants.together(monitor, u, y)
    alone = (suspects == (np.array(monitor.fault_names) == name)).all(axis=-1)
    delay = np.median(alone.argmax(axis=1)[alone[:, -1]] - onset)
    print(f"  {name:12} {what}: {alone[:, -1].sum()}, after {delay:g} s (median)", flush=True)


def filterpy_run(plant, dt, u, y):
    """The same model, step and uncertain parameters, with forward differences for Jacobians."""
    names, n, update = list(plant.uncertain), len(plant.x0), plant.system.updfcn
    nominal, healthy = plant.params, np.zeros(plant.system.ninputs - len(plant.u0))

    def motion(z, inputs):
        x, params = z[:n], nominal | dict(zip(names, z[n:], strict=True))
        k1 = np.array(update(0, x, inputs, params))
        k2 = np.array(update(0, x + dt / 2 * k1, inputs, params))
        k3 = np.array(update(0, x + dt / 2 * k2, inputs, params))
        k4 = np.array(update(0, x + dt * k3, inputs, params))
        return np.concatenate([x + dt / 6 * (k1 + 2 * (k2 + k3) + k4), z[n:]])

    def slopes(function, z, *more):
        value, steps = function(z, *more), 1e-7 * np.abs(z)
        return value, np.array([function(z + h, *more) - value for h in np.diag(steps)]).T / steps

    def measure(z):
        return z[:n]

    peer = ExtendedKalmanFilter(n + len(names), n)
    peer.x, peer.R = np.append(plant.x0, [nominal[name] for name in names]), plant.R / dt
    peer.P = np.diag([1e6] * n + [each.deviation**2 for each in plant.uncertain.values()])
    peer.Q, r = 0 * peer.P, []
    for command, reading in zip(u, y, strict=True):
        peer.update(reading, lambda z: slopes(measure, z)[1], measure)
        r.append(peer.y)
        following, peer.F = slopes(motion, peer.x, np.concatenate([command, healthy]))
        peer.predict()
        peer.x = following
    return np.array(r)


def seconds(call):
    start = time.process_time()
    call()
    return time.process_time() - start


def speed(runs, seed):
    case = plants.tanks()
    plant = three_tanks(max_step=case.dt, uncertain=case.plant.uncertain)
    u, y, _ = plants.records(case, 1000, 200, seed)
    ours, monitor = fdi.ekf(plant, case.dt), fdi.design_monitor(plant, RATE, dt=case.dt)
    alone = fdi.design_monitor(plant, RATE, dt=case.dt, pairs=False)
    gap = np.abs(ours.residuals(u[0], y[0]) - filterpy_run(plant, case.dt, u[0], y[0])).max()
    print(
        f"Three tanks, three uncertain parameters. The innovations differ by {gap:.2g} cm at most."
    )
    calls = {
        "FilterPy": lambda: filterpy_run(plant, case.dt, u[0], y[0]),
        "one run": lambda: ours.residuals(u[0], y[0]),
        "batch": lambda: ours.residuals(u, y),
        "62 isolators": lambda: monitor.run(u[0], y[0]),
        "11 isolators": lambda: alone.run(u[0], y[0]),
    }
    times = {name: [] for name in calls}
    for _ in range(5):
        for name, call in calls.items():
            times[name].append(seconds(call))
    peer, one, batch, many, few = (np.array(each) for each in times.values())
    for what, ratio in (
        ("A run in a batch of 1,000, times as fast as FilterPy (target 20)", 1000 * peer / batch),
        ("One run, times as fast as FilterPy (target 1)", peer / one),
        ("The monitor on a healthy record, times as long as its first filter alone", many / one),
        ("The same with 62 isolating filters, times as long as with 11", many / few),
    ):
        print(f"  {what}: {np.median(ratio):.3g} ({ratio.min():.3g} to {ratio.max():.3g})")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (speed, healthy, faults)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(parts))
    parser.add_argument("--runs", type=int, default=200)
    parser.add_argument("--seed", type=int, default=1000)
    given = parser.parse_args()
    for name in given.parts:
        parts[name](given.runs, given.seed)
