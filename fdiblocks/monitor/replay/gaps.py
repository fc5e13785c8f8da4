"""`KalmanFilters.step` through a record, without stepping each sample in Python.

The filter is linear, so its output is that of the steady filter plus a correction. The correction's
gains depend only on where the gaps are, and mostly vanish soon after each.
"""

import numpy as np

from ...core import compiled
from ...core.checks import Array
from ...core.filtering import filter_kicks, filter_record
from ...core.recursions import forward, strides_of
from ..residuals import UNKNOWN_STATE, KalmanFilters
from .gain_table import Gains
from .gains import find_gains
from .stretches import longest

_MOST_GAINS = 1 << 24
"""How many numbers of the time-varying gains are kept at a time."""

_AHEAD = 1 << 14
"""For how many samples at a time the gains are found again."""

_AGREEMENT = 1e-8
"""How closely, in deviations of the residual, the quick way must obey the recursion."""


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
        gains, G = find_gains(filters, G, missing[part])
        error = _correct(A, C, gains, r[:, part], error)
        lost[part][gains.rows], active[part][gains.rows] = gains.lost[gains.case], True
    return (last + error)[None], G, r, lost, active


def doubt_after(filters: KalmanFilters, G: Array, missing: Array) -> Array:
    """The last G of `whiten` alone. Gaps can keep it alive for good, so it cannot be guessed."""
    power, run = filters.A[0], 1
    while UNKNOWN_STATE * np.abs(power).sum() > 1e-3 and run <= len(missing):
        power, run = power @ power, 2 * run
    # So many complete samples in a row end any doubt, and what came before them does not matter.
    gaps = np.append(np.flatnonzero(missing.any(axis=1)), len(missing))
    if len(after_run := gaps[np.diff(gaps, prepend=-1) > run]):
        G, missing = np.zeros_like(G), missing[after_run[-1] :]
    length = min(_most_samples(filters), longest())
    for start in range(0, len(missing), length):
        G = find_gains(filters, G, missing[start : start + length])[1]
    return G


def _correct(A: Array, C: Array, gains: Gains, r: Array, error: Array) -> Array:
    """Make r white in place, and return the last e:

    white = X^-1 (r + C e),    e+ = A e - Y white
    """
    if len(gains.mix) == 1 and len(gains.rows) == r.shape[1] > 1:
        # While a sensor stays silent the gains hold still, and this is one more steady filter.
        mix, K = gains.mix[0], gains.gain[0] @ gains.mix[0]
        white, error = filter_record(A - K @ C, -K, mix @ C, mix, r.T, error)
        r[:] = white.T
        return error
    if compiled.loops:
        matrices = (np.ascontiguousarray(M) for M in (A, C, gains.mix, gains.gain))
        return np.asarray(compiled.loops.correct(*matrices, gains.rows, gains.case, r, error))
    doubted = r.take(gains.rows, axis=1).T[..., None]

    def corrected(seen: Array) -> tuple[Array, Array, Array]:
        white = gains.mix[gains.case] @ (doubted + seen)
        kicks = -(gains.gain[gains.case] @ white)[..., 0]
        return white, *filter_kicks(A, C, r.shape[1], gains.rows, kicks, error)

    # Where the state is hard to see the gains are huge, and their products lose every digit.
    with np.errstate(over="ignore", invalid="ignore"):
        white, correction, last = corrected(seen := _at_once(A, C, gains, doubted, error))
        off = np.abs(correction.T.take(gains.rows, axis=1).T[..., None] - seen)
    if not (off <= _AGREEMENT * (1 + 1e-3 * np.abs(doubted))).all():
        white, correction, last = corrected(_one_by_one(A, C, gains, doubted, error))
    r += correction.T
    r[:, gains.rows] = white[..., 0].T
    return last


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
            (rows, case, mix, gain, _), self._G = find_gains(self._filters, self._G, ahead)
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


def _at_once(A: Array, C: Array, gains: Gains, r: Array, error: Array) -> Array:
    """C e at the samples in doubt. r holds those samples' residuals, as columns."""
    K, earlier = gains.gain @ gains.mix, gains.case[:-1]
    # e[j + 1] = steps[j] e[j] + kicks[j + 1] is e at the j-th of them, and e[0] the given one.
    steps = np.concatenate([np.eye(len(A))[None], A - K @ C])[np.append(0, 1 + earlier)]
    kicks = np.concatenate([np.zeros((2, len(A), 1)), (-K)[earlier] @ r[:-1]])
    kicks[0, :, 0] = error
    # Between them Y is zero, and e only fades.
    late = np.flatnonzero(skipped := gains.skipped)
    powers = _powers(A, skipped[late])
    steps[late], kicks[late + 1] = powers @ steps[late], powers @ kicks[late + 1]
    return np.asarray(forward(strides_of(steps), kicks)[1 : 1 + len(r), :, 0] @ C.T)[..., None]


def _one_by_one(A: Array, C: Array, gains: Gains, r: Array, error: Array) -> Array:
    """`_at_once`, in the steps that `KalmanFilters.step` takes."""
    fades = _powers(A, gains.skipped)
    seen, e = np.empty_like(r), error[:, None]
    for j, case in enumerate(gains.case):
        e = fades[j] @ e
        seen[j] = C @ e
        e = A @ e - gains.gain[case] @ (gains.mix[case] @ (r[j] + seen[j]))
    return seen


def _powers(A: Array, exponents: Array) -> Array:
    left, which = np.unique(exponents, return_inverse=True)
    powers = np.tile(np.eye(len(A)), (len(left), 1, 1))
    while left.any():
        odd = left % 2 == 1
        powers[odd] = A @ powers[odd]
        A, left = A @ A, left // 2
    return np.asarray(powers[which])
