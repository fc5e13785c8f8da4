"""What the teacher gets: the marks as CSV, and a page with the written answers."""

import csv
import io
import re
from pathlib import Path

from ...monitor.diagnosis.event_files import as_text
from ...monitor.storage import write_whole
from ...report.page import Report
from .marking import Marks

_COLUMNS = ["student", "score"]
_TITLE = "Written answers and notes"


def page_beside(table: Path) -> Path:
    return table.with_name(f"{table.stem}-answers.html")


def check_targets(table: Path) -> None:
    """Refuse to replace anything but earlier results to which no column was added."""
    header = rf'\ufeff?"{_COLUMNS[0]}","{_COLUMNS[1]}"(,"exercise_\d+")*(,"lab")?\r?\n'
    for path, ours in (table, header), (page_beside(table), f"(?s).*<title>{_TITLE}<"):
        text = path.read_text("utf-8", errors="replace") if path.exists() else ""
        if text and not re.match(ours, text):
            raise ValueError(
                f"{path} exists and is not as an earlier marking wrote it, so it is left alone. "
                "Choose another name."
            )


def write_table(results: list[Marks], path: Path) -> None:
    exercises = range(1, max(len(marks.problems) for marks in results) + 1)
    text = io.StringIO()
    writer = csv.writer(text, quoting=csv.QUOTE_NONNUMERIC)  # 007 is quoted, as text
    labs = [marks.submission.lab.name if marks.submission.lab else "" for marks in results]
    mixed = len(set(labs) - {""}) > 1
    writer.writerow([*_COLUMNS, *(f"exercise_{number}" for number in exercises), *["lab"] * mixed])
    for marks, lab in zip(results, labs, strict=True):
        name = as_text(marks.submission.student)
        each = [int(problem is None) for problem in marks.problems.values()] or [0] * len(exercises)
        blanks = [""] * (len(exercises) - len(each))
        writer.writerow([name, marks.score, *each, *blanks, *[lab] * mixed])
    content = text.getvalue().encode(errors="replace").decode()
    path.parent.mkdir(parents=True, exist_ok=True)
    # Spreadsheets take a file without the byte-order mark for a local code page.
    write_whole(path, content if content.isascii() else f"\ufeff{content}")


def write_page(results: list[Marks], path: Path) -> None:
    """The answers question by question, as a teacher marks them, then each student's notes."""
    report = Report(_TITLE, "The written answers are not marked. Click a student to see notes.")
    questions: dict[tuple[str, str], list[str]] = {}
    for marks in results:
        if lab := marks.submission.lab:
            for question, answer in marks.submission.written_answers().items():
                entry = f"{marks.submission.student}:\n{answer}"
                questions.setdefault((lab.name, question.replace("**", "")), []).append(entry)
    for (name, question), answers in sorted(questions.items(), key=lambda item: item[0]):
        numbers = ", ".join(re.findall(r"Question (\d+)", question))
        heading = f"{name}: question {numbers}" if question else f"{name}: other text"
        for text in filter(None, [question, *answers]):
            report.add(heading, text)
    report.add("Marks", "Why each exercise failed, and what else happened in the notebook.")
    for marks in results:
        lines = [f"File: {marks.submission.path}"]
        lines += [f"Exercise {n}: {problem or 'passed.'}" for n, problem in marks.problems.items()]
        heading = f"{marks.submission.student}: {marks.score} of {len(marks.problems)}"
        report.add(heading, "\n".join(lines + marks.submission.notes), folded=True)
    report.write(path.parent, name=path.name)
