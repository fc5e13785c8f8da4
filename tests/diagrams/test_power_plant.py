import runpy
from argparse import Namespace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from support import ROOT, load_study, shared_data

import fdiblocks as fdi
from fdiblocks.cases.power_plant import GROUPS, NAMED_ALONE
from fdiblocks.plants.power_plant import PERIOD, power_plant

STUDY = runpy.run_path(str(ROOT / "diagrams" / "power_plant.py"))["study"]


def campaign(bd, runs, sizes=STUDY.faults, expected=STUDY.expected):
    return fdi.Campaign(bd, STUDY.T, runs, 2, onset=STUDY.onset, expected=expected).run(sizes)


@pytest.fixture(scope="module")
def simulated():
    return STUDY.diagram()[0]


def test_both_schemes_place_every_fault_in_its_group(simulated):
    result = campaign(simulated, 200)
    assert list(result.healthy["scheme"]) == ["observers", "kalman"]
    assert (result.healthy["alarmed"] <= 0.01).all()
    assert list(result.faults["fault"].unique()) == power_plant().fault_names
    assert (result.faults["isolated"] >= 0.99).all()
    assert (result.faults["misnamed"] <= 0.01).all()


def test_the_groups_are_those_that_no_test_could_safely_split():
    distances = fdi.fault_distances(power_plant(), 160, sizes=list(STUDY.faults.values()))
    close = {
        frozenset([fault, *(other for other in STUDY.faults if distances[fault, other] < 6)])
        for fault in STUDY.faults
    }
    largest = {group for group in close if not any(group < other for other in close)}
    assert {group for group in largest if len(group) > 1} == set(map(frozenset, GROUPS))


def test_larger_biases_are_named_alone(simulated):
    assert (campaign(simulated, 200, NAMED_ALONE, {}).faults["isolated"] >= 0.99).all()


def test_the_real_record_is_replayed_and_its_faults_isolated():
    path = shared_data("powerplant.dat")
    bd = STUDY.diagram(Namespace(data=path, fit=None))[0]
    result = campaign(bd, 1)
    assert not result.healthy["alarmed"].any()
    assert (result.faults["isolated"] == 1).all()
    assert (campaign(bd, 1, NAMED_ALONE, {}).faults["isolated"] == 1).all()
    shown = fdi.run_batch(bd, 200 * PERIOD, 1, 0, [bd["sensors"].u_meas, bd["sensors"].y])
    assert_allclose(shown.y[0, 1:], np.loadtxt(path)[:, 1:9])


def test_the_output_observers_name_a_tenth_of_the_mean_and_have_the_lectures_poles():
    study = load_study("power_plant_observers")
    bd = study.diagram()[0]
    for member in bd["bank"].generator:
        assert_allclose(np.sort(member.poles.real), [0, 0.1, 0.2], atol=1e-6)
    result = campaign(bd, 200, study.faults, {})
    assert result.healthy["alarmed"].item() <= 0.01
    assert (result.faults["isolated"] >= 0.99).all()


def test_a_replayed_record_is_studied_once_and_with_no_plant_to_change(tmp_path, capsys):
    flags = ["--data", str(shared_data("powerplant.dat")), "--fault", "none"]
    load_study("power_plant_observers").main([*flags, "--out", str(tmp_path)], job="study")
    printed = capsys.readouterr().out
    assert "Healthy runs" in printed
    assert "may move" not in printed


def test_fit_needs_a_record():
    with pytest.raises(ValueError, match="--data"):
        STUDY.diagram(Namespace(data=None, fit=140))
