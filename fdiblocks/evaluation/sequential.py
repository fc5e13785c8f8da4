"""Cumulative sums for the mean and the variance, and Wald's sequential test."""

from collections import deque
from typing import Any, Unpack

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from ..core import checks
from ..core.checks import Array
from ..core.component import Outputs, join
from .alarms import probability
from .base import Alarms, Changes, Options, share_of_each
from .calibration.calibrated import FirstGuess
from .calibration.loops import Probe
from .calibration.noise import LONGEST
from .energy import energy_variances, rough_quantile
from .sums import SumTest
from .windows import last_time

_SIDES = {"both": (1.0, -1.0), "up": (1.0,), "down": (-1.0,)}


def ladder(longest: int, ratio: float = 2.0) -> list[int]:
    """Lengths from 1 to `longest`, each about `ratio` times the last."""
    steps = int(np.ceil(np.log(longest) / np.log(ratio))) + 1
    return sorted(set(np.geomspace(1, longest, steps).round().astype(int).tolist()))


def _likeliest(heights: Array) -> tuple[Array, Array]:
    """From the height that a sum of each length reaches, each column's best height and length."""
    return heights.max(axis=0), heights.argmax(axis=0) + 1


class _MeanSums(SumTest):
    """A sum of gain * (+-z - drift) for each side of each channel."""

    drift: float
    sides: tuple[float, ...] = _SIDES["both"]
    _gain: Array | float = 1.0

    def _count(self, width: int) -> int:
        return len(self.sides) * width

    def _increments(self, z: Array) -> Array:
        return join(*((side * z - self.drift) * self._gain for side in self.sides))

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
        heights, lengths = _likeliest(quantile * spread - fall)
        memory = int(_likeliest((quantile + 2) * spread - fall)[1].max()) + 4
        shortest = lengths[self.standard.deviation > 0].min() / 2.5
        probes = [Probe(np.ones(length)) for length in ladder(memory, 1.6) if length >= shortest]
        return FirstGuess(self._largest(np.maximum(heights, 0.3) * self._gain), memory, probes)


class Cusum(_MeanSums):
    """Page's test for a shift of the mean: g[k] = max(0, g[k-1] + z[k] - drift), and so for -z.

    `onset` is the time since which the leading sum has been above zero. `size` is each channel's
    mean over its own such time, in the units of r.

    :param drift: half the shift to be found soonest, in the units of z
    :param sides: "both", "up" or "down"
    :param reset: restart from zero after each alarm. A lasting fault then gives repeated short
        alarms, where without it the alarm lasts, as a decoder needs.
    """

    result = Changes

    def __init__(
        self,
        drift: float = 0.5,
        *,
        sides: str = "both",
        reset: bool = False,
        **options: Unpack[Options],
    ) -> None:
        if (given := checks.numbers("drift", drift)).ndim or given < 0:
            raise ValueError(
                f"drift must be zero or more, not {drift!r}: with a negative drift the sum grows "
                "on healthy data. Use half the shift that you want to find."
            )
        self.drift, self.restarts = float(drift), bool(reset)
        self.sides = _SIDES[checks.choice("sides", sides, _SIDES)]
        super().__init__(**options)

    def run_length(self, shift: float = 0.0) -> float:
        """The mean number of samples to the first alarm, for one white channel of mean `shift`.

        The shift is in deviations, which are 1 if the test was given no noise.
        """
        several = self.limit.size > 1 or self._grouped
        if several or not self.rule.plain or (self.noise and not self.standard.is_white):
            raise ValueError(
                "The run length has a formula only for one white channel without persistence or "
                "hysteresis. Use fdi.predict_detection for other tests."
            )
        return 1 / self._alarm_rate(self.limit.item(), float(checks.numbers("shift", shift)))

    def _alarm_rate(self, limit: float, shift: float) -> float:
        """Page's integral equations for a sum that ends at 0 or at the limit, by quadrature."""
        nodes, weights = special.roots_legendre(min(24 + int(3 * limit), 1500))
        nodes, weights = limit * (nodes + 1) / 2, limit * weights / 2
        starts, rate = np.append(nodes, 0), 0.0
        for side in self.sides:
            ahead = starts + side * shift - self.drift
            moves = weights * np.exp(-((nodes - ahead[:, None]) ** 2) / 2) / np.sqrt(2 * np.pi)
            at_once = np.column_stack([special.ndtr(ahead - limit), np.ones(len(starts))])
            inside = np.linalg.solve(np.eye(len(nodes)) - moves[:-1], at_once[:-1])
            chance, duration = at_once[-1] + moves[-1] @ inside
            rate += chance / duration
        return max(rate, 1e-300)

    def exact(self, rate: float, by_onset: bool) -> Array | None:
        from scipy.optimize import brentq

        each = share_of_each(rate, self.standard.covariance, [1] * len(self._members))
        if each is None or not self.restarts or not self.standard.is_white or rate > 0.02:
            return None
        if self._alarm_rate(0, 0) < each:
            return None
        highest = min(-np.log(each / 2) / (2 * self.drift + 1e-9), 2 / np.sqrt(each))
        limit = brentq(lambda h: np.log(self._alarm_rate(h, 0) / each), 0, highest)
        return np.full(len(self.freedom), limit)


