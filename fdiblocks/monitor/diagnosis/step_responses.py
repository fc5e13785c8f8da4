"""What a step of each fault leaves in the residual, for every onset in a stretch of a record.

Only products of these responses are needed. The last onset is one past the end, and leaves nothing.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import TypeAlias

import numpy as np

from ...core.checks import Array
from ...core.recursions import backward, forward, strides_of
from ..residuals import KalmanFilters


@dataclass(frozen=True, eq=False)
class Steady:
    """Where the filter has settled, a later step leaves a later copy of the same response."""

    shapes: Array
    """The responses to steps at the first sample, of shape (faults, channels, samples)."""

    def matches(self, r: Array) -> Array:
        """Each response times r, of shape (faults, onsets)."""
        return np.array([_sliding(r, g) for g in self.shapes])

    def energies(self) -> Array:
        """Each response times itself."""
        sums = np.cumsum((self.shapes**2).sum(axis=1), axis=1)
        return np.hstack([sums[:, ::-1], np.zeros((len(sums), 1))])

    def overlaps(self, fault: int, start: int, stop: int) -> Array:
        """A row for each of these onsets: its response times those of the onsets from `start` on.

        Only the entries for later onsets count.
        """
        g = self.shapes[fault, :, : self.shapes.shape[-1] - start]
        count, backwards = stop - start, np.hstack([g[:, ::-1], np.zeros((len(g), 1))])
        rows, latest = backwards[:, :count].T @ backwards, g[:, : g.shape[1] - count + 1]
        rows[-1, count - 1 :] = _sliding(latest, latest)
        # Moving both steps a sample earlier adds one term to their product.
        for i in range(count - 2, -1, -1):
            rows[i, :-1] += rows[i + 1, 1:]
        return np.asarray(rows)


class Corrected:
    """The same after the start or a gap, where the correction takes up a part of each step.

    With x the filter's error followed by the faults' sizes, x+ = F x and the mean of r is H x.
    """

    def __init__(self, filters: KalmanFilters, B: Array, D: Array, mix: Array, gain: Array) -> None:
        self._n = n = len(B)
        self._H = mix @ np.hstack([filters.C[0], D])
        F = np.tile(np.eye(n + B.shape[1]), (len(mix), 1, 1))
        F[:, :n] = np.hstack([filters.A[0], B]) - gain @ self._H
        self._strides = strides_of(F)

    def matches(self, r: Array) -> Array:
        return self._products(r)[:, self._n :].T

    def energies(self) -> Array:
        return np.diagonal(self._gramians, axis1=1, axis2=2)[:, self._n :].T

    def overlaps(self, fault: int, start: int, stop: int) -> Array:
        F, entry, count = self._strides[0][start:], self._n + fault, stop - start
        kicks = np.zeros((len(F) + 1, F.shape[-1], count))
        kicks[range(count), entry, range(count)] = 1
        return np.asarray((self._gramians[start:, [entry]] @ forward(strides_of(F), kicks))[:, 0].T)

    def normal_equations(self, r: Array) -> tuple[Array, Array]:
        """Those of least squares for x at the first sample."""
        return self._gramians[0], self._products(r)[0]

    def _products(self, r: Array) -> Array:
        return backward(self._strides, self._H.mT @ r.T[..., None], square=False)[..., 0]

    @cached_property
    def _gramians(self) -> Array:
        return backward(self._strides, self._H.mT.copy() @ self._H, square=True)


Responses: TypeAlias = Steady | Corrected


def _sliding(r: Array, g: Array) -> Array:
    """The sum over k of r[k] . g[k - onset], for each onset."""
    size = 1 << (2 * r.shape[1] - 1).bit_length()
    spectrum = (np.fft.rfft(r, size) * np.fft.rfft(g, size).conj()).sum(axis=0)
    return np.append(np.fft.irfft(spectrum, size)[: r.shape[1]], 0)
