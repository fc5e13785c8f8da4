"""The unscented Kalman filter: it sends a few points through the equations, and needs no slopes.

The sigma points are the mean, and the mean plus and minus h times each column of the root L of the
covariance. The mean and the covariance of their images stand in for f(x) and F P F' of the extended
filter, and are right to second order. nonlinear/steps.py has the rest.
"""

import numpy as np
from numpy.typing import ArrayLike

from ..core.checks import Array, Signals
from ..model.plant import Plant
from .nonlinear.generator import NonlinearFilter, design_filter
from .nonlinear.steps import Function, sizes, small_steps

_H = np.sqrt(3.0)
"""This spread gives the sigma points the fourth moment of a normal distribution."""

_BETA = 2.0


def sigma_points(function: Function, mean: Array, root: Array, h: Array) -> tuple[Array, ...]:
    """g(mean), then for each column of L the slope and the second derivative of g along it."""
    values = function(np.concatenate([mean, mean + h * root, mean - h * root], axis=-1))
    centre, (ahead, behind) = values[..., :1], np.split(values[..., 1:], 2, axis=-1)
    return centre, (ahead - behind) / (2 * h), (ahead + behind - 2 * centre) / h**2


def unscented(function: Function, mean: Array, root: Array, scale: Array) -> tuple[Array, Array]:
    """The mean of g, and a root of its covariance.

    These are the usual weighted sums, with kappa = 0 and alpha^2 = 3 / n, arranged so that the
    covariance is a sum of squares. A column that stands for something unknown, or whose points
    leave the equations' domain, gets the tangent instead.
    """
    tangent = sizes(root, np.maximum(30 * scale, 0.2 * np.abs(mean))) > 1
    for _ in range(2):
        h = np.where(tangent, small_steps(root, scale), _H)
        centre, slopes, bends = sigma_points(function, mean, root, h)
        if not (outside := ~np.isfinite(slopes).all(axis=-2, keepdims=True)).any():
            break
        tangent |= outside
    bends = np.where(tangent, 0, bends)
    shift = bends.sum(axis=-1, keepdims=True) / 2
    weight = np.sqrt(max(_BETA - _H**2 / mean.shape[-2], 0))
    return centre + shift, np.concatenate([slopes, _H / 2 * bends, weight * shift], axis=-1)


def ukf(
    plant: Plant,
    dt: float | None = None,
    decouple: Signals = (),
    outputs: Signals | None = None,
    *,
    x0: ArrayLike | None = None,
    P0: ArrayLike | None = None,
) -> NonlinearFilter:
    """The unscented Kalman filter of a plant. Its arguments and its result are those of `ekf`."""
    return design_filter(unscented, "unscented", plant, dt, decouple, outputs, x0, P0)
