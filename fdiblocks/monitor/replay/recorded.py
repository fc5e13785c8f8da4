"""A monitor on a whole record: the same steps as on live data, but only those that matter."""

from dataclasses import dataclass, replace

import numpy as np

from ...core.checks import Array
from ...core.scans import FORGOTTEN
from ...core.status import Status
from ..decision import Decision, Isolation, without_data
from ..extended_tests import ExtendedTests
from ..lasting.simulation import Simulation
from ..residuals import KalmanFilters
from ..tests import Tests
from .extended import ExtendedReplay
from .gaps import Corrections, doubt_after, whiten
from .intake import HeldRecord
from .judging import judge_record
from .stretches import longest, shortest, stretches
from .traces import Traces


def replay_linear(
    filters: KalmanFilters,
    simulation: Simulation | None,
    stage: Tests | ExtendedTests,
    decision: Decision,
    v: HeldRecord,
) -> tuple[Traces, Corrections]:
    """The three stages on a record. The blind filters run only where an event needs them."""
    incomplete = v.incomplete
    r, level = np.empty((filters.C.shape[1], len(v))), np.empty(len(v))
    (alarm, active), age = np.empty((2, len(v)), dtype=bool), np.empty(len(v), dtype=int)
    lost, tests = (
        np.empty(len(v), dtype=np.int16),
        stage if isinstance(stage, Tests) else stage.tests,
    )
    replay, state = ResidualReplay(filters[:1], tests[:1], v), decision.start().detection
    extended = None if isinstance(stage, Tests) else ExtendedReplay(stage, simulation, len(v))
    for part in stretches(len(v), several=True):
        values, missing = v[part], v.missing[part]
        r[:, part], lost[part], active[part] = replay.whiten(values, missing)
        doubtful = incomplete[part] | (lost[part] > 0)
        if extended:
            errors = extended.simulate(values, missing)
            state, level[part], alarm[part], age[part] = extended.detect(
                decision, state, part, (r[:, part], lost[part], *errors), doubtful
            )
        else:
            level[part], confirmed = replay.judge(r[:, part], lost[part])
            state, alarm[part], age[part] = decision.detect(
                state, level[part] > 1, confirmed, doubtful
            )
    found = np.zeros((len(decision.untestable) + 1, len(v)), dtype=np.int8)
    found[-1] = Status.AMBIGUOUS
    if (inside := age > 0).any():
        verdicts = _isolate(filters, tests, decision, v, age, extended)
        for row, verdict in zip(found, verdicts, strict=True):
            row[inside] = verdict
    found *= alarm.view(np.int8)
    if incomplete.any():
        found[-1, without_data(alarm, level, incomplete)] = Status.NO_DATA
    scale = extended.scale if extended else None
    traces = Traces(r, lost, incomplete, level, alarm, age, found, scale)
    return traces, Corrections(filters[:1], v.missing, lost, active)


@dataclass
class ResidualReplay:
    """One residual and its tests, on their way through a record."""

    filters: KalmanFilters
    tests: Tests
    v: HeldRecord
    scale: Array | None = None
    """The noise scale at each sample, if the monitor adapts."""

    def __post_init__(self) -> None:
        self._q = int(self.tests.channels[0])
        self._at, (self._z, self._G), self._averages = 0, self.filters.start(), self.tests.start()

    def skip_to(self, sample: int) -> None:
        """Be in the state that following all the way would give."""
        if sample == self._at:
            return
        pole = np.abs(np.linalg.eigvals(self.filters.A[0])).max(initial=0)
        memory = self.tests.memories.max() + 1 / (1 - pole) + self.filters.A.shape[-1]
        # Only a complete sample is sure to make z and the averages forget.
        start = self.v.back_from(sample, complete=int(FORGOTTEN * memory))
        if start > self._at:
            self._G = doubt_after(self.filters, self._G, self.v.missing[self._at : start])
            self._z = np.zeros_like(self._z)
            self._at, self._averages = start, self.tests.start()
        while self._at < sample:
            self.follow(min(sample, self._at + longest()))

    def follow(self, stop: int) -> tuple[Array, Array]:
        """`level` and `confirmed` up to this sample."""
        part = slice(self._at, stop)
        r, lost, _ = self.whiten(self.v[part], self.v.missing[part])
        return self.judge(r if self.scale is None else r / self.scale[part], lost)

    def whiten(self, v: Array, missing: Array) -> tuple[Array, Array, Array]:
        """The first stage alone: r, lost and active for the next samples."""
        self._at += len(v)
        self._z, self._G, r, lost, active = whiten(self.filters, self._z, self._G, v, missing)
        return r, lost, active

    def judge(self, r: Array, lost: Array) -> tuple[Array, Array]:
        """The second stage alone."""
        level, confirmed = np.zeros(len(lost)), np.zeros(len(lost), dtype=bool)
        for part in stretches(len(lost)):
            if (told := lost[part] < self._q).any():
                use = part if told.all() else part.start + np.flatnonzero(told)
                self._averages, level[use], confirmed[use] = judge_record(
                    self.tests, self._averages, r[: self._q, use], lost[use]
                )
        return level, confirmed


