"""A latch that collects the alarms of one event, and lets go when the event is over."""

import numpy as np
from numpy.typing import ArrayLike

from ..core import checks
from ..core.checks import Array
from ..core.component import Outputs, Quiet, join
from .windows import last_time


class Latch(Quiet):
    """Keeps each alarm on until there has been no alarm at all for `release` samples.

    The alarms of one fault seldom overlap: one residual shows only the onset, and another fires
    now and then. Behind this latch a decoder sees them together, and it is ready for the next
    fault afterwards, which it is not behind a test with `latch=True`.

    :param release: the number of quiet samples that ends an event
    """

    outputs = ("alarm",)

    def __init__(self, release: int) -> None:
        self.release = checks.count("release", release)
        self.inputs = {"alarms": None}

    def initial_state(self, *widths: int) -> Array:
        """The samples left until the release, then the alarms that are held."""
        return np.zeros(1 + widths[0])

    def step(self, t: float, x: Array, /, *inputs: Array) -> tuple[Array, Outputs]:
        on = inputs[0] > 0.5
        left = np.where(on.any(axis=-1, keepdims=True), self.release, np.maximum(x[..., :1] - 1, 0))
        held = np.maximum(x[..., 1:], on) * (left > 0)
        return join(left, held), (held,)

    def run(self, alarms: ArrayLike) -> Array:
        """The held alarms, as booleans, for alarms of shape (samples, channels)."""
        on = checks.series("alarms", alarms) > 0.5
        quiet_for = np.arange(len(on)) - last_time(on.sum(axis=1) > 0)
        return last_time(on) > last_time(quiet_for >= self.release)[:, None]
