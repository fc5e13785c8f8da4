"""Limits from healthy records that are far from Gaussian."""

import numpy as np
import pytest

import fdiblocks as fdi


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize(("counts", "rate"), [(0.4, 1e-3), (0.5, 1e-2), (0.7, 1e-3)])
def test_a_quantised_residual_errs_on_the_quiet_side(counts, rate, seed):
    r = np.round(np.random.default_rng(seed).normal(0, counts, 220_000))
    test = fdi.Threshold(healthy=r[:20_000], false_alarm=rate)
    assert test.run(r[20_000:]).alarm.mean() < 1.3 * rate


def test_a_ripple_does_not_blind_a_test():
    r = np.sin(0.21 * np.arange(220_000)) + np.random.default_rng(0).normal(0, 0.2, 220_000)
    test = fdi.Threshold(healthy=r[:20_000], false_alarm=5e-3)
    assert test.run(r[20_000:]).alarm.mean() == pytest.approx(5e-3, rel=0.3)


def test_a_limit_that_rests_on_two_outliers_gets_a_warning():
    r = np.random.default_rng(0).normal(size=20_000)
    r[[7000, 12_000]] = 20
    with pytest.warns(fdi.FDIWarning, match="has outliers"):
        fdi.VarianceCusum(healthy=r, false_alarm=5e-3)
