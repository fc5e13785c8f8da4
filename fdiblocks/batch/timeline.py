"""The moments at which a run stops: ticks, edges and output times."""

from collections.abc import Iterable, Iterator, Sequence
from heapq import merge
from itertools import count
from operator import itemgetter
from typing import Any, NamedTuple

from ..blocks._host import EVENT_WINDOW


class Moment(NamedTuple):
    t: float
    ticking: Sequence[Any]
    logged: bool


def output_period(bd: Any, T: float, dt: float | None) -> float | None:
    """Between-tick outputs are for continuous diagrams; one with no clock gets 1,000."""
    if not bd.nstates:
        return None
    return dt if dt or bd.clocklist else T / 1000


def most_samples(bd: Any, T: float, dt: float | None) -> int:
    periods = {(clock.T, clock.offset) for clock in bd.clocklist}
    grid = output_period(bd, T, dt)
    return 2 + sum(int(T / period) + 1 for period, _ in periods) + (int(T / grid) if grid else 0)


def moments(bd: Any, T: float, dt: float | None, edges: Iterable[float] = ()) -> Iterator[Moment]:
    """From 0 to T. Events are merged as bdsim merges them, so both see the very same times."""
    grid = output_period(bd, T, dt)
    streams = [_ticks(clock) for clock in bd.clocklist]
    if grid:
        streams.append((k * grid, "log") for k in count(1))
    declared = [(t, "edge") for t in sorted(edges) if 0 < t < T]
    events = merge(*streams, [*declared, (T, "end")], key=itemgetter(0))
    yield Moment(0.0, (), True)
    t, cause = next(events)
    causes: list[Any] = []
    while "end" not in causes:
        start, causes = t, []
        while t < start + EVENT_WINDOW:
            causes.append(cause)
            t, cause = next(events, (2 * T + 1, None))
        logged = any(each != "edge" for each in causes)
        if logged or bd.nstates:
            yield Moment(start, [each for each in causes if not isinstance(each, str)], logged)


def _ticks(clock: Any) -> Iterator[tuple[float, Any]]:
    return ((clock.time(k), clock) for k in count(1))
