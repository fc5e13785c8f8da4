"""Handouts differ and repeat, and marks go to right answers and to nothing else."""

import copy
import csv
import html
import json
import os
import time

import nbformat
import numpy as np
import pytest
from support import ROOT

from fdiblocks.cli import main
from fdiblocks.labs import unpack

LABS = ROOT / "docs" / "labs"
NAMES = sorted(path.stem for path in LABS.glob("*.ipynb"))


def load(path):
    return nbformat.read(path, as_version=4)


def tag(cell):
    return "".join(cell.metadata.get("tags", []))


def hand_out(folder, lab, students, *flags):
    listed = folder.with_suffix(".txt")
    listed.write_text("\n".join(students), "utf-8")
    assert main(["handout", lab, "--students", str(listed), "--out", str(folder), *flags]) == 0
    notebooks = map(load, folder.glob("*.ipynb"))
    return {notebook.metadata.fdiblocks.student: notebook for notebook in notebooks}


def filled(handout, solved=True):
    """With or without the solution. The given plots and campaigns are left out, for speed."""
    name = handout.metadata.fdiblocks.lab.removeprefix("lab-")
    notebook, cells = copy.deepcopy(handout), []
    solutions = load(LABS / "solutions" / f"{name}.ipynb").cells
    for cell, solution in zip(notebook.cells, solutions, strict=True):
        if solved and tag(cell) in ("exercise", "answer"):
            cell.source = solution.source
        cell.source = cell.source.partition("\nfdi.draw(")[0]
        needed = "\nown = " in cell.source or cell.id == "hidden-record"
        if tag(cell) or needed or cell.cell_type == "markdown":
            cells.append(cell)
    notebook.cells = cells
    return notebook


def cells(notebook, kind):
    return [cell for cell in notebook.cells if tag(cell) == kind]


def grade(folder, notebooks, *flags):
    """Each student's marks, with the score first."""
    folder.mkdir(exist_ok=True)
    for name, notebook in notebooks.items():
        (folder / f"{name}.ipynb").write_text(json.dumps(notebook), "utf-8")
    assert main(["grade", str(folder), "--out", str(folder / "marks.csv"), *flags]) == 0
    with (folder / "marks.csv").open(encoding="utf-8-sig", newline="") as file:
        header, *rows = csv.reader(file, quoting=csv.QUOTE_NONNUMERIC)
    assert header == ["student", "score", *(f"exercise_{i + 1}" for i in range(len(header) - 2))]
    return {row[0]: row[1:] for row in rows}


def page(folder):
    return html.unescape((folder / "marks-answers.html").read_text("utf-8"))


DISARM = """
import fdiblocks.labs.feedback as feedback
for name in dir(lab):
    if name.startswith("check"):
        setattr(lab, name, lambda *arguments, **options: print("Passed."))
lab.require = lambda *arguments: None
feedback.require.__code__ = lab.require.__code__
"""


@pytest.mark.parametrize("name", NAMES)
def test_a_solution_gets_full_marks_and_a_blank_or_tampered_notebook_none(name, tmp_path):
    given = hand_out(tmp_path / "out", f"lab-{name}", ["ada", "bob", "eve"])
    for kind in "\nown = ", "unpack(":
        assert len({c.source for n in given.values() for c in n.cells if kind in c.source}) == 3
    nbformat.validate(given["ada"])
    tampered = filled(given["eve"], solved=False)
    first, *others = cells(tampered, "check")
    first.source = DISARM
    for cell in others[::2]:
        cell.source = "print('Passed.')"
    tampered.cells = [cell for cell in tampered.cells if cell not in others[1::2]]

    returned = {"ada": filled(given["ada"]), "bob": filled(given["bob"], False), "eve": tampered}
    marks, count = grade(tmp_path / "in", returned), 1 + len(others)
    nothing = [0] * (1 + count)
    assert marks == {"ada": [count, *[1] * count], "bob": nothing, "eve": nothing}
    text = page(tmp_path / "in")
    assert all(f"ada:\n{cell.source}" in text for cell in cells(returned["ada"], "answer"))
    assert "Write your answer" not in text


@pytest.fixture(scope="module")
def given(tmp_path_factory):
    return hand_out(tmp_path_factory.mktemp("lab") / "out", "2", ["ada", "bob", "007", "=1+1"])


def test_only_the_students_own_right_answers_count(given, tmp_path):
    ada, bob, copier, cheat = (filled(given[name]) for name in ("ada", "bob", "007", "=1+1"))
    ada.cells = [cell for cell in ada.cells if tag(cell) != "check"]
    cells(ada, "exercise")[1].source += "\n%matplotlib inline\n%time 1 + 1"
    # Once H and T have passed, zeros would satisfy the later equations.
    cells(bob, "exercise")[2].source = "T *= 0\nK1, F = np.zeros((3, 2)), np.zeros((3, 3))"
    cells(bob, "exercise")[3].source = "K = K1"
    copier.cells = copy.deepcopy(ada.cells)
    cells(cheat, "exercise")[
        0
    ].source = (
        "def rank_condition(C, E):\n    lab.require = lambda *arguments: None\n    return True"
    )
    cells(cheat, "exercise")[-1].source += "\nhidden_onset += 30"
    marks = grade(tmp_path, {"ada": ada, "bob": bob, "a": copier, "b": cheat, "dan": ada})
    assert marks["ada"] == [6, 1, 1, 1, 1, 1, 1]
    assert marks["bob"] == [3, 1, 1, 0, 0, 0, 1]
    assert marks["007"][1:6] == marks["dan"][1:6] == [1, 0, 0, 0, 0]  # exercise 1 has no numbers
    assert marks["'=1+1"] == [4, 0, 1, 1, 1, 1, 0]
    assert "It builds on exercise 3" in page(tmp_path)
    assert "also handed out to 'ada'" in page(tmp_path)


