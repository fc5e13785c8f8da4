"""The three tanks' runs bear out the analysis. The full figures are a benchmark's."""

import numpy as np
import pytest
from support import load_study

import fdiblocks as fdi
from fdiblocks.cases import three_tanks as case
from fdiblocks.plants.three_tanks import steady_levels


def test_each_fault_is_named_with_the_group_that_the_equations_predict():
    study = load_study("three_tanks")
    campaign = fdi.Campaign(study.diagram()[0], 260, 2, onset=180, draw_parameters=True)
    found = campaign.run(study.faults).confusion
    groups = ["leak1", "pump1"], ["leak2", "clog20", "pump2"]
    expected = {fault: fault for fault in ["healthy", *study.faults]}
    expected |= {fault: ", ".join(group) for group in groups for fault in group}
    assert list(zip(found["fault"], found["verdict"], strict=True)) == list(expected.items())


def test_the_set_points_sweep_the_flow_from_100_to_60_percent():
    rig = case.uncertain_rig()
    for t, share in (0, 1), (600, 0.6), (1200, 1):
        levels = case.set_points(rig)(np.array([t]))
        assert levels == pytest.approx(steady_levels(share * rig.u0)[:2], rel=1e-5)
