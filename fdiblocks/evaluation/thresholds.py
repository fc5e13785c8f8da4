"""Fixed limits on residuals, and the lectures' two rules for setting them."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from ..core import checks
from ..core.checks import Array
from .alarms import Persistence
from .base import Advance, ResidualTest
from .calibration.calibrated import FirstGuess
from .calibration.limits import share_of_each
from .calibration.loops import Probe
from .windows import Groups


@dataclass(frozen=True, eq=False)
class Limits:
    """A band for each channel. Leave one side out for a one-sided test."""

    lower: ArrayLike = -np.inf
    upper: ArrayLike = np.inf

    def __post_init__(self) -> None:
        try:
            lower, upper = np.broadcast_arrays(*map(checks.frozen, (self.lower, self.upper)))
        except ValueError:
            raise ValueError("lower and upper must be numbers, one for each channel.") from None
        if lower.ndim > 1 or not (lower <= upper).all():
            raise ValueError(
                f"Limits need lower <= upper in each channel and no NaN, not {lower} and {upper}."
            )
        object.__setattr__(self, "lower", checks.frozen(lower))
        object.__setattr__(self, "upper", checks.frozen(upper))


def healthy_limits(
    r: ArrayLike, *, margin: float | None = None, deviations: float | None = None
) -> Limits:
    """Limits from residuals of shape (samples, channels), or (runs, samples, channels).

    :param margin: the healthy range, widened by this share. The default rule, with 0.1.
    :param deviations: the other rule: the mean, plus or minus this many standard deviations
    """
    r = checks.numbers("The healthy residual r", r)
    r = checks.series("r", r.reshape(-1, r.shape[-1]) if r.ndim == 3 else r)
    if len(r) < 2:
        raise ValueError("r needs at least two samples to set limits from. Record a longer run.")
    if margin is not None and deviations is not None:
        raise ValueError("Give margin or deviations, not both: they are two rules.")
    if deviations is not None:
        centre, half_width = (
            r.mean(axis=0),
            checks.positive("deviations", deviations) * r.std(0, ddof=1),
        )
    else:
        margin = 0.1 if margin is None else margin
        if not 0 <= margin < np.inf:
            raise ValueError(f"margin must be a share of zero or more, such as 0.1, not {margin}.")
        centre, half_width = (
            (r.max(axis=0) + r.min(axis=0)) / 2,
            (1 + margin) * np.ptp(r, axis=0) / 2,
        )
    return Limits(centre - half_width, centre + half_width)


def normal_limit(rate: float, covariance: Array, alarms: int) -> Array | None:
    """The bound in deviations that independent Gaussian channels pass at this rate in all."""
    each = share_of_each(rate, covariance, [1] * len(covariance))
    return None if each is None else np.full(alarms, -special.ndtri(each / 2))


class Threshold(ResidualTest):
    """An alarm for each channel, or for each group of channels, that leaves its limits.

    Where a channel or a group has one limit, the statistic is its largest |z|. Where the limits
    are a band or differ within a group, it is the largest distance from the band's centre in
    half-widths, and so crosses 1. The options are those of every ResidualTest.
    """

    _plain = True

    def __init__(
        self,
        limit: ArrayLike | Limits | None = None,
        groups: Groups | None = None,
        persistence: Persistence = 1,
        latch: bool = False,
        **options: Any,
    ) -> None:
        super().__init__(
            limit=limit, groups=groups, persistence=persistence, latch=latch, **options
        )

    def _checked_limit(self, limit: ArrayLike | Limits) -> Array:
        if isinstance(limit, Limits):
            band, plain = limit, False
        else:
            limit = checks.numbers("limit", limit)
            if limit.ndim > 1 or (limit < 0).any():
                raise ValueError(
                    f"limit must be zero or more, or a list of such, not {limit}. For a band or "
                    "a one-sided test, pass fdi.Limits(lower, upper)."
                )
            band, plain = Limits(-limit, limit), True
        lower, upper = np.asarray(band.lower), np.asarray(band.upper)
        level = upper
        self.inputs = {"r": sum(self.sizes) if self.sizes else lower.size if lower.ndim else None}
        if self.sizes and lower.ndim and lower.size != sum(self.sizes):
            if lower.size != len(self.sizes):
                raise ValueError(
                    f"limit has {lower.size} values. Give one, or one for each of the "
                    f"{len(self.sizes)} members, or one for each of the {sum(self.sizes)} channels."
                )
            lower, upper = np.repeat(lower, self.sizes), np.repeat(upper, self.sizes)
        elif self._grouped and lower.ndim:
            plain = False
        self.lower, self.upper, self._plain = lower, upper, plain
        with np.errstate(invalid="ignore"):
            half = (upper - lower) / 2
        one_side = np.minimum(np.abs(lower), np.abs(upper))
        width = np.where(np.isfinite(half), half, one_side)
        self._width = np.where(np.isfinite(width) & (width > 0), width, 1.0)
        # A channel that was constant when healthy has no band, and is shown as 0 until it moves.
        self._base = np.where(half == 0, 0.0, 1.0)
        return level if plain else checks.frozen(1.0)

    @property
    def band(self) -> Limits:
        """The limits of each channel in the units of r."""
        if self.noise is None:
            return Limits(self.lower, self.upper)
        deviation = np.where(self.noise.deviation > 0, self.noise.deviation, np.inf)
        return Limits(*(self.noise.mean + side * deviation for side in (self.lower, self.upper)))

    @property
    def _imputed(self) -> Array:
        return np.asarray(np.clip(super()._imputed, self.band.lower, self.band.upper))

    def statistics(self, z: Array) -> Array:
        if self._plain:
            return self._largest(np.abs(z))
        excess = np.maximum(z - self.upper, self.lower - z)
        distance = excess / self._width + np.maximum(self._base, excess > 0)
        return self._largest(np.maximum(distance, 0))

    def _advance(self, t: float, x: Array, z: Array, /, *more: Array) -> Advance:
        return (), self.statistics(z), ()

    def first_guess(self, rate: float) -> FirstGuess:
        limits = np.full(len(self.freedom), -special.ndtri(rate / 2))
        return FirstGuess(limits, 1, [Probe(np.ones(1))], cost=0.3)

    def exact(self, rate: float, by_onset: bool) -> Array | None:
        return None if by_onset else normal_limit(rate, self.standard.covariance, len(self.freedom))
