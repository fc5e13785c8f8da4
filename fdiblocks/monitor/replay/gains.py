"""The gains of the correction after the start and after gaps, for a whole part of a record.

Each sample's gains follow from the doubt G that the sample before left, so they seem to need a loop
over the samples. But a filter forgets. So many places are worked on at once, each from the G that
stands before it for now. A sample is *stale* while it has not been worked out from that G, and a
sample whose own G changes makes the next one stale. The work is done when none is.
"""

import numpy as np

from ...core.checks import Array
from ..residuals import KalmanFilters
from .gain_table import Gains, GainTable, same_doubt

_APART = 4
"""How far apart the places start in the first round. That doubles with each one."""

_FEWEST = 8
"""With fewer places than this, one alone is hardly slower, and needs no further round."""

_PATIENCE = 512
"""A round is cut short only after so many steps, or as many as the places are apart."""

_LASTING = 0.9
"""A doubt that keeps this share of its size over half as many has stopped fading."""


def find_gains(filters: KalmanFilters, G: Array, missing: Array) -> tuple[Gains, Array]:
    """The gains, and the last G."""
    samples, gaps = len(missing), np.flatnonzero(missing.any(axis=1))
    if len(gaps) == samples and (missing == missing[0]).all():
        mix, gain, after, lost = filters.correction(G, missing[0])
        if same_doubt(after, G).all():  # as it is once a sensor has been silent for a while
            return Gains(gaps, np.zeros(samples, dtype=int), mix, gain, lost), after
    table, apart = GainTable(filters, G, missing, gaps), _APART
    while table.stale.any():
        unfinished = _work_round(table, apart)
        apart = 2 * apart if 2 * apart * _FEWEST <= samples else samples
        for start, stop in unfinished:
            _spread_lasting(table, start, stop, apart)
    return table.result()


def _work_round(table: GainTable, apart: int) -> list[tuple[int, int]]:
    """Work from the first stale sample of each so many up to the next such, all in step.

    That leaves the seams stale, until the places are further apart than the filter remembers.
    The result is the stretches that were too long for this round.
    """
    stale = np.flatnonzero(table.stale)
    at = stale[np.diff(stale // apart, prepend=-1) > 0]
    ends, stale = np.append(at[1:], table.samples), np.append(stale, table.samples)
    for _ in range(max(apart, _PATIENCE)):
        changed, at = table.work_out(at), at + 1
        at = np.where(changed, at, stale[np.searchsorted(stale, at)])
        at, ends = at[at < ends], ends[at < ends]
        if not len(at):
            break
    return list(zip(at.tolist(), ends.tolist(), strict=True))


def _spread_lasting(table: GainTable, start: int, stop: int, apart: int) -> None:
    """Where a doubt has stopped fading, guess that it lasts, so that more places can start from it.

    Regular gaps can keep alive a doubt that they are too small to raise from none.
    """
    if table.size(start - 1) > _LASTING * table.size(max(start - _PATIENCE // 2, 0)):
        table.guess(np.arange((start // apart + 1) * apart, stop, apart), like=start)
