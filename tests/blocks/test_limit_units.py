"""With noise= or healthy=, a limit counts deviations. One meant in r's units is pointed out."""

import control as ct
import numpy as np
import pytest

import fdiblocks as fdi

RECORD = np.random.default_rng(0).normal(0, 0.1, (2000, 1))
FILTER = fdi.kalman(fdi.FaultModel(ct.ss(-1, 1, 1, 0), process_noise=1e-3, sensor_noise=1e-3))


def test_the_stated_share_of_alarms_is_the_true_one(bd):
    with pytest.warns(fdi.FDIWarning, match="alarms on about 62 % of healthy samples"):
        block = bd.THRESHOLD(0.5, noise=0.01)
    assert block.component.run(RECORD).alarm.mean() == pytest.approx(0.62, abs=0.03)


@pytest.mark.parametrize(
    "make",
    [
        lambda bd: bd.THRESHOLD(fdi.Limits(upper=0.5), healthy=RECORD),
        lambda bd: bd.THRESHOLD_S(0.1, [0.5, 4], noise=[0.01, 1]),
        lambda bd: bd.THRESHOLD(300, noise=100.0**2),
        lambda bd: bd.ADAPTIVETHRESHOLD_S(0.1, 0.1, limit=0.5, noise=0.01),
        lambda bd: bd.MOVINGAVERAGE_S(0.1, 5, limit=0.2, noise=0.01),
        lambda bd: bd.EXPONENTIALAVERAGE_S(0.1, 0.2, limit=0.2, noise=0.01),
        lambda bd: bd.MOVINGAVERAGE(1.0, limit=0.2, noise=FILTER),
        lambda bd: bd.EXPONENTIALAVERAGE(1.0, limit=0.2, noise=FILTER),
        lambda bd: bd.RMS_S(0.1, 5, limit=0.3, noise=0.01),
        lambda bd: bd.CUSUM_S(0.1, 0.05, limit=0.5, noise=0.01),
    ],
)
def test_every_test_whose_units_change_says_so(bd, make):
    with pytest.warns(fdi.FDIWarning, match="counts healthy deviations"):
        make(bd)


@pytest.mark.parametrize("options", [{"limit": 0.5}, {"limit": 3, "noise": 0.01}])
def test_a_sensible_limit_passes_in_silence(bd, recwarn, options):
    bd.THRESHOLD(**options)
    assert not recwarn


def test_a_large_limit_is_ordinary_for_a_sum(bd, recwarn):
    bd.CUSUM_S(bd.clock(1), drift=0.25, limit=12, noise=1.61)
    assert not recwarn
