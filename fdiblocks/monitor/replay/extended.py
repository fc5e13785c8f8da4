"""`ExtendedTests` on the residual that detects, for many samples at a time."""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ...core.checks import Array
from ...evaluation.scans import count
from ..decision import Decision, Detection
from ..extended_tests import ExtendedState, ExtendedTests, Recent
from ..lasting.jumps import AFTER, LEAST_RETURN, WINDOW, Biases, Jump
from ..lasting.simulation import Simulation

_SHORTEST, _LONGEST = 1 << 9, 1 << 14
"""How many samples are judged at a time: few after an event, and more while nothing happens."""

_AHEAD = 256
"""How many possible jumps are tried at a time against the biases as they stand."""


class Findings(NamedTuple):
    """What the other residuals need to know of each sample. Time is the last axis."""

    scale: Array
    """The largest noise scale."""
    biased: Array
    """For each sensor, whether it has a remembered bias."""
    exceeded: Array
    """For each output, whether its simulation error is over a limit."""
    confirmed: Array

    @classmethod
    def none(cls, outputs: int, samples: int) -> "Findings":
        biased, exceeded, confirmed = np.zeros((3, outputs, samples), dtype=bool)
        return cls(np.ones(samples), biased, exceeded, confirmed)


class ExtendedReplay:
    """The second stage and the detection, on their way through a record."""

    def __init__(
        self, stage: ExtendedTests, simulation: Simulation | None, v: Array, missing: Array
    ) -> None:
        self.stage, self.found = stage, Findings.none(len(stage.jumps.limits), len(v))
        self._first = ExtendedTests(
            stage.tests[:1], stage.noise, stage.jumps, stage.errors, stage.adapt
        )
        self._state, self._length = self._first.start(), _LONGEST
        self._simulation, self._v, self._missing = simulation, v, missing
        self._simulated = simulation.start() if simulation else None

    def detect(
        self,
        decision: Decision,
        state: Detection,
        part: slice,
        r: Array,
        lost: Array,
        doubtful: Array,
    ) -> tuple[Detection, Array, Array, Array]:
        """The last state, then the level, the alarm and the event's age over this part.

        An event stops the noise scale, which bears on the event. So the samples ahead are judged
        as if no event began or ended among them, and then again only up to where one does.
        """
        error, known = np.zeros((0, len(lost))), np.zeros((0, len(lost)), dtype=bool)
        if self._simulation and self._simulated:
            self._simulated, error, known = self._simulation.run(
                self._simulated, self._v[part], self._missing[part]
            )
        level, confirmed = np.zeros(len(lost)), np.zeros(len(lost), dtype=bool)
        alarm, age, at = np.empty(len(lost), dtype=bool), np.empty(len(lost), dtype=int), 0
        while at < len(lost):
            span, frozen = slice(at, min(at + self._length, len(lost))), bool(state.age)
            tested, following = np.flatnonzero(lost[span] < len(r)), self._state
            use = span if len(tested) == span.stop - at else at + tested
            if len(tested):
                given = (_taken(each, use) for each in (r, lost, error, known))
                following, level[use], confirmed[use], found = _judge(
                    self._first, self._state, frozen, *given
                )
                for whole, new in zip(self.found, found, strict=True):
                    if whole[..., part][..., span].any() or new.any():
                        whole[..., part][..., use] = new
            detection, alarm[span], age[span] = decision.detect(
                state, level[span] > 1, confirmed[span], doubtful[span]
            )
            if self.stage.adapt and len(changes := np.flatnonzero((age[span][:-1] > 0) != frozen)):
                self._length = int(changes[0]) + 1
            else:
                self._state, state, at = following, detection, span.stop
                self._length = min(max(2 * self._length, _SHORTEST), _LONGEST)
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


def _taken(rows: Array, samples: slice | Array) -> Array:
    return rows[..., samples] if isinstance(samples, slice) else rows.take(samples, axis=-1)


