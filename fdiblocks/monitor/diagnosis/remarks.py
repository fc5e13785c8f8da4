"""What else may explain a record's alarms, besides a fault."""

from collections.abc import Sequence

import numpy as np

from ...core import checks
from ...core.checks import Array

_NEAR = 0.1
"""An input is familiar within this share of its healthy range from a value that it had."""

_MOST_SAMPLES = 20_000
_EARLY = 30
"""An event detected within so many tested samples may have been on before the record began."""


def remarks(
    u: Array,
    names: Sequence[str],
    levels: Array,
    alarm: Array,
    statistic: Array,
    interpolated: bool,
) -> list[str]:
    """For a record with a fault. `levels` holds the inputs' values in the healthy data."""
    found, rows = [], np.flatnonzero(alarm)
    rows = rows[:: 1 + len(rows) // _MOST_SAMPLES]
    if len(levels):
        strange = np.array([_strange(u[rows, j], seen) for j, seen in enumerate(levels.T)])
        strange = strange.reshape(len(names), len(rows))
        if (share := strange.any(axis=0).mean()) > 0.25:
            counts = strange.sum(axis=1)
            which = checks.quoted(
                names[j] for j in np.flatnonzero(counts >= counts.max() / 2).tolist()
            )
            found.append(
                f"{100 * share:.0f} % of the alarms came with {which} at levels that the healthy "
                "data did not cover, where the model may be wrong. Unless a fault drove the "
                "inputs there, add such data to the healthy ones."
            )
    tested = alarm[np.argmax(statistic > 0) :]
    if tested[:_EARLY].mean() > 0.5 and tested.mean() > 0.9:
        found.append(
            "The alarm is on from the start, so the record shows no onset. Either the fault is "
            "older than the record, or the plant or its instruments differ from the healthy data."
        )
        if interpolated:
            found.append(
                "The log was interpolated, which alone can do that. If its rows are really one "
                "period apart, read it without its times."
            )
    return found


def _strange(values: Array, seen: Array) -> Array:
    distance = np.abs(values[:, None] - seen).min(axis=1)
    return np.asarray(distance > _NEAR * np.ptp(seen) + 1e-9 * np.abs(seen).max())
