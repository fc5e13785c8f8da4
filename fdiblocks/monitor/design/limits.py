"""Limits for the tests of `Tests`, from theory or from a healthy record."""

from functools import cache

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from ...core.checks import Array
from ...evaluation.calibration.drift import correlation_time, offset_chance, trend
from ..tests import Tests, shrinkage

MEMORIES = (4, 16, 64, 256)
POWER_MEMORY = 16

_SHARES = {4: 0.12, 16: 0.04, 64: 0.012, 256: 0.003}
_POWER_SHARE = 0.075
"""Each test's share of the false alarms; the test on each sample has the rest. A slow test's come
in long runs, which would make the rate on any one record erratic, so it gets few."""

_FOLDS = 10
_ENOUGH_ALARMS, _PLENTY_OF_ALARMS = 10, 300
"""A record expected to hold so many false alarms gives their rate roughly, and closely."""

_ENOUGH_SAMPLES = 1500
"""Fewer independent samples than these can pass for Gaussian when their tails are far heavier."""


def memories_for(samples: float) -> Array:
    """The memories that a record of this length says enough about."""
    return np.array([*(m for m in MEMORIES if m <= samples / 10), POWER_MEMORY], dtype=float)


def chances(memories: Array, rate: float) -> tuple[Array, Array]:
    """How often each test may pass its limit, and its confirmation limit, on healthy data."""
    shares = [*(_SHARES[m] for m in memories[:-1]), _POWER_SHARE]
    usual = rate * np.array([1 - sum(shares), *shares])
    return usual, np.full(len(usual), min(1e-9, 1e-3 * usual.min()))


def ceiling(q: int) -> float:
    """The |r|^2 / q above which a sample is an outlier. White noise has one in 10,000."""
    return float(special.chdtri(q, 1e-4) / q)


def bounded(r: Array) -> Array:
    """r with its outliers brought down to the ceiling."""
    return np.asarray(r * np.sqrt(shrinkage((r**2).mean(axis=0), ceiling(len(r)))))


def white_limits(q: int, memories: Array, chance: Array) -> Array:
    """The statistics that q channels of unit white noise exceed with these probabilities."""
    power = _power_limit(q, float(memories[-1]), float(chance[-1]))
    return np.append(special.chdtri(q, chance[:-1]) / q, power)


@cache
def _power_limit(q: int, memory: float, chance: float) -> float:
    """A weighted sum of chi-squares has the tail of the saddlepoint formula."""
    from scipy import optimize

    weights = (1 - 1 / memory) ** np.arange(30 * memory) / memory

    def point(s: float) -> tuple[float, float]:
        tilted = weights / (1 - 2 * s * weights)
        x = q * tilted.sum()
        w = np.sqrt(2 * s * x + q * np.log1p(-2 * s * weights).sum())
        u = s * np.sqrt(2 * q * (tilted**2).sum())
        return x / q, special.log_ndtr(-w - np.log(u / w) / w) - np.log(chance)

    return point(optimize.brentq(lambda s: point(s)[1], 1e-3, memory / 2 * (1 - 1e-9)))[0]


def statistics(r: Array, memories: Array) -> Array:
    """Each test's statistic for one residual, with nothing held back from any."""
    never = np.full((1, len(memories) + 1), np.inf)
    tests = Tests(memories, np.array([len(r)]), np.array([ceiling(len(r))]), never, never)
    return np.vstack(tests.statistics(tests.start(), r[None], np.zeros((1, 1)))[1])


def rewhiten(r: Array) -> tuple[Array, Array, Array]:
    """W and an offset that make W (r - offset) white on the record, and that residual.

    Each tenth of it is whitened by the other nine, so that it looks as new data will. Outliers
    count as if they lay at the ceiling, which is Huber's estimate.
    """
    q, centred = len(r), offset_chance(r) < 1e-4

    def fit(part: Array) -> tuple[Array, Array]:
        weights = np.ones(part.shape[1])
        for _ in range(30):
            offset = part @ weights / weights.sum() * centred
            about = part - offset[:, None]
            spread = (about * weights) @ about.T
            # The model's own shape counts as q samples, which keeps a short record's invertible.
            prior = min(q, np.trace(spread) / len(weights)) or q
            variances, axes = np.linalg.eigh((spread + prior * np.eye(q)) / (len(weights) + q))
            W = (axes / np.sqrt(np.maximum(variances, 1e-14 * variances[-1]))) @ axes.T
            old, weights = weights, shrinkage(((W @ about) ** 2).mean(axis=0), ceiling(q))
            if np.abs(weights / old - 1).max() < 0.02:
                break
        return W, offset

    unseen = np.empty_like(r)
    for fold in np.array_split(np.arange(r.shape[1]), _FOLDS):
        W, offset = fit(np.delete(r, fold, axis=1))
        unseen[:, fold] = W @ (r[:, fold] - offset[:, None])
    return *fit(r), unseen


