"""Let sampled blocks and relays work inside bd.SUBSYSTEM.

bdsim copies a subsystem's diagram together with its clocks, and then ticks only the clocks of the
outermost diagram. Left alone, a copied block would never step, and the original would.
"""

from collections.abc import Iterator
from typing import Any

import bdsim

from ..model.noise import resolve_seed
from ._host import clock_of, move_to_clock


def diagrams_in(bd: Any) -> Iterator[Any]:
    """This diagram, and those of its subsystems at any depth that are not yet flattened."""
    yield bd
    for block in bd.blocklist:
        if isinstance(block, bdsim.SubsystemBlock):
            yield from diagrams_in(block.subsystem)


def adopt_blocks(bd: Any) -> None:
    """Make each block at any depth this diagram's own, and let its clocks tick just those."""
    blocks = [block for diagram in diagrams_in(bd) for block in diagram.blocklist]
    for block in blocks:
        block.bd = bd  # a relay evaluates its `bd` to find the moment of a switch
    sampled = [block for block in blocks if block.blockclass == "sampled"]
    for clock in bd.clocklist:
        clock.blocklist = [block for block in clock.blocklist if block in sampled]
    for block in sampled:
        move_to_clock(block, _own_clock(bd, clock_of(block)))


def _own_clock(bd: Any, clock: bdsim.Clock) -> bdsim.Clock:
    """The diagram's clock that ticks when this one does. It is made if there is none."""
    for own in [clock, *bd.clocklist]:
        if own in bd.clocklist and (own.T, own.offset) == (clock.T, clock.offset):
            return own
    taken = any(own.name == clock.name for own in bd.clocklist)
    return bd.clock(clock.T, offset=clock.offset, name=None if taken else clock.name)


def share_outer_clock(clock: bdsim.Clock, inner: Any, memo: dict[int, Any]) -> None:
    """Keep the outer diagram's clock out of a copy of the inner one.

    It would bring the whole outer diagram along, and double the cost with each subsystem.
    """
    if clock.bd is not None and id(inner) in memo and id(clock.bd) not in memo:
        memo.setdefault(id(clock), clock)


def separate_noise(bd: Any) -> None:
    """Copies of a block that was given no seed must not all draw the same noise."""
    seen = set()
    for block in bd.subsystems.values():
        seed = getattr(block, "drawn_seed", None)
        if seed in seen and block.arguments["seed"] == seed:
            block.set_param("seed", resolve_seed(None))
        elif seed is not None:
            seen.add(seed)
