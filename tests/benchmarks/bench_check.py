"""`fdiblocks check` on a million rows of ten channels, beside pandas reading the same file.

Both are timed twice over: within one process, and as commands that start Python and import.
The two take turns, so that a busy machine slows both alike.
"""

import contextlib
import io
import os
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
from fdiblocks.core import compiled

ROWS, TURNS = 1_000_000, 9
INPUTS, OUTPUTS = [f"u{i}" for i in range(5)], [f"y{i}" for i in range(5)]
PLANT = random_model(0, 1.0, n=6, m=5, p=5, q=0)
CASES = {
    "Healthy": ({}, 0),
    "Outputs missing in 1 % of the rows": ({"gaps": 0.01}, 0),
    "One sensor silent in the second half": ({"bias": np.nan}, 0),
    "One sensor biased in the second half": ({"bias": 2.0}, 1),
    "1 % of all cells empty": ({"holes": 0.01}, 0),
    "One sensor read only in every tenth row": ({"every": 10}, 0),
    "Gaps as above, in a log with dates": ({"gaps": 0.01, "dated": True}, 0),
    "Gaps as above, in numbers of 17 digits": ({"gaps": 0.01, "form": None}, 0),
}


def write(path, rows, seed, bias=0.0, gaps=0.0, holes=0.0, every=1, dated=False, form="%.6f"):
    u, y = simulate(PLANT, rows, seed)
    y[rows // 2 :, 2] += bias
    y[np.random.default_rng(seed).random(rows) < gaps] = np.nan
    y[np.arange(rows) % every > 0, 2] = np.nan
    frame = pd.DataFrame(np.hstack([u, y]), columns=INPUTS + OUTPUTS)
    frame = frame.mask(np.random.default_rng(seed).random(frame.shape) < holes)
    if dated:
        frame.insert(0, "time", pd.date_range("2024-01-01", periods=rows, freq="s"))
    frame.to_csv(path, index=False, float_format=form)
    return str(path)


def command(*words):
    with contextlib.redirect_stdout(io.StringIO()):
        return main(words)


def clocks():
    """Processor time, of this process and its children, and elapsed time."""
    children = resource.getrusage(resource.RUSAGE_CHILDREN)
    used = time.process_time() + children.ru_utime + children.ru_stime
    return np.array([used, time.perf_counter()])


def in_turns(*works):
    times = np.empty((TURNS, len(works), 2))
    for turn, which in np.ndindex(TURNS, len(works)):
        start = clocks()
        works[which]()
        times[turn, which] = clocks() - start
    return times.swapaxes(0, 1)


def python(*words):
    # An installed package has its bytecode, as pandas has.
    env = {name: value for name, value in os.environ.items() if name != "PYTHONDONTWRITEBYTECODE"}
    return subprocess.run([sys.executable, *words], capture_output=True, check=False, env=env)


def compare(name, monitor, log, code):
    arguments = "check", monitor, log
    assert command(*arguments) == python("-m", "fdiblocks", *arguments).returncode == code
    inside = in_turns(lambda: command(*arguments), lambda: pd.read_csv(log))
    outside = in_turns(
        lambda: python("-m", "fdiblocks", *arguments),
        lambda: python("-c", f"import pandas; pandas.read_csv({log!r})"),
    )
    for how, (ours, theirs) in ("as commands", outside), ("in process", inside):
        seconds, ratios = np.median(ours, axis=0), np.median(ours / theirs, axis=0)
        print(
            f"{name}, {how}: processor {seconds[0]:.2f} s, {ratios[0]:.2f} times pandas; "
            f"elapsed {seconds[1]:.2f} s, {ratios[1]:.2f} times"
        )


def peak(monitor, log):
    tracemalloc.start()
    command("check", monitor, log)
    size = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return size


if __name__ == "__main__":
    print("With the compiled loops" if compiled.loops else "With NumPy alone")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        monitor, healthy = str(folder / "monitor.json"), write(folder / "fit.csv", 20_000, 1)
        command("fit", healthy, "--inputs", *INPUTS, "--outputs", *OUTPUTS, "--out", monitor)
        for case, (changes, code) in CASES.items():
            compare(case, monitor, write(folder / "log.csv", ROWS, 2, **changes), code)
        for rows in ROWS // 10, ROWS:
            size = peak(monitor, write(folder / "log.csv", rows, 2, bias=2.0))
            print(f"Peak memory for {rows:,} rows: {size / 1e6:.0f} MB, {size / rows:.0f} B a row")
