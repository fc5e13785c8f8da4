"""95 % confidence intervals from counts and sums. Runs are independent; samples are not."""

import numpy as np
from scipy import stats

from ..core.checks import Array

Estimate = tuple[float, float, float]


def columns(name: str, estimate: Estimate) -> dict[str, float]:
    return dict(zip((name, f"{name}_low", f"{name}_high"), map(float, estimate), strict=True))


def proportion(hits: float, trials: float) -> Estimate:
    """Clopper and Pearson's interval."""
    low = stats.beta.ppf(0.025, hits, trials - hits + 1) if hits > 0 else 0.0
    high = stats.beta.ppf(0.975, hits + 1, trials - hits) if hits < trials else 1.0
    return hits / trials, low, high


def mean(total: int, squares: int, count: int, unit: float = 1.0) -> Estimate:
    """Student's interval."""
    if count < 2:
        return total * unit if count else np.nan, np.nan, np.nan
    error = np.sqrt(float(squares * count - total**2) / (count - 1)) / count
    reach = stats.t.ppf(0.975, count - 1) * error
    return total / count * unit, (total / count - reach) * unit, (total / count + reach) * unit


def sample_share(total: int, squares: int, runs: int, samples: int) -> Estimate:
    """The share of samples with an alarm, from each run's count and its square.

    Alarms come in bursts, so the spread between runs decides how many independent samples the
    data are worth (Korn and Graubard). With no spread to go by, each run counts as one.
    """
    if not samples:
        return np.nan, np.nan, np.nan
    share, spread = total / samples, squares * runs - total**2
    worth = float(runs)
    if spread > 0:
        worth = min(share * (1 - share) * (runs - 1) * samples**2 / spread, samples)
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
