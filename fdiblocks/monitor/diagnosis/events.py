"""Cut a diagnosis into events, and estimate the onset and the size of each."""

from collections.abc import Iterator
from typing import Protocol

import numpy as np

from ...core.checks import Array
from ...core.status import Status
from ..decision import Decision
from ..replay.traces import Traces
from .diagnosis import ROUGH, Event, Events
from .sizing import Fit

_LEAST_LOOK_BACK, LOOK_BACK = 64, 1024
"""How many samples before the alarm an onset is sought, at least and at most."""

MOST_FITTED = 4096
"""How many samples of an event its size is fitted to."""

_LEAST_EXPLAINED = 0.2
"""A step that accounts for less of an event than this share has no size worth giving."""


class Fitter(Protocol):
    def fit(self, seen: slice, detected: int, faults: list[int], together: bool) -> Fit:
        """The onset, the sizes, and what they explain. Samples count from the start of `seen`."""


def find_events(
    t: Array, traces: Traces, decision: Decision, fault_names: list[str], fitter: Fitter
) -> Events:
    r, lost, missing, _, alarm, age, found, scale = traces
    events, free = Events(), 0
    named = np.flatnonzero(alarm & (age > 0))
    if not len(named):
        return events
    opened = named - age[named]
    for rows in np.split(named, np.flatnonzero(np.diff(opened)) + 1):
        verdicts = found.take(rows, axis=1).T
        for first, settled, last in _stages(verdicts, decision.wait):
            detected, stop = int(rows[first]), int(rows[last]) + 1
            while detected > free and alarm[detected - 1]:
                detected -= 1
            faults = np.flatnonzero(verdicts[settled, :-1]).tolist()
            # The quiet samples that close an event show where a short fault ended.
            closed = min(stop + decision.gap * (last == len(rows) - 1), len(alarm))
            earliest = _earliest(missing, free, detected, int(rows[first]))
            seen = slice(earliest, min(closed, detected + MOST_FITTED))
            verdict = Status(verdicts[settled, -1])
            together = verdict == Status.ISOLATED and len(faults) > 1
            onset, sizes, explained = fitter.fit(seen, detected - seen.start, faults, together)
            since = slice(seen.start + onset, seen.stop)
            noise = 1.0 if scale is None else float(scale[since].mean())
            explained /= noise**2
            scatter, excess = _scatter(r[:, since] / noise, lost[since], explained)
            if scatter > ROUGH and explained < _LEAST_EXPLAINED * excess:
                sizes = (np.nan,) * len(sizes)
            event = Event(
                onset=float(t[since.start]),
                detection=float(t[detected]),
                isolation=float(t[rows[settled]]) if faults else np.nan,
                end=float(t[stop - 1]) if stop < len(alarm) else np.nan,
                status=verdict,
                suspects=tuple(fault_names[j] for j in faults),
                sizes=sizes,
                scatter=scatter,
            )
            events.append(event)
            free = stop
    return events


def _earliest(missing: Array, free: int, detected: int, opened: int) -> int:
    """Where the search for an onset starts. An alarm soon confirmed was not long in coming."""
    start, enough = max(free, detected - LOOK_BACK), _LEAST_LOOK_BACK * (1 + opened - detected)
    complete = np.flatnonzero(~missing[start:detected])
    return start + int(complete[-enough]) if len(complete) > enough else start


def _stages(verdicts: Array, wait: int) -> Iterator[tuple[int, int, int]]:
    """The first row of each event, the row where its verdict was reached, and its last row.

    A lasting verdict that narrows the one before refines the event; any other begins a new one.
    """
    starts = np.flatnonzero(np.append(True, (verdicts[1:] != verdicts[:-1]).any(axis=1)))
    stops = np.append(starts[1:], len(verdicts))
    lasting = stops - starts > wait
    lasting[-1] |= not lasting.any() or _narrows(verdicts[starts[lasting][-1]], verdicts[-1])
    first, settled, until = 0, -1, 0
    for start, stop in zip(starts[lasting], stops[lasting], strict=True):
        old, new = verdicts[settled], verdicts[start]
        if settled < 0 or _narrows(old, new):
            settled = start
        elif (old != new).any():
            yield first, settled, until - 1
            first, settled = until, start
        until = stop
    yield first, settled, len(verdicts) - 1


def _narrows(old: Array, new: Array) -> bool:
    """Whether the new verdict is one that the old left open."""
    undecided = old[-1] == Status.AMBIGUOUS and (old != new).any()
    return bool(undecided and (not old[:-1].any() or (new[:-1] <= old[:-1]).all()))


def _scatter(r: Array, lost: Array, explained: float) -> tuple[float, float]:
    """The rms of what the step leaves, and by how much the sum of r^2 exceeds a healthy one."""
    energy, terms = float(np.einsum("qk,qk->", r, r)), r.size - int(lost.sum())
    return float(np.sqrt(np.maximum(energy - explained, 0) / max(terms, 1))), energy - terms
