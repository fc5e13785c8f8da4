"""`KalmanFilters.step` through a record, without stepping each sample in Python.

The filter is linear, so its output is that of the steady filter plus a correction. The correction's
gains depend only on where the gaps are, and vanish soon after each.
"""

import numpy as np

from ...core.checks import Array
from ...core.filtering import filter_record
from ..residuals import KalmanFilters

_MOST_GAINS = 1 << 22
"""How many numbers of the time-varying gains are kept at a time."""

_AHEAD = 1 << 14
"""For how many samples at a time the gains are found again."""

_STEADY = 1e-7
"""Once G G' changes by less in a sample, the gains hold for as long as the same values lack."""


def whiten(
    filters: KalmanFilters, z: Array, G: Array, v: Array, missing: Array
) -> tuple[Array, ...]:
    """For a stack of one: the last z and G, r of shape (channels, samples), lost, and whether
    the correction was active at each sample."""
    A, B, C, D = filters.A[0], filters.B[0], filters.C[0], filters.D[0]
    plain, last = filter_record(A, B, C, D, v, z[0])
    r, lost = np.subtract(plain.T, filters.offset.T, order="C"), np.zeros(len(v))
    active = np.zeros(len(v), dtype=bool)
    if not G.any() and not missing.any():
        return last[None], G, r, lost, active
    error, length = np.zeros(len(A)), _most_samples(filters)
    for start in range(0, len(v), length):
        part = slice(start, start + length)
        if not (G.any() or missing[part].any() or np.abs(error).max(initial=0) > 1e-15):
            continue
        rows, mix, gain, lost[part], G = _gains(filters, G, missing[part])
        errors = _errors(A, C, rows, gain @ mix, r[:, part], error)
        white = mix @ (r[:, part].T[rows] + errors @ C.T)[..., None]
        kicks = np.zeros((len(missing[part]), len(A)))
        kicks[rows] = -(gain @ white)[..., 0]
        correction, error = filter_record(A, np.eye(len(A)), C, np.zeros_like(C), kicks, error)
        r[:, part] += correction.T
        r[:, start + rows], active[start + rows] = white[..., 0].T, True
    return (last + error)[None], G, r, lost, active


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
            rows, mix, gain, _, self._G = _gains(self._filters, self._G, ahead)
            self._kept = [each for each in self._kept if (each[0] >= part.start).any()]
            self._kept.append((self._at + rows, mix, gain))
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


def _gains(filters: KalmanFilters, G: Array, missing: Array) -> tuple[Array, ...]:
    """The samples in doubt, X^-1 and Y at those, the lost channels at all, and the last G.

    Every gap is followed at once, each as if the doubt from those before had died away. Where it
    had not, the earlier one runs on over the later and takes its place.
    """
    samples, (q, n) = len(missing), filters.C.shape[1:]
    mix, gain, lost = np.empty((samples, q, q)), np.empty((samples, n, q)), np.zeros(samples)
    # A number for each pattern of missing values, which is 0 for none.
    lacking = np.flatnonzero(missing) // missing.shape[1]
    lacking = lacking[np.diff(lacking, prepend=-1) > 0]
    packed = np.packbits(missing[lacking], axis=1)
    pattern, doubted = np.zeros(samples + 1, dtype=int), np.zeros(samples, dtype=bool)
    pattern[lacking] = (
        1 + np.unique(packed.view(f"V{packed.shape[1]}"), return_inverse=True)[1].ravel()
    )
    gap = pattern > 0
    opens = gap & ~np.append(False, gap[:-1])
    opens[0] |= G.any()
    changes = np.append(np.flatnonzero(np.diff(pattern[:-1])) + 1, samples)
    origins = at = np.flatnonzero(opens)
    # Gaps with the same history have the same G, and `kind` says which of `doubts` that is.
    doubts, kind, last = np.stack([np.zeros_like(G), G]), (at == 0) * 1, np.zeros_like(G)
    while len(at):
        cases = kind * (len(lacking) + 1) + pattern[at]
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
        mix[here], gain[here], lost[here] = X[kind, 0], Y[kind, 0], gone[kind, 0]
        doubted[here] = True
        if at[-1] == samples:
            last = doubts[kind[-1]]
        going = (np.take(doubts.any(axis=(1, 2, 3)), kind) | (gap[at] & ~opens[at])) & (
            at < samples
        )
        opens[at[going]] = False
        going &= opens[origins]
        origins, at, kind = origins[going], at[going], kind[going]
    rows = np.flatnonzero(doubted)
    return rows, mix[rows], gain[rows], lost, last


def _errors(A: Array, C: Array, rows: Array, gain: Array, r: Array, error: Array) -> Array:
    """At these rows, e of e+ = A e - gain (r + C e). Between them the gain is zero."""
    n, skipped = len(A), np.diff(rows, prepend=-1) - 1
    steps = np.zeros((len(rows), n + 1, n + 1))
    steps[:, n, n] = 1
    steps[:1, :n, :n] = np.eye(n)
    steps[1:, :n, :n], steps[1:, :n, n:] = A - gain[:-1] @ C, -gain[:-1] @ r.T[rows[:-1], :, None]
    power = A
    while skipped.any():
        odd = np.flatnonzero(skipped & 1)
        steps[odd, :n] = power @ steps[odd, :n]
        power, skipped = power @ power, skipped >> 1
    errors, error = np.empty((len(rows), n + 1)), np.append(error, 1)
    for step, out in zip(steps, errors, strict=True):
        error = np.dot(step, error, out)
    return errors[:, :n]
