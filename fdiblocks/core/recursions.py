"""Linear recursions whose matrix changes with each sample, without a loop over the samples."""

import numpy as np

from .checks import Array


def strides_of(F: Array) -> list[Array]:
    """F over 1, 2, 4, ... samples."""
    return [F, *strides_of(F[1::2] @ F[:-1:2])] if len(F) > 1 else [F]


def forward(strides: list[Array], kicks: Array) -> Array:
    """x[k] = F[k - 1] x[k - 1] + kicks[k]: every second one first, then those between."""
    x = kicks.copy()
    if len(x) > 1:
        F, coarse = strides[0], kicks[::2].copy()
        coarse[1:] += F[1 : len(x) - 1 : 2] @ kicks[1:-1:2]
        x[::2] = forward(strides[1:], coarse)
        x[1::2] += F[: len(x) - 1 : 2] @ x[:-1:2]
    return x


def backward(strides: list[Array], terms: Array, square: bool) -> Array:
    """s[k] = terms[k] + F[k]' s[k + 1], times F[k] if square, in the same way. It ends in zero."""

    def carried(F: Array, s: Array) -> Array:
        return np.asarray(F.mT @ (s @ F if square else s))

    s, last = np.concatenate([terms, np.zeros_like(terms[:1])]), len(terms) - 1
    if last:
        F, coarse = strides[0], terms[::2].copy()
        coarse[: len(terms) // 2] += carried(F[:last:2], terms[1::2])
        s[:-1:2] = backward(strides[1:], coarse, square)[:-1]
        s[1:last:2] += carried(F[1:last:2], s[2:-1:2])
    return s
