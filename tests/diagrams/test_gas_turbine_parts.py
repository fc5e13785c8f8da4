import numpy as np
import pytest
from support import load_study

import fdiblocks as fdi
from fdiblocks.cases.gas_turbine_parts import differences

STUDY = load_study("gas_turbine_parts")


@pytest.fixture(scope="module")
def bd():
    return STUDY.diagram()[0]


def test_the_parts_agree_with_the_one_block_plant_under_large_faults(bd):
    sizes = STUDY.faults.items()
    steps = {fault: fdi.Step(2 * k + 2, 5 * size) for k, (fault, size) in enumerate(sizes)}
    assert 0 < np.abs(differences(bd, 20, steps, STUDY.max_step)).max() < 0.05


def test_each_fault_is_named(bd):
    campaign = fdi.Campaign(bd, STUDY.T, 100, 2, onset=STUDY.onset, max_step=STUDY.max_step)
    result = campaign.run(STUDY.faults)
    assert result.healthy.alarmed.item() <= 0.01
    assert result.faults.isolated.min() >= 0.99
    assert result.faults.misnamed.max() <= 0.01
