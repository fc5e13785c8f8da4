"""Put samples taken at uneven times on an even grid."""

from collections.abc import Callable

import numpy as np

from ..core.checks import Array

GAP = 1.75
"""A step of more periods than this has lost a sample, and is not interpolated across."""

PAUSE = 50
"""How many missing samples stand between two stretches, however far apart those were logged."""

FINEST = 1.5
"""A log can be resampled to a period that is at most so many times shorter than its own."""

_CENTURY = 100 * 365.25 * 86400

_ROUNDED = 0.05
"""Times within this share of a period of the grid are taken to be on it, but rounded."""

_SAME_PERIOD = 0.005

INTERPOLATED = "by linear interpolation"


def on_grid(
    t: Array, values: Array, dt: float | None, place: Callable[[int], str], notes: list[str]
) -> tuple[Array, Array, float]:
    """Even times, the values at them with NaN in the gaps, and the period."""
    if len(t) == 1:
        return t, values, dt or 1.0
    steps = np.diff(t)
    own = _period(steps)
    if dt is not None and dt < own / FINEST:
        raise ValueError(
            f"The log has a sample every {own:g} s, too few for dt = {dt:g} s. Work at its own "
            "period, pass time_unit if the times are not seconds, or time=False to ignore them."
        )
    period = own if dt is None or abs(dt / own - 1) < _SAME_PERIOD else dt
    true_steps, (t, skipped) = steps, _with_short_pauses(t, period, place)
    steps, span = np.diff(t), (t[-1] - t[0]) / period
    slots = np.rint((t - t[0]) / period).astype(np.intp)
    periods = steps / period
    # Interpolation averages the noise, so a steady clock that slips now and then is spared it.
    steady = np.mean(np.abs(periods - np.rint(periods)) < 0.02) >= 0.99
    late = t - t[0] - period * slots
    shift, apart = np.abs(late).max(), (np.diff(slots) > 0).all()
    even = steady or shift < _ROUNDED * period
    if apart and (even or (period == own and _only_the_stamps_jitter(slots, late, values))):
        grid = t[0] + period * np.arange(slots[-1] + 1)
        if not even:
            notes.append(
                f"Jittery times were resampled to {period:.6g} s by moving rows up to "
                f"{shift:.2g} s, since the values show no trace of the jitter."
            )
        elif shift > 1e-3 * period:
            notes.append(f"Rows were moved by up to {shift:.2g} s to even times.")
        gaps = np.flatnonzero(np.diff(slots) > 1)
        result = values
        if gaps.size:
            result = np.full((len(grid), values.shape[1]), np.nan, order="F")
            for column, logged in zip(result.T, values.T, strict=True):
                column[slots] = logged
    else:
        grid = t[0] + period * np.arange(int(span + 0.25) + 1)
        wide = steps > GAP * own
        result, gaps = _interpolated(t, values, grid, wide, own), np.flatnonzero(wide)
        notes.append(
            f"Steps of {steps.min():.4g} to {steps[~wide].max():.4g} s were resampled to "
            f"{period:.6g} s {INTERPOLATED}."
        )
    pauses = np.flatnonzero(np.diff(skipped))
    for found, what in (
        (np.setdiff1d(gaps, pauses), "Gaps in time became missing samples"),
        (pauses, f"Pauses between separate stretches became {PAUSE} missing samples each"),
    ):
        if found.size:
            k = int(found[true_steps[found].argmax()])
            notes.append(
                f"{what}: {found.size}, the longest of {true_steps[k]:.4g} s "
                f"({place(k + 1).partition(',')[0].lower()})."
            )
    if pauses.size:
        grid = grid + skipped[np.searchsorted(t, grid + period / 2, side="right") - 1]
    if dt is not None and period == own and not np.isclose(own, dt, rtol=1e-6, atol=0):
        notes.append(f"The log's period of {own:.6g} s was taken as {dt:.6g} s.")
    return grid, result, dt or period


def _with_short_pauses(t: Array, period: float, place: Callable[[int], str]) -> tuple[Array, Array]:
    """The times with each pause cut to PAUSE samples, and the time cut out before each row.

    Gaps are pauses only where filling them would more than double the log.
    """
    steps, skipped = np.diff(t), np.zeros(len(t))
    if steps.max() > _CENTURY:
        raise ValueError(
            f"{place(int(steps.argmax()) + 1)}: time jumps by {steps.max():g} s, which is over a "
            "century and too long to fill. Correct the time, or pass time_unit."
        )
    pauses = np.flatnonzero(steps > 2 * PAUSE * period)
    if steps[pauses].sum() <= t[-1] - t[0] - steps[pauses].sum():
        return t, skipped
    # Each stretch starts on the grid, whatever its time of day.
    starts, ends = np.append(0, pauses + 1), np.append(pauses, len(t) - 1)
    samples = np.rint((t[ends] - t[starts]) / period) + PAUSE + 1
    moved_to = t[0] + period * (np.cumsum(samples) - samples)
    skipped = np.repeat(t[starts] - moved_to, ends + 1 - starts)
    return t - skipped, skipped


def _only_the_stamps_jitter(slots: Array, late: Array, values: Array) -> bool:
    """Whether the samples were taken evenly, and stamped early or late.

    A sample really taken late is off by its slope times the delay. Fourth differences leave that
    and little of the signal. If it cannot be found, interpolating would add more error than it
    removes.
    """
    slots, late, values = slots[:20_000], late[:20_000], values[:20_000]
    whole = slots[4:] - slots[:-4] == 4
    # Rows that were forced on to the grid leave many slots empty.
    if whole.sum() < 100 or whole.mean() < 0.8:
        return False
    slope = (values[3:-1] - values[1:-3])[whole]
    expected, found = slope * np.diff(late, 4)[whole, None], np.diff(values, 4, axis=0)[whole]
    products = np.nan_to_num(expected * found)
    # Their signs tell too, where a few steps in the signal swamp the sum.
    evidence = np.hstack([products, np.sign(products)])
    return bool((evidence.sum(axis=0) <= 5.5 * np.linalg.norm(evidence, axis=0)).all())


def _period(steps: Array) -> float:
    """The mean step outside the gaps, with no more digits than the times can tell."""
    median = np.quantile(steps, 0.5, method="lower")
    usual = steps[np.abs(steps / median - 1) < 0.02]
    regular = steps[steps <= GAP * median]
    if len(usual) < 0.99 * len(regular) or np.abs(regular / median - 1).max() < 0.25:
        usual = regular
    mean = float(usual.mean())
    doubt = 3 * usual.std() * np.sqrt(1 + len(steps) - len(usual)) / len(usual) + 1e-10 * mean
    rounded = (float(f"{mean:.{digits}e}") for digits in range(12))
    return next(value for value in rounded if abs(value - mean) <= doubt)


def _interpolated(t: Array, values: Array, grid: Array, wide: Array, period: float) -> Array:
    left = np.clip(np.searchsorted(t, grid, side="right") - 1, 0, len(t) - 2)
    after, before = grid - t[left], t[left + 1] - grid
    share = np.clip(after / (after + before), 0, 1)[:, None]
    result = values[left] * (1 - share) + values[left + 1] * share
    # Beside a gap or an empty cell, the nearest row serves if it is within half a period.
    result[wide[left]] = np.nan
    rows = np.flatnonzero(np.isnan(result).any(1) & (np.minimum(after, before) <= period / 2))
    nearest = values[left[rows] + (before[rows] < after[rows])]
    result[rows] = np.where(np.isnan(result[rows]), nearest, result[rows])
    return np.asarray(result)
