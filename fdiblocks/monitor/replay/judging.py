"""The tests of one residual along a record."""

import numpy as np

from ...core import compiled
from ...core.checks import Array
from ..tests import HANDOVER, Averages, Tests


def judge_record(
    tests: Tests, state: Averages, r: Array, lost: Array
) -> tuple[Averages, Array, Array]:
    """`Tests.judge` for a stack of one, with r of shape (q, samples)."""
    if not compiled.loops or state.means.shape[1] > compiled.loops.MOST_MEANS:
        state, (level,), (confirmed,) = tests.judge(state, r[None], lost[None])
        return state, level, confirmed
    limits = tests.limits[0], tests.confirmation[0], tests.ceiling[0], HANDOVER
    means, power, level, confirmed = compiled.loops.judge(
        r, lost.astype(float), tests.memories, *limits, state.means[0], state.power[0]
    )
    return Averages(means[None], np.array([power])), level, confirmed
