"""A threshold that widens with the input, which is what excites a model's errors."""

from typing import Any, NamedTuple, Unpack

import numpy as np
from numpy.typing import ArrayLike

from ..core import checks
from ..core.checks import Array
from ..core.component import Outputs, join
from ..core.scans import lag
from .base import Options, ResidualTest
from .calibration.healthy import healthy_series
from .calibration.noise import as_bank
from .thresholds import Threshold


class Bounded(NamedTuple):
    """The outputs of an adaptive threshold for a record."""

    alarm: Array
    statistic: Array
    bound: Array
    """How far each channel of r may now be from its healthy mean."""


class AdaptiveThreshold(Threshold):
    """The statistic is |z| / (1 + w), where the input widens the limit by the share

        w[k] = a w[k-1] + (1 - a) gain |u[k] - u0| + change_gain |u[k] - u[k-1]|

    and a = exp(-1 / memory). A rate from `noise` is that with the input at rest. One from
    `healthy` and `healthy_u` is that with an input like the recorded one.

    :param gain: one number, one for each input, or a row for each channel and a column an input
    :param change_gain: the same for the input's changes
    :param memory: the samples in which the widening fades to 1 / e
    :param u0: the input at which the model is right; by default that of the generator, or 0
    :param healthy_u: the input that went with `healthy`
    """

    result = Bounded

    def __init__(
        self,
        gain: ArrayLike = 0.0,
        *,
        change_gain: ArrayLike = 0.0,
        memory: float = 10.0,
        u0: ArrayLike | None = None,
        healthy_u: ArrayLike | None = None,
        **options: Unpack[Options],
    ) -> None:
        gains = [checks.numbers("gain", gain), checks.numbers("change_gain", change_gain)]
        if any(g.ndim > 2 or (g < 0).any() for g in gains):
            raise ValueError("gain and change_gain must be zero or more: a limit only widens.")
        if u0 is None and (bank := as_bank(options.get("noise"))):
            u0 = bank.model.u0
        self.u0 = checks.frozen(checks.numbers("u0", 0.0 if u0 is None else u0))
        self.gain, self.change_gain = (checks.frozen(np.atleast_2d(g)) for g in gains)
        counts = {array.shape[-1] for array in (*gains, self.u0) if array.ndim}
        rows = {len(self.gain), len(self.change_gain)} - {1}
        if len(counts) > 1 or len(rows) > 1:
            raise ValueError("gain, change_gain and u0 disagree on the inputs or the channels.")
        inputs, self._rows = next(iter(counts), None), next(iter(rows), 1)
        self._fading = np.exp(-1 / checks.positive("memory", memory))
        if (healthy := options.get("healthy")) is not None:
            if healthy_u is None:
                raise ValueError("An adaptive threshold needs healthy_u, the input of healthy.")
            r = healthy_series(healthy, self._rows if rows else None)
            narrowing = 1 / (1 + self._widening(healthy_u, inputs, len(r)))
            mean = (r * narrowing**2).sum(axis=0) / (narrowing**2).sum(axis=0)
            options["healthy"] = mean + (r - mean) * narrowing
        super().__init__(**options)
        if rows and self.inputs["r"] not in (None, self._rows):
            raise ValueError(
                f"The gain has {self._rows} rows, but r has {self.inputs['r']} channels."
            )
        self.inputs = {"r": self._rows if rows else self.inputs["r"], "u": inputs}

    def _checked_limit(self, limit: Any) -> Array:
        super()._checked_limit(level := ResidualTest._checked_limit(self, limit))
        return level

    def _drive(self, u: Array, before: Array) -> Array:
        def weighed(values: Array, gain: Array) -> Array:
            return np.abs(values) @ np.broadcast_to(gain, (self._rows, u.shape[-1])).T

        held = (1 - self._fading) * weighed(u - self.u0, self.gain)
        return held + weighed(u - before, self.change_gain)

    def _widening(self, u: ArrayLike, inputs: int | None, samples: int) -> Array:
        u = checks.series("u", u, inputs)
        if len(u) != samples:
            raise ValueError(f"u has {len(u)} samples but r has {samples}. Cut them to one length.")
        return lag(self._drive(u, np.vstack([u[:1], u[:-1]])), self._fading)

    def initial_state(self, *widths: int) -> Array:
        return np.zeros(1 + self._rows + widths[1] + len(super().initial_state(widths[0])))

    def _step(self, t: float, x: Array, z: Array, /, *more: Array) -> tuple[Array, Outputs]:
        (u,) = more
        started, w, before, rest = np.split(x, np.cumsum([1, self._rows, u.shape[-1]]), axis=-1)
        if np.isnan(u.sum()):
            u = np.where(np.isnan(u), np.where(started > 0, before, self.u0), u)
        w = self._fading * w + self._drive(u, np.where(started > 0, before, u))
        statistic, bound = self._judge(z, w)
        kept, _, alarm = self.rule.step(rest, statistic, self.limit)
        return join(np.ones(1), w, u, *kept), (alarm.astype(float), statistic, bound)

    def run(self, r: ArrayLike, u: ArrayLike | None = None) -> Any:
        """The outputs for records of the residual and the input."""
        if u is None:
            raise ValueError("An adaptive threshold needs the input too: run(r, u).")
        z = self._record(r)
        statistic, bound = self._judge(z, self._widening(u, self.inputs["u"], len(z)))
        return self._result(self.rule.run(statistic, self.limit), statistic, bound)

    def _judge(self, z: Array, w: Array) -> tuple[Array, Array]:
        widened = np.ones(z.shape[-1]) + w
        return self.statistics(z / widened), self._raw(self._spread(self.limit) * widened)
