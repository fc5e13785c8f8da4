"""Read a plant's log as evenly sampled inputs and outputs."""

import os
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from typing import TYPE_CHECKING, Any

import numpy as np

from ..core import checks
from ..core.checks import Array, Signal, Signals
from .cells import numbers
from .resampling import INTERPOLATED, PAUSE, on_grid
from .rows import without_closing_rows
from .sheet import SECONDS, Sheet
from .sources import open_sheet
from .times import read_times, time_columns

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class Log:
    """Inputs `u` and outputs `y`, of shape (samples, channels), with NaN for what is missing.

    `t` is in seconds: as the log has them, or from the date `start` if it has dates. It rises by
    `dt`, except that it jumps over a long pause, for which a few missing samples stand. `notes`
    say what was done to the source. A slice, such as `log[:1000]`, is a Log too.
    """

    u: Array
    y: Array
    dt: float
    t: Array
    input_names: list[str]
    output_names: list[str]
    start: datetime | None = None
    notes: tuple[str, ...] = ()

    @property
    def interpolated(self) -> bool:
        """Whether the values lie between those that were logged."""
        return any(INTERPOLATED in note for note in self.notes)

    def __len__(self) -> int:
        return len(self.y)

    def __getitem__(self, rows: slice) -> "Log":
        if not isinstance(rows, slice) or rows.step not in (None, 1):
            raise ValueError("Take a stretch of a log as log[start:stop], or index log.y.")
        return replace(self, u=self.u[rows], y=self.y[rows], t=self.t[rows])

    def to_frame(self) -> "pd.DataFrame":
        import pandas as pd

        names = self.input_names + self.output_names
        return pd.DataFrame(np.hstack([self.u, self.y]), pd.Index(self.t, name="time"), names)

    def __repr__(self) -> str:
        parts = {"inputs": self.input_names, "outputs": self.output_names}
        lines = [f"{kind}: {', '.join(names)}" for kind, names in parts.items() if names]
        return "\n  ".join([f"Log: {len(self)} samples, dt = {self.dt:g} s", *lines, *self.notes])


def joined(logs: Sequence[Log]) -> Log:
    """Logs of the same channels, one after another, with a pause between each two."""
    first = logs[0]
    if any(
        (g.input_names, g.output_names) != (first.input_names, first.output_names) for g in logs
    ):
        raise ValueError("The records' channels differ in name or order. Make them the same.")
    if any(abs(log.dt / first.dt - 1) > 0.005 for log in logs):
        periods = ", ".join(f"{log.dt:g}" for log in logs)
        raise ValueError(f"The logs have periods of {periods} s. Give read_log one dt for all.")
    if len(logs) == 1:
        return first
    m = len(first.input_names)
    pause = np.full((PAUSE, m + len(first.output_names)), np.nan)
    z = np.vstack([part for log in logs for part in (pause, np.hstack([log.u, log.y]))][1:])
    notes = tuple(note for log in logs for note in log.notes)
    t = first.dt * np.arange(len(z))
    return replace(first, u=z[:, :m], y=z[:, m:], t=t, start=None, notes=notes)


