"""Whatever happens, the exit code 1 means that a fault was found."""

import os
import subprocess
import sys

import control as ct
import numpy as np
import pytest

import fdiblocks as fdi
from fdiblocks import cli


@pytest.fixture
def check(tmp_path):
    system = ct.ss(0.5, 1, [[1], [2]], 0, 1, inputs="valve", outputs=["Δp", "flow"])
    fdi.design_monitor(fdi.FaultModel(system, sensor_noise=1)).save(tmp_path / "m.json")
    rows = np.random.default_rng(0).normal(size=(200, 3)) * [0, 1, 1]
    rows[100:, 1] += 20
    log = tmp_path / "log.csv"
    np.savetxt(log, rows, delimiter=",", header="valve,Δp,flow", comments="", encoding="utf-8")
    return ["check", str(tmp_path / "m.json"), str(log), "--events", str(tmp_path / "events.csv")]


def test_a_console_that_lacks_a_letter_loses_no_result(check, tmp_path):
    environment = os.environ | {"PYTHONIOENCODING": "cp1252"}
    command = [sys.executable, "-m", "fdiblocks", *check]
    done = subprocess.run(command, capture_output=True, env=environment)
    assert done.returncode == 1
    assert rb"Fault in '\u0394p'" in done.stdout
    assert "Δp" in (tmp_path / "events.csv").read_text("utf-8-sig")


@pytest.mark.parametrize("crash", [MemoryError, ZeroDivisionError, ImportError])
def test_a_crash_has_an_exit_code_of_its_own(check, crash, monkeypatch, capsys):
    def run(*arguments):
        raise crash

    monkeypatch.setattr(fdi.Monitor, "run", run)
    assert cli.main(check) == 3
    assert crash.__name__ in capsys.readouterr().err
