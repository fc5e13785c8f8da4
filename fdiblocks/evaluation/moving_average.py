"""The moving average test."""

from typing import Unpack

import numpy as np

from ..core import checks
from ..core.checks import Array
from .base import Advance, Options
from .families.averages import AverageTest
from .windows import slide, window_sum


class MovingAverage(AverageTest):
    """The mean of the last `window` samples. It raises no alarm until the window is full.

    White variance is divided by the window, and a ramp lags by (window - 1) / 2 samples.
    """

    def __init__(self, window: int, **options: Unpack[Options]) -> None:
        self.window = checks.count("window", window)
        super().__init__(**options)

    @property
    def _kernel(self) -> Array:
        return np.full(self.window, 1 / self.window)

    def _filter(self, z: Array) -> Array:
        return window_sum(z, self.window) / self.window

    def _states(self, width: int) -> int:
        return 1 + (self.window - 1) * width

    def _advance(self, t: float, x: Array, z: Array, /, *more: Array) -> Advance:
        seen = np.minimum(x[..., :1] + 1, self.window)
        past, total = slide(x[..., 1:], z)
        average = total / self.window
        return (seen, *past), self._size(average) * (seen == self.window), (self._raw(average),)
