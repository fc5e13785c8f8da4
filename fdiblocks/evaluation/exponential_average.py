"""The exponentially weighted moving average (EWMA) test."""

from typing import Unpack

import numpy as np

from ..core import checks
from ..core.checks import Array
from ..core.scans import lag
from .base import Advance, Options
from .families.averages import AverageTest


class ExponentialAverage(AverageTest):
    """average[k] = (1 - weight) average[k-1] + weight z[k], from zero.

    It quiets white noise as much as a moving average over 2 / weight - 1 samples.
    """

    def __init__(self, weight: float, **options: Unpack[Options]) -> None:
        self.weight = checks.positive("weight", weight)
        if self.weight > 1:
            raise ValueError(f"weight is the newest sample's share, at most 1, not {weight}.")
        super().__init__(**options)

    @property
    def _kernel(self) -> Array:
        return self.weight * (1 - self.weight) ** np.arange(int(16 / self.weight))

    def _filter(self, z: Array) -> Array:
        return lag(self.weight * z, 1 - self.weight)

    def _states(self, width: int) -> int:
        return width

    def _advance(self, t: float, x: Array, z: Array, /, *more: Array) -> Advance:
        average = (1 - self.weight) * x + self.weight * z
        return (average,), self._size(average), (self._raw(average),)
