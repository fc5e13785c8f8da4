"""One sample through a monitor, in Python and in C, beside FilterPy's predict and update.

python tests/benchmarks/bench_export.py [PLANTS]

It then holds the C against Python on so many random plants, under the sanitizers.
"""

import os
import sys
import tempfile
import time
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
sys.path.insert(0, str(Path(__file__).parents[1]))

import numpy as np
from exported import build, call, eventful, live_table, random_monitor
from filterpy.kalman import KalmanFilter
from monitor_records import simulate
from support import random_model

import fdiblocks as fdi

MODEL = random_model(0, 0.1, n=6, m=2, p=4, q=0, feedthrough=False)
SAMPLES, ROUNDS = 2000, 15

TIMER = """
#include <stdio.h>
#include <time.h>
#include "monitor.h"

int main(void)
{
    static double v[10000][MONITOR_SIGNALS];
    static monitor_state state;
    monitor_result result;
    const size_t samples = fread(v, sizeof v[0], 10000, stdin);
    const clock_t start = clock();
    double alarms = 0;

    for (int pass = 0; pass < 10; pass++) {
        monitor_init(&state);
        for (size_t k = 0; k < samples; k++) {
            monitor_step(&state, v[k], v[k] + MONITOR_INPUTS, &result);
            alarms += result.alarm;
        }
    }
    printf("%g %g", (double)(clock() - start) / CLOCKS_PER_SEC / 10, alarms / 10);
    return 0;
}
"""


def in_filterpy(u, y):
    kalman = KalmanFilter(*MODEL.C.shape[::-1], MODEL.B.shape[1])
    kalman.F, kalman.B, kalman.H, kalman.Q, kalman.R = MODEL.A, MODEL.B, MODEL.C, MODEL.Q, MODEL.R
    kalman.x, start = np.zeros(len(MODEL.A)), time.process_time()
    for command, measured in zip(u, y, strict=True):
        kalman.update(measured)
        kalman.predict(command)
    return time.process_time() - start


def in_python(monitor, u, y):
    update, start = monitor.live().update, time.process_time()
    alarms = sum(update(*sample).alarm for sample in zip(u, y, strict=True))
    return time.process_time() - start, alarms


def in_c(folder, u, y):
    return map(
        float, call(folder / "main", folder=folder, given=np.hstack([u, y]).tobytes()).split()
    )


def spread(values):
    return f"{np.median(values):.3g} ({min(values):.3g} to {max(values):.3g})"


def speed(title, monitor, folder):
    build(monitor, folder, ["-O2"], TIMER)
    (u, y), rows = simulate(MODEL, SAMPLES, 0), []
    for _ in range(ROUNDS):
        (python, alarms), peer = in_python(monitor, u, y), in_filterpy(u, y)
        c, alarms_in_c = in_c(folder, u, y)
        assert alarms == alarms_in_c
        rows.append([python, peer, c])
    python, peer, c = 1e6 / SAMPLES * np.transpose(rows)
    in_gap = 1e6 / SAMPLES * next(in_c(folder, u * np.nan, y * np.nan))
    print(f"{title}, {len(monitor.filters.A)} filters. FilterPy: {np.median(peer):.3g} µs")
    print(f"  live: {np.median(python):.3g} µs, {spread(python / peer)} times as long (at most 3)")
    print(f"  C: {np.median(c):.3g} µs, {spread(peer / c)} times as fast (20)")
    print(f"  C with every value missing: {in_gap:.3g} µs")


def agreement(plants, folder):
    samples = differing = worst = 0
    for seed in range(plants):
        model, monitor = random_monitor(seed, ("model", "record", "adapt", "model")[seed % 4])
        u, y = eventful(model, monitor, seed)
        c, python = build(monitor, folder)(u, y), live_table(monitor, u, y)
        samples += len(y)
        differing += np.delete(c != python, 1, axis=1).any(axis=1).sum()
        worst = max(worst, (np.abs(c - python)[:, 1] / (1 + python[:, 1])).max())
    print(f"{plants} plants: {differing} of {samples} samples differ; statistics by {worst:.1g}")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        healthy = simulate(MODEL, 5000, 1)
        speed("Limits from the model", fdi.design_monitor(MODEL), Path(name))
        speed("Adaptive", fdi.design_monitor(MODEL, healthy=healthy, adapt=True), Path(name))
        agreement(int(sys.argv[1]) if sys.argv[1:] else 60, Path(name))
