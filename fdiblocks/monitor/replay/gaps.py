"""`KalmanFilters.step` through a record, without stepping each sample in Python.

The filter is linear, so its output is that of the steady filter plus a correction. The correction's
gains depend only on where the gaps are, and vanish soon after each.
"""

from typing import NamedTuple

import numpy as np

from ...core.checks import Array
from ...core.filtering import filter_kicks, filter_record
from ...core.recursions import forward, strides_of
from ..residuals import KalmanFilters

_MOST_GAINS = 1 << 24
"""How many numbers of the time-varying gains are kept at a time."""

_AHEAD = 1 << 14
"""For how many samples at a time the gains are found again."""

_STEADY = 1e-7
"""Once G G' changes by less in a sample, the gains hold for as long as the same values lack."""


class Gains(NamedTuple):
    """`KalmanFilters.correction` at the samples in doubt. Like gaps give like cases."""

    rows: Array
    case: Array
    """For each of those samples, its place in the three below."""
    mix: Array
    """X^-1."""
    gain: Array
    """Y."""
    lost: Array


def whiten(
    filters: KalmanFilters, z: Array, G: Array, v: Array, missing: Array
) -> tuple[Array, ...]:
    """For a stack of one: the last z and G, r of shape (channels, samples), lost, and whether
    the correction was active at each sample."""
    A, B, C, D = filters.A[0], filters.B[0], filters.C[0], filters.D[0]
    plain, last = filter_record(A, B, C, D, v, z[0])
    r = np.subtract(plain.T, filters.offset.T, out=plain.T)
    lost, active = np.zeros(len(v), dtype=np.int16), np.zeros(len(v), dtype=bool)
    if not G.any() and not missing.any():
        return last[None], G, r, lost, active
    error, length = np.zeros(len(A)), _most_samples(filters)
    for start in range(0, len(v), length):
        part = slice(start, start + length)
        if not (G.any() or missing[part].any() or np.abs(error).max(initial=0) > 1e-15):
            continue
        gains, G = _gains(filters, G, missing[part])
        error = _correct(A, C, gains, r[:, part], error)
        lost[part][gains.rows], active[part][gains.rows] = gains.lost[gains.case], True
    return (last + error)[None], G, r, lost, active


def _correct(A: Array, C: Array, gains: Gains, r: Array, error: Array) -> Array:
    """Make r white in place, and return the last e:

    white = X^-1 (r + C e),    e+ = A e - Y white
    """
    if len(gains.mix) == 1 and len(gains.rows) == r.shape[1]:
        # While a sensor stays silent the gains hold still, and this is one more steady filter.
        mix, K = gains.mix[0], gains.gain[0] @ gains.mix[0]
        white, error = filter_record(A - K @ C, -K, mix @ C, mix, r.T, error)
        r[:] = white.T
        return error
    doubted = r.take(gains.rows, axis=1).T[..., None]
    white = gains.mix[gains.case] @ (doubted + C @ _errors(A, C, gains, doubted, error))
    kicks = -(gains.gain[gains.case] @ white)[..., 0]
    correction, error = filter_kicks(A, C, r.shape[1], gains.rows, kicks, error)
    r += correction.T
    r[:, gains.rows] = white[..., 0].T
    return error


class Corrections:
    """The gains that `whiten` used on a record. They are too many to keep, so are found again."""

    def __init__(self, filters: KalmanFilters, missing: Array, lost: Array, active: Array) -> None:
        self._filters, self.missing, self.lost, self.active = filters, missing, lost, active
        self._at, self._G = 0, filters.start()[1]
        self._kept: list[tuple[Array, Array, Array]] = []

    def over(self, part: slice) -> tuple[Array, Array]:
        """X^-1 and Y at each of these samples. A part may not start before an earlier one."""
        if len(settled := np.flatnonzero(~self.active[self._at : part.start + 1])):
            self._at, self._G = self._at + int(settled[-1]), np.zeros_like(self._G)
        while self._at < part.stop:
            # Reading ahead serves many events at once.
            ahead = self.missing[self._at :][: min(_most_samples(self._filters), _AHEAD)]
            (rows, case, mix, gain, _), self._G = _gains(self._filters, self._G, ahead)
            self._kept = [each for each in self._kept if (each[0] >= part.start).any()]
            self._kept.append((self._at + rows, mix[case], gain[case]))
            self._at += len(ahead)
        samples, (q, n) = part.stop - part.start, self._filters.C.shape[1:]
        mixes, gains = np.tile(np.eye(q), (samples, 1, 1)), np.zeros((samples, n, q))
        for rows, mix, gain in self._kept:
            inside = slice(*np.searchsorted(rows, [part.start, part.stop]))
            here = rows[inside] - part.start
            mixes[here], gains[here] = mix[inside], gain[inside]
        return mixes, gains


