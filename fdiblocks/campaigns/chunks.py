"""One chunk of a campaign: up to a thousand runs in, a tally of whole numbers out."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..batch.batch import run_seeds
from ..batch.engines import Engine, Horizon, source_plug
from ..batch.nodes import outputs_of
from ..batch.seeds import parameter_values
from ..batch.trials import Profiles, Trials
from ..core import checks
from ..core.checks import Array, Signal
from ..core.status import Status
from ..model.noise import ParameterSeed
from ..model.plant import Plant
from ..model.profiles import TIME_TOLERANCE, Profile, Ramp, Step
from .checkpoint import Tally
from .responses import all_ports, summarise, summary_digest
from .search import GRID, SEARCH_LIMIT, smallest_steps
from .verdicts import Expected, Verdicts

NANOSECOND = 1e-9
SKIPPED = ("skipped", "skipped squared", "skipped times alarms")
"""The sums that `intervals.sample_share` needs where some samples were no evidence."""


def profile_of(size: Any, shape: str, onset: float) -> Profile:
    kind = Step if checks.choice("shape", shape, ("step", "ramp")) == "step" else Ramp
    return size if isinstance(size, Profile) else kind(onset, size)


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
    """A ParameterSeed where the runs draw the plant's parameters."""
    source: str | None
    schemes: Sequence[str]
    expected: Expected

    def trials(self, bd: Any, pieces: Sequence[tuple[Profiles, range]]) -> Trials:
        cases, runs = zip(*pieces, strict=True)
        return Trials(
            np.concatenate([run_seeds(self.seed, some) for some in runs]),
            None if self.source is None else bd[self.source],
            cases,
            np.repeat(np.arange(len(runs)), list(map(len, runs))),
            draw_parameters=isinstance(self.seed, ParameterSeed),
        )


@dataclass(frozen=True)
class Chunk:
    """Some runs of some numbered cases, on the diagram's own plant or on another."""

    setting: Setting
    pieces: Sequence[tuple[int, Case, range]]
    plant: tuple[str, Plant] | None

    def _trials(self, bd: Any) -> Trials:
        pieces = [(case.profiles, runs) for _, case, runs in self.pieces]
        return self.setting.trials(bd, pieces)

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
        # The block's own true values would override the plant's.
        params = block.set_param("params", None)
        nominal = block.set_param("model", self.plant[1])
        try:
            yield
        finally:
            block.set_param("model", nominal)
            block.set_param("params", params)

    def parameters(self, bd: Any) -> dict[str, Array]:
        """The seed of each run, and the values that it starts with."""
        seeds = self._trials(bd).seeds
        with self._on_plant(bd):
            values = parameter_values(bd, seeds.tolist(), [0.0])
        return {"seed": seeds} | {name: value.ravel() for name, value in values.items()}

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
            skipped = np.where(diverged, 0, judge.skipped)
            judged = judge.judged | diverged
            counts = {
                "runs": np.ones(len(diverged), dtype=int),
                "diverged": diverged,
                "healthy samples": judge.healthy_samples,
                "false alarms": alarms,
                "false alarms squared": alarms**2,
                "alarmed": (judge.false_alarms > 0) | diverged,
                "misnamed": judge.misnamed & judged | diverged,
                "no data": ~judged,
                **_skipped_sums(skipped, alarms),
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
        """For each run, the size at which its fault is just caught.

        Keyed by (case, steps from the guess), where more than SEARCH_LIMIT means never. A run that
        diverges before it is caught counts as never, and under (case, "diverged") too. One
        that gives no evidence after the onset, at any size, counts under (case, "no data") alone.
        """
        steps, lost, judged = self._search(isolate, bd)
        tally, keys = self._count_diverged(lost), steps.astype(object)
        keys[~judged & ~lost] = "no data"
        tally.update((n, key) for n, runs in self._slices() for key in keys[runs].tolist())
        return tally

    def _search(self, isolate: bool, bd: Any) -> tuple[Array, Array, Array]:
        trials = self._trials(bd)
        judged = np.zeros(len(trials), dtype=bool)

        def attempt(runs: Array, steps: Array) -> tuple[Array, Array]:
            batch = replace(trials.take(runs), scale=2 ** (steps / GRID))
            judges, diverged = self._judge(bd, batch)
            found = {
                n: j.correct if isolate else np.isfinite(j.detected) for n, j in judges.items()
            }
            schemes = list(enumerate(case.scheme for case in self._cases(batch)))
            judged[runs[[judges[scheme].judged[i] for i, scheme in schemes]]] = True
            caught = [found[scheme][i] for i, scheme in schemes]
            return np.array(caught), diverged

        return *smallest_steps(attempt, len(trials), monotone=not isolate), judged

    def responses(self, isolate: bool | None, bd: Any) -> dict[int, str]:
        """By case, a digest of every signal. For a search, at the sizes that it arrives at."""
        trials, horizon = self._trials(bd), self.setting.horizon
        if isolate is not None:
            steps = self._search(isolate, bd)[0]
            trials = replace(trials, scale=2 ** (np.where(steps > SEARCH_LIMIT, 0, steps) / GRID))
        with self._on_plant(bd):
            sums = summarise(self.setting.engine(bd, horizon, trials, all_ports(bd)), horizon.T)
        return {number: summary_digest(sums[runs].sum(axis=0)) for number, runs in self._slices()}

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
        skipped, block = np.zeros(len(trials), dtype=int), source_plug(bd, statistic).block
        ports = [statistic, block.status] if "status" in outputs_of(block) else [statistic]
        with self._on_plant(bd):
            frames = self.setting.engine(bd, self.setting.horizon, trials, ports)
            for t, (values, *status) in frames:
                due = np.flatnonzero((t >= onset - TIME_TOLERANCE) & (t > 0))
                largest = np.abs(values[due]).max(axis=1)
                known = ~np.isnan(largest)
                if status:  # a monitor without data shows a statistic of 0
                    known &= status[0][due, 0] != Status.NO_DATA
                counts[due[known], np.searchsorted(levels, largest[known])] += 1
                skipped[due[~known]] += 1
        above = counts[:, ::-1].cumsum(axis=1)[:, ::-1]
        above[:, 0] += skipped
        lost = frames.diverged
        skipped[lost] = 0
        above[lost, 1:] = above[lost, :1] * healthy[lost, None]
        tally = self._count_diverged(lost)
        for number, runs in self._slices():
            for level, column in enumerate(above[runs].T, start=-1):  # level -1 counts them all
                tally[number, level, "sum"] += int(column.sum())
                tally[number, level, "squares"] += int((column**2).sum())
                for name, sums in _skipped_sums(skipped[runs], column).items():
                    tally[number, level, name] += int(sums.sum())
        return tally


def _skipped_sums(skipped: Array, alarms: Array) -> dict[str, Array]:
    return dict(zip(SKIPPED, (skipped, skipped**2, skipped * alarms), strict=True))