def _judge(
    stage: ExtendedTests,
    state: ExtendedState,
    frozen: bool,
    r: Array,
    lost: Array,
    error: Array,
    known: Array,
) -> tuple[ExtendedState, Array, Array, Findings]:
    """The last state, `level`, `confirmed` and the findings, for samples that can all be tested.

    `stage` holds the first residual's tests alone. `frozen` is whether an event is open throughout.
    """
    found = Findings.none(len(stage.jumps.limits), len(lost))
    noise, scale, used = stage.noise.follow(state.noise, r, np.array(frozen and stage.adapt))
    scaled, wider = r, np.ones((1, 1))
    if stage.adapt:
        found.scale[:] = used.max(axis=0)
        scaled, wider = r / used, stage.errors.scale(used) if stage.errors else wider
    averages, (level,), (confirmed,) = stage.tests.judge(state.averages, scaled[None], lost[None])
    quiet = count(True, level > 1, state.recent.quiet)

    errors, means = state.errors, None
    if stage.errors:
        errors, means, by_error, proven = stage.errors.judge(errors, error, known, wider)
        if (worst := by_error.max(axis=0)).max() > 1:
            found.exceeded[:], found.confirmed[:] = by_error > 1, proven
            confirmed |= proven.any(axis=0)
        np.maximum(level, worst, out=level)

    values = np.concatenate([state.recent.r[:, 1:], r], axis=1)
    scales = np.concatenate([state.recent.scale[:, 1:], scale], axis=1)
    windows = sliding_window_view(values, WINDOW, axis=1).swapaxes(0, 1)
    at_onset, alert, biases = scales[:, : len(lost)].T, quiet < AFTER, state.biases
    # With no bias to undo, only the few samples that follow an alarm can change anything.
    idle = not biases.sizes.any() and biases.age >= AFTER
    if idle and not stage.jumps.is_new(stage.jumps.fit(windows[alert], at_onset[alert])).any():
        biases = biases._replace(age=biases.age + len(lost))
    else:
        jumps = stage.jumps.fit(windows, at_onset)
        wider = np.broadcast_to(wider, (len(wider), len(lost)))
        biases, sizes = _remember(stage, biases, jumps, alert, means, wider)
        found.biased[:] = sizes != 0
        by_bias = ((sizes / stage.jumps.smallest[:, None]) ** 2).max(axis=0)
        level, confirmed = np.maximum(level, by_bias), confirmed | (by_bias > 0)

    recent = Recent(values[:, -WINDOW:], scales[:, -AFTER:], quiet[-1])
    return ExtendedState(averages, noise, recent, biases, errors), level, confirmed, found


def _remember(
    stage: ExtendedTests,
    biases: Biases,
    jumps: Jump,
    alert: Array,
    means: Array | None,
    scale: Array,
) -> tuple[Biases, Array]:
    """The last biases, and their sizes at each sample. It leaps from one change to the next."""
    samples, possible = len(alert), np.flatnonzero(jumps.explained > LEAST_RETURN)
    sizes, at = np.empty((len(biases.sizes), samples)), 0
    while at < samples:
        ahead = possible[np.searchsorted(possible, at) :][:_AHEAD]
        stop = int(ahead[-1]) if len(ahead) == _AHEAD else samples - 1
        later = biases._replace(age=biases.age + ahead - at)
        tried = stage.jumps.remember(later, Jump(*(each[ahead] for each in jumps)), alert[ahead])
        stop = int(ahead[tried.age == 0].min(initial=stop))
        if stage.errors and means is not None and biases.sizes.any():
            ages, part = biases.age + 1 + np.arange(stop - at), slice(at, stop)
            gone = stage.errors.refutes(biases.sizes, ages, means[..., part], scale[:, part])
            stop = at + int(np.flatnonzero(gone.any(axis=0)).min(initial=stop - at))
        sizes[:, at:stop] = biases.sizes[:, None]
        biases = biases._replace(age=biases.age + stop - at)
        biases = stage.jumps.remember(biases, Jump(*(each[stop] for each in jumps)), alert[stop])
        if means is not None:
            biases = stage.without_refuted(biases, means[..., stop, None], scale[:, stop, None])
        sizes[:, stop], at = biases.sizes, stop + 1
    return biases, sizes
