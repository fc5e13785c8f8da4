"""The chi-square test."""

import numpy as np

from ..core.checks import Array
from .families.energy import EnergyTest


class ChiSquare(EnergyTest):
    """The sum of r' S^+ r over the last `window` samples, where S is the healthy covariance.

    For a white residual it is chi-square with window * rank(S) degrees of freedom. Without
    groups, all the channels make one alarm.
    """

    def _default_sizes(self, width: int) -> list[int]:
        return [width]

    def _power(self, z: Array) -> Array:
        return super()._power(z) if self.sizes else z * z @ np.ones((z.shape[-1], 1))
