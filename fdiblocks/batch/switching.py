"""A short step across a jump of the derivatives, which each run may meet at its own time."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..core.checks import Array

_BISECTIONS = 12


class Jump(NamedTuple):
    """Where along a path the rates jump, as a share of it, and their values on either side."""

    share: Array
    before: Array
    after: Array


def step_across(
    rates: Callable[[Array, Array], Array], x: Array, h: float, weight: Array, spread: Array
) -> tuple[Array, Array]:
    """The states after h by Heun's rule on either side of the jump, and which runs had one jump.

    :param rates: of the share of the step and the states
    :param weight: makes the columns of the rates comparable
    :param spread: how far the rates were seen to move in this step, which the jump must explain
    """
    n, ones = x.shape[1], np.ones((len(x), 1))

    def size(change: Array) -> Array:
        return np.asarray((np.abs(change) * weight).max(axis=1, keepdims=True))

    first = rates(0 * ones, x)
    last = rates(ones, x + h * first[:, :n])
    found = size(last - first) > size(spread) / 2
    if not found.any():
        return x, found[:, 0]
    share, before, after = _bisect(
        lambda share: rates(share, x + share * h * first[:, :n]), first, last, size
    )
    found &= size((after - before) - (last - first)) < size(last - first) / 4
    at_jump, rest = x + share * h * first[:, :n], (1 - share) * h
    slope, end = after, rates(ones, at_jump + rest * after[:, :n])
    # A relay that at once switches back slides along its threshold, on a mix of the two rates.
    if (sliding := found & (size(end - before) < size(end - after))).any():
        gap = (before - after)[:, :n]
        mix, returned, crossed = _bisect(
            lambda mix: rates(ones, at_jump + rest * (after[:, :n] + mix * gap)), end, after, size
        )
        slope = np.where(sliding, after + mix * (before - after), after)
        end = np.where(sliding, crossed + mix * (returned - crossed), end)
    change = share * h * (first + before) / 2 + rest * (slope + end) / 2
    return x + change[:, :n], found[:, 0]


def _bisect(
    rates: Callable[[Array], Array], before: Array, after: Array, size: Callable[[Array], Array]
) -> Jump:
    """From the rates at the two ends of a path."""
    share = np.full((len(before), 1), 0.5)
    for k in range(_BISECTIONS):
        here = rates(share)
        past = size(here - after) < size(here - before)
        before, after = np.where(past, before, here), np.where(past, here, after)
        share = share + np.where(past, -1, 1) / 2 ** (k + 2)
    return Jump(share, before, after)


def shortest_pulse(rates: Callable[[float], Array], start: float, stop: float) -> float:
    """The least time between two jumps of a signal within this span; infinite if none has two."""
    times = np.linspace(start, stop, 65)
    values = np.array([rates(t).ravel() for t in times])
    jumps = np.abs(np.diff(values, axis=0)) > np.maximum(np.ptp(values, axis=0) / 2, 1e-9)
    signal, place = np.nonzero(jumps.T)
    return float(np.min(np.diff(times[place])[np.diff(signal) == 0], initial=np.inf))
