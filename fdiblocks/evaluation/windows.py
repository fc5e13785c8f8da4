"""Sums over time and over groups of channels. Time is the first axis, the channel the last."""

from collections.abc import Sequence

import numpy as np

from ..core import checks
from ..core.checks import Array
from ..core.component import join
from ..generators.banks import Bank
from ..generators.base import ResidualGenerator
from ..generators.nonlinear.generator import NonlinearFilter

Groups = Bank | NonlinearFilter | ResidualGenerator | Sequence[ResidualGenerator] | Sequence[int]


def group_sizes(groups: Groups) -> list[int]:
    """How many neighbouring channels each alarm stands for."""
    if isinstance(groups, NonlinearFilter):
        return groups.sizes
    if isinstance(groups, ResidualGenerator):
        groups = [groups]
    if not isinstance(groups, Sequence | np.ndarray) or not len(groups):
        raise ValueError(f"groups must be a bank, or a list of sizes such as [2, 1], not {groups}.")
    return [
        len(member.C)
        if isinstance(member, ResidualGenerator)
        else checks.count("A group's size", member)
        for member in groups
    ]


def group_slices(sizes: Sequence[int]) -> list[slice]:
    ends = np.cumsum([0, *sizes]).tolist()
    return list(map(slice, ends[:-1], ends[1:]))


def membership(sizes: Sequence[int]) -> Array:
    """A row for each channel, with a 1 in the column of its group."""
    return np.repeat(np.eye(len(sizes)), sizes, axis=0)


def largest_by_group(values: Array, sizes: Sequence[int]) -> Array:
    columns, start = [], 0
    for size in sizes:
        # Column by column, since NumPy reduces a short last axis slowly.
        largest = values[..., start : start + 1]
        for column in range(start + 1, start + size):
            largest = np.maximum(largest, values[..., column : column + 1])
        columns.append(largest)
        start += size
    return join(*columns)


def window_sum(values: Array, window: int) -> Array:
    """The sum of the last `window` samples at each time, with zeros before the start.

    It is built from sums of 1, 2, 4, ... samples. A difference of running totals would let one
    huge sample spoil all that follow.
    """
    total, covered, power, length = np.zeros_like(values), 0, values, 1
    while covered < min(window, len(values)):
        if window & length:
            total[covered:] += power[: len(values) - covered]
            covered += length
        if covered < window:
            doubled = np.empty_like(power)
            doubled[:length] = power[:length]
            np.add(power[length:], power[:-length], out=doubled[length:])
            power, length = doubled, 2 * length
    return total


def slide(past: Array, newest: Array) -> tuple[tuple[Array, ...], Array]:
    """One step of `window_sum`: the parts of the next past, and the sum.

    `past` holds all the window's samples but the newest, side by side and the oldest first.
    """
    width = newest.shape[-1]
    length = past.shape[-1] // width
    if not length:
        return (), newest
    total = np.ones(length) @ past.reshape(*past.shape[:-1], length, width)
    return (past[..., width:], newest), total + newest


def last_time(happened: Array) -> Array:
    """At each sample, the number of the latest at which something happened, or -1."""
    samples = np.arange(len(happened), dtype=np.int32).reshape(-1, *[1] * (happened.ndim - 1))
    return np.maximum.accumulate(np.where(happened, samples, np.int32(-1)), axis=0)
