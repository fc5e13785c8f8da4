"""Recorded inputs and outputs, in whatever form they were passed, as windows of past samples."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..core import checks
from ..core.checks import Array
from ..core.labels import column_names
from .log import Log


@dataclass(frozen=True, eq=False)
class Records:
    """Samples z = [u, y] of one record or several, with a row of NaN between two records."""

    z: Array
    input_names: list[str]
    output_names: list[str]
    dt: float | None = None

    @property
    def m(self) -> int:
        return len(self.input_names)

    @property
    def p(self) -> int:
        return len(self.output_names)

    @property
    def names(self) -> list[str]:
        return self.input_names + self.output_names

    def channels(self, output: int) -> list[int]:
        """The inputs and one output."""
        return [*range(self.m), self.m + output]

    def only(self, output: int) -> "Records":
        z = self.z[:, self.channels(output)]
        return replace(self, z=z, output_names=[self.output_names[output]])

    def standardized(self) -> tuple["Records", Array, Array]:
        """(z - mean) / scale, with the mean and the scale. A constant channel becomes zero."""
        if len(self.z) <= max(self.m, self.p):
            raise ValueError(
                f"y has shape {len(self.z), self.p}: too few samples. Give each its own row."
            )
        for name, empty in zip(self.names, np.isnan(self.z).T, strict=True):
            if empty.all():
                raise ValueError(f"{name!r} has no samples. Leave the channel out.")
        mean, deviation = np.nanmean(self.z, 0), np.nanstd(self.z, 0)
        highest = np.nanmax(self.z, 0)
        constant = highest - np.nanmin(self.z, 0) <= 1e-14 * np.abs(highest)
        mean = np.where(constant, highest, mean)
        scale = np.where(constant, np.where(mean == 0, 1, np.abs(mean)), deviation)
        return replace(self, z=(self.z - mean) * (~constant / scale)), mean, scale

    def history(self) -> Array:
        """For each row, how many whole samples come directly before it; -1 if it is not whole."""
        rows = np.arange(len(self.z))
        broken = np.where(np.isnan(self.z).any(1), rows, -1)
        return np.asarray(rows - np.maximum.accumulate(broken) - 1)

    def rows(self, lags: int) -> Array:
        """The rows k for which z[k - lags] to z[k] are all there."""
        return np.flatnonzero(self.history() >= lags)

    def windows(self, rows: Array, lags: int) -> Array:
        """[z[k], z[k-1], ..., z[k-lags]] for each row k."""
        view = sliding_window_view(self.z, lags + 1, axis=0)[:, :, ::-1].transpose(0, 2, 1)
        return view[rows - lags].reshape(len(rows), (lags + 1) * self.z.shape[1])


def levels_of(u: Array) -> Array:
    """For each channel, the values that it had nearest to 21 even steps over its range."""
    levels = np.empty((21, u.shape[1]))
    for j, column in enumerate(u.T):
        seen = np.unique(column[~np.isnan(column)])
        steps = np.linspace(seen[0], seen[-1], len(levels))
        levels[:, j] = seen[np.searchsorted((seen[1:] + seen[:-1]) / 2, steps)]
    return levels


def unseen_ranges(levels: Array) -> Array:
    """Rows (channel, low, high) where a channel is over a tenth of its range from all `levels`."""
    rows = []
    for j, seen in enumerate(levels.T):
        near = 0.1 * np.ptp(seen) + 1e-9 * np.abs(seen).max()
        ends = zip([-np.inf, *seen + near], [*seen - near, np.inf], strict=True)
        rows += [(j, low, high) for low, high in ends if low < high]
    return np.reshape(rows, (-1, 3))


def fingerprints(z: Array) -> Array:
    """A number for each run of eight samples, by which it is known again in another record.

    Runs that lack a value, or in which nothing moves, are alike in any two records and have none.
    """
    if len(z) < 8:
        return np.zeros(0, dtype=np.uint64)
    mixers = np.random.default_rng(0).integers(2**64, size=z.shape[1] + 8, dtype=np.uint64) | 1
    bits = np.ascontiguousarray(z, dtype=float).view(np.uint64)
    rows = (bits ^ (bits >> 32)) @ mixers[8:]
    whole = ~sliding_window_view(np.isnan(z).any(axis=1), 8).any(axis=1)
    moving = sliding_window_view(np.diff(rows) != 0, 7).any(axis=1)
    return np.asarray(np.convolve(rows, mixers[:8], "valid")[whole & moving])


def pieces(rows: Array, size: int = 4096) -> Iterator[Array]:
    """Rows a few at a time, so that memory does not grow with the window."""
    return (rows[start : start + size] for start in range(0, len(rows), size))


def gather(
    u: Any, y: Any, inputs: Sequence[str] | None = None, outputs: Sequence[str] | None = None
) -> Records:
    """Arrays, DataFrames or a Log, or lists of them for several records."""
    logs = [u] if isinstance(u, Log) else u
    dt = None
    if isinstance(logs, list | tuple) and logs and all(isinstance(log, Log) for log in logs):
        if y is not None:
            raise ValueError("A Log holds its own outputs. Leave y out, and name what follows.")
        dt = logs[0].dt
        if any(abs(log.dt / dt - 1) > 0.005 for log in logs):
            periods = ", ".join(f"{log.dt:g}" for log in logs)
            raise ValueError(f"The logs have periods of {periods} s. Give read_log one dt for all.")
        us, ys = [log.u for log in logs], [log.y for log in logs]
        labels = [(log.input_names, log.output_names) for log in logs]
    else:
        if y is None:
            raise ValueError("y is missing. Pass u and y, with u=None for no inputs, or a Log.")
        ys = list(y) if _several(y) else [y]
        us = [None] * len(ys) if u is None else list(u) if _several(y) and _several(u) else [u]
        if len(us) != len(ys):
            raise ValueError(f"y has {len(ys)} records but u has {len(us)}. Pass one for each.")
        labels = [(column_names(a), column_names(b)) for a, b in zip(us, ys, strict=True)]
    if any(label != labels[0] for label in labels):
        raise ValueError("The records' channels differ in name or order. Make them the same.")

    us, ys = [*map(with_nan, us)], [*map(with_nan, ys)]
    m = 0 if us[0] is None or not np.size(us[0]) else _width("u", us[0])
    p = _width("y", ys[0])
    if p == 0:
        raise ValueError("y has no channels. Pass at least one output.")
    parts = []
    for a, b in zip(us, ys, strict=True):
        if m == 0 and a is not None and np.size(a):
            raise ValueError("Only some of the records have inputs. Give all the same channels.")
        parts += [np.hstack(checks.record(a, b, m, p, missing=True)), np.full((1, m + p), np.nan)]
    z = np.vstack(parts[:-1]) if len(parts) > 2 else parts[0]
    return Records(
        np.ascontiguousarray(z),
        _names("inputs", labels[0][0] if inputs is None else inputs, "u", m),
        _names("outputs", labels[0][1] if outputs is None else outputs, "y", p),
        dt,
    )


def one_record(u: Any, y: Any) -> Records:
    """As `gather`, where the result must line up with the samples."""
    logs = isinstance(u, list | tuple) and any(isinstance(item, Log) for item in u)
    if logs or _several(y):
        raise ValueError("This takes one record at a time. Call it for each.")
    return gather(u, y)


def with_nan(value: Any) -> Any:
    """A masked value, or pandas' NA, as NaN."""
    if isinstance(value, np.ma.MaskedArray):
        return np.where(np.ma.getmaskarray(value), np.nan, value.data)
    if hasattr(value, "isna") and np.any(value.isna()):
        return value.to_numpy(dtype=object, na_value=np.nan)
    return value


def _several(value: Any) -> bool:
    """A list of records, and not one record as a list of its rows."""
    if not isinstance(value, list | tuple) or not value or not hasattr(value[0], "shape"):
        return False
    return any(np.ndim(item) == 2 or np.size(item) > len(value) for item in value)


def _width(name: str, value: Any) -> int:
    return int(checks.series(name, value, missing=True).shape[1])


def _names(kind: str, given: Sequence[str], letter: str, size: int) -> list[str]:
    names = [given] if isinstance(given, str) else [str(name) for name in given]
    if names and len(names) != size:
        raise ValueError(f"{kind} has {len(names)} names but {letter} has {size} channels.")
    checks.distinct(kind[:-1], names, "Give each channel its own name.")
    return names or [f"{letter}[{j}]" for j in range(size)]
