"""The slopes and the zeros of a user's function, whose variables may have any size."""

from collections.abc import Callable, Iterator

import numpy as np

from ..core.checks import Array

Function = Callable[[Array], Array]

EQUILIBRIUM = 1e-9
"""A state is at rest if its drift is this small beside the terms that make it up."""

_ROUNDS = 6

_SHRINK = np.exp(2.0)
"""From one trial step to the next. It is irrational, so that rounding cannot agree by chance."""


def magnitude(values: Array) -> Array:
    """The size against which each value is perturbed; 1 for a value that is zero."""
    return np.where(np.abs(values) > 1e-14, np.abs(values), 1.0)


def defined(function: Function, point: Array, width: int) -> Array:
    """The function's value, or NaN where a trial point lies outside its domain."""
    try:
        with np.errstate(all="ignore"):
            return function(point)
    except (ArithmeticError, ValueError):
        return np.full(width, np.nan)


def jacobian(function: Function, point: Array) -> Array:
    """Central differences, each at the step where two in a row agree best.

    No one step suits both a radian and a pascal, and a value of zero says nothing of its scale.
    A slope that never settles is rounding or vanishes with the step, so it is zero. It is NaN
    where the function jumps, or is undefined on one side.
    """
    with np.errstate(all="ignore"):
        value = function(point)
    slopes, jumps = [], []
    for axis, size in zip(np.eye(len(point)), magnitude(point), strict=True):
        longest, shortest = 1e-3 * max(size, 1), 1e-12 if size == 1 else 1e-7 * size
        steps = longest / _SHRINK ** np.arange(np.log(longest / shortest) / np.log(_SHRINK) + 1)
        ahead, behind = (
            np.array([defined(function, point + h * axis, len(value)) for h in side])
            for side in (steps, -steps)
        )
        rises = ahead - behind
        slopes.append(_settled(rises / (2 * steps[:, None])))
        jumps.append(np.abs(rises[-1]) * ~(np.abs(rises[-1]) < 0.2 * np.abs(rises[-2])))
    result = np.column_stack(slopes)
    rounding = 1e-9 * (np.abs(value) + np.abs(result) @ magnitude(point))
    return np.where(np.column_stack(jumps) <= rounding[:, None], result, np.nan)


def kinks(function: Function, point: Array, slopes: Array) -> Array:
    """For each variable, whether the slopes on its two sides differ, however near one looks."""
    value, found = function(point), []
    rounding = 1e-12 * (np.abs(value) + np.abs(slopes) @ magnitude(point))
    for axis, size in zip(np.eye(len(point)), magnitude(point), strict=True):
        # A second difference shrinks with the step at a kink, and with its square on a curve.
        wide, narrow = (
            sum(defined(function, point + side * h * axis, len(value)) for side in (1, -1))
            - 2 * value
            for h in (1e-5 * size, 1e-6 * size)
        )
        linear = np.abs(10 * narrow - wide) < 0.1 * np.abs(wide)
        found.append((linear & (np.abs(narrow) > rounding)).any())
    return np.array(found)


def _settled(slopes: Array) -> Array:
    """For each column of slopes over shrinking steps, the value that they settle at."""
    with np.errstate(all="ignore"):
        change = np.nan_to_num(np.abs(slopes[1:] / slopes[:-1] - 1), nan=np.inf)
    best, each = change.argmin(axis=0), np.arange(slopes.shape[1])
    coarse, fine = slopes[best, each], slopes[best + 1, each]
    # The error of a central difference goes with the square of the step (Richardson).
    return np.where(change[best, each] < 1e-3, fine + (fine - coarse) / (_SHRINK**2 - 1), 0.0)


def equilibrium(drift: Function, x0: Array, u: Array) -> tuple[Array, Array]:
    """The x near x0 that makes drift([x; u]) least, and each row's share of its own terms."""
    n = len(x0)

    def at(x: Array) -> Array:
        return defined(drift, np.concatenate([x, u]), n)

    def terms(x: Array) -> Array:
        slopes = np.nan_to_num(jacobian(drift, np.concatenate([x, u])))
        size = np.maximum(magnitude(x), 1e-6 * magnitude(x0))
        return np.abs(slopes) @ np.concatenate([size, np.abs(u)])

    best = x0, np.full(n, np.inf)
    for x in _starts(at, x0):
        if not np.isfinite(at(x)).all():
            continue
        sizes = terms(x)
        # Each round takes its units from the last, since the guess may be far off in size.
        for _ in range(_ROUNDS):
            last, x = x, _least_drift(at, x, np.where(sizes > 0, sizes, 1))
            # What is left of a zero would be taken for that state's size.
            tidy = np.where(np.abs(x) < 1e-9 * magnitude(x0), 0.0, x)
            x = tidy if (np.abs(at(tidy)) <= np.abs(at(x)) + 1e-15 * sizes).all() else x
            sizes = terms(x)
            misfit = np.abs(at(x)) / np.maximum(sizes, 1e-200)
            if misfit.max() <= EQUILIBRIUM:
                return x, misfit
            best = min(best, (x, misfit), key=lambda each: each[1].max())
            if misfit.max() > 1e-3 and np.allclose(x, last, rtol=1e-6, atol=1e-9 * magnitude(x0)):
                break  # as near to rest as it gets from this start
    return best


def _starts(drift: Function, guess: Array) -> Iterator[Array]:
    """The guess, then points ever further from it, for a guess from which no slope leads on."""
    yield guess
    # At zero a square has no slope, and a root no left side.
    if (magnitude(guess) != guess).any():
        yield magnitude(guess)
    # A root's slope is infinite between equal levels, and a saturation or a dead zone has none.
    rng, centre = np.random.default_rng(0), np.where(guess, guess, 1.0)
    for spread in 0.1, 1.5:
        trials = centre * np.exp(spread * rng.normal(size=(200, len(guess))))
        drifts = np.abs([drift(x) for x in trials])
        if (usable := np.isfinite(drifts).all(axis=1)).any():
            sizes = magnitude(drifts[usable].mean(axis=0))
            yield trials[usable][(drifts[usable] / sizes).sum(axis=1).argmin()]


def _least_drift(drift: Function, start: Array, sizes: Array) -> Array:
    """Least squares copes with integrators, whose equilibria are not unique."""
    from scipy.optimize import least_squares

    scale = 0.7 * magnitude(start)  # the first step then stops short of zero, a root's edge

    def scaled(move: Array) -> Array:
        return drift(start + move * scale) / sizes

    def slopes(move: Array) -> Array:
        return np.nan_to_num(jacobian(drift, start + move * scale)) * scale / sizes[:, None]

    with np.errstate(all="ignore"):
        found = least_squares(
            scaled, 0 * start, slopes, xtol=1e-15, ftol=1e-15, gtol=1e-15, max_nfev=60
        )
    return start + found.x * scale
