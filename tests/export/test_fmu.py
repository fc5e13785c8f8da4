"""The FMU, as FMPy reads, checks and runs it."""

import dataclasses
import zipfile
from pathlib import Path

import fmpy
import numpy as np
import pytest
from exported import (
    AWKWARD,
    STRICT,
    assert_same,
    call,
    eventful,
    needs_compiler,
    random_monitor,
    run_table,
)
from fmpy.fmi1 import FMICallException
from fmpy.validation import validate_fmu

import fdiblocks as fdi
from fdiblocks.export import export_fmu

pytestmark = needs_compiler

SAVED = fdi.Monitor.load(Path(__file__).parents[1] / "monitor" / "version_1.json")


@pytest.fixture(scope="module")
def case(tmp_path_factory):
    """The FMU's file, FMPy's input, the names of the outputs and what Python finds."""
    model, monitor = random_monitor(6, "adapt")
    path = export_fmu(monitor, tmp_path_factory.mktemp("fmu") / "2nd rig.fmu")
    u, y = eventful(model, monitor, 6, episodes=3)
    columns = [0.1 * np.arange(len(y)), *u.T, *y.T]
    signals = np.rec.fromarrays(columns, names=["time", *model.input_names, *model.output_names])
    outputs = ["missing", "statistic", "alarm", "status"]
    outputs += [f"suspect.{name}" for name in model.fault_names]
    return str(path), signals, outputs, run_table(monitor, u, y)


@pytest.mark.parametrize("steps_a_sample", [1, 3])
def test_fmpy_validates_it_and_gets_pythons_results(case, steps_a_sample):
    path, signals, outputs, expected = case
    assert validate_fmu(path) == []
    options = {"stop_time": 0.1 * len(signals), "output_interval": 0.1 / steps_a_sample}
    result = fmpy.simulate_fmu(path, input=signals, **options)
    table = np.column_stack([result[name] for name in outputs])
    assert table[0, 3] == fdi.Status.NO_DATA
    assert_same(table[1::steps_a_sample], expected)
    assert expected[:, 0].any()
    assert expected[:, 4:].any()


def test_a_tool_can_go_back_reset_and_is_told_of_wrong_steps(case, tmp_path, capfd):
    path, signals, _, expected = case
    description = fmpy.read_model_description(path)
    fmu = fmpy.instantiate_fmu(fmpy.extract(path, tmp_path), description)
    references = {each.name: each.valueReference for each in description.modelVariables}

    def statistics(samples):
        for k in samples:
            fmu.setReal([references[name] for name in signals.dtype.names[1:]], [*signals[k]][1:])
            fmu.doStep(0.1 * k, 0.1)
            yield from fmu.getReal([references["statistic"]])

    first = list(statistics(range(30)))
    saved = fmu.getFMUState()
    second = list(statistics(range(30, 60)))
    assert first + second == pytest.approx(expected[:60, 1])
    fmu.setFMUState(saved)
    fmu.freeFMUState(saved)
    assert list(statistics(range(30, 60))) == second
    fmu.reset()
    assert list(statistics(range(30))) == first

    with pytest.raises(FMICallException):
        fmu.doStep(3.0, 0.2)
    assert "a new sample every 0.1 s" in capfd.readouterr().out
    fmu.doStep(3.0, 0.07), fmu.doStep(3.07, 0.07)
    assert "miss the sampling times" in capfd.readouterr().out
    for read in fmu.getReal, fmu.getInteger, fmu.getBoolean:
        with pytest.raises(FMICallException):
            read([len(references)])
    fmu.freeInstance()


def test_the_sources_build_with_and_without_the_standards_headers(case, tmp_path):
    fmpy.extract(case[0], tmp_path)
    (build,) = fmpy.read_model_description(case[0]).buildConfigurations
    files = build.sourceFileSets[0].sourceFiles
    for headers in [], ["-I", Path(fmpy.__file__).with_name("c-code")]:
        call("cc", *STRICT, *headers, "-fsyntax-only", *files, folder=tmp_path / "sources")


@pytest.mark.parametrize(
    ("compiler", "cause", "names"),
    [("absent", "no C compiler was found", AWKWARD[:7]), ("false", "false failed", AWKWARD[7:])],
)
def test_without_a_compiler_it_says_so_and_names_stay_text(
    tmp_path, monkeypatch, compiler, cause, names
):
    monitor = dataclasses.replace(
        SAVED, input_names=names[:1], output_names=names[1:4], fault_names=names[4:]
    )
    monkeypatch.setenv("CC", compiler)
    with pytest.warns(fdi.FDIWarning, match=f"no binary, since.*{cause}"):
        path = str(export_fmu(monitor, tmp_path / "rig.fmu"))
    assert validate_fmu(path) == []
    assert fmpy.supported_platforms(path) == ["c-code"]
    found = [each.name for each in fmpy.read_model_description(path).modelVariables]
    assert found[4:8] == ["alarm", "status", "statistic", "missing"]
    for name, wanted in zip(found, names[:4], strict=False):
        assert name == {"status": "status (2)"}.get(wanted, wanted) or not wanted.isprintable()


@pytest.mark.filterwarnings("ignore:.*no binary")
def test_only_an_earlier_export_is_replaced(tmp_path, monkeypatch):
    monkeypatch.setenv("CC", "absent")
    first = export_fmu(SAVED, tmp_path / "rig.fmu").read_bytes()
    assert export_fmu(SAVED, tmp_path / "rig.fmu").read_bytes() == first
    (tmp_path / "log.csv").write_text("1,2")
    with zipfile.ZipFile(tmp_path / "plant.fmu", "w") as archive:
        archive.writestr("modelDescription.xml", '<fmiModelDescription generationTool="other"/>')
    for name in "log.csv", "plant.fmu", ".":
        with pytest.raises(ValueError, match="left as it is"):
            export_fmu(SAVED, tmp_path / name)
