"""Least squares from the covariance of the windows, which one pass over a record gives."""

from dataclasses import dataclass

import numpy as np

from ..core.checks import Array
from ..logs.records import Records, pieces

ROUNDING = 1e-13
"""A variance this far below the largest is rounding."""


@dataclass(frozen=True)
class Moments:
    """Sums over the windows w = [z[k], z[k-1], ...]: of 1, of w and of w w'."""

    count: int
    first: Array
    second: Array

    @classmethod
    def of(cls, records: Records, rows: Array, lags: int, noise: Array) -> "Moments":
        """`noise` is the covariance of white noise on u. Left in, it would shrink the gains."""
        width = records.z.shape[1]
        first, second = np.zeros(width * (lags + 1)), np.zeros((width * (lags + 1),) * 2)
        for piece in pieces(rows):
            windows = records.windows(piece, lags)
            first += windows.sum(0)
            second += windows.T @ windows
        second -= len(rows) * np.kron(np.eye(lags + 1), np.pad(noise, (0, records.p)))
        return cls(len(rows), first, second)

    def __add__(self, other: "Moments") -> "Moments":
        return Moments(
            self.count + other.count, self.first + other.first, self.second + other.second
        )

    def statistics(self, size: int) -> tuple[Array, Array]:
        """The mean and the covariance of the window's first entries."""
        mean = self.first[:size] / self.count
        return mean, self.second[:size, :size] / self.count - np.outer(mean, mean)


def regress(targets: Array, regressors: Array, covariance: Array) -> tuple[Array, Array]:
    """G that minimises |(targets - G regressors) w|, and the covariance of what is left.

    Among collinear regressors the weight is shared out. LinAlgError means that `covariance` is
    indefinite: more noise was taken out than the record holds.
    """
    spread = regressors @ covariance
    variances, axes = np.linalg.eigh(spread @ regressors.T)
    largest = variances.max(initial=0)
    if variances.min(initial=0) < -1e-9 * largest:
        raise np.linalg.LinAlgError
    kept = variances > ROUNDING * largest
    gain = (targets @ spread.T @ axes[:, kept] / variances[kept]) @ axes[:, kept].T
    left = targets - gain @ regressors
    return gain, floored(left @ covariance @ left.T)


def floored(covariance: Array) -> Array:
    """The nearest covariance that is safely invertible, for channels of unit size."""
    variances, axes = np.linalg.eigh((covariance + covariance.T) / 2)
    least = max(1e-12, 1e-10 * variances.max(initial=0))
    return np.asarray((axes * np.maximum(variances, least)) @ axes.T)