def _most_samples(filters: KalmanFilters) -> int:
    return max(_MOST_GAINS // int(sum(filters.C.shape[1:])) ** 2, 1)


def _gains(filters: KalmanFilters, G: Array, missing: Array) -> tuple[Gains, Array]:
    """The gains, and the last G.

    Every gap is followed at once, each as if the doubt from those before had died away. Where it
    had not, the earlier one runs on over the later and takes its place.
    """
    samples, (q, n) = len(missing), filters.C.shape[1:]
    found = [(np.empty((0, q, q)), np.empty((0, n, q)), np.empty(0, dtype=int))]
    case_at, known = np.full(samples, -1), 0
    gap, (pattern, changes) = np.append(missing.any(axis=1), False), _patterns(missing)
    opens = gap & ~np.append(False, gap[:-1])
    opens[0] |= G.any()
    origins = at = np.flatnonzero(opens)
    # Gaps with the same history have the same G, and `kind` says which of `doubts` that is.
    doubts, kind, last = np.stack([np.zeros_like(G), G]), (at == 0) * 1, np.zeros_like(G)
    while len(at):
        cases = kind * len(changes) + pattern[at]
        _, first, case = np.unique(cases, return_index=True, return_inverse=True)
        before = doubts[kind[first]]
        X, Y, doubts, gone = filters.correction(before, missing[at[first]])
        here, at, kind = at, at + 1, case
        if (
            len(at) == 1
            and np.abs(doubts @ doubts.mT - before @ before.mT).max(initial=0) < _STEADY
        ):
            at = changes[np.searchsorted(changes, at)]
            here = np.arange(here[0], at[0])
        found.append((X[:, 0], Y[:, 0], gone[:, 0]))
        case_at[here], known = known + kind, known + len(X)
        if at[-1] == samples:
            last = doubts[kind[-1]]
        going = (np.take(doubts.any(axis=(1, 2, 3)), kind) | (gap[at] & ~opens[at])) & (
            at < samples
        )
        opens[at[going]] = False
        going &= opens[origins]
        origins, at, kind = origins[going], at[going], kind[going]
    rows = np.flatnonzero(case_at >= 0)
    return Gains(rows, case_at[rows], *map(np.concatenate, zip(*found, strict=True))), last


def _patterns(missing: Array) -> tuple[Array, Array]:
    """A number at each sample for which values it lacks, and where each run of one number ends."""
    ends = np.append(np.flatnonzero((missing[1:] != missing[:-1]).any(axis=1)) + 1, len(missing))
    packed = np.ascontiguousarray(np.packbits(missing[ends - 1], axis=1))
    numbers = np.unique(packed.view(f"V{packed.shape[1]}"), return_inverse=True)[1].ravel()
    return np.repeat(numbers, np.diff(ends, prepend=0)), ends


def _errors(A: Array, C: Array, gains: Gains, r: Array, error: Array) -> Array:
    """e of e+ = A e - Y X^-1 (r + C e) at the samples in doubt. Between them Y is zero.

    r and e are columns, one for each of those samples.
    """
    K, before = gains.gain @ gains.mix, gains.case[:-1]
    steps = np.concatenate([np.eye(len(A))[None], (A - K @ C)[before]])
    kicks = np.concatenate([np.zeros((2, len(A), 1)), (-K)[before] @ r[:-1]])
    kicks[0, :, 0] = error
    skipped = np.diff(gains.rows, prepend=-1) - 1
    late = np.flatnonzero(skipped)
    powers = _powers(A, skipped[late])
    steps[late], kicks[late + 1] = powers @ steps[late], powers @ kicks[late + 1]
    return forward(strides_of(steps), kicks)[1 : 1 + len(r)]


def _powers(A: Array, exponents: Array) -> Array:
    left, which = np.unique(exponents, return_inverse=True)
    powers = np.tile(np.eye(len(A)), (len(left), 1, 1))
    while left.any():
        odd = left % 2 == 1
        powers[odd] = A @ powers[odd]
        A, left = A @ A, left // 2
    return np.asarray(powers[which])
