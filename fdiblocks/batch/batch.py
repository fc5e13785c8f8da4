"""Run a wired diagram many times and keep the traces."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..core import checks
from ..core.checks import Array
from ..core.errors import warn
from ..model.noise import ParameterSeed
from .engines import CHUNK, Engine, Horizon, choose_engine, source_plug, width
from .seeds import derive, parameter_values
from .timeline import moments, most_samples
from .trials import Trials


@dataclass(frozen=True)
class Batch:
    """The traces of many runs."""

    t: Array
    y: Array
    """Of shape (runs, samples, watched columns), the columns as in `sim.run`."""
    signals: list[Array]
    """The same, cut into one array for each watched port."""
    seeds: list[int]
    """`fdi.reseed(bd, seeds[i])` makes `sim.run` repeat run i."""
    diverged: Array
    """True for each run that blew up."""
    parameters: dict[str, Array] = field(default_factory=dict)
    """Those that were drawn, of shape (runs,), or (runs, samples) for one that wanders."""


def run_batch(
    bd: Any,
    T: float,
    runs: int,
    seed: int,
    watch: Sequence[Any],
    *,
    dt: float | None = None,
    max_step: float | None = None,
    draw_parameters: bool = False,
) -> Batch:
    """Run a compiled diagram `runs` times, each with its own noise, and leave it unchanged.

    Run i depends on `seed` and i alone; the blocks' own seeds are not used. The samples are at
    0, every tick and T.

    :param watch: blocks, output ports or their names, as in `sim.run`
    :param dt: a further output period for a continuous diagram; T / 1000 if it has no clock
    :param max_step: the longest Runge-Kutta step; by default a third of the fastest time constant
    :param draw_parameters: give each run its own true values of the plant's uncertain parameters
    """
    runs, seed = checks.count("runs", runs), checks.count("seed", seed, least=0)
    horizon, engine = Horizon(T, dt, max_step), choose_engine(bd)
    watch = as_list("watch", watch)
    columns = sum(width(source_plug(bd, item)) for item in watch)
    _require_memory(runs, most_samples(bd, T, dt), columns)
    trials = Trials(run_seeds(seed, range(runs)), draw_parameters=draw_parameters)
    batch = record(engine, bd, horizon, trials, watch)
    if batch.diverged.any():
        warn(
            f"{batch.diverged.sum()} of {runs} runs diverged, first run {batch.diverged.argmax()}. "
            "They are kept, and marked in .diverged."
        )
    return batch


def as_list(name: str, ports: Any) -> list[Any]:
    listed = list(ports) if isinstance(ports, list | tuple) else [ports]
    if not listed:
        raise ValueError(f"{name} is empty. List the blocks or ports whose signals you want.")
    return listed


def run_seeds(seed: int, runs: Sequence[int]) -> Array:
    return np.array([derive(seed, run) for run in runs], dtype=np.int64)


def record(
    engine: type[Engine], bd: Any, horizon: Horizon, trials: Trials, watch: Sequence[Any]
) -> Batch:
    """The traces of these trials."""
    ends = np.cumsum([0, *(width(source_plug(bd, item)) for item in watch)]).tolist()
    columns = list(map(slice, ends[:-1], ends[1:]))
    t = np.array([m.t for m in moments(bd, horizon.T, horizon.dt) if m.logged])
    seeds, parameters = trials.seeds.tolist(), {}
    if trials.draw_parameters:
        seeds, parameters = list(map(ParameterSeed, seeds)), parameter_values(bd, seeds, t.tolist())
    # Stored with the runs last, so that each step writes a few long rows.
    stored, diverged = np.empty((len(t), ends[-1], len(trials))), np.zeros(len(trials), dtype=bool)
    for first in range(0, len(trials), CHUNK):
        runs = slice(first, first + CHUNK)
        frames = engine(bd, horizon, trials.take(np.arange(len(trials))[runs]), watch)
        for k, (now, signals) in enumerate(frames):
            t[k] = now
            for channels, signal in zip(columns, signals, strict=True):
                stored[k, channels, runs] = signal.T
        diverged[runs] = frames.diverged
    y = stored.transpose(2, 0, 1)
    return Batch(t, y, np.split(y, ends[1:-1], axis=2), seeds, diverged, parameters)


def _require_memory(runs: int, samples: int, columns: int) -> None:
    try:
        installed = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    except (AttributeError, ValueError):  # Windows has no sysconf
        installed = 16 * 2**30
    if (needed := 8.0 * runs * samples * columns) > installed / 2:
        raise ValueError(
            f"The traces of {runs:,} runs, {samples:,} samples and {columns} columns need "
            f"{needed / 1e9:,.1f} GB of memory, and the limit here is {installed / 2e9:.1f} GB. "
            "Watch less, or use fdi.Campaign, which keeps figures in place of traces."
        )
