"""Tests on an average of the residual, which finds smaller faults at the price of a lag."""

from abc import abstractmethod
from typing import NamedTuple

import numpy as np
from scipy import special

from ...core.checks import Array
from ...core.component import Outputs
from ..base import ResidualTest
from ..calibration.calibrated import FirstGuess
from ..calibration.loops import Probe
from ..calibration.noise import reciprocal
from ..thresholds import normal_limit


class Averages(NamedTuple):
    """The outputs of an averaging test for a record."""

    alarm: Array
    statistic: Array
    average: Array
    """The filtered residual, about its healthy mean and in its own units."""


class AverageTest(ResidualTest):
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
