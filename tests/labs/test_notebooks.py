"""Each solution runs in a kernel with an empty namespace, and stays in step with its lab."""

import contextlib
import os
import queue
import re
from pathlib import Path

import nbformat
import pytest
from jupyter_client import AsyncKernelManager
from jupyter_core.utils import run_sync
from nbclient import NotebookClient
from support import ROOT

from fdiblocks.cli import main

LABS = ROOT / "docs" / "labs"
NAMES = sorted(path.stem for path in LABS.glob("*.ipynb"))
each_lab = pytest.mark.parametrize("name", NAMES)


def read(name, folder=""):
    return nbformat.read(LABS / folder / f"{name}.ipynb", as_version=4)


def tag(cell):
    return "".join(cell.metadata.get("tags", []))


def test_each_lab_has_its_solution():
    assert len(NAMES) == 8
    assert sorted(path.stem for path in (LABS / "solutions").glob("*.ipynb")) == NAMES


@each_lab
def test_lab_and_solution_differ_only_in_what_is_filled_in(name):
    lab, solution = read(name), read(name, "solutions")
    assert lab.metadata == solution.metadata
    for blank, solved in zip(lab.cells, solution.cells, strict=True):
        if tag(blank) in ("exercise", "answer"):
            assert blank.source != solved.source
            assert {**blank, "source": ""} == {**solved, "source": ""}
        else:
            assert blank == solved
        if tag(blank) == "exercise":
            given = [line for line in blank.source.splitlines() if line and "..." not in line]
            lines = iter(solved.source.splitlines())
            assert [line for line in given if line not in lines] == []  # all there, and in order
        if tag(blank) == "answer":
            assert blank.source == "*Write your answer here.*"


@each_lab
def test_every_exercise_has_a_check_and_every_question_an_answer(name):
    solution = read(name, "solutions")
    nbformat.validate(solution)
    for cell, following in zip(solution.cells, solution.cells[1:], strict=False):
        assert (tag(cell) == "exercise") == (tag(following) == "check")
        asked = re.findall(r"\*\*Question (\d)", cell.source)
        assert len(asked) == following.source.count("**Answer")
    assert any("interact(" in cell.source for cell in solution.cells)
    assert any("fdi.draw(scheme(" in cell.source for cell in read(name).cells)
    assert not any(cell.get("outputs") or cell.get("execution_count") for cell in solution.cells)


@each_lab
def test_a_copied_lab_is_the_unsolved_one(name, tmp_path):
    assert main(["new", f"lab-{name}", str(tmp_path / "mine.ipynb")]) == 0
    assert nbformat.read(tmp_path / "mine.ipynb", as_version=4) == read(name)


@pytest.fixture(scope="module")
def kernel():
    """One for all the labs, since its imports take as long as most labs do."""
    manager = AsyncKernelManager()
    # Without that variable the kernel shows pictures, as it does for a student.
    run_sync(manager.start_kernel)(env={k: v for k, v in os.environ.items() if k != "MPLBACKEND"})
    yield manager
    run_sync(manager.shutdown_kernel)(now=True)


def look_often(channel):
    """A slider's message can swallow the wake-up for a reply, which then waits out the timeout."""
    get_msg = channel.get_msg

    async def in_short_waits(timeout):
        for _ in range(int(timeout / 0.2)):
            with contextlib.suppress(queue.Empty):
                return await get_msg(timeout=0.2)
        raise queue.Empty

    channel.get_msg = in_short_waits


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=[pytest.mark.slow] * (name[0] in "3456")) for name in NAMES]
)
def test_solution_runs_cleanly_and_its_answers_are_true(name, tmp_path, kernel):
    notebook, claims = read(name, "solutions"), Path(__file__).with_name("claims.py")
    cells = list(notebook.cells)
    verify = f"import runpy; runpy.run_path({str(claims)!r})['verify']({name!r}, globals())"
    refuse = "from fdiblocks.labs import NotYet; raise NotYet('Look again.')"
    notebook.cells += [
        nbformat.v4.new_code_cell(verify),
        nbformat.v4.new_code_cell(refuse, metadata={"tags": ["raises-exception"]}),
    ]
    afresh = f"import os; os.chdir({str(tmp_path)!r})\n%reset -f"
    notebook.cells.insert(0, nbformat.v4.new_code_cell(afresh))
    client = NotebookClient(notebook, km=kernel, timeout=300)
    client.on_notebook_start = lambda notebook: look_often(client.kc.shell_channel)
    try:
        client.execute()
    finally:
        client.kc.stop_channels()

    assert notebook.cells[-1].outputs[0].traceback == ["Not yet. Look again."]
    for cell in (cell for cell in cells if cell.cell_type == "code"):
        printed = "".join(output.get("text", "") for output in cell.outputs)
        shown = [kind for output in cell.outputs for kind in output.get("data", ())]
        assert "INFORMATION" not in printed
        assert [output for output in cell.outputs if output.get("name") == "stderr"] == []
        assert printed.startswith("Passed.") == (tag(cell) == "check")
        if "interact(" in cell.source:
            assert "application/vnd.jupyter.widget-view+json" in shown
        elif "fdi.plot_" in cell.source:
            assert "image/png" in shown
        assert ("fdi.draw(" in cell.source) == ("image/svg+xml" in shown)
    assert list(tmp_path.iterdir()) == []
