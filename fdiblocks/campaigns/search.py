"""The smallest size at which each run's fault is caught: bracket it, then halve the bracket."""

from collections.abc import Callable

import numpy as np

from ..core.checks import Array

GRID = 32
"""Sizes are counted in steps from the guess. A step is a factor of 2 ** (1 / GRID), or 2.2 %."""
SEARCH_LIMIT = 16 * GRID
"""The search gives up this many steps from the guess: a factor of 65,536."""

Attempt = Callable[[Array, Array], tuple[Array, Array]]
"""For some runs and a size for each: which caught their fault, and which diverged."""

_HALF_OCTAVES = np.arange(-8, 9) * GRID // 2


def smallest_steps(attempt: Attempt, runs: int, monotone: bool) -> tuple[Array, Array]:
    """Each run's size, or SEARCH_LIMIT + 1 for never, and whether it diverged before any.

    :param monotone: a larger fault is no harder to catch. That is untrue of naming: a large fault
        also raises alarms that it should not, and the bracket's long strides may leap the sizes
        that are named. Such runs are tried at every half octave near the guess.
    """
    everyone = np.arange(runs)
    steps, lost = _bisect(attempt, everyone, np.full(runs, -np.inf), np.full(runs, np.inf))
    never = everyone[steps > SEARCH_LIMIT]
    if monotone or not len(never):
        return steps, lost
    caught, diverged = attempt(never.repeat(len(_HALF_OCTAVES)), np.tile(_HALF_OCTAVES, len(never)))
    named = (caught & ~diverged).reshape(len(never), -1)
    again, first = never[named.any(axis=1)], named.argmax(axis=1)[named.any(axis=1)]
    below = np.where(first > 0, _HALF_OCTAVES[first - 1], -np.inf)
    steps[again], lost[again] = _bisect(attempt, again, below, _HALF_OCTAVES[first].astype(float))
    return steps, lost


def _bisect(attempt: Attempt, runs: Array, missed: Array, caught: Array) -> tuple[Array, Array]:
    """From sizes known to be missed and caught. One at which a run diverges is too large."""
    lost, stride = np.zeros(len(runs), dtype=bool), GRID // 2
    while True:
        low, high = np.maximum(missed, -SEARCH_LIMIT - 1), np.minimum(caught, SEARCH_LIMIT + 1)
        outwards = np.where(np.isinf(caught), low + stride, high - stride)
        outwards[np.isinf(missed) & np.isinf(caught)] = 0
        bracketed = np.isfinite(caught - missed)
        tried = np.where(bracketed, (low + high) // 2, outwards.clip(-SEARCH_LIMIT, SEARCH_LIMIT))
        if not len(active := np.flatnonzero((missed < tried) & (tried < caught))):
            return np.where(lost, SEARCH_LIMIT + 1, high).astype(int), lost
        success, diverged = attempt(runs[active], tried[active])
        success |= diverged
        lost[active[success]] = diverged[success]
        caught[active[success]] = tried[active[success]]
        missed[active[~success]] = tried[active[~success]]
        stride *= 2
