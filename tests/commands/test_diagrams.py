"""list, run, study and new, as a user types them."""

import re
import runpy
import subprocess
import sys

import pytest

from fdiblocks.cli import main
from fdiblocks.commands.diagrams import diagrams, drawings, labs


@pytest.fixture(autouse=True)
def elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def fails(capsys, *arguments):
    with pytest.raises(SystemExit) as stop:
        main(arguments)
    assert stop.value.code == 2
    return capsys.readouterr().err


def verdicts(printed):
    table = printed.split("Verdicts (times in seconds)\n")[1].split("\n\n")[0]
    return {row.split()[0]: row.split()[-1] for row in table.splitlines()[1:]}


def test_list_names_everything_without_loading_numpy():
    code = (
        "import sys; from fdiblocks.cli import main; main(['list']); print('numpy' in sys.modules)"
    )
    *lines, loaded = subprocess.check_output([sys.executable, "-c", code], text=True).splitlines()
    assert [line.split()[0] for line in lines] == [*diagrams(), *labs(), *drawings()]
    assert all(len(line.split()) > 2 for line in lines)
    assert loaded == "False"


def slow_if_a_case_study(name):
    """Those have tests of their own in tests/diagrams."""
    large = name.startswith(("gas-turbine-", "aircraft", "satellite", "power", "three", "wind"))
    large &= name != "gas-turbine-envelope"
    return pytest.param(name, marks=[pytest.mark.slow] * large)


@pytest.mark.parametrize("name", [*map(slow_if_a_case_study, diagrams())])
def test_every_diagram_has_help_and_runs_from_a_copy(name, tmp_path, monkeypatch, capsys):
    main(["new", name, "copy.py"])
    monkeypatch.setattr(sys, "argv", ["copy.py", "--out", "result", "--plot", "first"])
    study = runpy.run_path("copy.py", run_name="__main__")["study"]
    printed = capsys.readouterr().out
    assert set(study.faults) <= set(printed.split("Verdicts")[1].split())
    assert printed.count("\nSignature") <= 1
    assert (tmp_path / "result" / "copy.png").stat().st_size > 10_000
    assert "Seed 1" in (tmp_path / "result" / "report.html").read_text("utf-8")
    with pytest.raises(SystemExit, match="0"):
        study.main(["--help"])
    assert "--seed" in capsys.readouterr().out


def test_fault_size_and_seed(capsys, tmp_path):
    main(["run", "parity", "--fault", "lower", "--size", "-0.5", "--seed", "7"])
    assert verdicts(capsys.readouterr().out) == {"lower": "lower", "none": "healthy"}
    main(["run", "parity", "--fault", "lower", "--size", "1e-6"])
    assert verdicts(capsys.readouterr().out)["lower"] == "healthy"
    main(["run", "parity", "--fault", "none"])
    assert verdicts(capsys.readouterr().out) == {"none": "healthy"}
    assert (tmp_path / "out" / "parity" / "diagram.svg").exists()


def test_the_report_shows_each_fault_and_the_opened_scheme(tmp_path):
    main(["run", "parity", "--out", "result"])
    names = sorted(path.stem for path in (tmp_path / "result").glob("*.png"))
    assert names == ["parity", "parity_run2_upper", "parity_run3_lower", "parity_run4_none"]
    page = (tmp_path / "result" / "report.html").read_text("utf-8")
    assert page.count("image/png") == 4
    assert "<summary>lower fault of 0.2</summary>" in page
    assert ">Actuators<" in (tmp_path / "result" / "diagram.svg").read_text("utf-8")


def test_faults_at_once(capsys):
    main(["run", "dedicated", "--fault", "y1,y3", "--plot", "first"])
    (row,) = (line for line in capsys.readouterr().out.splitlines() if "0.2, 0.2" in line)
    assert row.endswith(" y1, y3")


