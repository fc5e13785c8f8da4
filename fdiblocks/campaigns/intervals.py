"""95 % confidence intervals from counts and sums. Runs are independent; samples are not."""

from collections.abc import Sequence

import numpy as np
from scipy import stats

from ..core.checks import Array

Estimate = tuple[float, float, float]


def columns(name: str, estimate: Estimate) -> dict[str, float]:
    return dict(zip((name, f"{name}_low", f"{name}_high"), map(float, estimate), strict=True))


def proportion(hits: float, trials: float) -> Estimate:
    """Clopper and Pearson's interval."""
    if not trials:
        return np.nan, np.nan, np.nan
    low = stats.beta.ppf(0.025, hits, trials - hits + 1) if hits > 0 else 0.0
    high = stats.beta.ppf(0.975, hits + 1, trials - hits) if hits < trials else 1.0
    return hits / trials, low, high


def mean(total: int, squares: int, count: int, unit: float = 1.0) -> Estimate:
    """Student's interval."""
    if count < 2:
        return total * unit if count else np.nan, np.nan, np.nan
    error = np.sqrt(float(squares * count - total**2) / (count - 1)) / count
    margin = stats.t.ppf(0.975, count - 1) * error
    return total / count * unit, (total / count - margin) * unit, (total / count + margin) * unit


def sample_share(
    total: int, squares: int, runs: int, samples: int, skipped: Sequence[int] = (0, 0, 0)
) -> Estimate:
    """The share of samples with an alarm, from the sums of each run's count and of its square.

    Alarms come in bursts, so the spread between runs decides how many independent samples the
    data are worth (Korn and Graubard). With no spread to go by, each run counts as one.

    :param skipped: where m of a run's samples were no evidence, the sums of m, of m squared and of
        m times the count
    """
    each, (m, mm, mc) = samples // max(runs, 1), skipped
    n, nn, nc = samples - m, each * samples - 2 * each * m + mm, each * total - mc
    if not n:
        return np.nan, np.nan, np.nan
    # n squared times the sum over runs of (count - share * length) squared, in whole numbers
    share, spread = total / n, squares * n**2 - 2 * total * nc * n + total**2 * nn
    worth = float(runs)
    if spread > 0 and runs > 1:
        worth = min(share * (1 - share) * (runs - 1) / runs * n**4 / spread, n)
    return proportion(share * worth, worth)


def quantile(values: Array, counts: Array, probability: float) -> Estimate:
    """From how often each of the sorted values came up, by order statistics."""
    runs = int(counts.sum())
    low, high = stats.binom.ppf([0.025, 0.975], runs, probability)
    ranks = [np.ceil(probability * runs - 1e-9), low, high + 1]
    found = np.concatenate([[0], values, [np.inf]])[
        np.searchsorted(np.r_[0, counts.cumsum()], ranks)
    ]
    return found[0], found[1], found[2]
