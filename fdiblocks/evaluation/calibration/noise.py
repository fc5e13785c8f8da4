"""How a healthy residual behaves: its mean, covariance and colour."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
import scipy.linalg as la
from numpy.typing import ArrayLike

from ...core import checks
from ...core.checks import Array
from ...generators.banks import Bank, Generators
from ...generators.base import ResidualGenerator
from ...generators.nonlinear.generator import NonlinearFilter
from ..windows import group_slices, largest_by_group

LONGEST = 1 << 13
"""The longest correlation, in samples, that is followed."""


@dataclass(frozen=True, eq=False)
class Noise:
    """A stationary Gaussian signal whose covariance at lag k > 0 is C A^(k - 1) G."""

    mean: Array
    covariance: Array
    C: Array
    A: Array
    G: Array

    @classmethod
    def white(cls, covariance: Array) -> "Noise":
        empty = np.zeros((len(covariance), 0))
        return cls(np.zeros(len(covariance)), covariance, empty, np.zeros((0, 0)), empty.T)

    @property
    def deviation(self) -> Array:
        return np.sqrt(np.maximum(np.diag(self.covariance), 0))

    def through(self, W: Array) -> "Noise":
        """The signal (r - mean) W."""
        return Noise(
            np.zeros(W.shape[1]), W.T @ self.covariance @ W, W.T @ self.C, self.A, self.G @ W
        )

    def without_rounding(self, sizes: Sequence[int]) -> "Noise":
        """With exact zeros for the channels that are nothing beside the rest of their group."""
        largest = np.repeat(largest_by_group(self.deviation, sizes), sizes)
        return self.through(np.diag(1.0 * (self.deviation > 1e-11 * largest)))

    def _seen(self, lags: int) -> Array:
        """C A^(k - 1) for k from 1 to `lags`."""
        rows, power = self.C, self.A
        while len(rows) < lags * len(self.C):
            rows, power = np.vstack([rows, rows @ power]), power @ power
        return rows[: lags * len(self.C)].reshape(lags, *self.C.shape)

    def lagged(self, lags: int) -> Array:
        """The expectation of r[t + k] r[t]' for k from 0 to `lags`."""
        return np.concatenate([self.covariance[None], self._seen(lags) @ self.G])

    def lagged_own(self, lags: int) -> Array:
        """The diagonals of `lagged`: each channel with itself."""
        later = np.einsum("kcn,nc->kc", self._seen(lags), self.G)
        return np.vstack([np.diag(self.covariance), later])

    @cached_property
    def correlation(self) -> Array:
        """Each channel's autocorrelation, up to a lag where it has died away."""
        lags = 64
        while True:
            found = self.lagged_own(lags) * reciprocal(self.deviation) ** 2
            if np.abs(found[lags // 2 :]).max() < 1e-4 or lags >= LONGEST:
                return found
            lags *= 4

    @property
    def correlation_length(self) -> int:
        """The lag beyond which samples are nearly independent."""
        return int(np.flatnonzero(np.abs(self.correlation).max(axis=1) > 0.1).max(initial=0))

    @property
    def long_run(self) -> Array:
        """How many times more a long sum varies than it would if each channel were white."""
        return np.maximum(2 * self.correlation.sum(axis=0) - self.correlation[0], 0)

    @property
    def redundancy(self) -> Array:
        """How many samples of each channel tell as much of its variance as one white sample."""
        return np.maximum(2 * (self.correlation**2).sum(axis=0) - 1, 1)

    @property
    def is_white(self) -> bool:
        scale = reciprocal(self.deviation)
        later = self.lagged(len(self.A))[1:] * np.outer(scale, scale)
        return bool(np.abs(later).max(initial=0) < 1e-6)

    def sum_variances(self, longest: int) -> Array:
        """The variance of each channel's sum over 1, 2, ... `longest` samples."""
        own = self.lagged_own(longest - 1)
        return np.maximum(np.cumsum(2 * np.cumsum(own, axis=0) - own[0], axis=0), 0)

    def sum_covariance(self, window: int) -> Array:
        """The covariance of the sum over a window."""
        half = np.tensordot(np.arange(window, 0, -1.0), self.lagged(window - 1), 1)
        return half + half.T - window * self.covariance


NoiseSource: TypeAlias = Generators | ArrayLike | Noise


def reciprocal(values: Array) -> Array:
    """1 / values, and 0 for a channel that never moves."""
    return np.divide(1.0, values, out=np.zeros(np.shape(values)), where=values > 0)


def whitening(covariance: Array, sizes: Sequence[int]) -> Array:
    """W for which each group of r W has unit covariance. What rank it lacks is columns of zeros."""
    blocks = []
    for part in group_slices(sizes):
        scale = reciprocal(np.sqrt(np.maximum(np.diag(covariance)[part], 0)))
        values, vectors = np.linalg.eigh(covariance[part, part] * np.outer(scale, scale))
        blocks.append(scale[:, None] * vectors * reciprocal(np.sqrt(values * (values > 1e-10))))
    return la.block_diag(*blocks)


def as_bank(source: Any) -> Bank | None:
    """The generators that `source` is, if it is any."""
    first = source[0] if isinstance(source, Sequence) and len(source) else source
    return Bank(source) if isinstance(first, ResidualGenerator) else None


def given_covariance(value: Any, width: int | None) -> Noise:
    if isinstance(value, NonlinearFilter):
        raise ValueError(
            "The noise of an extended or unscented filter's r changes as it learns. Test its "
            "output `white` with noise=1.0, and pass a bank as groups=."
        )
    shape = checks.numbers("noise", value).shape
    if len(shape) == 2 and shape[0] > shape[1]:
        raise ValueError(
            f"noise has shape {shape}, which is no covariance. Pass a record as healthy=."
        )
    size = width or (shape[0] if shape else 1)
    covariance = checks.covariance("noise", value, size, "channel of r")
    if not np.diag(covariance).all():
        raise ValueError(
            f"noise has zero variance in channel {np.argmin(np.diag(covariance))}, so no limit "
            "gives it a rate. Leave that channel out, or pass the generator as noise=."
        )
    return Noise.white(covariance)


def model_noise(bank: Bank) -> Noise:
    """What the noise of a discrete model leaves in the residuals of its generators."""
    model, generator = bank.model, bank.combined
    if not model.discrete:
        raise ValueError(
            "This generator is continuous, and white noise has no variance in continuous time. "
            "Design it on model.sample(dt), or calibrate on a record with healthy=."
        )
    A, B, C, D = generator.response(*model.noise_directions)
    noise = _stationary(A, B, C, D, model.noise_covariance)
    # Noise on every sensor moves the residual in all the directions that anything can.
    m = len(model.u0)
    any_sensor = np.diag(model.scales.output**2)
    reachable = _stationary(A, generator.B[:, m:], C, generator.D[:, m:], any_sensor)
    reachable = reachable.without_rounding(bank.sizes)
    noise = noise.through(np.diag(np.sign(reachable.deviation)))
    ranks = [
        np.sign(np.abs(whitening(n.covariance, bank.sizes)).sum(axis=0)) for n in (noise, reachable)
    ]
    for name, part in zip(bank.names, group_slices(bank.sizes), strict=True):
        if ranks[0][part].sum() < max(ranks[1][part].sum(), 1):
            raise ValueError(
                f"The model's noise leaves zero variance in the residual {name!r}, or in part of "
                "it, so no limit gives a rate. Give the model sensor_noise on every output, or "
                "calibrate on a record with healthy=."
            )
    return noise


def _stationary(A: Array, B: Array, C: Array, D: Array, Q: Array) -> Noise:
    # P = A P A' + B Q B', summed by doubling, which no choice of units upsets.
    P, power = B @ Q @ B.T, A
    for _ in range(40):
        P, power = P + power @ P @ power.T, power @ power
    covariance = C @ P @ C.T + D @ Q @ D.T
    return Noise(np.zeros(len(C)), (covariance + covariance.T) / 2, C, A, A @ P @ C.T + B @ Q @ D.T)
