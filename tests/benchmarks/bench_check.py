"""`fdiblocks check` on a million rows of ten channels, beside pandas reading the same file.

Both are timed twice over: within one process, and as commands that start Python and import.
The two take turns, so that a busy machine slows both alike.
"""

import contextlib
import io
import resource
import subprocess
import sys
import tempfile
import time
import tracemalloc
from pathlib import Path

import numpy as np
import pandas as pd

sys.path.insert(0, str(Path(__file__).parents[1]))

from monitor_records import simulate
from support import random_model

from fdiblocks.cli import main

ROWS = 1_000_000
INPUTS, OUTPUTS = [f"u{i}" for i in range(5)], [f"y{i}" for i in range(5)]
PLANT = random_model(0, 1.0, n=6, m=5, p=5, q=0)


def write(path, rows, seed, bias=0.0, gaps=0.0):
    u, y = simulate(PLANT, rows, seed)
    y[rows // 2 :, 2] += bias
    y[np.random.default_rng(seed).random(rows) < gaps] = np.nan
    frame = pd.DataFrame(np.hstack([u, y]), columns=INPUTS + OUTPUTS)
    frame.to_csv(path, index=False, float_format="%.6f")
    return str(path)


def command(*words):
    with contextlib.redirect_stdout(io.StringIO()):
        return main(words)


def clock():
    children = resource.getrusage(resource.RUSAGE_CHILDREN)
    return time.process_time() + children.ru_utime + children.ru_stime


def best(*works):
    times = np.empty((3, len(works)))
    for turn, which in np.ndindex(times.shape):
        start = clock()
        works[which]()
        times[turn, which] = clock() - start
    return times.min(axis=0)


def python(*words):
    return subprocess.run([sys.executable, *words], capture_output=True, check=False)


def compare(name, monitor, log, code):
    assert command("check", monitor, log) == code
    inside = best(lambda: command("check", monitor, log), lambda: pd.read_csv(log))
    outside = best(
        lambda: python("-m", "fdiblocks", "check", monitor, log),
        lambda: python("-c", f"import pandas; pandas.read_csv({log!r})"),
    )
    for how, (ours, theirs) in ("in process", inside), ("as commands", outside):
        print(f"{name}, {how}: {ours:.2f} s against {theirs:.2f} s, {ours / theirs:.1f} times")


def peak(monitor, log):
    tracemalloc.start()
    command("check", monitor, log)
    size = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return size


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        monitor, healthy = str(folder / "monitor.json"), write(folder / "fit.csv", 20_000, 1)
        command("fit", healthy, "--inputs", *INPUTS, "--outputs", *OUTPUTS, "--out", monitor)
        compare("Healthy", monitor, write(folder / "log.csv", ROWS, 2), 0)
        compare("Half faulty", monitor, write(folder / "log.csv", ROWS, 2, bias=2.0), 1)
        compare("1 % of rows with gaps", monitor, write(folder / "log.csv", ROWS, 2, gaps=0.01), 0)
        for rows in ROWS // 10, ROWS:
            size = peak(monitor, write(folder / "log.csv", rows, 2, bias=2.0))
            print(f"Peak memory for {rows:,} rows: {size / 1e6:.0f} MB, {size / rows:.0f} B a row")
