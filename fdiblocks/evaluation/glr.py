"""The generalized likelihood ratio test for a step of unknown onset and size."""

from collections.abc import Callable
from typing import Unpack

import numpy as np
import scipy.linalg as la
from scipy import special

from ..core import checks
from ..core.checks import Array
from ..core.component import Outputs
from .base import Advance, Changes, Options, ResidualTest
from .calibration.calibrated import FirstGuess, geometric_lengths
from .calibration.loops import Probe
from .calibration.noise import Noise, reciprocal
from .windows import group_slices

_PIECE = 1 << 14
"""Numbers handled at a time, so that the passes over them stay in the processor's cache."""


def glr(
    past: Array, z: Array, precision: Array, pool: Callable[[Array], Array]
) -> tuple[Array, Array, Array]:
    """One sample of the test: the statistic, the samples since the likeliest onset, and the sums.

    Suppose that the mean stepped j samples ago. Its likeliest size is S_j / j, where S_j is the sum
    of the last j samples. Twice the log-likelihood ratio of that step is S_j^2 / var(S_j), and
    the test takes the j that makes this largest. The last axis counts j.

    :param past: the sums of the sample before
    :param precision: 1 / var(S_j), which is 1 / j for white noise
    :param pool: adds the ratios of the channels that share an alarm
    """
    sums = np.concatenate([z[..., None], past + z[..., None]], axis=-1)
    ratios = pool(sums * sums * precision)
    best = ratios.argmax(axis=-1)
    return _at(ratios, best), best, sums


def _at(values: Array, index: Array) -> Array:
    return np.take_along_axis(values, index[..., None], axis=-1)[..., 0]


class Glr(ResidualTest):
    """The largest of |S_j|^2 / var(S_j) over the sums S_j of the last j <= `window` samples.

    For white noise that is twice the log-likelihood ratio of the likeliest step in the mean.
    `onset` is the time of that step, and `size` is each channel's mean since, in the units of r.
    """

    result = Changes
    pooled = True

    def __init__(self, window: int, **options: Unpack[Options]) -> None:
        self.window = checks.count("window", window)
        super().__init__(**options)

    def _standardiser(self, noise: Noise) -> Array:
        # Turned so that long sums are uncorrelated too; a variance for each channel then serves.
        W = super()._standardiser(noise)
        long = noise.through(W).sum_covariance(self.window)
        parts = group_slices(self.sizes or [])
        W = W @ la.block_diag(*(np.linalg.eigh(long[part, part])[1] for part in parts))
        return W * (noise.through(W).deviation > 0.5)

    def _prepare(self) -> None:
        self._lengths = np.arange(1, self.window + 1)
        white = self._lengths[:, None]
        self._precision = reciprocal(
            self.standard.sum_variances(self.window) if self.noise else white
        )

    def _states(self, width: int) -> int:
        return 1 + (self.window - 1) * width

    def _advance(self, t: float, x: Array, z: Array, /, *more: Array) -> Advance:
        seen, width = np.minimum(x[..., :1] + 1, self.window), z.shape[-1]
        batch = np.broadcast_shapes(x.shape[:-1], z.shape[:-1])
        past = x[..., 1:].reshape(*x.shape[:-1], width, self.window - 1)
        precision = self._precision.T
        if seen.min() < self.window:  # no step began before the first sample
            precision = precision * (self._lengths <= seen[..., None])
        statistic, best, sums = glr(
            past, np.broadcast_to(z, (*batch, width)), precision, self._pool
        )
        each = self._spread(best).astype(int)
        onset, size = t - best * self.dt, self._raw(_at(sums, each) / (each + 1))
        return (seen, sums[..., :-1].reshape(*batch, -1)), statistic, (onset, size)

    def _pool(self, ratios: Array) -> Array:
        return self._members.T @ ratios if self._grouped else ratios

    def _search(self, z: Array, with_lengths: bool = False) -> tuple[Array, Array]:
        """`glr` for a whole record: the statistic and, if asked, the samples since the onset."""
        # Channels first and time next, so that every pass runs along one long row.
        rows = np.ascontiguousarray(np.moveaxis(z, -1, 0)).reshape(z.shape[-1], -1)
        stride, sums = rows.shape[1] // len(z), np.zeros_like(rows)
        largest = np.zeros((self._alarm_count(len(rows)), rows.shape[1]), dtype=z.dtype)
        best = np.zeros(largest.shape, dtype=int)
        for j, precision in enumerate(self._precision[: len(z)].astype(z.dtype)):
            late = np.s_[:, j * stride :]
            sums[late] += rows[:, : rows.shape[1] - j * stride]
            scores = sums[late] ** 2
            if self._grouped:
                scores = (self._members.T * precision).astype(z.dtype) @ scores
            else:
                scores *= precision[:, None]
            if with_lengths:
                np.putmask(best[late], scores > largest[late], j)
            np.maximum(largest[late], scores, out=largest[late])
        shape = (len(largest), *z.shape[:-1])
        return np.moveaxis(largest.reshape(shape), 0, -1), np.moveaxis(best.reshape(shape), 0, -1)

    def statistics(self, z: Array) -> Array:
        return self._search(z.astype(np.float32))[0]

    def _scan(self, z: Array) -> Outputs:
        pieces, length = [], max(_PIECE // z.shape[1], 8 * self.window)
        for start in range(0, len(z), length):
            lead = min(start, self.window - 1)
            piece = z[start - lead : start + length]
            statistic, best = (found[lead:] for found in self._search(piece, with_lengths=True))
            totals = np.cumsum(np.pad(piece, ((1, 0), (0, 0))), axis=0)
            sample, each = np.arange(lead, len(piece))[:, None], self._spread(best).astype(int)
            mean = (totals[lead + 1 :] - np.take_along_axis(totals, sample - each, 0)) / (each + 1)
            pieces.append((statistic, (start - lead + sample - best) * self.dt, self._raw(mean)))
        return tuple(np.vstack(column) for column in zip(*pieces, strict=True))

    def first_guess(self, rate: float) -> FirstGuess:
        limits = special.chdtri(np.maximum(self.freedom, 1), rate / np.sqrt(self.window))
        probes = [Probe(np.ones(length)) for length in geometric_lengths(self.window)]
        return FirstGuess(limits, self.window, probes, cost=self.window / 25)
