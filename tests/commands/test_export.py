"""`fdiblocks export`, and the manual's way from a log to a running C program."""

import re
import shlex
from pathlib import Path

import numpy as np
import pytest
from exported import call, needs_compiler
from fmpy.validation import validate_fmu
from monitor_records import faulty, simulate
from support import ROOT, random_model
from uncertain_plants import motor

import fdiblocks as fdi
from fdiblocks.cli import main

SAVED = ROOT / "tests" / "monitor" / "version_1.json"


@needs_compiler
@pytest.mark.filterwarnings("default::fdiblocks.FDIWarning")
def test_the_manual_leads_from_a_log_to_a_program_that_names_the_fault(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    model, page = random_model(0, 1.0, n=2, m=1, p=2, q=0), (ROOT / "docs/export.md").read_text()
    healthy, rows = (
        np.hstack(simulate(model, 1500, 0)),
        np.hstack(faulty(model, 200, 1, {2: 9}, 99)),
    )
    np.savetxt("healthy.csv", healthy, delimiter=",", header="valve,level,flow", comments="")
    np.savetxt("rows.csv", rows, delimiter=",")
    Path("main.c").write_text(re.search(r"```c\n(.*?)```", page, re.S)[1])
    printed = b""
    for line in "".join(re.findall(r"```sh\n(.*?)```", page, re.S)).splitlines():
        if line.startswith("fdiblocks"):
            assert main(shlex.split(line)[1:]) == 0
        else:
            printed += call("sh", "-c", line, folder=tmp_path)

    monitor = fdi.Monitor.load("monitor.json")
    suspects = np.argwhere(monitor.run(rows[:, :1], rows[:, 1:]).suspects)
    lines = printed.decode().splitlines()
    assert lines == [f"{k} s: suspect {monitor.fault_names[i]}" for k, i in suspects]
    assert lines[-1] == "199 s: suspect flow"
    assert validate_fmu("monitor.fmu") == []


def test_name_starts_the_names_in_c(tmp_path, capsys):
    assert main(["export", str(SAVED), "--to", "c", "--out", str(tmp_path), "--name", "rig"]) == 0
    assert "void rig_init(rig_state" in (tmp_path / "rig.h").read_text()
    assert "rig.c" in capsys.readouterr().out


def test_bad_input_gets_one_line_and_writes_nothing(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    fdi.design_monitor(motor().plant, dt=0.01, pairs=False).save("motor.json")
    for words, cause in [
        ("motor.json --to c --out rig", "nonlinear or uncertain plant cannot be exported"),
        ("motor.json --to fmu --out rig.fmu", "Python functions"),
        ("absent.json --to c --out rig", "absent.json"),
        ("SAVED --to c --out rig --name 1", "letters, digits"),
        ("SAVED --to fmu --out rig.fmu --name rig", "--name is for C"),
        ("SAVED --to fmu --out motor.json", "left as it is"),
    ]:
        with pytest.raises(SystemExit, match="2"):
            main(["export", *(str(SAVED) if word == "SAVED" else word for word in words.split())])
        (line,) = capsys.readouterr().err.splitlines()
        assert cause in line
    assert [path.name for path in tmp_path.iterdir()] == ["motor.json"]
