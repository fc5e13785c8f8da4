"""One period of a continuous plant, for a batch of runs at once."""

from collections.abc import Callable

import numpy as np

from ..core.checks import Array
from ..core.errors import warn

Derivative = Callable[[float, Array], Array]

_TOLERANCE = 1e-5
"""The error allowed in one period, beside the size of the state. The estimate is a cautious one."""

_HALVINGS = 12


def runge_kutta(derivative: Derivative, t: float, x: Array, dt: float, steps: int) -> Array:
    """x after dt, in equal steps of the classical fourth-order method."""
    for k in range(steps):
        now = t + k * dt / steps
        x = _step(derivative, now, x, derivative(now, x), dt / steps)[0]
    return x


def checked_runge_kutta(
    derivative: Derivative, t: float, x: Array, dt: float, steps: int, least_size: Array
) -> Array:
    """`runge_kutta` with the steps halved until the error is small.

    Each run keeps the first result that is good enough for it, whatever the others need.
    """
    result, done = x, np.array(False)
    for halving in range(_HALVINGS + 1):
        with np.errstate(all="ignore"):  # too long a step may overflow
            end, error = _with_error(derivative, t, x, dt, steps << halving)
            size = np.maximum(np.maximum(np.abs(x), np.abs(end)), least_size)
            worst = (error / size).max(axis=-1, keepdims=True)
        result = np.where(done, result, end) if halving else end
        # Across a jump, such as dry friction, the error falls too slowly to be worth chasing.
        done = done | (worst <= _TOLERANCE * (1 if halving < 6 else 1e3))
        if done.all():
            return result
    warn(
        "The plant could not be integrated accurately over a period: it is too stiff there, jumps, "
        "or leaves its equations' domain. Give NonlinearPlant a max_step, or smooth its equations."
    )
    return result


def runge_kutta_with_error(
    derivative: Derivative, t: float, x: Array, dt: float, steps: int
) -> tuple[Array, Array]:
    """`runge_kutta`, and its error at the end. What a fast mode did earlier has died away."""
    h = dt / steps
    x = runge_kutta(derivative, t, x, dt - h, steps - 1)
    x, error = _with_error(derivative, t + dt - h, x, h, 1)
    return x, steps * error


def _with_error(
    derivative: Derivative, t: float, x: Array, dt: float, steps: int
) -> tuple[Array, Array]:
    """The slope at the end of a step, in place of k4, gives a third-order result to compare."""
    h, slope, error = dt / steps, derivative(t, x), np.zeros(1)
    for k in range(steps):
        x, k4 = _step(derivative, t + k * h, x, slope, h)
        slope = derivative(t + (k + 1) * h, x)
        error = error + np.abs(slope - k4)
    return x, error * h / 6


def _step(derivative: Derivative, t: float, x: Array, k1: Array, h: float) -> tuple[Array, Array]:
    k2 = derivative(t + h / 2, x + h / 2 * k1)
    k3 = derivative(t + h / 2, x + h / 2 * k2)
    k4 = derivative(t + h, x + h * k3)
    return x + h / 6 * (k1 + 2 * (k2 + k3) + k4), k4