class Sprt(_MeanSums):
    """Wald's sequential probability ratio test for a shift either way, repeated for ever.

    The log-likelihood ratio gains shift (+-z - shift / 2) a sample. Over the limit it decides
    "fault", and under ln(missed) "healthy"; then it starts anew. The alarm is the last decision.
    Where noise is correlated, the gain is divided by the samples that count as one.

    :param shift: the shift of the mean to be tested for, in the units of z
    :param missed: about the probability that one decision misses that shift
    """

    result = Alarms
    restarts = True

    def __init__(
        self, shift: float = 1.0, *, missed: float = 0.01, **options: Unpack[Options]
    ) -> None:
        self.drift = checks.positive("shift", shift) / 2
        self.floor = np.log(probability("missed", missed))
        super().__init__(**options)

    def _prepare(self) -> None:
        self._gain = 2 * self.drift / (np.maximum(self.standard.long_run, 1) if self.noise else 1)

    def _restart(self, x: Array, increments: Array, limit: Array) -> tuple[Array, Outputs]:
        count = increments.shape[-1]
        sums, faulty = x[..., :count] + increments, x[..., count : 2 * count] > 0
        statistic = self._by_alarm(sums)
        kept, confirmed, alarm = self.rule.step(x[..., 2 * count :], statistic, limit)
        fault = sums > self._by_sum(np.where(confirmed, limit, 1e300))
        open_ = sums > self.floor
        faulty = fault | faulty & open_
        state = join(sums * (open_ & ~fault), faulty, *kept)
        return state, (alarm | self._by_alarm(faulty), statistic)

    def run(self, r: ArrayLike) -> Any:
        return self._result(*self._decide(self._record(r), self.limit))

    def alarms(self, evidence: Array, limit: Array) -> Array:
        if evidence.shape[1] > 1:
            return super().alarms(evidence, limit)
        return self._decide(evidence[:, 0], limit)[0][:, None]

    def _decide(self, z: Array, limits: Array) -> Outputs:
        """One record. These sums are slow to forget their start, so a loop beats stretches."""
        increments = self._increments(z)
        limits = limits + np.zeros(self._by_alarm(increments[0]).shape)
        sums, owners = np.empty_like(increments), self._by_sum(np.arange(len(limits)))
        for alarm, limit in enumerate(limits.tolist()):
            sums[:, owners == alarm] = self._walk(increments[:, owners == alarm], limit)
        statistic = self._by_alarm(sums)
        fault = sums > self._by_sum(np.where(self.rule.confirmed(statistic, limits), limits, 1e300))
        faulty = self._by_alarm(last_time(fault) > last_time(sums <= self.floor))
        return self.rule.run(statistic, limits) | faulty, statistic

    def _walk(self, increments: Array, limit: float) -> Array:
        """The sums of one alarm, before their restarts."""
        floor, sums = float(self.floor), np.empty_like(increments)
        if self.rule.n == 1:  # then no sum waits for another
            for column, steps in zip(sums.T, increments.T, strict=True):
                g = 0.0
                column[:] = [g := g + x if floor < g <= limit else x for x in steps.tolist()]
            return sums
        recent, count, top = deque([False] * self.rule.n), 0, limit
        totals = [0.0] * increments.shape[1]
        for k, row in enumerate(increments):
            pairs = zip(totals, row.tolist(), strict=True)
            sums[k] = totals = [g + x if floor < g <= top else x for g, x in pairs]
            recent.append(max(totals) > limit)
            count += recent[-1] - recent.popleft()
            top = limit if count >= self.rule.m else np.inf
        return sums

    def _shown(self, t: Array | float, *outputs: Array) -> Outputs:
        return outputs

    def first_guess(self, rate: float) -> FirstGuess:
        first_guess = super().first_guess(rate)
        decision = -self.floor / (self.drift * np.min(self._gain))
        return first_guess._replace(memory=first_guess.memory + min(int(decision), LONGEST))


