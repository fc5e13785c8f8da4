"""How a diagram responds: a digest of all its signals in a few runs.

An edit shows here wherever it was made: in a global, a method, another module or a file.
"""

from collections.abc import Iterable
from typing import Any

import numpy as np

from ..batch.engines import Frame, is_numeric, source_plug
from ..core.checks import Array
from .digests import digest


def runs_to_repeat(runs: int) -> int:
    """How many of a case's runs stand for it: one in sixteen, from 4 to 64."""
    return min(max(runs // 16, 4), 64, runs)


def all_ports(bd: Any) -> list[Any]:
    """The outputs of the blocks that the user made."""
    blocks = [b for b in [*bd.blocklist, *bd.subsystems.values()] if not getattr(b, "owner", None)]
    plugs = [source_plug(bd, block[port]) for block in blocks for port in range(block.nout)]
    return list(filter(is_numeric, plugs))


def summarise(frames: Iterable[Frame], T: float) -> Array:
    """For each run and channel: the sums of its positive and negative values, and of its gaps.

    Later samples weigh more, so that a shift in time shows.
    """
    sums: Any = 0.0
    for t, signals in frames:
        values = np.concatenate(signals, axis=1)
        gaps = ~np.isfinite(values)
        values[gaps] = 0
        parts = [np.maximum(values, 0), np.maximum(-values, 0), gaps]
        with np.errstate(over="ignore"):
            sums += (1 + t / T) * np.concatenate(parts, axis=1)
    return sums


def summary_digest(sums: Array) -> str:
    """To eight digits, so that another machine's rounding seldom matters."""
    return digest([f"{value + 0:.7e}" for value in sums.ravel().tolist()])
