"""Fit the onset and the size of a step to the residual of an event."""

from typing import TypeAlias

import numpy as np

from ...core.checks import Array
from .step_responses import Corrected, Responses

_CLEAR = 3.0**2
"""A fit is better than another, or than none, if it explains this much more of the sum of r^2."""

_LOOSE = 0.25
"""A size is not given if a fit that is as good differs from it by more than this share."""

_BLOCK, _MARGIN = 16, 4
"""So many onsets at a time are tried with every end, until the best has this many on each side."""

Fit: TypeAlias = tuple[int, tuple[float, ...], float]
"""The onset, the sizes, and how much of the sum of r^2 they explain; NaN if that is not known."""


def fit_each(r: Array, detected: int, steps: Responses) -> Fit:
    """The onset of the step that fits best, and the size of each fault were it the only one."""
    fits = [
        _fit_step(steps, fault, detected, match, energy)
        for fault, (match, energy) in enumerate(
            zip(steps.matches(r), steps.energies(), strict=True)
        )
    ]
    explained, onset, _ = max(fits, key=lambda fit: fit[0])
    onset = onset if explained > _CLEAR else change_point(r, detected)
    return onset, tuple(fit[2] for fit in fits), explained


def _fit_step(
    steps: Responses, fault: int, detected: int, match: Array, energy: Array
) -> tuple[float, int, float]:
    """What the best step explains, its onset and its size.

    One that ends is a step less a later one.
    A response g explains (g . r)^2 / (g . g) of the sum of r^2, at the size (g . r) / (g . g).
    """
    rounding = 1e-12 * energy.max()
    lasting = match**2 / np.where(energy > rounding, energy, np.inf)
    # A short pulse looks little like a lasting step, but it raises the alarm almost at once.
    wanted, tried = {int(np.argmax(lasting[: detected + 1])), detected}, set[int]()
    best, rivals = (0.0, detected, np.nan), list[tuple[Array, Array]]()
    while blocks := {(detected - k) // _BLOCK for k in wanted if 0 <= k <= detected} - tried:
        tried.add(block := min(blocks))
        stop = detected + 1 - block * _BLOCK
        start = max(stop - _BLOCK, 0)
        weight = energy[start:stop, None] + energy[start:] - 2 * steps.overlaps(fault, start, stop)
        weight[:, :_BLOCK][np.tri(*weight[:, :_BLOCK].shape) > 0] = np.inf
        weight[weight <= rounding] = np.inf
        product = match[start:stop, None] - match[start:]
        sizes = product / weight
        gains = sizes * product
        row, end = divmod(int(np.argmax(gains)), gains.shape[1])
        if gains[row, end] > best[0]:
            best = float(gains[row, end]), start + row, float(sizes[row, end])
            wanted |= {best[1] - _MARGIN, best[1] + _MARGIN}
        close = gains >= best[0] - _CLEAR
        rivals.append((gains[close], sizes[close]))
    gain, onset, size = best
    # Often only the product of a short pulse's size and length shows.
    others = np.concatenate([sizes[gains >= gain - _CLEAR] for gains, sizes in rivals])
    clear = gain > _CLEAR and np.abs(others / size - 1).max() <= _LOOSE
    return gain, onset, size if clear else np.nan


def fit_together(r: Array, faults: int, steps: Corrected) -> tuple[float, ...]:
    """The sizes of faults that are all on throughout r, by least squares.

    The filter's error at its start is fitted too, as it holds whatever came before.
    """
    gramian, products = steps.normal_equations(r)
    norms = np.sqrt(np.maximum(np.diag(gramian), 1e-100))
    spread = np.linalg.inv(gramian / np.outer(norms, norms) + 1e-12 * np.eye(len(norms)))
    sizes = spread @ (products / norms)
    sizes = np.where(sizes**2 > _CLEAR * np.abs(np.diag(spread)), sizes / norms, np.nan)
    return tuple(sizes[-faults:].tolist())


def change_point(r: Array, detected: int) -> int:
    """Where a change in the mean of r, up to the alarm, most likely began."""
    sums = np.cumsum(r[:, detected::-1], axis=1)
    return detected - int(np.argmax((sums**2).sum(axis=0) / np.arange(1, detected + 2)))