def _isolate(
    filters: KalmanFilters,
    tests: Tests,
    decision: Decision,
    v: HeldRecord,
    age: Array,
    extended: ExtendedReplay | None,
) -> Array:
    """The suspects and the status, in rows, at the samples inside events.

    Once rejected, an explanation matters again only if no single fault is left. So each is
    first followed only that far, and the pairs not at all.
    """
    inside = np.flatnonzero(age)
    scale = extended.scale if extended else None
    opens, single = age[inside] == 1, decision.single
    event, openings = np.cumsum(opens) - 1, np.flatnonzero(opens)
    # Untouched zeros cost nothing, and most rows are followed only a little way.
    fits, unrejected = np.zeros((2, len(single), len(inside)), dtype=bool)

    def follow(chosen: Array, events: Array, to_the_end: bool) -> None:
        for index in np.flatnonzero(chosen):
            row = slice(index + 1, index + 2)
            replay = ResidualReplay(filters[row], tests[row], v, scale)
            wanted = events.copy()
            first, length = 0, shortest()
            while first < len(inside) and wanted[event[first] :].any():
                first = max(first, openings[event[first] + wanted[event[first] :].argmax()])
                stop = np.searchsorted(inside, inside[first] + length)
                rows = inside[first:stop]
                replay.skip_to(rows[0])
                level, confirmed = replay.follow(rows[-1] + 1)
                if len(level) > len(rows):
                    level, confirmed = level[rows - rows[0]], confirmed[rows - rows[0]]
                exceeded = level > 1
                if extended:
                    over, proven = extended.against(int(index) + 1, rows)
                    exceeded, confirmed = exceeded | over, confirmed | proven
                fits[index, first:stop], unrejected[index, first:stop] = ~exceeded, ~confirmed
                wanted[event[first:stop][confirmed]] &= to_the_end
                # Most are rejected at once. One that lasts is followed in longer strides.
                first, length = stop, min(4 * length, longest())

    def verdicts(chosen: Array) -> Array:
        *counts, unexplained, previous = decision.start().isolation
        found = np.empty((len(previous), len(inside)), np.int8)
        for part in stretches(len(inside)):
            # What is rejected throughout has no say, and its counts end at zero.
            alive = chosen.copy()
            alive[chosen] = unrejected[chosen, part].any(axis=1)
            rule = replace(decision, explanations=decision.explanations[alive])
            unrejected_for, fitting, proven = (each[alive] for each in counts)
            state = Isolation(unrejected_for, fitting, proven, unexplained, previous)
            (*kept, unexplained, previous), found[:, part] = rule.isolate(
                state, age[inside[part]], fits[alive, part], ~unrejected[alive, part]
            )
            for each, new in zip(counts, kept, strict=True):
                each[~alive], each[alive] = 0, new
        return found

    follow(single, np.ones(len(openings), dtype=bool), to_the_end=False)
    none_left = np.logical_and.reduceat(unrejected[single], openings, axis=1).sum(axis=0) == 0
    follow(single, none_left & (not decision.untestable.any()), to_the_end=True)
    found = verdicts(single)
    unknown = np.bincount(event[found[-1] == Status.UNKNOWN], minlength=len(openings))
    if not single.all() and (unknown >= decision.wait).any():
        follow(~single, unknown >= decision.wait, to_the_end=False)
        found = verdicts(np.ones_like(single))
    return found
