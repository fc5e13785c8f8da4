"""The test for a sensor that has stopped moving."""

import numpy as np
from numpy.typing import ArrayLike

from ..core import checks
from ..core.checks import Array
from ..core.component import Outputs, Quiet, join, replay
from .base import Alarms


class Stuck(Quiet):
    """An alarm for each reading that has stayed the same for `samples` samples in a row.

    A live sensor is noisy, so this needs no model, and it finds a sensor that sticks at the right
    value, which no residual does. The statistic is the number of repeats, and `limit` is the most
    that pass. If a healthy sensor repeats its last reading with probability p, as a coarsely
    quantised one does, about p^(samples - 1) of its samples raise a false alarm.

    :param samples: how many equal readings raise the alarm
    :param tolerance: readings within this of the first one count as equal. One value, or one for
        each channel, well below the sensor's noise.
    """

    outputs = Alarms._fields

    def __init__(self, samples: int = 3, tolerance: ArrayLike = 0.0) -> None:
        self.limit = checks.frozen(checks.count("samples", samples, least=2) - 2)
        self.tolerance = checks.frozen(checks.numbers("tolerance", tolerance))
        if self.tolerance.ndim > 1 or (self.tolerance < 0).any():
            raise ValueError(f"tolerance must be zero or more, or a list of such: {tolerance!r}.")
        self.inputs = {"y": self.tolerance.size if self.tolerance.ndim else None}

    def initial_state(self, *widths: int) -> Array:
        """The first of the equal readings, then how many there have been."""
        return np.zeros(2 * widths[0])

    def step(self, t: float, x: Array, /, *inputs: Array) -> tuple[Array, Outputs]:
        """As in the other tests, a NaN raises the alarm for that sample, and changes no state."""
        y, width = inputs[0], inputs[0].shape[-1]
        first, count = x[..., :width], x[..., width:]
        missing = np.isnan(y)
        same = missing | (np.abs(y - first) <= self.tolerance) & (count > 0)
        first, count = np.where(same, first, y), count * same + ~missing
        repeats = np.where(missing, np.nan, count - 1)
        return join(first, count), ((missing | (repeats > self.limit)).astype(float), repeats)

    def run(self, y: ArrayLike) -> Alarms:
        """The outputs for readings of shape (samples, channels). `alarm` is boolean."""
        y = checks.series("y", y, self.inputs["y"])
        alarm, repeats = replay(self, y) if len(y) else (y, y)
        return Alarms(alarm > 0.5, repeats)
