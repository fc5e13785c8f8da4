"""All that we rely on in bdsim beyond its documented interface. Each point has a test."""

import inspect
import re
from typing import Any

import bdsim
from scipy.integrate import solve_ivp

EVENT_WINDOW = 1.000001e-6
"""bdsim merges events less than a microsecond apart, so a tick may come this much early."""


def solver_is_asking() -> bool:
    """Whether this evaluation is one of the solver's trial points.

    The last trial point of an interval has the same t as the tick or the edge that ends it, and
    bdsim gives a block no way to tell the two apart. A new value shown there would leak back
    into the interval before it.
    """
    frame = inspect.currentframe()
    while frame and frame.f_code is not bdsim.BDSim.run.__code__:
        if frame.f_code is solve_ivp.__code__:
            return True
        frame = frame.f_back
    return False


def clock_of(block: Any) -> bdsim.Clock:
    """The clock of any sampled block."""
    return block._clock


def move_to_clock(block: Any, clock: bdsim.Clock) -> None:
    """Let another clock, of the same period and offset, tick a sampled block."""
    block._clock = clock
    if block not in clock.blocklist:
        clock.add_block(block)


def diagram_being_compiled() -> Any:
    """The outermost diagram. A block in a subsystem is only ever told of the inner one."""
    frame = inspect.currentframe()
    while frame and frame.f_code is not bdsim.BlockDiagram.compile.__code__:
        frame = frame.f_back
    return frame.f_locals["self"] if frame else None


class Part(bdsim.Block):
    """A block that may be one of the parts of another, and then fails in that one's name."""

    owner: Any = None
    """The block that the user made, where this is one of its parts."""

    def _raise_runtime_error(self, operation: str, err: Exception, **context: Any) -> None:
        if isinstance(err, AssertionError):  # bdsim's own checks give a port by its number
            named = re.sub(r"^output (\d+)", lambda m: self.outport_name(int(m[1])), str(err))
            err.args = (named,)
        if self.owner is None:
            super()._raise_runtime_error(operation, err, **context)
        self.owner._raise_runtime_error(operation, err, t=context.get("t"))


def recount_states(bd: Any) -> None:
    """Bring a diagram's totals and labels up to date after a block has sized its state.

    bdsim counts states before it knows how wide any wire is.
    """
    continuous = [block for block in bd.blocklist if block.blockclass == "continuous"]
    bd.statenames = [name for b in continuous for name in _labels(b, b.nstates, "x")]
    for clock in bd.clocklist:
        clock.statenames = [name for b in clock.blocklist for name in _labels(b, b.ndstates, "X")]
    bd.dstatenames = [name for clock in bd.clocklist for name in clock.statenames]
    bd.nstates, bd.ndstates = len(bd.statenames), len(bd.dstatenames)


def _labels(block: Any, count: int, letter: str) -> list[str]:
    return list(block._state_names or (f"{block.name}:{letter}_{i}" for i in range(count)))


def watched_signals(out: Any) -> list[Any]:
    """The watched ports of a run one by one, each of shape (samples, channels)."""
    return [values.reshape(len(out.t), -1) for values in out[".ywatch"]]
