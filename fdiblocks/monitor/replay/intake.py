"""A user's record as the one array that the filters read."""

from typing import Any

import numpy as np

from ...core import checks
from ...core.checks import Array
from ...core.labels import in_order
from ...evaluation.scans import hold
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
    for part in stretches(len(v)):
        np.subtract(np.hstack([u[part], y[part]]), centre, out=v[part])
        if not -ABSURD < v[part].min() <= v[part].max() < ABSURD:
            missing[part] = ~(np.abs(v[part]) < ABSURD)
    if missing.any():
        for j in np.flatnonzero(missing.any(axis=0)):
            v[:, j] = hold(v[:, j], ~missing[:, j], np.zeros(()))
    return v, missing
