"""The two steps of a Kalman filter, on a root L of the covariance P = L L'.

Arrays have a first axis for the filters that step together, and vectors are columns.
"""

from collections.abc import Callable
from functools import cache
from typing import TypeAlias

import numpy as np

from ...core.checks import Array

Function: TypeAlias = Callable[[Array], Array]
"""Gives a column of values for each column of arguments."""

Transform: TypeAlias = Callable[[Function, Array, Array, Array], tuple[Array, Array]]
"""From a function g and the mean, the root and the scale of x, to the mean and a root of g(x).

The first columns of the new root belong to those of the old one. This is all that the extended
and the unscented filter differ in.
"""


def predict(
    transform: Transform, motion: Function, mean: Array, root: Array, noise: Array, scale: Array
) -> tuple[Array, Array]:
    """x- = f(x), and the root [F L, noise] of P- = F P F' + Q."""
    mean, root = transform(motion, mean, root, scale)
    return mean, np.concatenate([root, noise], axis=-1)


def correct(
    mean: Array, root: Array, innovation: Array, seen: Array, noise: Array
) -> tuple[Array, Array, Array, Array, Array]:
    """The new mean and root, the root X of S, the white innovation X^-1 r, and S^-1 r.

        [noise  H L]                       [X  0 ]
        [0      L  ]  times a rotation is  [Y  L+],  and the gain is K = Y X^-1.

    :param seen: H L
    :param noise: the root of R
    """
    (filters, size, columns), p = root.shape, seen.shape[1]
    before = np.zeros((filters, p + size, p + max(seen.shape[2], size)))
    before[:, :p, :p], before[:, :p, p : p + seen.shape[2]] = noise, seen
    before[:, p:, p : p + columns] = root
    after = triangular(before)
    X = after[:, :p, :p]
    try:
        inverse = np.linalg.inv(X)
    except np.linalg.LinAlgError:  # an exact sensor whose reading is known beforehand
        inverse = np.linalg.pinv(np.nan_to_num(X))
    white = inverse @ innovation
    return mean + after[:, p:, :p] @ white, after[:, p:, p:], X, white, inverse.mT @ white


def triangular(root: Array) -> Array:
    """The square lower triangular root of the same covariance, with no negative diagonal entry."""
    size = root.shape[-2]
    lower = np.linalg.qr(root.mT, mode="raw")[0][..., :size]
    return np.asarray(lower * np.copysign(_ones_below(size), lower.diagonal(0, -2, -1)[:, None]))


def sizes(root: Array, scale: Array) -> Array:
    """For each column, its largest entry beside the scale of that entry."""
    return np.asarray((np.abs(root) / scale).max(axis=-2, keepdims=True))


def small_steps(root: Array, scale: Array) -> Array:
    """The share of each column over which a function is straight, yet changes beyond rounding."""
    return np.asarray(1e-4 / np.maximum(sizes(root, scale), 1))


@cache
def _ones_below(size: int) -> Array:
    return np.tri(size)
