"""The cumulative sum (CUSUM) test for a shift of the mean."""

from typing import Unpack

import numpy as np

from ..core import checks
from ..core.checks import Array
from .base import Changes, Options
from .calibration.limits import share_of_each
from .calibration.run_length import cusum_alarm_rate
from .families.sums import SIDES, MeanSumTest


def cusum(g: Array, z: Array, drift: Array | float) -> Array:
    """One sample of Page's test, which raises an alarm while the sum g is over a limit.

    A healthy z is below the drift on average, so g keeps falling back to zero. After a shift of
    more than the drift, g grows steadily. A second sum, of -z, finds shifts downwards.
    """
    return np.maximum(g + (z - drift), 0)


class Cusum(MeanSumTest):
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
        self.sides = SIDES[checks.choice("sides", sides, SIDES)]
        super().__init__(**options)

    def _next_sums(self, sums: Array, terms: Array) -> Array:
        return cusum(sums, terms, self.drift)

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
        return cusum_alarm_rate(limit, self.drift, [side * shift for side in self.sides])

    def exact(self, rate: float, by_onset: bool) -> Array | None:
        from scipy.optimize import brentq

        each = share_of_each(rate, self.standard.covariance, [1] * len(self._members))
        if each is None or not self.restarts or not self.standard.is_white or rate > 0.02:
            return None
        if self._alarm_rate(0, 0) < each:
            return None
        upper = min(-np.log(each / 2) / (2 * self.drift + 1e-9), 2 / np.sqrt(each))
        limit = brentq(lambda h: np.log(self._alarm_rate(h, 0) / each), 0, upper)
        return np.full(len(self.freedom), limit)
