"""The compiled tests of a residual give what `Tests.judge` gives."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from fdiblocks.monitor.replay.judging import judge_record
from fdiblocks.monitor.tests import Tests


@pytest.mark.parametrize("samples", [1, 2, 6001])
@pytest.mark.parametrize("q", [1, 5])
@pytest.mark.parametrize("means", [0, 1, 3, 4, 5])
def test_through_faults_of_every_size_and_lost_channels(loops, means, q, samples):
    rng = np.random.default_rng(means)
    memories = np.append(4.0 ** np.arange(1, means + 1), 16)
    limits = rng.uniform(2, 4, (1, means + 2))
    tests = Tests(memories, np.array([q]), np.array([9.0]), limits, 3 * limits)
    # Each size is caught by another test, which then keeps it from the slower ones.
    sizes = np.repeat([0, 0.3, 0, 0.6, 1.2, 0, 2.5, -2.5, 0, 30, 1e90, 0, 0], 500)[:samples]
    r, lost = rng.normal(size=(q, samples)) + sizes, rng.integers(q, size=samples)
    start = tests.start()._replace(means=rng.normal(0, 0.1, (1, means, q)))
    state, level, confirmed = judge_record(tests, start, r, lost)
    expected, (its_level,), (its_confirmed,) = tests.judge(start, r[None], lost[None])
    assert_allclose(level, its_level, rtol=1e-10)
    assert np.array_equal(confirmed, its_confirmed)
    assert_allclose(state.means, expected.means, atol=1e-12)
    assert_allclose(state.power, expected.power, rtol=1e-10)
