"""Exported C, built and run as a user would, and records that put it through its paces."""

import shutil
import subprocess
import warnings

import numpy as np
import pytest
from monitor_records import simulate
from support import random_model

import fdiblocks as fdi

STRICT = ["-std=c99", "-pedantic", "-Wall", "-Wextra", "-Werror", "-Wshadow", "-Wconversion"]
SANITIZED = ["-fsanitize=address,undefined", "-fno-sanitize-recover=all"]

needs_compiler = pytest.mark.skipif(not shutil.which("cc"), reason="there is no C compiler")

AWKWARD = [
    "*/ int x; /*",
    'a "b" \\',
    "line\nbreak\t\r",
    "??/",
    "Température °C 温度",
    "%s%n /*/",
    '\n#include "tables.h"\n',
    "monitor_step MONITOR_H",
    "status",
    "<a b='c'>&amp;]]>",
    "\x01\x7f7 \u202e\u2028",
    "twice",
    "twice",
    "",
]
"""Names for two monitors, each with one input, three outputs and three faults."""

DRIVER = """
#include <stdio.h>
#include <string.h>
#include "monitor.h"

static void put(double value) { fwrite(&value, sizeof value, 1, stdout); }

int main(void)
{
    static monitor_state state;
    monitor_result result;
    double v[MONITOR_SIGNALS];

    memset(&state, 0xff, sizeof state);
    monitor_init(&state);
    put(sizeof state);
    while (fread(v, sizeof v, 1, stdin) == 1) {
        monitor_step(&state, MONITOR_INPUTS ? v : NULL, v + MONITOR_INPUTS, &result);
        put(result.missing);
#ifdef MONITOR_FAULTS
        put(result.statistic), put(result.alarm), put(result.status);
        for (int i = 0; i < MONITOR_FAULTS; i++)
            put(result.suspects[i]);
#else
        for (int i = 0; i < MONITOR_RESIDUALS; i++)
            put(result.r[i]);
#endif
    }
    return 0;
}
"""


def call(*command, folder, given=None):
    done = subprocess.run(command, cwd=folder, input=given, capture_output=True)
    assert (done.returncode, done.stderr) == (0, b""), done.stderr.decode()
    return done.stdout


def build(design, folder, flags=SANITIZED, main=DRIVER):
    """A function from u and y to the program's table, with a row for each sample."""
    header, _ = fdi.export_c(design, folder)
    (folder / "main.c").write_text(main)
    call("cc", *STRICT, *flags, "main.c", "monitor.c", "-lm", "-o", "main", folder=folder)

    def run(u, y):
        given = np.hstack([u, y]).astype(float).tobytes()
        values = np.frombuffer(call(folder / "main", folder=folder, given=given))
        assert f" {values[0]:.0f} bytes for a monitor_state" in header.read_text("utf-8")
        return values[1:].reshape(len(y), -1)

    return run


def live_table(monitor, u, y):
    """The same table from Python."""
    live = monitor.live()
    readings = (live.update(*sample) for sample in zip(u, y, strict=True))
    return np.array([[r.missing, r.statistic, r.alarm, r.status, *r.suspects] for r in readings])


def run_table(monitor, u, y):
    d = monitor.run(u, y)
    return np.column_stack([d.missing, d.statistic, d.alarm, d.status, d.suspects])


def assert_same(table, expected):
    """The statistic may differ by rounding, and nothing else may differ at all."""
    assert np.array_equal(np.delete(table, 1, axis=1), np.delete(expected, 1, axis=1))
    np.testing.assert_allclose(table[:, 1], expected[:, 1], rtol=1e-6, atol=1e-6)


def random_monitor(seed, kind):
    """A plant and its monitor, with limits from the "model" or a "record", or one to "adapt"."""
    rng = np.random.default_rng(seed)
    n, m, p = rng.integers([2, 1, 3], [6, 3, 6])
    plain = kind == "model"
    model = random_model(seed, 0.1, n, m, p, plain * seed % 2, modes=None if plain else "stable")
    model = model.replace(u0=rng.normal(size=m), y0=100 * rng.normal(size=p))
    healthy = None if plain else simulate(model, 2000, seed)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", fdi.FDIWarning)
        return model, fdi.design_monitor(model, 0.01, healthy, adapt=kind == "adapt")


def eventful(model, monitor, seed, episodes=6, length=250):
    """u and y with single faults, pairs and triples, noisier stretches, spikes and gaps."""
    rng, samples = np.random.default_rng(seed), episodes * length
    sizes = np.nan_to_num(monitor.smallest_faults[:, 0], posinf=1)
    f, k = np.zeros((samples, len(sizes))), np.arange(length // 2)
    for episode in range(episodes):
        for j in rng.permutation(len(sizes))[: (1, 2, 1, 2, 3, 0)[episode % 6]]:
            shape = (1, 1, 1, k / 50, np.sin(k / 5))[rng.integers(5)]
            onset = episode * length + rng.integers(40, 60)
            f[onset + k, j] = sizes[j] * rng.choice([2, 10, -40, 300]) * shape
    u, y = simulate(model, samples, seed + 1, f, rng.normal(size=len(model.A)))
    for start in rng.integers(samples - length, size=episodes // 3):
        y[start + k, rng.integers(y.shape[1])] += sizes[-1] * rng.normal(0, 8, len(k))
    v, m = np.hstack([u, y]), u.shape[1]
    v[rng.random(v.shape) < 0.001] += 50
    v[rng.random(v.shape) < 0.002] = np.nan
    for start in rng.integers(samples, size=episodes):
        channels = rng.random(v.shape[1]) < rng.choice([0.3, 1])
        v[start : start + rng.integers(1, 25), channels] = rng.choice([np.nan, -1e120])
    return v[:, :m], v[:, m:]
