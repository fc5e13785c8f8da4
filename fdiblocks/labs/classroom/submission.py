"""A returned notebook: whose it is, the steps that run it, and its written answers."""

import json
from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from .handout import FORM_CHECK, VERSION, file_stem
from .lab import Cell, Lab, Variant, checks_module_of, source, tagged
from .session import Step

_NOT_WRITTEN = "*Write your answer here.*"


@dataclass
class Submission:
    path: Path
    student: str
    lab: Lab | None = None
    cells: list[Cell] = field(default_factory=list)
    variant: Variant = field(default_factory=Variant)
    other_secret: bool | None = None
    """Whether it was handed out with another secret; None if it is no handout."""
    notes: list[str] = field(default_factory=list)

    def steps(self) -> list[Step]:
        """The student's code, with each installed check where its cell stands, or else last."""
        assert self.lab
        waiting, steps = dict(enumerate(self.lab.checks, 1)), []
        for cell in (cell for cell in self.cells if cell["cell_type"] == "code"):
            text = source(cell)
            if text not in [FORM_CHECK, *map(source, self.lab.checks)]:
                steps.append(Step(text))
            for number, check in list(waiting.items()):
                if cell.get("id") == check["id"] or text == source(check):
                    steps.append(Step(source(waiting.pop(number)), number))
        return steps + [Step(source(check), number) for number, check in waiting.items()]

    def written_answers(self) -> dict[str, str]:
        """The student's own text by the question above it. Any other text comes under ""."""
        if self.lab is None:
            return {}
        given = {source(cell): cell for cell in self.lab.cells if cell["cell_type"] == "markdown"}
        by_id = {cell["id"]: cell for cell in given.values() if not tagged(cell, "answer")}
        answers: dict[str, str] = {}
        question = ""
        for cell in (cell for cell in self.cells if cell["cell_type"] != "code"):
            text = source(cell).strip()
            original = given.get(text) or by_id.get(cell.get("id"))
            if original and not tagged(original, "answer"):
                asked = source(original).find("**Question")
                question = source(original)[asked:] if asked >= 0 else ""
                if text == source(original) or not question:
                    continue  # else the answer was written into the question's cell
            if text := text.replace(_NOT_WRITTEN, "").strip():
                answers[question] = f"{answers.get(question, '')}\n\n{text}".strip()
        return answers


def read_folder(folder: Path, labs: dict[str, Lab], secret: str) -> list[Submission]:
    """Every notebook in the folder and below it. One that cannot be read gets a note."""
    if not folder.is_dir():
        raise ValueError(f"{folder} is not a folder. Give the one that holds the notebooks.")
    paths = [
        path
        for path in sorted(folder.rglob("*.ipynb"))
        if not any(part.startswith(".") for part in path.relative_to(folder).parts)
    ]
    if not paths:
        raise ValueError(f"{folder} holds no notebook (.ipynb).")
    submissions = [_read(path, labs, secret) for path in paths]
    handouts = [s.other_secret for s in submissions if s.other_secret is not None]
    if 2 * sum(handouts) > len(handouts):
        raise ValueError(
            "These notebooks were handed out with another --secret, so their marks would be "
            "wrong. Give the same one as to `fdiblocks handout`, or none if that had none."
        )
    claims = Counter((s.lab, s.student) for s in submissions)
    for each in submissions:
        if each.lab and each.other_secret is not None and claims[each.lab, each.student] > 1:
            _doubt(each, submissions, secret)
    return submissions


def _doubt(each: Submission, submissions: list[Submission], secret: str) -> None:
    """Of several copies of one handout, one under another's name is marked as that other's."""
    assert each.lab
    owner, stem = each.student, file_stem(each.student)
    each.notes.append(f"Another notebook here was also handed out to {owner!r}.")
    if stem not in each.path.stem and any(other.path.stem == stem for other in submissions):
        each.student, each.variant = each.path.stem, each.lab.variant(each.path.stem, secret)
        each.notes.append(f"This one is marked with the numbers of {each.student!r}.")


def _read(path: Path, labs: dict[str, Lab], secret: str) -> Submission:
    found = Submission(path, path.stem)
    try:
        notebook = json.loads(path.read_bytes())
        cells = [_cell(cell) for cell in notebook["cells"]]
        stamp = dict(notebook.get("metadata", {}).get("fdiblocks", {}))
    except (OSError, ValueError, KeyError, TypeError, AttributeError, RecursionError) as error:
        found.notes.append(f"It cannot be read as a notebook ({type(error).__name__}: {error}).")
        return found
    if stamp.get("version", VERSION) != VERSION:
        found.notes.append("It was handed out by a later fdiblocks. Upgrade to mark it.")
        return found
    imported = (lab for lab in labs.values() if lab.module_name == checks_module_of(cells))
    found.cells, found.lab = cells, labs.get(str(stamp.get("lab"))) or next(imported, None)
    if found.lab is None:
        found.notes.append("It is none of the installed labs.")
    elif isinstance(stamp.get("student"), str):
        found.student = stamp["student"]
        found.variant = found.lab.variant(found.student, secret)
        found.other_secret = stamp.get("fingerprint") != found.lab.fingerprint(
            found.student, secret
        )
        if found.other_secret:
            found.notes.append("Its name was changed, or it was handed out with another secret.")
    elif secret:  # else a student could choose the lab's own numbers, whose answers are public
        found.variant = found.lab.variant(found.student, secret)
        found.notes.append(f"It is no handout, and is marked as that of {found.student!r}.")
    else:
        found.notes.append("It is no handout, and is marked with the lab's standard numbers.")
    return found


def _cell(cell: Any) -> Cell:
    """Only what marking needs, so that a damaged cell fails here."""
    return {"cell_type": cell["cell_type"], "id": str(cell.get("id")), "source": source(cell)}
