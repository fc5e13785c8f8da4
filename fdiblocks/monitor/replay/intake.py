"""A user's record as the one array that the filters read."""

from typing import Any

import numpy as np

from ...core import checks
from ...core.checks import Array
from ...core.labels import in_order
from ...logs.log import Log
from ...logs.records import with_nan
from ..residuals import ABSURD
from .recorded import stretches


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


def held_over_gaps(u: Array, y: Array, centre: Array) -> tuple[Array, Array]:
    """[u, y] - centre with each missing value held from before, and where those are."""
    v, missing = np.empty((len(y), len(centre))), np.zeros((len(y), len(centre)), dtype=bool)
    last = np.zeros(len(centre))
    for part in stretches(len(v)):
        values = v[part]
        values[:, : u.shape[1]], values[:, u.shape[1] :] = u[part], y[part]
        values -= centre
        if not -ABSURD < values.min() <= values.max() < ABSURD:
            np.logical_not(np.abs(values) < ABSURD, out=missing[part])
            # Channel by channel, each run of missing values takes the one before the run.
            columns, rows = np.divmod(np.flatnonzero(missing[part].T), len(values))
            starts = (np.diff(rows, prepend=-2) != 1) | (np.diff(columns, prepend=-1) != 0)
            source = rows[starts][np.cumsum(starts) - 1] - 1
            values[rows, columns] = np.where(source < 0, last[columns], values[source, columns])
        last = values[-1]
    return v, missing
