"""The gains at each sample while they are being found. Samples of like history share a case."""

from typing import NamedTuple

import numpy as np

from ...core.checks import Array
from ..residuals import KalmanFilters

_SAME, _ROUNDING = 1e-8, 1e-14
"""Doubts that differ by less than the first are the same. The second is relative to their size."""


class Gains(NamedTuple):
    """`KalmanFilters.correction` at the samples in doubt. Like gaps share a case."""

    rows: Array
    case: Array
    """For each of those samples, its place in the three below."""
    mix: Array
    """X^-1."""
    gain: Array
    """Y."""
    lost: Array

    @property
    def skipped(self) -> Array:
        """How many samples without doubt lie just before each row."""
        return np.diff(self.rows, prepend=-1) - 1


class _Cases(NamedTuple):
    """What `KalmanFilters.correction` returns, and the sum of squares of its G."""

    mix: Array
    gain: Array
    G: Array
    lost: Array
    size: Array


class GainTable:
    """The cases found so far, and which of them holds at each sample.

    Case 0 is that of a complete sample with no doubt before it. Case 1 only holds the first G.
    It stands after the last sample, where the index -1 finds it.
    """

    def __init__(self, filters: KalmanFilters, G: Array, missing: Array, gaps: Array) -> None:
        self._filters, self._missing, self.samples = filters, missing, len(missing)
        self._pattern = patterns(missing, gaps)
        self._case = np.append(np.zeros(self.samples, dtype=int), 1)
        self.stale = self._pattern > 0
        """The samples that have yet to be worked out from the G that now stands before them."""
        self.stale[0] |= G.any()
        self._patterns = int(self._pattern.max(initial=0)) + 1
        (q, n), self._count = filters.C.shape[1:], 2
        self._cases = _Cases(
            np.zeros((2, q, q)),
            np.zeros((2, n, q)),
            np.concatenate([np.zeros_like(G), G]),
            np.zeros(2, dtype=int),
            np.array([0, (G**2).sum()]),
        )

    def work_out(self, at: Array) -> Array:
        """Work these samples out from the G before each, and say whose own G has changed."""
        if self._count + len(at) > len(self._cases.G):
            self._make_room(len(at))
        cases, before = self._cases, self._case[at - 1]
        # One number for what a sample starts from and what it lacks. All that leave no G are alike.
        history = before * (cases.size[before] > 0) * self._patterns + self._pattern[at]
        _, first, which = np.unique(history, return_index=True, return_inverse=True)
        new = slice(self._count, self._count + len(first))
        found = self._filters.correction(cases.G[before[first], None], self._missing[at[first]])
        for column, values in zip(cases, found, strict=False):
            column[new] = values[:, 0]
        cases.size[new] = np.einsum("kij,kij->k", cases.G[new], cases.G[new])
        old, case = self._case[at], np.where(history > 0, new.start + which, 0)
        self._case[at], self._count = case, new.stop
        changed, self.stale[at] = self._differ(old, case), False
        self.stale[at[changed & (at + 1 < self.samples)] + 1] = True
        return changed

    def size(self, sample: int) -> float:
        """The sum of squares of the G that this sample leaves."""
        return float(self._cases.size[self._case[sample]])

    def guess(self, at: Array, like: int) -> None:
        """Let these samples start from the same G as that one, until they are worked out again."""
        self._case[at - 1] = self._case[like - 1]
        self.stale[at - 1] = self.stale[at] = True

    def hold_if_steady(self, start: int, stop: int) -> int:
        """If the sample before left G as it was, its case holds while the same values lack.

        The result is the first sample after those.
        """
        G = self._cases.G[self._case[[start - 2, start - 1]]]
        if self.stale[start - 1] or not same_doubt(G[0], G[1]):
            return start
        others = np.flatnonzero(self._pattern[start:stop] != self._pattern[start - 1])
        end = start + int(others.min(initial=stop - start))
        self._case[start:end], self.stale[start:end] = self._case[start - 1], False
        self.stale[end : end + 1] = True
        return end

    def result(self) -> tuple[Gains, Array]:
        """The gains, and the last G."""
        rows, (mix, gain, G, lost, _) = np.flatnonzero(self._case[:-1]), self._cases
        used, case = _renumbered(self._case[rows])
        last = self._case[self.samples - 1]
        return Gains(rows, case, mix[used], gain[used], lost[used]), G[[last]]

    def _differ(self, old: Array, new: Array) -> Array:
        """Whether these cases differ in G. Its size mostly tells."""
        G, size = self._cases.G, self._cases.size
        differ = np.abs(size[old] - size[new]) > 100 * _SAME * (1 + size[new])
        if len(alike := np.flatnonzero(~differ & (size[new] > 0))):
            pairs = old[alike] * self._count + new[alike]
            _, first, which = np.unique(pairs, return_index=True, return_inverse=True)
            differ[alike] = ~same_doubt(G[old[alike[first]]], G[new[alike[first]]])[which]
        return np.asarray(differ)

    def _make_room(self, needed: int) -> None:
        """Leave room for as many cases again, without those that no longer hold anywhere."""
        used = np.arange(self._count)
        if self._count > self.samples // 4:  # fewer are not worth a pass over all samples
            used, renumbered = _renumbered(np.append(0, self._case))
            self._case = renumbered[1:]
        kept = np.append(used, np.zeros(len(used) + needed, dtype=int))
        self._cases, self._count = _Cases(*(column[kept] for column in self._cases)), len(used)


def same_doubt(G: Array, other: Array) -> Array:
    """Only G G' matters. But its rounding hides a small doubt beside a huge one, which G shows."""
    size = _largest(G)
    same = _largest(G - other) < _SAME + _ROUNDING * size
    squares = _largest(G @ G.mT - other @ other.mT)
    return np.asarray(same | (squares < _SAME - _ROUNDING * size**2))


def _largest(matrices: Array) -> Array:
    return np.asarray(np.abs(matrices).max(axis=(-2, -1), initial=0))


def patterns(missing: Array, gaps: Array) -> Array:
    """A number at each sample for which channels it lacks. Those not among the gaps have 0."""
    channels, numbers = missing.T.take(gaps, axis=1), np.zeros(len(gaps), dtype=int)
    for lacking in channels[channels.any(axis=1)]:
        numbers = _renumbered(2 * numbers + lacking)[1]
    everywhere = np.zeros(len(missing), dtype=int)
    everywhere[gaps] = 1 + numbers
    return everywhere


def _renumbered(numbers: Array) -> tuple[Array, Array]:
    """`np.unique` with its inverse, for small numbers, which need no sorting."""
    used = np.bincount(numbers) > 0
    return np.flatnonzero(used), (np.cumsum(used) - 1)[numbers]
