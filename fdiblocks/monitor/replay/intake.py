"""A user's record as the one array that the filters read."""

from functools import cached_property
from itertools import product
from typing import Any

import numpy as np

from ...core import checks
from ...core.checks import Array
from ...core.labels import in_order
from ...logs.log import Log
from ...logs.records import with_nan
from ..residuals import ABSURD
from .stretches import stretches


def channels(
    u: Any, y: Any, inputs: list[str], outputs: list[str], dt: float
) -> tuple[Array, Array]:
    """u and y as checked arrays, from arrays, DataFrames or a Log. Names settle the order."""
    if isinstance(u, Log):
        if y is not None:
            raise ValueError("A Log holds its own outputs. Leave y out.")
        if abs(u.dt / dt - 1) > 0.005:
            raise ValueError(
                f"The log's period is {u.dt:g} s but the model's is {dt:g} s. "
                f"Read it with dt={dt:g}."
            )
        if (u.input_names, u.output_names) == (inputs, outputs):
            u, y = u.u, u.y
        else:
            frame = u.to_frame()
            u, y = frame[u.input_names], frame[u.output_names]
    elif y is None:
        raise ValueError("y is missing. Pass u and y, with u=None for no inputs, or a Log.")
    u, y = with_nan(in_order("u", u, inputs)), with_nan(in_order("y", y, outputs))
    return checks.record(u, y, len(inputs), len(outputs), missing=True)


class HeldRecord:
    """v = [u, y] - centre, with each missing value held from before. `missing` marks those.

    A long record is worked out a part at a time, as `record[start:stop]`, which saves a copy of
    it. In memory the values lie channel by channel, as in a log and as the tests read them.
    """

    def __init__(self, u: Array, y: Array, centre: Array) -> None:
        self._centre, m = centre, u.shape[1]
        self._sides = (u, slice(m)), (y, slice(m, None))
        self.missing = np.zeros((len(y), len(centre)), dtype=bool, order="F")
        for (given, columns), part in product(self._sides, stretches(len(y))):
            if not -ABSURD < given[part].min(initial=0) <= given[part].max(initial=0) < ABSURD:
                self.missing[part, columns] = ~(np.abs(given[part]) < ABSURD)
        self._gaps, self._held = list[Array](), list[Array]()
        for given, middle, missing in zip([*u.T, *y.T], centre, self.missing.T, strict=True):
            gaps = np.flatnonzero(missing)
            # Each run of missing values takes the one before the run.
            source = np.maximum.accumulate(gaps * (np.diff(gaps, prepend=-2) > 1)) - 1
            self._gaps.append(gaps)
            self._held.append(np.where(source < 0, 0, given[source] - middle))

    @cached_property
    def incomplete(self) -> Array:
        return np.asarray(self.missing.any(axis=1))

    @cached_property
    def _complete(self) -> Array:
        return np.flatnonzero(~self.incomplete)

    def back_from(self, sample: int, complete: int) -> int:
        """The latest start that leaves so many complete samples before this one, or else 0."""
        first = int(np.searchsorted(self._complete, sample)) - complete
        return int(self._complete[first]) if first > 0 else 0

    def __len__(self) -> int:
        return len(self.missing)

    def __getitem__(self, part: slice) -> Array:
        start, stop, _ = part.indices(len(self))
        v = np.empty((len(self._centre), stop - start))
        for (given, columns), short in product(self._sides, stretches(stop - start)):
            np.subtract(given[part][short].T, self._centre[columns, None], out=v[columns, short])
        for row, gaps, held in zip(v, self._gaps, self._held, strict=True):
            inside = slice(*np.searchsorted(gaps, [start, stop]))
            row[gaps[inside] - start] = held[inside]
        return v.T


def held_over_gaps(u: Array, y: Array, centre: Array) -> tuple[Array, Array]:
    """The whole of v, and where values are missing."""
    record = HeldRecord(u, y, centre)
    return record[:], record.missing
