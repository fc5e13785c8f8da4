"""Wald's sequential probability ratio test (SPRT)."""

from collections import deque
from typing import Any, Unpack

import numpy as np
from numpy.typing import ArrayLike

from ..core import checks
from ..core.checks import Array
from ..core.component import Outputs, join
from .alarms import probability
from .base import Alarms, Options
from .calibration.calibrated import FirstGuess
from .calibration.noise import LONGEST
from .families.sums import MeanSumTest
from .windows import last_time


def log_likelihood_ratio(ratio: Array, z: Array, drift: float, gain: Array | float) -> Array:
    """One more sample's evidence for a mean of 2 drift against 0. For white z, gain = 2 drift."""
    return ratio + (z - drift) * gain


def wald_decision(ratio: Array, faulty: Array, lower: float, upper: Array) -> tuple[Array, Array]:
    """Above `upper` decide "fault", and at or below `lower` "healthy"; then start from zero.

    Between the two, the ratio goes on and the last decision stands.
    """
    fault = ratio > upper
    undecided = (ratio > lower) & ~fault
    return ratio * undecided, fault | faulty & undecided


class Sprt(MeanSumTest):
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
        self._gain_by_sum = np.tile(self._gain, 2) if self.noise else self._gain

    def _next_sums(self, sums: Array, terms: Array) -> Array:
        return log_likelihood_ratio(sums, terms, self.drift, self._gain_by_sum)

    def _increments(self, z: Array) -> Array:
        return super()._increments(z) * self._gain_by_sum

    def _restart(self, x: Array, terms: Array, limit: Array) -> tuple[Array, Outputs]:
        count = terms.shape[-1]
        sums, faulty = self._next_sums(x[..., :count], terms), x[..., count : 2 * count] > 0
        statistic = self._by_alarm(sums)
        kept, confirmed, alarm = self.rule.step(x[..., 2 * count :], statistic, limit)
        upper = self._by_sum(np.where(confirmed, limit, 1e300))
        sums, faulty = wald_decision(sums, faulty, self.floor, upper)
        return join(sums, faulty, *kept), (alarm | self._by_alarm(faulty), statistic)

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
