"""Whether a record stays the same along its length. Rows are channels, and time runs along them."""

import numpy as np
from scipy import special

from ...core.checks import Array

DOUBT = 1e-3
"""How often each check may complain of a sound record."""


def correlation_time(series: Array) -> float:
    """How many samples are worth one independent sample, from the autocorrelation."""
    centred = series - series.mean()
    spectrum = np.abs(np.fft.rfft(centred, 1 << (2 * len(series)).bit_length())) ** 2
    covariance = np.fft.irfft(spectrum)[: len(series)]
    if not covariance[0] > 0:
        return 1.0
    return max(1.0, 2 * covariance[: np.argmax(covariance <= 0)].sum() / covariance[0] - 1)


def trend(rows: Array) -> Array:
    """How much the straight line through each row rises from one end to the other."""
    time = np.linspace(-0.5, 0.5, rows.shape[1])
    return np.asarray(rows @ time / (time @ time))


def offset_chance(r: Array) -> float:
    """The probability of a mean as far from zero as this residual's, if its true mean is zero."""
    independent = r.shape[1] / np.array([correlation_time(row) for row in r])
    t = np.abs(r.mean(axis=1)) / np.maximum(r.std(axis=1), 1e-300) * np.sqrt(independent)
    return float(2 * len(r) * special.stdtr(np.maximum(independent - 1, 1), -t).min())


def drift(r: Array) -> tuple[str, int] | None:
    """What has a trend that is both large and beyond chance, mean or variance, and where."""
    time = np.linspace(-0.5, 0.5, r.shape[1])
    centred = r - r.mean(axis=1, keepdims=True)
    squares = centred**2
    # The channels' mean power shows a common change best, and then the steepest is named.
    power = np.vstack([squares, squares.mean(axis=0)])
    for name, rows in ("mean", centred), ("variance", power):
        for channel, (row, change) in enumerate(zip(rows, trend(rows), strict=True)):
            rest = row - change * time
            worth = len(row) / correlation_time(rest)
            t = abs(change) / max(rest.std(), 1e-300) * np.sqrt(worth / 12)
            chance = 2 * len(rows) * special.stdtr(max(worth - 2, 1), -t)
            large = 0.3 * rest.std() if name == "mean" else 0.5 * row.mean()
            if chance < DOUBT and abs(change) > large:
                return name, channel if channel < len(r) else int(np.abs(trend(squares)).argmax())
    return None
