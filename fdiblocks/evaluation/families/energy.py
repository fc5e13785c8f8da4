"""Tests on the residual's energy over a window, which see a change of mean or of variance."""

from typing import Unpack

import numpy as np
from scipy import special

from ...core import checks
from ...core.checks import Array
from ..base import Advance, Options, ResidualTest
from ..calibration.calibrated import FirstGuess
from ..calibration.limits import share_of_each
from ..calibration.loops import Probe
from ..calibration.noise import Noise
from ..windows import membership, slide, window_sum


def energy_variances(noise: Noise, sizes: list[int], longest: int) -> Array:
    """The variance of each group's sum of |z|^2 over 1, 2, ... `longest` samples."""
    members = membership(sizes)
    lagged = 2 * ((noise.lagged(longest - 1) ** 2 @ members) * members).sum(axis=1)
    return np.cumsum(2 * np.cumsum(lagged, axis=0) - lagged[0], axis=0)


def rough_quantile(mean: Array, variance: Array, rate: float) -> Array:
    """What an energy passes at this rate, if it is a scaled chi-square with these moments."""
    scale = np.maximum(variance, 1e-12) / (2 * np.maximum(mean, 1e-12))
    return scale * special.chdtri(np.maximum(mean / scale, 1e-3), rate)


class EnergyTest(ResidualTest):
    """The statistic is a function of the sum of |z|^2 over the last `window` samples."""

    pooled = True

    def __init__(self, window: int = 1, **options: Unpack[Options]) -> None:
        self.window = checks.count("window", window)
        super().__init__(**options)

    def _power(self, z: Array) -> Array:
        return self._summed(z * z)

    def _shown(self, energy: Array) -> Array:
        return energy

    def _states(self, width: int) -> int:
        return (self.window - 1) * self._alarm_count(width)

    def _advance(self, t: float, x: Array, z: Array, /, *more: Array) -> Advance:
        past, energy = slide(x, self._power(z))
        return past, self._shown(energy), ()

    def statistics(self, z: Array) -> Array:
        return self._shown(window_sum(self._power(z), self.window))

    def first_guess(self, rate: float) -> FirstGuess:
        variance = energy_variances(self.standard, self.sizes or [], self.window)[-1]
        limits = self._shown(rough_quantile(self.window * self.freedom, variance, rate))
        return FirstGuess(limits, self.window, [Probe(np.ones(1), self.window)], cost=0.6)

    def exact(self, rate: float, by_onset: bool) -> Array | None:
        if by_onset or not (self.window == 1 or self.standard.is_white):
            return None
        each = share_of_each(rate, self.standard.covariance, self.sizes or [])
        freedom = np.maximum(self.window * self.freedom, 1)
        return None if each is None else self._shown(special.chdtri(freedom, each))
