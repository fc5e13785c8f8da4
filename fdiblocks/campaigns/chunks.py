"""One chunk of a campaign: up to a thousand runs in, a tally of whole numbers out."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..batch.batch import run_seeds
from ..batch.engines import Engine, Horizon
from ..batch.trials import Trials
from ..core.checks import Array, Signal
from ..model.plant import Plant
from ..model.profiles import TIME_TOLERANCE, Profile
from .checkpoint import Tally
from .verdicts import Expected, Verdicts

NANOSECOND = 1e-9
GRID = 32
"""Sizes are searched in steps of 2 ** (1 / GRID), which is 2.2 %."""
REACH = 16 * GRID
"""The search gives up this many steps from the guess: a factor of 65,536."""


@dataclass(frozen=True)
class Case:
    """Faults to inject. With none, the case is healthy and its onset is infinite."""

    profiles: Mapping[Signal, Profile]
    onset: float = np.inf
    scheme: str = ""
    """The verdict block that a search is for."""


@dataclass(frozen=True)
class Setting:
    """What all the chunks of a campaign share. Blocks go by name, so that it can travel."""

    engine: type[Engine]
    horizon: Horizon
    seed: int
    source: str | None
    schemes: Sequence[str]
    expected: Expected


@dataclass(frozen=True)
class Chunk:
    """Some runs of some numbered cases, on the diagram's own plant or on another."""

    setting: Setting
    pieces: Sequence[tuple[int, Case, range]]
    plant: tuple[str, Plant] | None

    def _trials(self, bd: Any) -> Trials:
        seeds = np.concatenate([run_seeds(self.setting.seed, runs) for *_, runs in self.pieces])
        piece = np.repeat(np.arange(len(self.pieces)), [len(runs) for *_, runs in self.pieces])
        source = None if self.setting.source is None else bd[self.setting.source]
        return Trials(seeds, source, [case.profiles for _, case, _ in self.pieces], piece)

    def _cases(self, trials: Trials) -> list[Case]:
        assert trials.case is not None
        return [self.pieces[i][1] for i in trials.case]

    def _slices(self) -> Iterator[tuple[int, slice]]:
        start = 0
        for number, _, runs in self.pieces:
            yield number, slice(start, start + len(runs))
            start += len(runs)

    @contextmanager
    def _on_plant(self, bd: Any) -> Iterator[None]:
        if self.plant is None:
            yield
            return
        block = bd[self.plant[0]]
        nominal = block.set_param("model", self.plant[1])
        try:
            yield
        finally:
            block.set_param("model", nominal)

    def _judge(self, bd: Any, trials: Trials) -> tuple[dict[str, Verdicts], Array]:
        setting, cases = self.setting, self._cases(trials)
        known = [] if trials.source is None else trials.source.component.names
        injected = [list(map(str, case.profiles)) for case in cases]
        onset = np.array([case.onset for case in cases])
        judges = {
            name: Verdicts(bd[name], known, injected, onset, setting.expected)
            for name in setting.schemes
            if any(case.scheme in ("", name) for _, case, _ in self.pieces)
        }
        with self._on_plant(bd):
            watch = [plug for judge in judges.values() for plug in judge.watch]
            frames = setting.engine(bd, setting.horizon, trials, watch)
            for t, signals in frames:
                for judge in judges.values():
                    judge.observe(t, *signals[: len(judge.watch)])
                    del signals[: len(judge.watch)]
        return judges, frames.diverged

    def outcomes(self, bd: Any) -> Tally:
        """Keyed by (case, scheme, figure). A diverged run counts as a failure in every figure."""
        judges, diverged = self._judge(bd, self._trials(bd))
        tally: Tally = Counter()
        for scheme, judge in judges.items():
            detected, correct = np.isfinite(judge.detected) & ~diverged, judge.correct & ~diverged
            alarms = np.where(diverged, judge.healthy_samples, judge.false_alarms)
            counts = {
                "runs": np.ones(len(diverged), dtype=int),
                "diverged": diverged,
                "healthy samples": judge.healthy_samples,
                "false alarms": alarms,
                "false alarms squared": alarms**2,
                "alarmed": (judge.false_alarms > 0) | diverged,
                "misnamed": judge.misnamed | diverged,
                "detection": detected,
                "isolation": correct,
            }
            for name, when in (("detection", judge.detected), ("isolation", judge.isolated)):
                delay = np.where(counts[name], when - judge.onset - TIME_TOLERANCE, 0)
                # Python's integers, since squared nanoseconds overflow NumPy's.
                whole = np.array([round(each / NANOSECOND) for each in delay.tolist()], object)
                counts[f"{name} delay"], counts[f"{name} delay squared"] = whole, whole**2
            labels = ["diverged" if lost else judge.label(i) for i, lost in enumerate(diverged)]
            for number, runs in self._slices():
                tally.update({(number, scheme, k): int(v[runs].sum()) for k, v in counts.items()})
                tally.update((number, scheme, "verdict", label) for label in labels[runs])
        return tally

    def critical_sizes(self, isolate: bool, bd: Any) -> Tally:
        """Bracket and halve, for each run, the size at which its fault is just caught.

        Keyed by (case, steps from the guess), where more than REACH means never. A size at which
        the run diverges is too large; if no smaller one is caught, that run counts as never, and
        under (case, "diverged") too.
        """
        trials = self._trials(bd)
        missed, caught = np.full(len(trials), -np.inf), np.full(len(trials), np.inf)
        tried, stride, lost = np.zeros(len(trials)), GRID, np.zeros(len(trials), dtype=bool)
        while len(active := np.flatnonzero((missed < tried) & (tried < caught))):
            batch = replace(trials, scale=2 ** (tried / GRID)).take(active)
            judges, diverged = self._judge(bd, batch)
            found = {
                n: j.correct if isolate else np.isfinite(j.detected) for n, j in judges.items()
            }
            success = np.array([found[c.scheme][i] for i, c in enumerate(self._cases(batch))])
            success |= diverged
            lost[active[success]] = diverged[success]
            caught[active[success]] = tried[active[success]]
            missed[active[~success]] = tried[active[~success]]
            low, high = np.maximum(missed, -REACH - 1), np.minimum(caught, REACH + 1)
            outwards = np.where(np.isinf(caught), low + stride, high - stride).clip(-REACH, REACH)
            tried = np.where(np.isfinite(caught - missed), (low + high) // 2, outwards)
            stride *= 2
        steps = np.where(lost, REACH + 1, np.minimum(caught, REACH + 1)).astype(int).tolist()
        tally = self._count_diverged(lost)
        tally.update((number, step) for number, runs in self._slices() for step in steps[runs])
        return tally

    def _count_diverged(self, diverged: Array) -> Tally:
        return Counter({(n, "diverged"): int(diverged[runs].sum()) for n, runs in self._slices()})

    def exceedances(self, statistic: str, limits: Sequence[float], bd: Any) -> Tally:
        """How many samples lay above each limit: after the onset, or all of a healthy run.

        A diverged run fails: it lies above every limit if healthy, and above none if faulty.
        """
        trials = self._trials(bd)
        onsets = np.array([case.onset for case in self._cases(trials)])
        healthy, onset = np.isinf(onsets), np.nan_to_num(onsets, posinf=0.0)
        counts, levels = np.zeros((len(trials), len(limits) + 1), dtype=int), np.array(limits)
        with self._on_plant(bd):
            frames = self.setting.engine(bd, self.setting.horizon, trials, [statistic])
            for t, (values,) in frames:
                due = np.flatnonzero((t >= onset - TIME_TOLERANCE) & (t > 0))
                counts[due, np.searchsorted(levels, np.abs(values[due]).max(axis=1))] += 1
        above = counts[:, ::-1].cumsum(axis=1)[:, ::-1]
        lost = frames.diverged
        above[lost, 1:] = above[lost, :1] * healthy[lost, None]
        tally = self._count_diverged(lost)
        for number, runs in self._slices():
            for level, column in enumerate(above[runs].T, start=-1):  # level -1 counts them all
                tally[number, level, "sum"] += int(column.sum())
                tally[number, level, "squares"] += int((column**2).sum())
        return tally
