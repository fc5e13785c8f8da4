"""`handout` and `grade`: a lab for each student of a class, and marks for what they return."""

import argparse
import importlib.util
from pathlib import Path
from typing import Any

from .diagrams import labs


def add_parsers(subparsers: Any) -> None:
    summary = "write a lab for each student, with their own plant numbers and hidden fault"
    parser = subparsers.add_parser("handout", help=summary, description=summary)
    add = parser.add_argument
    add("lab", metavar="LAB", help="a lab from 'fdiblocks list', or its number")
    add("--students", type=Path, required=True, metavar="FILE", help="an identifier on each line")
    add("--out", type=Path, required=True, metavar="DIR", help="the folder for the notebooks")
    add("--secret", default="", metavar="WORDS", help="without one, the faults can be worked out")
    parser.set_defaults(handler=_handout)

    summary = "run and mark returned notebooks"
    caution = (
        "This runs the students' code with your rights, and is no sandbox. Use a container or an "
        "account that has nothing to lose."
    )
    parser = subparsers.add_parser("grade", help=summary, description=f"{summary}. {caution}")
    add = parser.add_argument
    add("folder", type=Path, metavar="DIR", help="holds the notebooks, also in folders within it")
    add("--out", type=Path, default=Path("marks.csv"), metavar="FILE", help="(default: marks.csv)")
    add("--secret", default="", metavar="WORDS", help="the one that 'handout' was given")
    add(
        "--timeout",
        type=float,
        default=60.0,
        metavar="SECONDS",
        help="for each cell and each check; a notebook gets five times that (default: 60)",
    )
    parser.set_defaults(handler=_grade)


def _installed_labs() -> dict[str, Any]:
    if not importlib.util.find_spec("ipywidgets"):
        raise ValueError('The labs need more packages. Install them with: pip install ".[labs]"')
    from ..labs.classroom.lab import Lab

    return {name: Lab(name, path) for name, path in labs().items()}


def _handout(arguments: argparse.Namespace) -> int:
    known = _installed_labs()
    wanted = f"lab-{arguments.lab.removeprefix('lab-')}-"
    lab = next((lab for name, lab in known.items() if f"{name}-".startswith(wanted)), None)
    if lab is None:
        raise ValueError(f"Unknown lab {arguments.lab!r}. Choose from {', '.join(known)}.")
    from ..labs.classroom.handout import hand_out, read_students

    paths = hand_out(lab, read_students(arguments.students), arguments.out, arguments.secret)
    print(
        f"Wrote {len(paths)} notebook{'s' * (len(paths) > 1)} of {lab.name} into {arguments.out}."
    )
    return 0


def _grade(arguments: argparse.Namespace) -> int:
    known = _installed_labs()
    from ..core import checks
    from ..labs.classroom import marking, results, submission

    limit = checks.positive("--timeout", arguments.timeout)
    results.check_targets(arguments.out)
    marked = []
    for each in submission.read_folder(arguments.folder, known, arguments.secret):
        about_the_file = list(each.notes)
        marked.append(marks := marking.mark(each, limit))
        # Written after each notebook, so that an interruption loses little.
        results.write_table(marked, arguments.out)
        line = " ".join(
            [f"{each.student}: {marks.score} of {len(marks.problems)}.", *about_the_file]
        )
        print("".join(c if c.isprintable() else "?" for c in line), flush=True)
    results.write_page(marked, page := results.page_beside(arguments.out))
    print(f"Wrote the marks to {arguments.out}, and the written answers and notes to {page}.")
    return 0
