"""`ExtendedTests` on the residual that detects, for many samples at a time."""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ...core.checks import Array
from ...core.scans import FORGOTTEN, count
from ..decision import Decision, Detection
from ..extended_tests import ExtendedState, ExtendedTests, Recent
from ..lasting.jumps import AFTER, LEAST_RETURN, WINDOW, Biases, Jump, JumpTest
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

    def __init__(self, stage: ExtendedTests, simulation: Simulation | None, samples: int) -> None:
        self.stage, self.found = stage, Findings.none(len(stage.jumps.limits), samples)
        self._first = ExtendedTests(
            stage.tests[:1], stage.noise, stage.jumps, stage.errors, stage.adapt
        )
        self._state, self._length = self._first.start(), _LONGEST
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
) -> tuple[ExtendedState, Array, Array, Findings]:
    """The last state, `level`, `confirmed` and the findings, for samples that can all be tested.

    `stage` holds the first residual's tests alone. `frozen` is whether an event is open throughout.
    """
    found = Findings.none(len(stage.jumps.limits), len(lost))
    scaled, wider = r, np.ones((1, 1))
    if stage.adapt:
        noise, scale, used = stage.noise.follow(state.noise, r, np.array(frozen))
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
    alert, biases = quiet < AFTER, state.biases
    possible = _possible_jumps(stage.jumps, biases, values, alert)
    if not stage.adapt:
        # Only a jump is then judged by the noise, so without one it is needed only at the end.
        wanted = r if len(possible) else r[:, -int(FORGOTTEN * stage.noise.memory) :]
        noise, scale, _ = stage.noise.follow(state.noise, wanted, np.array(False))
    scales = np.concatenate([state.recent.scale[:, 1:], scale], axis=1)
    if not len(possible) and not biases.sizes.any():
        biases = biases._replace(age=biases.age + len(lost))
    else:
        windows = sliding_window_view(values, WINDOW, axis=1).swapaxes(0, 1)
        jumps = stage.jumps.fit(windows[possible], scales[:, possible].T)
        wider = np.broadcast_to(wider, (len(wider), len(lost)))
        biases, sizes = _remember(stage, biases, possible, jumps, alert, means, wider)
        found.biased[:] = sizes != 0
        by_bias = ((sizes / stage.jumps.smallest[:, None]) ** 2).max(axis=0)
        level, confirmed = np.maximum(level, by_bias), confirmed | (by_bias > 0)

    recent = Recent(values[:, -WINDOW:], scales[:, -AFTER:], quiet[-1])
    return ExtendedState(averages, noise, recent, biases, errors), level, confirmed, found


def _possible_jumps(test: JumpTest, biases: Biases, r: Array, alert: Array) -> Array:
    """The samples at which a jump may count. They are few, and only they need a fit."""
    # A new jump must follow an alarm and reach its limit. A return must have a bias to undo.
    moved = (biases.sizes != 0) | ((biases.before != 0) & (biases.age < AFTER))
    limits, recent = test.limits[:, None], np.flatnonzero(alert)
    if not moved.any() and not (test.most_explained(r, recent) > limits).any():
        return recent[:0]
    most = test.most_explained(r, np.arange(len(alert)))
    new = (most > limits) & alert
    back = most[moved | new.any(axis=1)] > LEAST_RETURN
    return np.flatnonzero(new.any(axis=0) | back.any(axis=0))


def _remember(
    stage: ExtendedTests,
    biases: Biases,
    where: Array,
    fitted: Jump,
    alert: Array,
    means: list[Array] | None,
    scale: Array,
) -> tuple[Biases, Array]:
    """The last biases, and their sizes at each sample. It leaps from one change to the next.

    :param where: the samples of the jumps that were `fitted`. The others have none.
    """
    samples, possible = len(alert), where[fitted.explained > LEAST_RETURN]
    jumps = Jump(*(np.zeros(samples, each.dtype) for each in fitted))
    for everywhere, each in zip(jumps, fitted, strict=True):
        everywhere[where] = each
    sizes, at = np.empty((len(biases.sizes), samples)), 0
    while at < samples:
        ahead = possible[np.searchsorted(possible, at) :][:_AHEAD]
        stop = int(ahead[-1]) if len(ahead) == _AHEAD else samples - 1
        later = biases._replace(age=biases.age + ahead - at)
        tried = stage.jumps.remember(later, Jump(*(each[ahead] for each in jumps)), alert[ahead])
        stop = int(ahead[tried.age == 0].min(initial=stop))
        if stage.errors and means is not None and biases.sizes.any():
            ages, part = biases.age + 1 + np.arange(stop - at), slice(at, stop)
            passed = [mean[:, part] for mean in means]
            gone = stage.errors.refutes(biases.sizes, ages, passed, scale[:, part])
            stop = at + int(np.flatnonzero(gone.any(axis=0)).min(initial=stop - at))
        sizes[:, at:stop] = biases.sizes[:, None]
        biases = biases._replace(age=biases.age + stop - at)
        biases = stage.jumps.remember(biases, Jump(*(each[stop] for each in jumps)), alert[stop])
        if means is not None:
            now = [mean[:, stop, None] for mean in means]
            biases = stage.without_refuted(biases, now, scale[:, stop, None])
        sizes[:, stop], at = biases.sizes, stop + 1
    return biases, sizes
