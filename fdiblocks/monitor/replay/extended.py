"""`ExtendedTests` on the residual that detects, for many samples at a time."""

from typing import NamedTuple

import numpy as np

from ...core.checks import Array
from ...core.scans import FORGOTTEN, count
from ..decision import Decision, Detection
from ..extended_tests import ExtendedState, ExtendedTests, Recent
from ..lasting.jumps import AFTER, WINDOW
from ..lasting.simulation import Simulation
from .judging import judge_record
from .jumps import follow_jumps, may_jump
from .stretches import usual

_SHORTEST = 1 << 9
"""How many samples are judged at a time after an event. While nothing happens that grows."""


class Findings(NamedTuple):
    """What the other residuals need to know of each sample. Time is the last axis."""

    biased: Array
    """For each sensor, whether it has a remembered bias."""
    exceeded: Array
    """For each output, whether its simulation error is over a limit."""
    confirmed: Array

    @classmethod
    def none(cls, outputs: int, samples: int) -> "Findings":
        return cls(*np.zeros((3, outputs, samples), dtype=bool))


class ExtendedReplay:
    """The second stage and the detection, on their way through a record."""

    def __init__(self, stage: ExtendedTests, simulation: Simulation | None, samples: int) -> None:
        self.stage, self.found = stage, Findings.none(len(stage.jumps.limits), samples)
        self.scale = np.ones(samples) if stage.adapt else None
        """The largest noise scale at each sample."""
        self._first = ExtendedTests(
            stage.tests[:1], stage.noise, stage.jumps, stage.errors, stage.adapt
        )
        self._state, self._length = self._first.start(), usual()
        self._simulation = simulation
        self._simulated = simulation.start() if simulation else None

    def simulate(self, v: Array, missing: Array) -> tuple[Array, Array]:
        """The simulation error for the next samples, and where it is known."""
        if not (self._simulation and self._simulated):
            return np.zeros((0, len(v))), np.zeros((0, len(v)), dtype=bool)
        self._simulated, error, known = self._simulation.run(self._simulated, v, missing)
        return error, known

    def detect(
        self,
        decision: Decision,
        state: Detection,
        part: slice,
        residuals: tuple[Array, Array, Array, Array],
        doubtful: Array,
    ) -> tuple[Detection, Array, Array, Array]:
        """The last state, then the level, the alarm and the event's age over this part.

        An event stops the noise scale, which bears on the event. So the samples ahead are judged
        as if no event began or ended among them, and then again only up to where one does.

        :param residuals: r and lost, then the simulation error and where it is known
        """
        r, lost = residuals[:2]
        level, confirmed = np.zeros(len(lost)), np.zeros(len(lost), dtype=bool)
        alarm, age, at = np.empty(len(lost), dtype=bool), np.empty(len(lost), dtype=int), 0
        while at < len(lost):
            span, frozen = slice(at, min(at + self._length, len(lost))), bool(state.age)
            tested, following = np.flatnonzero(lost[span] < len(r)), self._state
            use = span if len(tested) == span.stop - at else at + tested
            if len(tested):
                given = (_taken(each[..., span], tested) for each in residuals)
                following, level[use], confirmed[use], found, scale = _judge(
                    self._first, self._state, frozen, *given
                )
                for whole, new in zip(self.found, found, strict=True):
                    if whole[..., part][..., span].any() or new.any():
                        whole[..., part][..., use] = new
                if self.scale is not None:
                    self.scale[part][use] = scale.max(axis=0)
            detection, alarm[span], age[span] = decision.detect(
                state, level[span] > 1, confirmed[span], doubtful[span]
            )
            if self.stage.adapt and len(changes := np.flatnonzero((age[span][:-1] > 0) != frozen)):
                self._length = int(changes[0]) + 1
            else:
                self._state, state, at = following, detection, span.stop
                self._length = min(max(2 * self._length, _SHORTEST), usual())
        return state, level, alarm, age

    def against(self, residual: int, samples: Array) -> tuple[Array, Array]:
        """Where the lasting evidence puts this residual over its limits, and where it confirms."""

        def any_of(rejects: Array, marks: Array) -> Array:
            span = marks[rejects[residual] > 0, samples[0] : samples[-1] + 1]
            return np.asarray(span.any(axis=0)).take(samples - samples[0])

        biased = any_of(self.stage.jumps.rejects, self.found.biased)
        if not self.stage.errors:
            return biased, biased
        marks = self.found.exceeded, self.found.confirmed
        exceeded, confirmed = (biased | any_of(self.stage.errors.rejects, each) for each in marks)
        return exceeded, confirmed


def _taken(rows: Array, samples: Array) -> Array:
    return rows if len(samples) == rows.shape[-1] else rows.take(samples, axis=-1)


def _judge(
    stage: ExtendedTests,
    state: ExtendedState,
    frozen: bool,
    r: Array,
    lost: Array,
    error: Array,
    known: Array,
) -> tuple[ExtendedState, Array, Array, Findings, Array]:
    """The last state, `level`, `confirmed`, the findings, and the noise scales in use.

    The samples can all be tested. `stage` holds the first residual's tests alone. `frozen` is
    whether an event is open throughout.
    """
    found = Findings.none(len(stage.jumps.limits), len(lost))
    scaled, used, wider = r, np.ones((1, 1)), np.ones((1, 1))
    if stage.adapt:
        noise, scale, used = stage.noise.follow(state.noise, r, np.array(frozen))
        scaled, wider = r / used, stage.errors.scale(used) if stage.errors else wider
    averages, level, confirmed = judge_record(stage.tests, state.averages, scaled, lost)
    quiet = count(True, level > 1, state.recent.quiet)

    errors, means = state.errors, None
    if stage.errors:
        errors, means, by_error, proven = stage.errors.judge(errors, error, known, wider)
        if (worst := by_error.max(axis=0)).max() > 1:
            found.exceeded[:], found.confirmed[:] = by_error > 1, proven
            confirmed |= proven.any(axis=0)
        np.maximum(level, worst, out=level)

    values = np.concatenate([state.recent.r[:, 1:], r], axis=1)
    alert = quiet < AFTER
    jumpy = may_jump(stage.jumps, state.biases, values, alert)
    if not stage.adapt:
        # Only a jump is then judged by the noise, so without one it is needed only at the end.
        wanted = r if jumpy else r[:, -int(FORGOTTEN * stage.noise.memory) :]
        noise, scale, _ = stage.noise.follow(state.noise, wanted, np.array(False))
    scales = np.concatenate([state.recent.scale[:, 1:], scale], axis=1)
    biases = state.biases._replace(age=state.biases.age + len(lost))
    if jumpy:
        at_onset = scales[:, : len(lost)]
        biases, sizes = follow_jumps(stage, state.biases, values, at_onset, alert, means, wider)
        found.biased[:] = sizes != 0
        by_bias = ((sizes / stage.jumps.smallest[:, None]) ** 2).max(axis=0)
        level, confirmed = np.maximum(level, by_bias), confirmed | (by_bias > 0)

    recent = Recent(values[:, -WINDOW:], scales[:, -AFTER:], quiet[-1])
    return ExtendedState(averages, noise, recent, biases, errors), level, confirmed, found, used
