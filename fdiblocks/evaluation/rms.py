"""The root mean square test."""

import numpy as np

from ..core.checks import Array
from .families.energy import EnergyTest


class Rms(EnergyTest):
    """The root of the mean of z^2 over the last `window` samples and a group's channels."""

    def _prepare(self) -> None:
        self._terms = self.window * np.maximum(self.freedom, 1)

    def _shown(self, energy: Array) -> Array:
        return np.sqrt(energy / self._terms)