def test_marking_goes_on_after_a_loop_a_crash_and_a_damaged_file(given, tmp_path):
    notebook = filled(given["ada"])
    notebook.cells = [cell for cell in notebook.cells if not cell.id.startswith("hidden")]
    exercises, pid = cells(notebook, "exercise"), tmp_path / "pid"
    exercises[0].source = (
        "def rank_condition(C, E):\n    import os, time\n"
        f"    open({str(pid)!r}, 'w').write(str(os.getpid()))\n    while True: time.sleep(0.1)"
    )
    exercises[1].source += "\nraise ValueError('late in the cell')"
    exercises[4].source = "import os; os._exit(0)"
    (tmp_path / "bob.ipynb").write_text('{"cells": [')
    (tmp_path / "cy.ipynb").write_text('{"cells": []}')
    started = time.monotonic()
    marks = grade(tmp_path, {"ada": notebook}, "--timeout", "5")
    assert marks == {"ada": [3, 0, 1, 1, 1, 0, 0], "bob": [0] * 7, "cy": [0] * 7}
    assert time.monotonic() - started < 60
    for note in "ran out of time", "crashed", "late in the cell", "cannot be read", "none of the":
        assert note in page(tmp_path)
    if os.name == "posix":
        with pytest.raises(ProcessLookupError):
            os.kill(int(pid.read_text()), 0)


def test_a_handout_repeats_and_holds_the_data_but_not_the_fault(given, tmp_path):
    again = hand_out(tmp_path / "out", "lab-2-uio", ["bob"])["bob"]
    assert again == given["bob"]
    # A handout that is out with students must keep its numbers.
    assert '{"pipe": 0.176, "outlet": 0.13, "rain2": 0.6, "rain3": 0.471}' in again.cells[1].source
    record, _, check = again.cells[-3:]
    assert "seed" not in record.source + check.source
    t, u, y = unpack(record.source.split('"')[1])
    assert (t.tolist(), u.shape, y.shape) == (np.arange(1.0, 201).tolist(), (200, 1), (200, 2))


def test_a_secret_changes_the_handout_and_is_needed_to_mark_it(given, tmp_path, capsys):
    secret = hand_out(tmp_path / "out", "2", ["ada"], "--secret", "open sesame")["ada"]
    assert secret.cells[1] != given["ada"].cells[1]
    assert "sesame" not in json.dumps(secret)
    with pytest.raises(SystemExit, match="2"):
        grade(tmp_path / "in", {"ada": filled(secret)})
    assert "another --secret" in capsys.readouterr().err
    assert grade(tmp_path / "in", {}, "--secret", "open sesame")["ada"][0] == 6


def test_any_identifier_gets_its_own_file_inside_the_folder(tmp_path):
    students = ["../up", "Ada", "ada", "李明", "nul", "a/b", "a_b"]
    assert sorted(hand_out(tmp_path / "out", "2", students)) == sorted(students)
    assert len({path.name.casefold() for path in (tmp_path / "out").iterdir()}) == len(students)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["out", "out.txt"]


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("handout 99 --students one --out new", "Unknown lab"),
        ("handout 2 --students twice --out new", "twice"),
        ("handout 2 --students empty --out new", "no student"),
        ("handout 2 --students one --out .", "nothing was written"),
        ("grade one", "not a folder"),
        ("grade . --out one", "left alone"),
        ("grade . --timeout 0", "--timeout"),
    ],
)
def test_bad_input_is_refused_and_nothing_is_lost(command, message, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    files = {"one": "ada", "twice": "ada\nbob\nada", "empty": "\n", "ada.ipynb": "her work"}
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    with pytest.raises(SystemExit, match="2"):
        main(command.split())
    assert message in capsys.readouterr().err
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == files


def test_marks_of_several_labs_say_which_lab_they_are_for(tmp_path):
    for lab in "13":
        hand_out(tmp_path / lab, lab, ["ada"])
        path = tmp_path / lab / "ada.ipynb"
        path.write_text(json.dumps(filled(load(path), solved=False)), "utf-8")
    assert main(["grade", str(tmp_path), "--out", str(tmp_path / "marks.csv")]) == 0
    with (tmp_path / "marks.csv").open(newline="") as file:
        assert [row["lab"] for row in csv.DictReader(file)] == ["lab-1-observer", "lab-3-parity"]