class VarianceCusum(SumTest):
    """The cumulative sum of the log-likelihood ratio for a variance `ratio` times the healthy one:

        g[k] = max(0, g[k-1] + (1 - 1 / ratio) |z[k]|^2 / 2 - channels ln(ratio) / 2)

    `onset` is as in Cusum, and `size` is the variance since then, as a ratio for each alarm.

    :param ratio: above 1 for more noise, below 1 for less, as from a stuck sensor
    :param reset: restart from zero after each alarm
    """

    result = Changes
    pooled = True

    def __init__(
        self, ratio: float = 2.0, *, reset: bool = False, **options: Unpack[Options]
    ) -> None:
        self.ratio, self.restarts = checks.positive("ratio", ratio), bool(reset)
        if self.ratio == 1:
            raise ValueError("ratio is 1, which is no change. Use, say, 2 or 0.5.")
        super().__init__(**options)

    def _prepare(self) -> None:
        self._channels = np.maximum(self.freedom, 1)
        self._gain, self._toll = (1 - 1 / self.ratio) / 2, self.freedom * np.log(self.ratio) / 2

    def _count(self, width: int) -> int:
        return self._alarm_count(width)

    def _increments(self, z: Array) -> Array:
        return self._gain * self._summed(z * z) - self._toll

    def _by_alarm(self, sums: Array) -> Array:
        return sums

    def _by_sum(self, by_alarm: Array) -> Array:
        return by_alarm

    def _change(self, sums: Array, ages: Array) -> Array:
        power = (sums / np.maximum(ages, 1) + self._toll) / self._gain
        return np.where(sums > 0, power / self._channels, 1.0)

    def first_guess(self, rate: float) -> FirstGuess:
        spans = np.array(ladder(LONGEST // 2, 1.2))
        variance = energy_variances(self.standard, self.sizes or [], spans[-1])[spans - 1]
        mean, toll = np.outer(spans, self.freedom), np.outer(spans, self._toll)

        def reached(rate: float) -> tuple[Array, Array]:
            tail = rate if self.ratio > 1 else 1 - max(rate, 1e-15)
            return _likeliest(self._gain * rough_quantile(mean, variance, tail) - toll)

        memory = int(spans[reached(rate / 1000)[1].max() - 1]) + 4
        probes = [Probe(np.ones(1), span) for span in ladder(memory // 2, 2.0)[-3:]]
        return FirstGuess(
            np.maximum(reached(rate)[0], 0.3), memory, probes if self.ratio > 1 else []
        )