def record_limits(r: Array, memories: Array, rate: float) -> tuple[Array, Array]:
    """Limits and confirmation limits under which data like r keep the rate.

    Each statistic is taken for a scaled chi-square of the record's mean and variance. Its scale
    is known only from so many independent samples, which turns the chi-square into an F. Unless
    the record is plainly Gaussian, no limit is left below what it asks for: tails may be heavy.
    """
    q, samples = r.shape
    found, (usual, rare) = statistics(r, memories), chances(memories, rate)
    white = q * np.append(np.ones(len(memories)), 2 * memories[-1] - 1)
    bulk = np.vstack([np.minimum(found[0], ceiling(q)), found[1:]])
    mean = bulk.mean(axis=1)
    freedom = np.clip(2 * mean**2 / np.maximum(bulk.var(axis=1), 1e-300), 1, white)
    worth = np.maximum([*map(correlation_time, bulk)], np.append(1, memories))
    known = np.maximum(freedom * samples / worth, 10)

    def fitted(chance: Array) -> Array:
        skew = white_limits(q, memories, chance) * white / special.chdtri(white, chance)
        return np.asarray(np.maximum(mean, 1) * _f_limit(freedom, known, chance) * skew)

    seen = [_exceeded_by(row, a * (samples + 1)) for row, a in zip(found, usual, strict=True)]
    limits = np.maximum(fitted(usual), seen)
    # The test on each sample takes up what the others leave.
    quiet = (found[1:] <= limits[1:, None]).all(axis=0)
    least = (rate - usual[0]) * samples / 2
    taken = max((~quiet & (found[0] <= limits[0])).sum(), least)
    chance = max(rate - taken / samples, usual[0])
    if (normal := _normal_limit(found[0], q, samples / worth[0], chance)) is not None:
        limits[0] = normal
    elif rate * samples >= _ENOUGH_ALARMS:
        limits[0] = _exceeded_by(found[0, quiet], rate * (samples + 1) - max((~quiet).sum(), least))
    limits = np.maximum(limits, 1e-6)  # a constant sensor leaves a residual of exactly zero
    margin = white_limits(q, memories, rare) / white_limits(q, memories, usual)
    beyond = np.sqrt(margin)
    # Where a healthy record has spikes, the next may well have larger ones.
    spikiness = found[0].max() * q / special.chdtri(q, 1 / samples)
    beyond[0] = max(beyond[0], min(spikiness, 4))
    # To confirm, a test must also pass what the record's trend would bring over as long again.
    highest = np.maximum(found, statistics(r + trend(r)[:, None], memories)).max(axis=1)
    return limits, np.maximum(margin * limits, beyond * highest)


def _f_limit(freedom: ArrayLike, known: ArrayLike, chance: ArrayLike) -> Array:
    """What an F variable exceeds with this chance, however small."""
    tail = special.betaincinv(np.divide(known, 2), np.divide(freedom, 2), chance)
    return np.asarray(np.divide(known, freedom) * (1 - tail) / tail)


def _normal_limit(squares: Array, q: int, independent: float, chance: float) -> float | None:
    """The limit on |r|^2 / q for a Gaussian r, if the record is long enough to show that it is one.

    That rests on every sample, where the record's own quantile rests on a handful.
    """
    mean, known, expected = squares.mean(), q * independent, chance * len(squares)
    if independent < _ENOUGH_SAMPLES or expected > _PLENTY_OF_ALARMS or not mean:
        return None
    limit = mean * _f_limit(q, known, chance)
    mardia = (np.mean((q * squares / mean) ** 2) - q * (q + 2)) / np.sqrt(8 * q * (q + 2))
    over = np.sum(squares > limit)
    tail = min(special.pdtr(over, expected), special.pdtrc(over - 1, expected) if over else 1)
    return float(limit) if abs(mardia) * np.sqrt(independent) < 2.6 and tail > 0.005 else None


def _exceeded_by(values: Array, number: float) -> float:
    """The value of this rank from the top: a new one is above it with chance rank / (n + 1)."""
    place = len(values) - min(max(int(number), 1), len(values))
    return float(np.partition(values, place)[place])
