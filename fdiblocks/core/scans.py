"""Recursions along the last axis, which is time, from the values that they had before it.

In what is written with these alone, one sample and a million go through the same lines.
"""

from functools import cache

import numpy as np

from . import compiled
from .checks import Array

FORGOTTEN = 45
"""After so many time constants, what a filter started from is below rounding."""

_BLOCK, _SHORT = 16, 64


def count(ticks: Array | bool, reset: Array, before: Array) -> Array:
    """n[k] = 0 where `reset`, and else n[k-1] + ticks[k]."""
    if reset.shape[-1] == 1:
        return (before[..., None] + ticks) * ~reset
    if reset.all() or not (np.any(ticks) or before.any()):
        return np.zeros(np.broadcast(ticks, reset, before[..., None]).shape, dtype=int)
    total = np.arange(1, reset.shape[-1] + 1) if ticks is True else np.cumsum(ticks, axis=-1)
    total = before[..., None].astype(int) + total
    if reset.ndim == total.ndim == 1:
        return total - np.maximum.accumulate(total * reset) if reset.any() else total
    counts, mixed = total * ~reset, reset.any(axis=-1) & ~reset.all(axis=-1)
    # Most rows are reset always or never, and are spared the running maximum.
    counts[mixed] = total[mixed] - np.maximum.accumulate(total[mixed] * reset[mixed], axis=-1)
    return np.asarray(counts)


def hold(values: Array, fresh: Array, before: Array) -> Array:
    """h[k] = values[k] where `fresh`, and else h[k-1]. Over a record, `fresh` is one row."""
    if values.shape[-1] == 1:
        return np.where(fresh, values, before[..., None])
    if fresh.all():
        return values
    newest = np.maximum.accumulate(fresh * np.arange(1, values.shape[-1] + 1), axis=-1)
    return np.concatenate([before[..., None], values], axis=-1).take(newest.ravel(), axis=-1)


def average(values: Array, memory: float, before: Array) -> Array:
    """m[k] = m[k-1] + (values[k] - m[k-1]) / memory."""
    return _decay(values, 1 - 1 / memory, 1 / memory, before)


def average_where(known: Array, values: Array, memory: float, before: Array) -> Array:
    """An average that stands still where the value is not known."""
    if known.all():
        return average(values, memory, before)
    if values.shape[-1] == 1:
        return np.where(known, average(values, memory, before), before[..., None])
    if compiled.loops:
        return np.asarray(compiled.loops.decay(values, 1 - 1 / memory, 1 / memory, before, known))
    if (known != known[0]).any():
        rows = zip(known[:, None], values[:, None], before[:, None], strict=True)
        return np.vstack([average_where(there, row, memory, first) for there, row, first in rows])
    means = average(values.compress(known[0], axis=1), memory, before)
    return np.hstack([before[:, None], means]).take(np.cumsum(known[0]), axis=1)


def lag(drive: Array, pole: float) -> Array:
    """x[k] = pole x[k-1] + drive[k], from rest. This one takes a record, whose time comes first."""
    rows = np.moveaxis(drive, 0, -1)
    return np.moveaxis(_decay(rows, float(pole), 1.0, np.zeros(rows.shape[:-1])), -1, 0)


def _decay(values: Array, keep: float, gain: float, before: Array) -> Array:
    """m[k] = keep m[k-1] + gain values[k], a block of samples with each matrix product."""
    *batch, samples = values.shape
    if samples <= 1:
        return keep * before[..., None] + gain * values
    if compiled.loops:
        rows = np.require(values, float, "A").reshape(-1, samples)
        first = np.full(batch, before, dtype=float).ravel()
        return np.reshape(compiled.loops.decay(rows, keep, gain, first), values.shape)
    if samples <= _SHORT:
        weights = _weights(keep, gain, _SHORT)[:samples, :samples]
        return np.asarray(values @ weights + keep / gain * before[..., None] * weights[0])
    weights, many = _weights(keep, gain, _BLOCK), -(-samples // _BLOCK)
    padded = np.empty((*batch, many * _BLOCK))
    padded[..., :samples], padded[..., samples:] = values, 0
    blocks = padded.reshape(-1, _BLOCK)
    sums = (blocks @ weights[:, -1].copy()).reshape(*batch, many)
    # What each block starts from acts as more of its first value.
    starts = np.empty_like(sums)
    starts[..., 0], starts[..., 1:] = before, _decay(sums, keep**_BLOCK, 1.0, before)[..., :-1]
    blocks[:, 0] += keep / gain * starts.ravel()
    return np.asarray(blocks @ weights).reshape(padded.shape)[..., :samples]


@cache
def _weights(keep: float, gain: float, size: int) -> Array:
    lag = np.arange(size) - np.arange(size)[:, None]
    weights = np.triu(gain * keep ** np.abs(lag))
    return np.where(np.abs(weights) > 1e-100, weights, 0)  # denormal numbers are slow
