"""A log as a source of signals."""

import os
from typing import Any

import numpy as np

from ..core import checks
from ..core.checks import Array
from ..core.component import Component, Outputs
from ..core.errors import warn
from ..model.profiles import TIME_TOLERANCE
from .log import Log
from .records import Records, one_record


class Playback(Component):
    """Row k stands at t = (k + 1) dt, where a clock of that period has its tick k + 1.

    The first row is shown from the start, and the last one beyond the end.
    """

    def __init__(self, u: Any, y: Any, dt: float | None, missing: str, between: str) -> None:
        if isinstance(u, str | os.PathLike):
            raise ValueError("That is a path. Pass fdi.read_log(path, inputs, outputs).")
        if isinstance(u, Log) and not len(u):
            raise ValueError("The log has no samples. Take a longer stretch of it.")
        records = one_record(u, y)
        if (dt is None) == (records.dt is None):
            raise ValueError(
                "dt is missing. Pass the period of the arrays in seconds."
                if dt is None
                else "A Log has its own period. Leave dt out, or give it to read_log."
            )
        self.dt = checks.positive("dt", records.dt if dt is None else dt)
        self.outputs = ("u", "y") if records.m else ("y",)
        self.rows, self._m = checks.frozen(_filled(records, missing)), records.m
        # bdsim compiles at t = 0 and always refuses NaN there, so the start has no gaps.
        self._first = self.rows[np.isnan(self.rows).argmin(axis=0), np.arange(self.rows.shape[1])]
        self._linear = checks.choice("between", between, ("hold", "linear")) == "linear"

    @property
    def duration(self) -> float:
        return len(self.rows) * self.dt

    def step(self, t: float, x: Array, /, *inputs: Array) -> tuple[Array, Outputs]:
        # Compared as a clock computes its ticks, since t / dt may round to just below one.
        tick = round(t / self.dt)
        tick -= bool(t < tick * self.dt - TIME_TOLERANCE)
        row = (self.rows[min(tick, len(self.rows)) - 1] if tick > 0 else self._first).copy()
        since = t - tick * self.dt
        if self._linear and since > TIME_TOLERANCE and 0 < tick < len(self.rows):
            row += since / self.dt * (self.rows[tick] - row)
        return x, (row[: self._m], row[self._m :]) if self._m else (row,)

    def edges(self, until: float) -> list[float]:
        """Every run asks for these once, so this is also where one that is too long is told."""
        if until > self.duration + self.dt * (1 - 1e-6):
            warn(
                f"The log ends at {self.duration:.12g} s but the run lasts {until:.12g} s. Its "
                "last row is held, which may look like a fault. Run for T=replay.duration."
            )
        last = min(len(self.rows), int(until / self.dt) + 1)
        return [tick * self.dt for tick in range(1, last + 1)]


def _filled(records: Records, missing: str) -> Array:
    checks.choice("missing", missing, ("refuse", "hold", "nan"))
    z, absent = records.z, np.isnan(records.z)
    for name, empty in zip(records.names, map(np.all, absent.T), strict=True):
        if empty:
            raise ValueError(f"{name!r} has no samples. Leave the channel out.")
    if missing == "nan" or not absent.any():
        return z
    if missing == "refuse":
        row, channel = np.argwhere(absent)[0]
        raise ValueError(
            f"The log has missing samples, the first in row {row} of {records.names[channel]!r}. "
            "Pass missing='hold' to repeat the last value, or missing='nan' for MONITOR_S, RLS_S "
            "and FUZZY_S, which bridge them; sim.run then needs check=False."
        )
    # A channel that starts late takes its first value until then.
    latest = np.where(absent, absent.argmin(axis=0), np.arange(len(z))[:, None])
    return np.take_along_axis(z, np.maximum.accumulate(latest), axis=0)
