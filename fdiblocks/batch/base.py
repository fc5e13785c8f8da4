"""What an engine takes and gives: trials of a diagram in, its watched signals out."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any

import bdsim
import numpy as np

from ..core import checks
from ..core.checks import Array
from .nodes import (
    blocks_with_gaps,
)
from .standard_blocks import size_of
from .trials import Trials

CHUNK = 1024
"""Runs stepped together: enough to hide Python's overhead, and few enough to stay in cache."""

Frame = tuple[float, list[Array]]


@dataclass(frozen=True)
class Horizon:
    """How long a run lasts, and the output period and longest step of a continuous diagram."""

    T: float
    dt: float | None = None
    max_step: float | None = None

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if name == "T" or value is not None:
                checks.positive(name, value)


class Engine:
    """Iterate over it for the time and the watched signals, each of shape (runs, width).

    They are NaN once a STOP block has ended a run. Afterwards `diverged` marks the runs that
    blew up.
    """

    def __init__(self, bd: Any, horizon: Horizon, trials: Trials, watch: Sequence[Any]) -> None:
        self.bd, self.horizon, self.trials = bd, horizon, trials
        self.watch = [source_plug(bd, item) for item in watch]
        self.diverged = np.zeros(len(trials), dtype=bool)
        self._with_gaps = blocks_with_gaps(bd)

    def __iter__(self) -> Iterator[Frame]:
        raise NotImplementedError


def source_plug(bd: Any, item: Any) -> Any:
    """The port that computes a watched signal, given as in `sim.run`."""
    if isinstance(item, str):
        name, port = re.fullmatch(r"(.*?)(?:\[(\d+)\])?", item).groups()  # type: ignore[union-attr]
        checks.index("block", name, [*bd.blocknames, *bd.subsystems])
        item = bd[name][int(port or 0)]
    plug = item[0] if isinstance(item, bdsim.Block) else item
    if isinstance(plug, bdsim.Plug) and isinstance(plug.port, int) and plug.port < plug.block.nout:
        if plug.block in bd.subsystems.values():
            return plug.block.outports[plug.port]
        if plug.block in bd.blocklist:
            return plug
    raise ValueError(f"Cannot watch {item}. Give a block or an output port of this diagram.")


def is_numeric(plug: Any) -> bool:
    return issubclass(plug.block.outsig[plug.port].type, np.ndarray | Real | np.bool_)


def width(plug: Any) -> int:
    signal = plug.block.outsig[plug.port]
    if not is_numeric(plug):
        raise ValueError(
            f"Cannot watch {plug.block.name}, which gives a {signal}. Watch numbers or arrays."
        )
    return size_of(signal)
