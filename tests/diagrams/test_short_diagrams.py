"""The lecture's plain block schemes."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from support import load_study, run

import fdiblocks as fdi

NAMING = ["parity", "dedicated", "generalized", "banks", "monitor"]


@pytest.mark.parametrize("script", ["luenberger", "uio", "kalman", *NAMING])
def test_faults_are_caught_and_healthy_runs_stay_quiet(script):
    study = load_study(script)
    result = fdi.Campaign(study.diagram()[0], study.T, 200, 2, onset=study.onset).run(study.faults)
    fooled = result.healthy.scheme == "luenberger alarm"  # by the disturbance, as intended
    assert (result.healthy.alarmed[~fooled] <= 0.01).all()
    assert (result.healthy.alarmed[fooled] == 1).all()
    assert result.faults.missed.max() <= 0.01
    if script in NAMING:
        assert result.faults.isolated.min() >= 0.99


def pair(script, faults):
    study = load_study(script)
    campaign = fdi.Campaign(study.diagram()[0], study.T, 200, 2, onset=study.onset)
    verdicts = campaign.run({faults: tuple(study.faults[name] for name in faults)}).confusion
    return verdicts[verdicts.fault != "healthy"].set_index("verdict")["runs"].to_dict()


def test_the_dedicated_scheme_names_two_sensors_at_once_and_the_generalized_one_cannot():
    assert pair("dedicated", ("y1", "y3")) == {"y1, y3": 200}
    assert pair("generalized", ("u1", "u3")) == {"unknown": 200}


def test_the_uio_from_stock_blocks_equals_the_block():
    bd, plotted = load_study("uio").diagram()
    bd["faults"].set_param("profiles", {"actuator": fdi.Step(2, 0.1)})
    _, block, stock = run(bd, 10, *(port for port, names in plotted.values()))
    assert np.abs(block).max() > 0.1
    assert_allclose(stock[1:], block[1:], atol=1e-12)
