import base64
import csv
import html
import json
import re
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from monitor_records import faulty
from support import random_model, shared_data

import fdiblocks as fdi
from fdiblocks.cli import main

pytestmark = pytest.mark.filterwarnings("default::fdiblocks.FDIWarning")

MODEL = random_model(0, 0.5, n=3, q=0)
INPUTS, OUTPUTS = ["valve", "fuel"], ["flow, kg/s", "=1+1", "température"]
COLUMNS = ["--inputs", *INPUTS, "--outputs", *OUTPUTS]


def command(*words):
    try:
        return main([str(word) for word in words])
    except SystemExit as stop:
        return stop.code


def write(path, samples, seed, sizes=None):
    record = np.hstack(faulty(MODEL, samples, seed, sizes or {}, samples // 2))
    time = pd.Index(100 + 0.5 * np.arange(samples), name="time")
    pd.DataFrame(record + 50, time, INPUTS + OUTPUTS).to_csv(path)


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("logs")
    write(folder / "healthy.csv", 4000, 0)
    write(folder / "later.csv", 2000, 1)
    write(folder / "biased.csv", 2000, 2, {3: 5.0})
    write(folder / "tiny.csv", 1, 3)
    assert command("fit", folder / "healthy.csv", *COLUMNS, "--out", folder / "monitor.json") == 0
    return folder


@pytest.fixture(autouse=True)
def _among_the_files(files, monkeypatch):
    monkeypatch.chdir(files)


def test_a_healthy_log_exits_with_0(capsys):
    assert command("check", "monitor.json", "later.csv") == 0
    assert "No fault found in 2000 samples" in capsys.readouterr().out


def test_a_fault_exits_with_1_and_is_written_in_the_logs_own_time(tmp_path, capsys):
    for _ in range(2):
        assert command("check", "monitor.json", "biased.csv", "--out", tmp_path / "new") == 1
    assert "Fault in '=1+1' of size" in capsys.readouterr().out
    (event,) = json.loads((tmp_path / "new/events.json").read_text())["events"]
    assert (event["onset"], event["suspects"], event["end"]) == (600, ["=1+1"], None)
    assert event["size"] == pytest.approx(5, rel=0.05)
    (row,) = csv.DictReader((tmp_path / "new/events.csv").read_text().splitlines())
    assert (row["detection"], row["suspects"], row["end"]) == ("600.0", "'=1+1", "")


@pytest.mark.parametrize(
    "words",
    [
        ["healthy.csv", "--inputs", "valve,fuel", "--outputs", "3-5"],
        ["healthy.csv", "--inputs", "1", "2", "--outputs", "3,4,5", "--calibrate", "later.csv"],
        ["later.csv", "healthy.csv", *COLUMNS],
    ],
)
def test_fit_takes_lists_ranges_and_several_logs(tmp_path, capsys, words):
    assert command("fit", *words, "--false-alarm", 0.02, "--out", tmp_path / "m.json") == 0
    assert "Smallest steps" in capsys.readouterr().out
    monitor = fdi.Monitor.load(tmp_path / "m.json")
    assert (monitor.input_names, monitor.output_names) == (INPUTS, OUTPUTS)
    assert (monitor.dt, monitor.false_alarm) == (0.5, 0.02)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["fit", "healthy.csv", *COLUMNS, "--out", "healthy.csv"], "left as it is"),
        (["fit", "healthy.csv", *COLUMNS, "--false-alarm", "5"], "between 0 and 1"),
        (["fit", "healthy.csv", "--outputs", "speed"], "no column 'speed'"),
        (["fit", "absent.csv", *COLUMNS], "absent.csv"),
        (["fit", "tiny.csv", *COLUMNS], "samples"),
        (["check", "monitor.json", "biased.csv", "--events", "later.csv"], "left as it is"),
        (["check", "monitor.json", "biased.csv", "--events", "monitor.json"], "left as it is"),
        (["check", "monitor.json", "biased.csv", "--events", "e.txt"], ".csv or .json"),
        (["check", "later.csv", "monitor.json"], "not a saved monitor"),
        (["check", "monitor.json", "tiny.csv"], "too few"),
        (["check", "monitor.json", "later.csv", "--out", "tiny.csv"], "is a file"),
        (["check", "monitor.json"], "required: log"),
        (["fit", "healthy.csv", *COLUMNS, "--false-alarm", "x"], "invalid float"),
        (["fit", "healthy.csv", *COLUMNS, "--dt", "0.1"], "or --no-time"),
    ],
)
def test_bad_input_is_one_line_and_changes_no_file(files, capsys, words, cause):
    before = {path: path.read_bytes() for path in files.iterdir()}
    assert command(*words) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert cause in line
    assert {path: path.read_bytes() for path in files.iterdir()} == before


def test_check_recommends_adapt_for_a_noisier_day_and_then_finds_no_fault(tmp_path, capsys):
    frame, log = pd.read_csv("later.csv"), tmp_path / "noisy.csv"
    frame["température"] += np.random.default_rng(0).normal(0, 0.5, len(frame))
    frame.to_csv(log, index=False)
    assert command("check", "monitor.json", log) == 1
    assert re.search("Noisier.*'température'.*with --adapt", capsys.readouterr().out)
    assert command("fit", "healthy.csv", *COLUMNS, "--adapt", "--out", tmp_path / "m.json") == 0
    assert command("check", tmp_path / "m.json", log) == 0
    assert "Noisier" in capsys.readouterr().out


