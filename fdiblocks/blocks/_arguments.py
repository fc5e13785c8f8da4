"""The arguments that many blocks take: bdsim's keywords, and a clock or its period."""

from inspect import Signature
from numbers import Integral, Real
from typing import Any, TypeAlias, TypedDict

import bdsim
import numpy as np

ClockLike: TypeAlias = bdsim.Clock | float
"""A clock, or its period in seconds."""


class BlockArgs(TypedDict, total=False):
    """The keywords that bdsim gives every block, listed so that a type checker spots a typo."""

    name: str | None
    inputs: Any
    inames: list[str]
    onames: list[str]
    snames: list[str]
    pos: tuple[float, float]
    bd: bdsim.BlockDiagram


def period_of(clock: Any, name: str = "clock") -> float:
    if isinstance(clock, bdsim.Clock):
        period, offset = clock.T, clock.offset
    elif _is_number(clock):
        period, offset = clock, 0
    else:
        raise ValueError(
            f"{name} must be a clock such as bd.clock(0.1), or a period in seconds, not "
            f"{type(clock).__name__}. A block whose name ends in _S takes its clock first."
        )
    if offset < 0 or not 0 < period < np.inf:
        raise ValueError(
            f"{name} has period {period} and offset {offset}, with which bdsim may never "
            "tick it. Use a positive period and an offset of zero or more."
        )
    return float(period)


def checked_clock(clock: Any, name: str = "clock") -> bdsim.Clock:
    """A period becomes a clock of no diagram, which `adopt_blocks` takes in at compile()."""
    period = period_of(clock, name)
    return clock if isinstance(clock, bdsim.Clock) else bdsim.Clock(period)


def refuse_forgotten_clock(
    factory: str, signature: Signature, values: tuple[Any, ...], keywords: dict[str, Any]
) -> None:
    """Python would report the last argument as missing, or take a window for a period."""
    given = "clock" in keywords or (values and isinstance(values[0], bdsim.Clock))
    if given or [*signature.parameters][1:2] != ["clock"]:
        return
    usage = f"Write {factory}(clock, ...) with clock = bd.clock(period)"
    if not values or not _is_number(values[0]):
        raise ValueError(f"The clock is missing: {factory} takes its clock first. {usage}.")
    first, second = values[0], [*signature.parameters.values()][2]  # after self and clock
    fits_second = second.name != "initial" and (
        second.annotation is not int or isinstance(first, Integral)
    )
    fits_without_clock = (
        fits_second
        and all(map(_is_number, values))
        and _binds(signature, (None, *values), keywords)
    )
    known_period = first in _periods_in(keywords.get("bd")) and _binds(signature, values, keywords)
    if fits_without_clock and not known_period:
        raise ValueError(
            f"The clock seems to be missing: {factory} takes its clock first, and {first} "
            f"could be its period or its {second.name}. {usage}, or clock={first} for a period."
        )


def _periods_in(bd: Any) -> set[float]:
    if bd is None:
        return set()
    clocks = [*bd.clocklist, *(getattr(block, "clock", None) for block in bd.blocklist)]
    return {clock.T for clock in clocks if clock is not None}


def _binds(signature: Signature, values: tuple[Any, ...], keywords: dict[str, Any]) -> bool:
    try:
        signature.bind(None, *values, **keywords)
    except TypeError:
        return False
    return True


def _is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)
