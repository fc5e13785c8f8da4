"""The gains of the correction after the start and after gaps, for a whole part of a record.

Each sample's gains follow from the doubt G that the sample before left, so the compiled code loops
over the samples. NumPy does without, since a filter forgets. Many *lanes* run at once, each from
the G that stands before it for now. A sample is *stale* while it has not been worked out from that
G, and a sample whose own G changes makes the next one stale. The work is done when none is.
"""

import numpy as np

from ...core import compiled
from ...core.checks import Array
from ..residuals import LOST, SETTLED, KalmanFilters
from .gain_table import Gains, GainTable, patterns, same_doubt

_APART = 4
"""How far apart the lanes start in the first round. That doubles with each round."""

_FEWEST = 8
"""With fewer lanes than this, one alone is hardly slower, and leaves no seam to mend."""

_PATIENCE = 512
"""After so many steps, a lane that runs on alone is looked at for a shortcut."""

_LOOK_BACK, _LASTING = 256, 0.9
"""A doubt that over so many samples keeps this share of its size has stopped fading."""


def find_gains(filters: KalmanFilters, G: Array, missing: Array) -> tuple[Gains, Array]:
    """The gains, and the last G."""
    samples, gaps = len(missing), np.flatnonzero(missing.any(axis=1))
    if len(gaps) == samples and (missing == missing[0]).all():
        mix, gain, after, lost = filters.correction(G, missing[0])
        if same_doubt(after, G).all():  # as it is once a sensor has been silent for a while
            return Gains(gaps, np.zeros(samples, dtype=int), mix, gain, lost), after
    if compiled.loops:
        (on_state,), on_v = filters.stacked
        on_missing = on_v * filters.missing_deviation
        case, mix, gain, lost, last = compiled.loops.find_gains(
            on_state, on_missing, G[0], missing, patterns(missing, gaps), SETTLED, LOST
        )
        rows = np.flatnonzero(case >= 0)
        return Gains(rows, case[rows], mix, gain, lost), last[None]
    table, apart = GainTable(filters, G, missing, gaps), _APART
    while table.stale.any():
        unfinished = _work_round(table, apart)
        apart = 2 * apart if 2 * apart * _FEWEST <= samples else samples
        for start, stop in unfinished:
            _shorten(table, start, stop, apart)
    return table.result()


def _work_round(table: GainTable, apart: int) -> list[tuple[int, int]]:
    """Cut the samples into windows of this length, and start a lane in each that has stale ones.

    A lane ends where the next one began, and leaves a stale seam there if it brings another G. It
    mends the old seams on its way. The result is what is left of the lanes that took too long.
    """
    stale = np.flatnonzero(table.stale)
    at = stale[np.diff(stale // apart, prepend=-1) > 0]
    ends, stale = np.append(at[1:], table.samples), np.append(stale, table.samples)
    for _ in range(max(apart, _PATIENCE) if len(at) > 1 else _PATIENCE):
        changed, at = table.work_out(at), at + 1
        at = np.where(changed, at, stale[np.searchsorted(stale, at)])
        at, ends = at[at < ends], ends[at < ends]
        if not len(at):
            break
    return list(zip(at.tolist(), ends.tolist(), strict=True))


def _shorten(table: GainTable, start: int, stop: int, apart: int) -> None:
    """Spare a lane whose doubt has stopped fading the long way from `start` to `stop`.

    Regular gaps can keep alive a doubt that they are too small to raise from none. The lanes ahead
    then had none to start from, so they get this one as a guess.
    """
    start = table.hold_if_steady(start, stop)
    if table.size(start - 1) > _LASTING * table.size(max(start - _LOOK_BACK, 0)):
        table.guess(np.arange((start // apart + 1) * apart, stop, apart), like=start)
