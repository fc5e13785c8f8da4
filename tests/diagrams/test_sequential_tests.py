import numpy as np
import pytest
from support import load_study

import fdiblocks as fdi

STUDY = load_study("sequential_tests")


@pytest.fixture(scope="module")
def bd():
    return STUDY.diagram()[0]


def test_the_four_tests_share_one_rate_and_find_a_bias_of_one_deviation(bd):
    result = fdi.Campaign(bd, STUDY.T, 200, 2, onset=STUDY.onset).run(STUDY.faults)
    assert list(result.healthy.scheme) == ["average", "CUSUM", "GLR", "SPRT"]
    assert len({bd[name].arguments["mean_time"] for name in result.healthy.scheme}) == 1
    assert result.healthy.alarmed.max() <= 0.015  # 0.0025 is expected
    assert result.faults.missed.max() <= 0.02


def test_the_cusums_delay_is_that_of_pages_equation_and_the_glr_is_sooner_on_a_large_bias(bd):
    found = fdi.Campaign(bd, 160, 400, 2, onset=40).run({"level": [0.01, 0.04]}).faults
    delay = found.set_index(["scheme", "size"]).detection_delay
    kalman = bd["filter"].generator
    shift = 0.01 * 0.2 / (0.2 + kalman.L.item()) / np.sqrt(kalman.S.item())  # once settled
    samples = fdi.Cusum(0.5, limit=bd["CUSUM"].component.limit).run_length(shift)
    assert delay["CUSUM", 0.01] + 1 == pytest.approx(samples, rel=0.12)
    assert delay["GLR", 0.04] < delay["CUSUM", 0.04] < delay["average", 0.04]