def test_results_are_written_before_anything_is_printed(tmp_path, monkeypatch):
    def closed(*lines, **options):
        raise BrokenPipeError

    pd.read_csv("biased.csv").drop(index=5).to_csv(tmp_path / "noted.csv", index=False)
    monkeypatch.setattr("builtins.print", closed)
    command("check", "monitor.json", tmp_path / "noted.csv", "--events", tmp_path / "e.json")
    assert len(json.loads((tmp_path / "e.json").read_text())["events"]) == 1


def test_a_real_log_without_names_or_times(tmp_path):
    table = np.loadtxt(shared_data("winding.dat"))
    first, rest, monitor = tmp_path / "first.dat", tmp_path / "rest.dat", tmp_path / "m.json"
    np.savetxt(first, table[:1750])
    columns = "--inputs", "0-4", "--outputs", "5", "6", "--dt", 0.1
    assert command("fit", first, *columns, "--out", monitor) == 0
    for bias, code in (0, 0), (1, 1):
        table[2100:, 5] += bias
        np.savetxt(rest, table[1750:])
        assert command("check", monitor, rest) == code


def test_the_report_holds_the_diagram_the_plots_and_names_as_text(tmp_path):
    name, log, monitor = '<b>"$x^$', tmp_path / "log.csv", tmp_path / "m.json"
    for source, words in (
        ("healthy.csv", ["fit", log, "--inputs", "1-2", "--outputs", "3-5", "--out", monitor]),
        ("biased.csv", ["check", monitor, log, "--out", tmp_path]),
    ):
        pd.read_csv(source).rename(columns={"=1+1": name}).to_csv(log, index=False)
        assert command(*words) == (source == "biased.csv")
    page = (tmp_path / "report.html").read_text("utf-8")
    assert "<b>" not in page
    assert f"<td>{name}</td>" in html.unescape(page)
    assert re.findall(r'src="([^;]*)', page) == ["data:image/png"] * 2 + ["data:image/svg+xml"]
    drawing = base64.b64decode(re.findall(r'svg\+xml;base64,([^"]*)', page)[0]).decode()
    assert all(word in drawing for word in ("Replay", "Monitor", "suspects"))
    assert all(words in page for words in ("1 event", "Smallest steps", f"numpy {np.__version__}"))
    (tmp_path / "report.html").write_text("my own page")
    assert command(*words) == 2
    assert (tmp_path / "report.html").read_text() == "my own page"


def test_events_keep_the_logs_times_when_its_clock_is_a_little_off(tmp_path):
    frame = pd.read_csv("biased.csv")
    frame.assign(time=frame.time * 1.004).to_csv(tmp_path / "log.csv", index=False)
    assert command("check", "monitor.json", tmp_path / "log.csv", "--events", tmp_path / "e.json")
    (event,) = json.loads((tmp_path / "e.json").read_text())["events"]
    assert event["detection"] == pytest.approx(600 * 1.004)


def test_jittery_stamps_make_no_fault(tmp_path):
    frame = pd.read_csv("later.csv")
    frame["time"] += np.random.default_rng(0).uniform(-0.1, 0.1, len(frame))
    frame.to_csv(tmp_path / "log.csv", index=False)
    assert command("check", "monitor.json", tmp_path / "log.csv") == 0


def test_check_imports_nothing_for_a_report_or_a_design():
    script = (
        "import sys, fdiblocks.cli; fdiblocks.cli.main(['check', 'monitor.json', 'biased.csv']); "
        "heavy = {'bdsim', 'matplotlib', 'control', 'pygraphviz', 'scipy', 'fdiblocks.model'}; "
        "sys.exit(sorted(heavy & {*sys.modules}) or 0)"
    )
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0


def test_declaring_the_commands_imports_nothing_heavy():
    script = "import sys, fdiblocks.commands.logs; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0


def test_dead_sensors_are_not_health_but_a_long_pause_is_no_error(capsys):
    frame = pd.read_csv("later.csv")
    frame.assign(time=frame.time + 1e4 * (frame.index > 999)).to_csv("paused.csv", index=False)
    assert command("check", "monitor.json", "paused.csv") == 0
    frame.loc[10:, OUTPUTS] = np.nan
    frame.to_csv("dead.csv", index=False)
    assert command("check", "monitor.json", "dead.csv") == 2
    assert "of its 2000 rows could be tested" in capsys.readouterr().err


@pytest.mark.parametrize("periods", [(0.5, 1.0), (1.0, 0.5)])
def test_fit_takes_files_of_other_periods_and_letter_case_in_any_order(tmp_path, periods):
    rng, paths = np.random.default_rng(0), [tmp_path / "a.csv", tmp_path / "b.csv"]
    for path, period, name in zip(paths, periods, ["level", "LEVEL"], strict=True):
        columns = {"time": period * np.arange(600), name: rng.normal(size=600)}
        pd.DataFrame(columns).to_csv(path, index=False)
    assert command("fit", *paths, "--outputs", "level", "--out", tmp_path / "m.json") == 0
    monitor = fdi.Monitor.load(tmp_path / "m.json")
    assert (monitor.dt, monitor.output_names) == (1.0, ["level"])
