"""Diagrams as bdedit stores them: every argument a plain value or a text."""

import json
import pydoc

import bdsim
import control as ct
import numpy as np
import pytest
from numpy.testing import assert_array_equal
from support import ROOT, run

import fdiblocks as fdi
from fdiblocks import blocks

DEDICATED = ROOT / "diagrams" / "dedicated.bd"


def test_the_dedicated_scheme_names_two_sensors_and_needs_no_eval(sim):
    bd = bdsim.bdload(sim.blockdiagram(), DEDICATED, allow_eval=False)
    bd.compile()
    t, suspects = run(bd, 10, bd["decoder"].suspects)
    assert_array_equal(suspects, t[:, None] > np.array([2, np.inf, 3.5]) - 1e-6)
    assert fdi.run_batch(bd, 10, 2, 0, [bd["decoder"].suspects]).y[1, -1].tolist() == [1, 0, 1]


def test_it_runs_once_bdedit_has_turned_each_value_into_text(sim, tmp_path):
    stored = json.loads(DEDICATED.read_text("utf-8"))
    for block in stored["blocks"]:
        block["parameters"] = [[k, v if v is None else str(v)] for k, v in block["parameters"]]
    (edited := tmp_path / "edited.bd").write_text(json.dumps(stored))
    bd = bdsim.bdload(sim.blockdiagram(), edited, allow_eval=True)
    bd.compile()
    assert run(bd, 4, bd["decoder"].suspects)[1][-1].tolist() == [1, 0, 1]


def test_a_model_and_a_generator_are_taken_from_the_blocks_named(bd):
    stated = bd.MODEL(0.5, 1, 1, dt=0.1, output_names=["level"], sensor_noise=0.04, name="tank")
    assert (stated.model.dt, stated.model.fault_names) == (0.1, ["u[0]", "level"])
    assert bd.KALMAN_S(0.1, "tank", name="filter").model is stated.model
    test = bd.THRESHOLD_S(0.1, false_alarm=0.0027, noise="filter")
    assert test.component.band.upper == pytest.approx(3 * 0.2, rel=1e-3)
    assert bd.MODEL(stated.model).model is stated.model


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda bd: bd.FAULTPLANT("tank"), "no MODEL block of that name comes before"),
        (lambda bd: bd.THRESHOLD(3, noise="nothing"), "no observer block of that name"),
        (lambda bd: bd.MODEL(0.5, 1), "takes A, B and C"),
        (lambda bd: bd.MODEL(fdi.FaultModel(ct.ss(-1, 1, 1, 0)), dt=1), "nothing more"),
        (lambda bd: bd.FAULTSCOPE(1, ["a"], nin=1), "nin is 3 with faults"),
    ],
)
def test_mistakes_in_the_editor_are_explained(bd, mistake, message):
    with pytest.raises(ValueError, match=message):
        mistake(bd)


@pytest.mark.parametrize("text", ["Step(5", "Jump(5, 1)", "Step(at=5)", "Step(5, print(1))", "2"])
def test_a_profile_in_text_is_parsed_and_never_run(bd, capsys, text):
    with pytest.raises(ValueError, match="not a fault profile"):
        bd.FAULTS(fdi.FaultModel(ct.ss(-1, 1, 1, 0)), {0: text})
    assert not capsys.readouterr().out


def test_the_palette_spells_each_group():
    """bdedit titles a group by its file's name, less a final s."""
    files = {getattr(blocks, name).__module__ for name in blocks.__all__ if name.isupper()}
    assert not [file for file in files if file.endswith("ss") or "_" in file]


@pytest.mark.parametrize("name", ["THRESHOLD_S", "UIO", "FAULTPLANT", "DELAY", "FAULTSCOPE"])
def test_help_starts_with_the_ports_and_every_argument(bd, sim, name):
    wanted = [*sim.block_library[name]["params"], *(getattr(blocks, name).outlabels or ())]
    for block in getattr(blocks, name), getattr(bd, name):
        screen = pydoc.plain(pydoc.render_doc(block)).partition("Method resolution order")[0]
        assert screen.count("\n") < 30
        assert all(f" {word}" in screen for word in wanted)
        assert "numpy" not in screen