def test_study_prints_minimal_faults(capsys, tmp_path):
    main(["study", "parity", "--runs", "30", "--out", "result"])
    printed = capsys.readouterr().out
    table = printed.split("Minimal detectable faults")[1].splitlines()[2:5]
    naming = printed.split("Minimal faults for naming")[1].splitlines()[2:5]
    pairs = [(float(a.split()[1]), float(b.split()[1])) for a, b in zip(table, naming, strict=True)]
    assert all(seen <= named < 0.2 for seen, named in pairs)
    assert any(seen < named for seen, named in pairs)
    assert [row.split()[0] for row in table] == ["pump", "upper", "lower"]
    assert all(0.002 < float(row.split()[1]) < 0.1 for row in table)
    assert "Minimal detectable" in (tmp_path / "result" / "report.html").read_text("utf-8")


def test_a_copy_takes_another_plant(capsys, tmp_path):
    main(["new", "monitor", "mine.py"])
    script = (tmp_path / "mine.py").read_text()
    start, stop = script.index("A = [["), script.index("DISCRETE =")
    own = "A = [[0, 1], [-4, -1]]\nB = [[0], [2]]\nC = [[1, 0], [0, 1]]\n"
    (tmp_path / "mine.py").write_text(script[:start] + own + script[stop:])
    main(["run", "mine.py"])
    expected = {"u[0]": "u[0]", "y[0]": "y[0]", "y[1]": "y[1]", "none": "healthy"}
    assert verdicts(capsys.readouterr().out) == expected


def edited(tmp_path, name, old, new):
    main(["new", name, "mine.py"])
    script = (tmp_path / "mine.py").read_text()
    assert old in script
    (tmp_path / "mine.py").write_text(script.replace(old, new))


def test_the_template_takes_a_noise_for_each_sensor_and_a_size_for_each_fault(capsys, tmp_path):
    lists = "NOISE, SIZE = [0.01, 0.02, 0.01], [1, 2, 0.5, 0.6, 0.7]\nsystem ="
    edited(tmp_path, "monitor", "system =", lists)
    main(["run", "mine.py", "--fault", "y[1]"])
    printed = capsys.readouterr().out
    assert verdicts(printed)["y[1]"] == "y[1]"
    assert re.search(r"y\[1\] +0\.6 +30 ", printed)


def test_what_wire_prints_reaches_the_report(capsys, tmp_path):
    edited(tmp_path, "kalman", "    return {", "    print('From rig 7.')\n    return {")
    main(["run", "mine.py", "--fault", "none"])
    assert capsys.readouterr().out.count("From rig 7.") == 1
    assert "From rig 7." in (tmp_path / "out" / "mine" / "report.html").read_text("utf-8")


def test_a_study_says_which_groups_it_accepts(capsys, tmp_path):
    edited(tmp_path, "parity", "T=100,", "T=60, expected={'pump': ['pump', 'upper']},")
    main(["study", "mine.py", "--runs", "2", "--fault", "pump"])
    assert "For pump: isolated means a verdict within (pump, upper)." in capsys.readouterr().out


def test_a_plotted_signal_needs_a_name_for_each_channel(capsys, tmp_path):
    edited(tmp_path, "kalman", ": plant.y,", ": (plant.y, ['left', 'right']),")
    assert "'measured output' has 1 channels" in fails(capsys, "run", "mine.py", "--fault", "none")


def test_an_unstable_plant_is_told_to_get_a_controller(capsys, tmp_path):
    edited(tmp_path, "monitor", "A = [[-1, 1, 0]", "A = [[3, 1, 0]")
    assert "needs a controller" in fails(capsys, "run", "mine.py", "--fault", "y[0]")


def test_new_never_overwrites(capsys, tmp_path):
    (tmp_path / "mine.py").write_text("precious")
    assert "exists already" in fails(capsys, "new", "banks", "mine.py")
    assert (tmp_path / "mine.py").read_text() == "precious"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["run", "turbine"], "Choose from aircraft"),
        (["run", "missing.py"], "No such file"),
        (["run", "parity", "--size", "1"], "Name that fault with --fault"),
        (["run", "parity", "--fault", "pump", "--size", "nan"], "--size holds NaN"),
        (["run", "parity", "--seed", "-1"], "--seed must be"),
        (["run", "luenberger", "--pole", "2"], "unstable in continuous time"),
    ],
)
def test_bad_input_gets_one_line(capsys, arguments, message):
    (line,) = fails(capsys, *arguments).splitlines()
    assert message in line
