"""The transport delay, y(t) = u(t - delay), as a memory and a part that reads it.

They are apart so that a delay can close a loop: what reads the memory does not need u.
"""

import numpy as np
from numpy.typing import ArrayLike

from ..core import checks
from ..core.checks import Array
from ..core.component import Component, Outputs, join


class _Memory(Component):
    """Its output is its state, but it must see u first unless `initial` says how wide that is."""

    def __init__(self, initial: ArrayLike) -> None:
        self.initial = checks.frozen(checks.numbers("initial", initial))
        if self.initial.ndim > 1 or not self.initial.size:
            raise ValueError("initial must be one number, or a list with one for each channel.")
        self.inputs = {"u": self.initial.size if self.initial.ndim else None}
        self.feedthrough = not self.initial.ndim


class ShiftRegister(_Memory):
    """The last samples of u, the oldest first."""

    outputs = ("past",)

    def __init__(self, samples: int, initial: ArrayLike) -> None:
        super().__init__(initial)
        self.samples = samples

    def initial_state(self, *widths: int) -> Array:
        return np.tile(self.initial + np.zeros(widths[0]), self.samples)

    def step(self, t: float, x: Array, /, *inputs: Array) -> tuple[Array, Outputs]:
        (u,) = inputs
        return join(x[..., u.shape[-1] :], u), (x,)


class OldestSample(Component):
    """Reads a ShiftRegister. With a single sample it passes its input on."""

    outputs = ("y",)

    def __init__(self, port: str, samples: int) -> None:
        self.inputs, self.samples = {port: None}, samples

    def step(self, t: float, x: Array, /, *inputs: Array) -> tuple[Array, Outputs]:
        (past,) = inputs
        return x, (past[..., : past.shape[-1] // self.samples],)


class Integral(_Memory):
    """The integral of u - initial, whose differences give the mean of u between two ticks."""

    outputs = ("integral",)

    def initial_state(self, *widths: int) -> Array:
        return np.zeros(widths[0])

    def step(self, t: float, x: Array, /, *inputs: Array) -> tuple[Array, Outputs]:
        return inputs[0] - self.initial, (x,)


class Conveyor(Component):
    """Carries the mean of u over each period along, and shows the one that is a delay old.

    It is a finite-volume scheme for transport: a mean is tilted by its neighbours, but never so
    far that a step overshoots. The state is [the last integral, the means, the oldest first].
    """

    outputs = ("mean", "slope", "middle")

    def __init__(self, periods: int, dt: float, initial: Array) -> None:
        self.inputs = {"integral": None}
        self.periods, self.dt, self.initial = periods, dt, initial

    def initial_state(self, *widths: int) -> Array:
        return np.zeros(widths[0] * (1 + self.periods))

    def step(self, t: float, x: Array, /, *inputs: Array) -> tuple[Array, Outputs]:
        (integral,) = inputs
        width = integral.shape[-1]
        means = join(x[..., width:], (integral - x[..., :width]) / self.dt)
        before, mean, after = (means[..., i * width : (i + 1) * width] for i in range(3))
        slope = _limited_slope(mean - before, after - mean) / self.dt
        shown = self.initial + mean, slope, np.array([t + self.dt / 2])
        return join(integral, means[..., width:]), shown

    def idle(self, t: float, x: Array, /, *inputs: Array) -> Outputs:
        zero = np.zeros(inputs[0].shape[-1])
        return self.initial + zero, zero, np.zeros(1)


def _limited_slope(left: Array, right: Array) -> Array:
    """Van Leer's monotonized central difference."""
    size = np.minimum(np.abs(left + right) / 2, 2 * np.minimum(np.abs(left), np.abs(right)))
    return np.where(left * right > 0, np.sign(left) * size, 0.0)


class Line(Component):
    """Reads a Conveyor between its ticks."""

    outputs = ("y",)

    def __init__(self) -> None:
        self.inputs = {"mean": None, "slope": None, "middle": 1}

    def step(self, t: float, x: Array, /, *inputs: Array) -> tuple[Array, Outputs]:
        mean, slope, middle = inputs
        return x, (mean + slope * (t - middle),)


def whole_periods(delay: float, dt: float, remedy: str) -> int:
    seconds = checks.numbers("delay", delay)
    if seconds.ndim or seconds < 0:
        raise ValueError(f"delay must be one time in seconds, zero or more, not {delay}.")
    periods = round(float(seconds) / dt)
    if not np.isclose(periods * dt, seconds, rtol=1e-6, atol=0):
        raise ValueError(
            f"A delay of {seconds:g} s is not a whole number of periods of {dt:g} s. {remedy}"
        )
    return periods


def sampled_delay(dt: float, delay: float, initial: ArrayLike) -> dict[str, Component]:
    """y[k] = u[k - delay / dt]."""
    samples = whole_periods(delay, dt, "Round it, or use a faster clock.")
    if not samples:
        return {"output": OldestSample("u", 1)}
    return {"memory": ShiftRegister(samples, initial), "output": OldestSample("past", samples)}


def continuous_delay(dt: float, delay: float, initial: ArrayLike) -> dict[str, Component]:
    """y(t) = u(t - delay), from the means of u over periods of `dt`."""
    periods = whole_periods(delay, dt, "Make a new block, with a resolution that divides it.")
    if not periods:
        return {"output": OldestSample("u", 1)}
    if periods < 2:
        raise ValueError(f"resolution must be at most half the delay, not {dt:g} s.")
    integral = Integral(initial)
    return {
        "integral": integral,
        "memory": Conveyor(periods, dt, integral.initial),
        "output": Line(),
    }
