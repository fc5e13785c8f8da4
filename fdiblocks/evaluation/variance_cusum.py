"""The cumulative sum test for a change of the variance."""

from typing import Unpack

import numpy as np

from ..core import checks
from ..core.checks import Array
from .base import Changes, Options
from .calibration.calibrated import FirstGuess, geometric_lengths
from .calibration.loops import Probe
from .calibration.noise import LONGEST
from .cusum import cusum
from .families.energy import energy_variances, rough_quantile
from .families.sums import SumTest, highest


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
        self._gain, self.drift = (1 - 1 / self.ratio) / 2, self.freedom * np.log(self.ratio) / 2

    def _count(self, width: int) -> int:
        return self._alarm_count(width)

    def _terms(self, z: Array) -> Array:
        return self._gain * self._summed(z * z)

    def _next_sums(self, sums: Array, terms: Array) -> Array:
        return cusum(sums, terms, self.drift)

    def _by_alarm(self, sums: Array) -> Array:
        return sums

    def _by_sum(self, by_alarm: Array) -> Array:
        return by_alarm

    def _change(self, sums: Array, ages: Array) -> Array:
        power = (sums / np.maximum(ages, 1) + self.drift) / self._gain
        return np.where(sums > 0, power / self._channels, 1.0)

    def first_guess(self, rate: float) -> FirstGuess:
        spans = np.array(geometric_lengths(LONGEST // 2, 1.2))
        variance = energy_variances(self.standard, self.sizes or [], spans[-1])[spans - 1]
        mean, fall = np.outer(spans, self.freedom), np.outer(spans, self.drift)

        def reached(rate: float) -> tuple[Array, Array]:
            tail = rate if self.ratio > 1 else 1 - max(rate, 1e-15)
            return highest(self._gain * rough_quantile(mean, variance, tail) - fall)

        memory = int(spans[reached(rate / 1000)[1].max() - 1]) + 4
        probes = [Probe(np.ones(1), span) for span in geometric_lengths(memory // 2, 2.0)[-3:]]
        return FirstGuess(
            np.maximum(reached(rate)[0], 0.3), memory, probes if self.ratio > 1 else []
        )
