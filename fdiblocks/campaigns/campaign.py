"""Figures of merit for a wired diagram, from many runs."""

import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from ..batch.batch import as_list, record, run_seeds
from ..batch.engines import CHUNK, Horizon, choose_engine, source_plug
from ..batch.trials import Trials
from ..blocks import FAULTPLANT, FAULTPLANT_S, FAULTS
from ..core import checks
from ..core.checks import Signal
from ..core.errors import warn
from ..model.plant import Plant
from ..model.profiles import Profile, Ramp, Step
from . import intervals
from .checkpoint import Checkpoint, Tally
from .chunks import GRID, REACH, Case, Chunk, Setting
from .dispatch import add_up
from .results import CampaignResult, frame
from .verdicts import Expected, verdict_blocks

if TYPE_CHECKING:
    import pandas as pd

Faults = Mapping[Any, Any]
"""A fault's name to a size, a profile or a list of them. For several faults at once, tuples."""


@dataclass
class _Row:
    case: Case
    labels: dict[str, Any]
    plant: Plant | None = None


class Campaign:
    """Runs a compiled diagram with faults of your choice, and keeps figures in place of traces.

    The faults go in through the diagram's FAULTS block, whose own profiles are set aside. Run i
    has the same noise in every case, and in `run_batch` with the same seed.

    :param onset: when faults start; by default a third of the way through
    :param verdicts: the blocks to judge; by default every decoder and monitor, or else every test
    :param expected: the suspects that count as right for a fault, where they have other names
    :param workers: as joblib's n_jobs. By default it follows `joblib.parallel_config`, which is
        also how to use a Dask cluster.
    :param checkpoint: a file that keeps finished chunks, so that the same call resumes
    :param progress: by default a bar appears in a terminal or notebook after two seconds
    :param dt: as in `run_batch`, like `max_step`
    """

    def __init__(
        self,
        bd: Any,
        T: float,
        runs: int = 200,
        seed: int = 0,
        *,
        onset: float | None = None,
        verdicts: Sequence[Any] | None = None,
        expected: Expected | None = None,
        workers: int | None = None,
        checkpoint: str | os.PathLike[str] | None = None,
        progress: bool | None = None,
        dt: float | None = None,
        max_step: float | None = None,
    ) -> None:
        horizon, engine = Horizon(T, dt, max_step), choose_engine(bd)
        sources = [block.name for block in bd.blocklist if isinstance(block, FAULTS)]
        judged = verdict_blocks(bd) if verdicts is None else as_list("verdicts", verdicts)
        schemes = [str(source_plug(bd, block).block.name) for block in judged]
        source = sources[0] if len(sources) == 1 else None
        if source is None and any(bd[name].profiles for name in sources):
            raise ValueError(
                f"A campaign sets the faults of one FAULTS block, and this diagram has {sources}, "
                "so its healthy runs would not be healthy. Keep one, or clear their profiles."
            )
        seed = checks.count("seed", seed, least=0)
        self._setting = Setting(engine, horizon, seed, source, schemes, dict(expected or {}))
        self._bd, self._runs = bd, checks.count("runs", runs)
        self._onset = self._checked_onset(T / 3 if onset is None else onset)
        self._workers, self._checkpoint, self._progress = workers, checkpoint, progress

    def run(
        self,
        faults: Faults | None = None,
        *,
        shape: str = "step",
        onsets: Sequence[float] | None = None,
        plants: Mapping[str, Plant] | None = None,
    ) -> CampaignResult:
        """Healthy runs, and runs for every fault, size and onset, on every plant.

        :param faults: such as {"temp": [0.1, 0.2], ("temp", "fuel"): (0.2, 0.5)}
        :param shape: what a plain number is: the size of a "step", or the rate of a "ramp"
        :param plants: models to simulate in place of the diagram's; the monitor keeps its own
        """
        rows = self._rows(faults or {}, shape, onsets)
        if plants:
            rows = [
                _Row(row.case, {"plant": name} | row.labels, plant)
                for name, plant in plants.items()
                for row in rows
            ]
        tally = self._add_up(rows, lambda chunk: chunk.outcomes)
        naming = {s: "suspects" in self._bd[s].component.outputs for s in self._setting.schemes}
        result = CampaignResult.of(tally, [row.labels for row in rows], naming)
        first = self._setting.schemes[0]
        _report_diverged(sum(tally[number, first, "diverged"] for number in range(len(rows))))
        return result

    def minimal_faults(
        self,
        guesses: Mapping[str, float] | None = None,
        *,
        shapes: Sequence[str] = ("step", "ramp"),
        probability: float = 0.9,
        isolate: bool = False,
    ) -> "pd.DataFrame":
        """The smallest step and ramp rate that are caught before T with this probability.

        Each run is searched for the size at which it just raises an alarm, taking it that a
        larger fault is no harder to catch. `minimal` is the quantile of those sizes; it is 0 where
        false alarms alone do it, and infinite where no size does.

        :param guesses: the faults to search, each with a step size of the right sign and rough
            magnitude; by default all, from 1
        :param isolate: ask for the right verdict, and not only for an alarm
        """
        if not 0 < probability < 1:
            raise ValueError(f"probability must lie between 0 and 1, not {probability}.")
        guesses = dict.fromkeys(self._fault_names(), 1.0) if guesses is None else guesses
        span, rows = self._setting.horizon.T - self._onset, []
        for scheme in self._setting.schemes:
            for key, guess in guesses.items():
                fault = self._fault_name(key)
                checks.positive(f"The magnitude of the guess for {fault!r}", abs(guess))
                for shape in [shapes] if isinstance(shapes, str) else shapes:
                    size = guess if shape == "step" else guess / span
                    case = Case(
                        {fault: self._profile(size, shape, self._onset)}, self._onset, scheme
                    )
                    rows.append(
                        _Row(case, {"scheme": scheme, "fault": fault, "shape": shape, "size": size})
                    )
        tally = self._add_up(rows, lambda chunk: partial(chunk.critical_sizes, isolate))
        steps = np.arange(-REACH, REACH + 2)
        factors = np.concatenate([[0], 2 ** (steps[1:-1] / GRID), [np.inf]])
        for number, row in enumerate(rows):
            counts = np.array([tally[number, step] for step in steps.tolist()])
            size = row.labels.pop("size")
            found, *ends = (size * f for f in intervals.quantile(factors, counts, probability))
            row.labels |= intervals.columns("minimal", (found, min(ends), max(ends)))
            row.labels["diverged"] = tally[number, "diverged"]
        _report_diverged(sum(row.labels["diverged"] for row in rows))
        if any(row.labels["minimal"] == 0 for row in rows):
            warn(
                "A minimal fault of 0 means that those runs alarm without any fault. Lower the "
                "false-alarm rate, shorten the runs, or pass isolate=True."
            )
        return frame([row.labels for row in rows])

    def roc(
        self, statistic: Any, faults: Faults, limits: ArrayLike | None = None
    ) -> "pd.DataFrame":
        """For each limit, the shares of healthy and of faulty samples that lie above it.

        :param statistic: a port; its largest magnitude is compared with the limit
        :param limits: by default 40 that span the healthy values
        """
        plug = source_plug(self._bd, statistic)
        port, rows = f"{plug.block.name}[{plug.port}]", self._rows(faults, "step", None)
        levels = np.unique(self._span(port) if limits is None else checks.numbers("limits", limits))
        tally = self._add_up(rows, lambda c: partial(c.exceedances, port, levels.tolist()))
        lost = [tally[number, "diverged"] for number in range(len(rows))]
        _report_diverged(sum(lost))

        def share(number: int, level: int) -> intervals.Estimate:
            sums = tally[number, level, "sum"], tally[number, level, "squares"]
            return intervals.sample_share(*sums, self._runs, tally[number, -1, "sum"])

        return frame(
            [
                row.labels
                | {"limit": limit}
                | intervals.columns("false_alarm", share(0, level))
                | intervals.columns("detection", share(number, level))
                | {"diverged": lost[0] + lost[number]}
                for number, row in enumerate(rows[1:], start=1)
                for level, limit in enumerate(levels)
            ]
        )

    def _span(self, port: str) -> ArrayLike:
        setting = self._setting
        source = None if setting.source is None else self._bd[setting.source]
        trials = Trials(run_seeds(setting.seed, range(32)), source, [{}], np.zeros(32, dtype=int))
        values = np.abs(record(setting.engine, self._bd, setting.horizon, trials, [port]).y[:, 1:])
        shares = np.concatenate([np.linspace(0, 0.85, 18), 1 - np.geomspace(0.1, 1e-4, 22)])
        return np.nanquantile(values.max(axis=2), shares)

    def _fault_names(self) -> list[str]:
        return list(fault_source(self._bd).component.names)

    def _fault_name(self, fault: Signal) -> str:
        names = self._fault_names()
        return names[checks.index("fault", fault, names)]

    def _checked_onset(self, onset: float) -> float:
        if not 0 <= onset < self._setting.horizon.T:
            raise ValueError(f"An onset of {onset} s lies outside the run. Start faults before T.")
        return float(onset)

    def _profile(self, size: Any, shape: str, onset: float) -> Profile:
        kind = Step if checks.choice("shape", shape, ("step", "ramp")) == "step" else Ramp
        return size if isinstance(size, Profile) else kind(onset, size)

    def _rows(self, faults: Faults, shape: str, onsets: Sequence[float] | None) -> list[_Row]:
        rows = [_Row(Case({}), {"fault": "healthy", "size": 0.0, "onset": np.nan})]
        if not isinstance(faults, Mapping):
            raise ValueError('faults must give each fault a size, as in {"temp": 0.2}.')
        for key, sizes in faults.items():
            several = isinstance(key, tuple)
            names = [self._fault_name(fault) for fault in (key if several else [key])]
            listed = isinstance(sizes, list | np.ndarray) or (
                isinstance(sizes, tuple) and not several
            )
            for size in sizes if listed else [sizes]:
                each = tuple(size) if several and np.ndim(size) else (size,) * len(names)
                if len(each) != len(names):
                    raise ValueError(f"The faults {key} need a size each, not {size}.")
                timed = all(isinstance(one, Profile) for one in each)
                for onset in [self._onset] if timed or onsets is None else onsets:
                    pairs = zip(names, each, strict=True)
                    profiles = {name: self._profile(one, shape, onset) for name, one in pairs}
                    start = self._checked_onset(min(map(onset_of, profiles.values())))
                    shown = size if isinstance(size, Real) else str(size)
                    labels = {"fault": ", ".join(names), "size": shown, "onset": start}
                    rows.append(_Row(Case(dict(profiles.items()), start), labels))
        return rows

    def _add_up(self, rows: list[_Row], work: Callable[[Chunk], Any]) -> Tally:
        checkpoint = None if self._checkpoint is None else Checkpoint(self._checkpoint)
        count, chunks = sum(1 for _ in self._chunks(rows)), map(work, self._chunks(rows))
        return add_up(self._bd, chunks, count, self._workers, checkpoint, self._progress)

    def _chunks(self, rows: list[_Row]) -> Iterator[Chunk]:
        pieces: list[tuple[int, Case, range]] = []
        kinds = [self._stepping(row) for row in rows]
        for number, row in enumerate(rows):
            for start in range(0, self._runs, CHUNK):
                runs = range(start, min(start + CHUNK, self._runs))
                unlike = pieces and kinds[pieces[0][0]] != kinds[number]
                if unlike or sum(len(piece[2]) for piece in pieces) + len(runs) > CHUNK:
                    yield self._chunk(pieces, rows[pieces[0][0]].plant)
                    pieces = []
                pieces.append((number, row.case, runs))
        if pieces:
            yield self._chunk(pieces, rows[-1].plant)

    def _stepping(self, row: _Row) -> Any:
        """Equal for cases that may share a chunk: none moves the Runge-Kutta steps of another."""
        if not self._bd.nstates:
            return id(row.plant)
        profiles, T = row.case.profiles.values(), self._setting.horizon.T
        edges = {edge for profile in profiles for edge in profile.edges(T)}
        # A fault that is there from the start enters the choice of the step.
        at_start = id(row) if row.case.onset == 0 else None
        return id(row.plant), edges, {profile.speed for profile in profiles}, at_start

    def _chunk(self, pieces: list[tuple[int, Case, range]], plant: Plant | None) -> Chunk:
        if plant is None:
            return Chunk(self._setting, pieces, None)
        blocks = self._bd.subsystems.items()
        names = [name for name, block in blocks if isinstance(block, FAULTPLANT | FAULTPLANT_S)]
        if len(names) != 1:
            raise ValueError("To vary the plant, the diagram needs exactly one FAULTPLANT block.")
        return Chunk(self._setting, pieces, (names[0], plant))


def _report_diverged(runs: int) -> None:
    if runs:
        warn(f"{runs} runs diverged. They count as failures; see the column 'diverged'.")


def fault_source(bd: Any) -> Any:
    sources = [block for block in bd.blocklist if isinstance(block, FAULTS)]
    if len(sources) != 1:
        raise ValueError(
            f"To inject faults, the diagram needs one FAULTS block, not {len(sources)}."
        )
    return sources[0]


def onset_of(profile: Profile) -> float:
    """A profile's first edge; one that declares none is there from the start."""
    return float(getattr(profile, "at", min(profile.edges(0.0), default=0.0)))
