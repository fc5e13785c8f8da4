"""What the sequential tests share: sums of evidence that restart."""

from abc import abstractmethod
from copy import copy
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from ...core.checks import Array
from ...core.component import Outputs, join
from ..alarms import AlarmRule
from ..base import Advance, ResidualTest
from ..calibration.calibrated import FirstGuess, geometric_lengths
from ..calibration.loops import Probe
from ..calibration.noise import LONGEST
from ..windows import last_time

SIDES = {"both": (1.0, -1.0), "up": (1.0,), "down": (-1.0,)}

_STRETCH = 512
"""Samples in each of the stretches that are stepped side by side."""


def floored_sum(increments: Array) -> Array:
    """`cusum` for a whole record: the running total less its lowest value so far."""
    if increments[0].size >= 256:  # many at once, and stepping is quicker than accumulating
        sums = np.empty_like(increments)
        last: Array | float = 0.0
        for row, increment in zip(sums, increments, strict=True):
            last = np.maximum(last + increment, 0, out=row)
        return sums
    total = np.cumsum(increments, axis=0)
    return total - np.minimum(np.minimum.accumulate(total, axis=0), 0)


class SumTest(ResidualTest):
    """Sums that gain a term and lose a drift each sample. The state is the sums and their ages."""

    drift: Any

    @abstractmethod
    def _terms(self, z: Array) -> Array:
        """What each sum gains from z."""

    @abstractmethod
    def _next_sums(self, sums: Array, terms: Array) -> Array:
        """The test's own recursion."""

    @abstractmethod
    def _count(self, width: int) -> int:
        """How many sums there are."""

    @abstractmethod
    def _by_alarm(self, sums: Array) -> Array:
        """The largest sum of each alarm."""

    @abstractmethod
    def _by_sum(self, by_alarm: Array) -> Array:
        """Each alarm's value on all its sums."""

    @abstractmethod
    def _change(self, sums: Array, ages: Array) -> Array:
        """The size of the change that these sums stand for."""

    def _increments(self, z: Array) -> Array:
        return self._terms(z) - self.drift

    def _states(self, width: int) -> int:
        return 2 * self._count(width)

    def _estimates(self, t: Array | float, sums: Array, ages: Array, statistic: Array) -> Outputs:
        age = self._by_alarm(ages * (sums == self._by_sum(statistic)))
        return t - np.maximum(age - 1, 0) * self.dt, self._change(sums, ages)

    def _advance(self, t: float, x: Array, z: Array, /, *more: Array) -> Advance:
        sums, ages = self._add(x, self._terms(z))
        statistic = self._by_alarm(sums)
        return (sums, ages), statistic, self._estimates(t, sums, ages, statistic)

    def _add(self, x: Array, terms: Array) -> tuple[Array, Array]:
        count = terms.shape[-1]
        sums = self._next_sums(x[..., :count], terms)
        return sums, (x[..., count : 2 * count] + 1) * (sums > 0)

    def statistics(self, z: Array) -> Array:
        return self._by_alarm(floored_sum(self._increments(z)))

    def _scan(self, z: Array) -> Outputs:
        sums, sample = floored_sum(self._increments(z)), np.arange(len(z))[:, None]
        ages, statistic = sample - last_time(sums == 0), self._by_alarm(sums)
        return statistic, *self._estimates(sample * self.dt, sums, ages, statistic)

    def _restart(self, x: Array, terms: Array, limit: Array) -> tuple[Array, Outputs]:
        """One sample of a test that restarts: the next state, and the alarms, sums and ages."""
        sums, ages = self._add(x, terms)
        rest = x[..., 2 * sums.shape[-1] :]
        kept, confirmed, alarm = self.rule.step(rest, self._by_alarm(sums), limit)
        goes_on = self._by_sum(1.0 - confirmed)
        return join(sums * goes_on, ages * goes_on, *kept), (alarm, sums, ages)

    def _shown(self, t: Array | float, sums: Array, ages: Array) -> Outputs:
        statistic = self._by_alarm(sums)
        return statistic, *self._estimates(t, sums, ages, statistic)

    def _step(self, t: float, x: Array, z: Array, /, *more: Array) -> tuple[Array, Outputs]:
        if not self.restarts:
            return super()._step(t, x, z)
        x, (alarm, *rest) = self._restart(x, self._terms(z), self.limit)
        return x, (alarm.astype(float), *self._shown(t, *rest))

    def _unlatched(self) -> "SumTest":
        twin = copy(self)
        twin.rule = AlarmRule((self.rule.m, self.rule.n), self.rule.hysteresis, False)
        return twin

    def alarms(self, evidence: Array, limit: Array) -> Array:
        if not self.restarts:
            return super().alarms(evidence, limit)
        return self._unlatched()._in_stretches(evidence, limit, 1)[0]

    def run(self, r: ArrayLike) -> Any:
        if not self.restarts:
            return super().run(r)
        z = self._record(r)
        alarm, *rest = (a[:, 0] for a in self._unlatched()._in_stretches(z[:, None], self.limit, 3))
        return self._result(alarm, *self._shown(np.arange(len(z))[:, None] * self.dt, *rest))

    def _in_stretches(self, z: Array, limit: Array, wanted: int) -> list[Array]:
        """The first outputs of `_restart` for z of shape (samples, records, channels).

        Each restart depends on the last, so there is no closed form. But the sums soon forget
        their start. So stretches of the record are stepped side by side from a guess, and stepped
        again until each starts where the one before it ended.
        """
        samples, records, width = z.shape
        pieces = min(1 + samples // _STRETCH, 1024) if records == 1 else 1
        length = -(-samples // pieces)
        padded = np.pad(z, ((0, pieces * length - samples), (0, 0), (0, 0)))
        folded = padded.reshape(pieces, length, records, width).swapaxes(0, 1)
        terms = self._terms(folded.reshape(length, -1, width))
        starts = np.tile(self.initial_state(width), (pieces * records, 1))
        ends, stale, found = starts.copy(), np.arange(len(starts)), list[Array]()
        while len(stale):
            x, rows = starts[stale], []
            for term in terms[:, stale] if found else terms:
                x, outputs = self._restart(x, term, limit)
                rows.append(outputs[:wanted])
            columns = [np.stack(column) for column in zip(*rows, strict=True)]
            for whole, column in zip(found, columns, strict=False):
                whole[:, stale] = column
            found, ends[stale] = found or columns, x
            stale = records + np.flatnonzero((starts[records:] != ends[:-records]).any(axis=1))
            starts[records:] = ends[:-records]
        unfolded = (a.reshape(length, pieces, records, -1).swapaxes(0, 1) for a in found)
        return [a.reshape(pieces * length, records, -1)[:samples] for a in unfolded]


def highest(heights: Array) -> tuple[Array, Array]:
    """From the height that a sum of each length reaches, each column's best height and length."""
    return heights.max(axis=0), heights.argmax(axis=0) + 1


class MeanSumTest(SumTest):
    """A sum of gain * (+-z - drift) for each side of each channel."""

    drift: float
    sides: tuple[float, ...] = SIDES["both"]
    _gain: Array | float = 1.0

    def _count(self, width: int) -> int:
        return len(self.sides) * width

    def _terms(self, z: Array) -> Array:
        return join(*(side * z for side in self.sides))

    def _by_channel(self, sums: Array) -> Array:
        width = sums.shape[-1] // len(self.sides)
        return sums if len(self.sides) == 1 else np.maximum(sums[..., :width], sums[..., width:])

    def _by_alarm(self, sums: Array) -> Array:
        return self._largest(self._by_channel(sums))

    def _by_sum(self, by_alarm: Array) -> Array:
        return join(*[self._spread(by_alarm)] * len(self.sides))

    def _change(self, sums: Array, ages: Array) -> Array:
        shift = (sums / np.maximum(ages, 1) + self.drift) * (sums > 0)
        if len(self.sides) == 1:
            return self._raw(self.sides[0] * shift)
        up, down = np.s_[..., : sums.shape[-1] // 2], np.s_[..., sums.shape[-1] // 2 :]
        return self._raw(np.where(sums[up] >= sums[down], shift[up], -shift[down]))

    def first_guess(self, rate: float) -> FirstGuess:
        if not self.drift:
            raise ValueError("With no drift a healthy sum grows for ever. Give a positive drift.")
        spread = np.sqrt(self.standard.sum_variances(LONGEST))
        fall = self.drift * np.arange(1, LONGEST + 1)[:, None]
        quantile = -special.ndtri(rate / 2)
        heights, lengths = highest(quantile * spread - fall)
        memory = int(highest((quantile + 2) * spread - fall)[1].max()) + 4
        shortest = lengths[self.standard.deviation > 0].min() / 2.5
        probes = [
            Probe(np.ones(length))
            for length in geometric_lengths(memory, 1.6)
            if length >= shortest
        ]
        return FirstGuess(self._largest(np.maximum(heights, 0.3) * self._gain), memory, probes)
