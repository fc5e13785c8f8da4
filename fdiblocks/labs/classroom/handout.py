"""A notebook for each student, with their own plant numbers and their own hidden fault."""

import contextlib
import copy
import hashlib
import io
import json
import re
import unicodedata
from collections import Counter
from pathlib import Path
from typing import Any

from ..hidden import pack
from .lab import HIDDEN_CHECK, RECORD, Lab, Variant, source

VERSION = 1
"""Of the entry "fdiblocks" in a handout's metadata."""

FORM_CHECK = "lab.HIDDEN.check_form(hidden_fault, hidden_onset)"
_WINDOWS_DEVICE = re.compile(r"con|prn|aux|nul|(com|lpt)\d", re.I)


def read_students(path: Path) -> list[str]:
    """An identifier on each line. They are text: 007 and 7 are two students."""
    data = path.read_bytes()
    try:
        text = data.decode("utf-16" if data[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
    except UnicodeDecodeError:
        raise ValueError(f"{path} is not UTF-8 text. Save it again as that.") from None
    lines = unicodedata.normalize("NFC", text).splitlines()
    students = [line.strip() for line in lines if line.strip()]
    if not students:
        raise ValueError(f"{path} names no student. Write an identifier on each line.")
    if twice := [name for name, count in Counter(students).items() if count > 1]:
        raise ValueError(
            f"{path} lists {twice[0]!r} twice. Give each student their own identifier."
        )
    return students


def file_stem(student: str) -> str:
    """The identifier itself, if any system takes it as a file's name."""
    stem = re.sub(r"[^\w@+,. -]", "_", student).strip(".- ")[:60]
    if stem == student and not _WINDOWS_DEVICE.fullmatch(stem.partition(".")[0]):
        return stem
    return _with_digest(stem.replace(".", "_"), student)


def _with_digest(stem: str, student: str) -> str:
    return f"{stem}-{hashlib.sha256(student.encode()).hexdigest()[:6]}".lstrip("-")


def hand_out(lab: Lab, students: list[str], folder: Path, secret: str = "") -> list[Path]:
    """Write the notebooks, unless that would replace a file which someone has worked on."""
    stems = {student: file_stem(student) for student in students}
    alike = Counter(stem.casefold() for stem in stems.values())  # some systems ignore the case
    texts = {}
    for student, stem in stems.items():
        stem = stem if alike[stem.casefold()] == 1 else _with_digest(stem, student)
        text = json.dumps(notebook_for(lab, student, secret), indent=1, ensure_ascii=False) + "\n"
        path = folder / f"{stem}.ipynb"
        if path.exists() and path.read_bytes() != text.encode():
            raise ValueError(
                f"{path} exists and is not this handout, so nothing was written. Choose another "
                "folder."
            )
        texts[path] = text
    folder.mkdir(parents=True, exist_ok=True)
    for path, text in texts.items():
        path.write_bytes(text.encode())
    return list(texts)


def notebook_for(lab: Lab, student: str, secret: str = "") -> dict[str, Any]:
    variant, notebook = lab.variant(student, secret), copy.deepcopy(lab.notebook)
    cells = {cell["id"]: cell for cell in notebook["cells"]}
    title, _, rest = source(lab.cells[0]).partition("\n")
    shown = student.replace("`", "'")
    changed = {
        lab.cells[0]["id"]: f"{title}\n\nThis notebook is for `{shown}`, and has its own plant "
        f"numbers and hidden fault. Before you hand it in, restart it and run all cells.\n{rest}",
        lab.first_code["id"]: lab.setup(variant),
        RECORD: "from fdiblocks.labs import unpack  # this cell holds the record: just run it\n\n"
        f't_log, u_log, y_log = unpack("{_record(lab, variant)}")',
        HIDDEN_CHECK: FORM_CHECK,
    }
    for name, text in changed.items():
        cells[name]["source"] = text.splitlines(keepends=True)
    cells[RECORD]["metadata"]["jupyter"] = {"source_hidden": True}
    notebook["metadata"]["fdiblocks"] = {
        "version": VERSION,
        "lab": lab.name,
        "student": student,
        "fingerprint": lab.fingerprint(student, secret),
    }
    return dict(notebook)


def _record(lab: Lab, variant: Variant) -> str:
    """Run the lab's own two cells with this student's numbers and seed."""
    (cell,) = (cell for cell in lab.cells if cell["id"] == RECORD)
    names: dict[str, Any] = {}
    with contextlib.redirect_stdout(io.StringIO()):
        exec(lab.setup(variant), names)
        exec(source(cell).replace("seed=0", f"seed={variant.seed}"), names)
    return pack((names["t_log"], names["u_log"], names["y_log"]))
