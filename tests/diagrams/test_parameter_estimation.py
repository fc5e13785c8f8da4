import numpy as np
import pytest
from support import load_study

import fdiblocks as fdi

STUDY = load_study("parameter_estimation")


@pytest.fixture(scope="module")
def bd():
    return STUDY.diagram()[0]


def test_each_fault_is_named_alone_and_both_together(bd):
    faults = dict(STUDY.faults) | {("leak", "gain"): (0.02, -0.05)}
    result = fdi.Campaign(bd, STUDY.T, 200, 2, onset=STUDY.onset).run(faults)
    assert result.healthy.alarmed.item() <= 0.01
    assert result.faults.isolated.min() >= 0.99
    assert result.faults.misnamed.max() <= 0.01


@pytest.mark.parametrize(("fault", "change"), [("leak", [-0.02, 0]), ("gain", [0, -0.05 * 0.2])])
def test_the_change_of_the_parameters_is_the_size_of_the_fault(bd, fault, change):
    bd["faults"].set_param("profiles", {fault: fdi.Step(STUDY.onset, STUDY.faults[fault])})
    r = fdi.run_batch(bd, STUDY.T, 50, 0, [bd["estimator"].r]).y
    bd["faults"].set_param("profiles", {})
    assert np.allclose(r[:, -1].mean(axis=0), change, atol=0.001)