def read_log(
    path: Any,
    inputs: Signals | None,
    outputs: Signals,
    *,
    time: Signal | tuple[Signal, Signal] | None = None,
    dt: float | None = None,
    time_unit: str | None = None,
    sheet: str | int | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    dayfirst: bool | None = None,
    transpose: bool | None = None,
) -> Log:
    """Read a text table, a workbook, a .mat or .npz file, or a DataFrame.

    What could be read in two ways raises a ValueError that names the row, the column and the
    argument that settles it. Files may hold up to 2 GiB.

    :param inputs: columns by name or by number from 0; may be empty
    :param time: the time column, or a pair for date and time of day. By default it is found by
        its name or its dates. False takes the rows as they come.
    :param dt: the period in seconds. A log that has times is resampled to it.
    :param time_unit: of a column of numbers: "ns", "us", "ms", "s", "min", "h" or "d"
    :param sheet: a workbook's sheet, by name or number
    :param decimal: "." or ","
    :param dayfirst: whether 01/02/2024 is in February
    :param transpose: whether a table without names has a row for each channel
    """
    dt = None if dt is None else checks.positive("dt", dt)
    if decimal is not None:
        checks.choice("decimal", decimal, ".,")
    if time_unit is not None:
        checks.choice("time_unit", time_unit, SECONDS)
    asked = [_listed(inputs), _listed(outputs), [] if time is False else _listed(time)]
    if not asked[1]:
        raise ValueError("outputs is empty. Give at least one column, by name or number.")
    wanted = [name for group in asked for name in group if isinstance(name, str)]
    from_file = isinstance(path, str | os.PathLike)
    try:
        table = _upright(open_sheet(path, wanted, sheet, encoding, decimal), transpose)
        ins, outs, clock = ([j for name in group for j in table.find(name)] for group in asked)
        names = [table.name(j) for j in ins + outs]
        checks.distinct("column", names, "List it once, as an input or as an output.")
        if len(clock) > 2:
            raise ValueError("time takes one column, or two for the date and the time of day.")
        if time is None:
            clock = time_columns(table, ins + outs)
        without_closing_rows(table, ins + outs, clock)
        values = _values(table, ins + outs, decimal, copy=not from_file)
        start = None
        if clock:
            t, start, counter = read_times(table, clock, time_unit, decimal, dayfirst)
            if counter and dt is not None and len(t) > 1 and np.diff(t).min() == 1:
                table.notes.append(f"{table.name(clock[0])!r} was taken to count samples.")
                t = t * dt
            t, values, dt = on_grid(t, values, dt, lambda k: table.place(k, clock[-1]), table.notes)
        elif table.dt and dt and time is not False:
            t = table.dt * np.arange(len(values))
            t, values, dt = on_grid(t, values, dt, lambda k: f"Row {k}", table.notes)
        else:
            dt = dt or table.dt
            if dt is None:
                table.notes.append("There are no times, so dt is 1. Pass dt or time to set it.")
            dt = dt or 1.0
            t = dt * np.arange(len(values))
    except ValueError as error:
        if from_file:
            raise ValueError(f"{os.fspath(path)}: {error}") from None
        raise
    m = len(ins)
    return Log(values[:, :m], values[:, m:], dt, t, names[:m], names[m:], start, tuple(table.notes))


def _listed(signals: Any) -> list[Any]:
    if signals is None:
        return []
    several = isinstance(signals, Iterable) and not isinstance(signals, str)
    return list(signals) if several else [signals]


def _values(table: Sheet, columns: list[int], decimal: str | None, copy: bool) -> Array:
    found, holes = [], {}
    for column in columns:
        found.append(numbers(table, column, decimal))
        empty = np.count_nonzero(np.isnan(found[-1]))
        if empty == len(table.cells):
            raise ValueError(
                f"The column {table.name(column)!r} is empty. Fill it, or leave it out."
            )
        if empty:
            holes[table.name(column)] = empty
    if holes:
        counts = ", ".join(f"{count} in {name!r}" for name, count in holes.items())
        table.notes.append(f"Empty cells became missing samples: {counts}.")
    floats = all(table.cells[column].dtype == np.float64 for column in columns)
    if copy or not floats or len(columns) < 0.8 * table.width:
        return np.array(found).T
    values = np.asfortranarray(table.cells[columns].to_numpy())
    values.flags.writeable = True  # the log takes over the table, and leaves little unused
    return values


def _upright(table: Sheet, transpose: bool | None) -> Sheet:
    """A row for each sample. Successive samples are far more alike than neighbouring channels."""
    rows, columns = table.cells.shape
    if rows == 0:
        raise ValueError("The log has no samples.")
    if transpose and table.names:
        raise ValueError("transpose is for a table without names, and this one has them.")
    if transpose is None and not table.names and columns > rows:
        corner = table.cells.iloc[:200, :200].select_dtypes("number").to_numpy(float)
        down, along = (_typical_step(corner, axis) for axis in (0, 1))
        if not (along < down / 10 or down < along / 10 or columns < 10):
            raise ValueError(
                f"With {rows} rows and {columns} columns, either may be the samples. "
                "Pass transpose=True if each row is a channel, or else transpose=False."
            )
        transpose = along < down / 10
    if transpose:
        table.cells = table.cells.T.set_axis(range(rows), axis=1)
        table.notes.append(f"Each of the {rows} rows was read as a channel.")
    return table


def _typical_step(values: Array, axis: int) -> float:
    steps = np.abs(np.diff(values, axis=axis))
    return float(np.nanmedian(steps)) if np.isfinite(steps).any() else np.nan
