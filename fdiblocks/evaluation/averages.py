"""Tests on an average of the residual, which finds smaller faults at the price of a lag."""

from abc import abstractmethod
from typing import NamedTuple, Unpack

import numpy as np
from scipy import special

from ..core import checks
from ..core.checks import Array
from ..core.component import Outputs
from .base import Advance, Options, ResidualTest
from .calibration.calibrated import FirstGuess
from .calibration.loops import Probe
from .calibration.noise import reciprocal
from .thresholds import normal_limit
from .windows import slide, window_sum


class Averages(NamedTuple):
    """The outputs of an averaging test for a record."""

    alarm: Array
    statistic: Array
    average: Array
    """The filtered residual, about its healthy mean and in its own units."""


def lag(drive: Array, pole: float) -> Array:
    """x[k] = pole x[k-1] + drive[k], from rest."""
    from scipy.signal import lfilter

    return lfilter([1.0], [1.0, -pole], drive, axis=0)


class _Average(ResidualTest):
    """The statistic is the largest |average|, in its own healthy deviations if these are known."""

    result = Averages

    @property
    @abstractmethod
    def _kernel(self) -> Array:
        """The filter's response to one sample."""

    @abstractmethod
    def _filter(self, z: Array) -> Array: ...

    def _prepare(self) -> None:
        self._gain: Array | float = 1.0
        if self.noise is not None:
            kernel = self._kernel
            overlap = np.fft.irfft(np.abs(np.fft.rfft(kernel, 2 * len(kernel))) ** 2)[: len(kernel)]
            half = np.tensordot(overlap, self.standard.lagged(len(kernel) - 1), 1)
            self._covariance = half + half.T - overlap[0] * self.standard.covariance
            self._gain = reciprocal(np.sqrt(np.diag(self._covariance)))

    def _size(self, average: Array) -> Array:
        return self._largest(np.abs(average) * self._gain)

    def _scan(self, z: Array) -> Outputs:
        average = self._filter(z)
        statistic = self._size(average)
        statistic[: self.window - 1] = 0
        return statistic, self._raw(average)

    def statistics(self, z: Array) -> Array:
        return self._size(self._filter(z))

    def first_guess(self, rate: float) -> FirstGuess:
        kernel = self._kernel[self._kernel > 0.01 * self._kernel[0]]
        limits = np.full(len(self.freedom), -special.ndtri(rate / 2))
        return FirstGuess(limits, len(kernel), [Probe(kernel)], cost=0.6)

    def exact(self, rate: float, by_onset: bool) -> Array | None:
        return None if by_onset else normal_limit(rate, self._covariance, len(self.freedom))


class MovingAverage(_Average):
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


class ExponentialAverage(_Average):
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
