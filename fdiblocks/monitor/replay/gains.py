"""The gains of the correction after the start and after gaps, for a whole part of a record."""

from typing import NamedTuple

import numpy as np

from ...core.checks import Array
from ..residuals import KalmanFilters

_STEADY = 1e-7
"""Once G G' changes by less in a sample, the gains hold for as long as the same values lack."""

_ROOM = 1024
"""For how many new cases the table has room at least."""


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


def find_gains(filters: KalmanFilters, G: Array, missing: Array) -> tuple[Gains, Array]:
    """The gains, and the last G.

    Every gap is followed at once, each as if the doubt from those before had died away. Where it
    had not, the earlier one runs on over the later and takes its place.
    """
    samples, table = len(missing), _Table(len(missing), *filters.C.shape[1:])
    gap, (pattern, changes) = np.append(missing.any(axis=1), False), _patterns(missing)
    opens = gap & ~np.append(False, gap[:-1])
    opens[0] |= G.any()
    origins = at = np.flatnonzero(opens)
    # Gaps with the same history have the same G, and `kind` says which of `doubts` that is.
    doubts, kind, last = np.stack([np.zeros_like(G), G]), (at == 0) * 1, np.zeros_like(G)
    while len(at):
        history = kind * len(changes) + pattern[at]
        _, first, next_kind = np.unique(history, return_index=True, return_inverse=True)
        before = doubts[kind[first]]
        X, Y, doubts, gone = filters.correction(before, missing[at[first]])
        here, at, kind = at, at + 1, next_kind
        if (
            len(at) == 1
            and np.abs(doubts @ doubts.mT - before @ before.mT).max(initial=0) < _STEADY
        ):
            at = changes[np.searchsorted(changes, at)]
            here = np.arange(here[0], at[0])
        table.enter(here, kind, X[:, 0], Y[:, 0], gone[:, 0])
        if at[-1] == samples:
            last = doubts[kind[-1]]
        going = (np.take(doubts.any(axis=(1, 2, 3)), kind) | (gap[at] & ~opens[at])) & (
            at < samples
        )
        opens[at[going]] = False
        going &= opens[origins]
        origins, at, kind = origins[going], at[going], kind[going]
    return table.gains(), last


class _Table:
    """The cases found so far, and which of them holds at each sample."""

    def __init__(self, samples: int, q: int, n: int) -> None:
        self._case, self._count = np.full(samples, -1), 0
        self._columns = [np.empty((_ROOM, q, q)), np.empty((_ROOM, n, q)), np.empty(_ROOM, int)]

    def enter(self, samples: Array, which: Array, *cases: Array) -> None:
        if self._count + len(cases[0]) > len(self._columns[0]):
            self._make_room(len(cases[0]))
        start, self._count = self._count, self._count + len(cases[0])
        for column, new in zip(self._columns, cases, strict=True):
            column[start : self._count] = new
        self._case[samples] = start + which

    def gains(self) -> Gains:
        rows = np.flatnonzero(self._case >= 0)
        return Gains(rows, self._case[rows], *(column[: self._count] for column in self._columns))

    def _make_room(self, needed: int) -> None:
        """Drop the cases that an earlier gap has overtaken, and leave room for as many again."""
        rows = np.flatnonzero(self._case >= 0)
        used, self._case[rows] = np.unique(self._case[rows], return_inverse=True)
        self._count = len(used)
        kept = np.append(used, np.zeros(len(used) + needed + _ROOM, dtype=int))
        self._columns = [column[kept] for column in self._columns]


def _patterns(missing: Array) -> tuple[Array, Array]:
    """A number at each sample for which values it lacks, and where each run of one number ends."""
    ends = np.append(np.flatnonzero((missing[1:] != missing[:-1]).any(axis=1)) + 1, len(missing))
    packed = np.ascontiguousarray(np.packbits(missing[ends - 1], axis=1))
    numbers = np.unique(packed.view(f"V{packed.shape[1]}"), return_inverse=True)[1].ravel()
    return np.repeat(numbers, np.diff(ends, prepend=0)), ends
