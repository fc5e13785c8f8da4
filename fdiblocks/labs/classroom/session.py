"""The process in which one notebook runs, and in which its objects meet the installed checks."""

import ast
import json
import os
import sys
import tempfile
import threading
from dataclasses import dataclass
from multiprocessing.connection import Connection
from typing import Any

import numpy as np

from ..feedback import NotYet
from .snapshot import Snapshot

_MEMORY = 6 * 2**30
"""In bytes. A loop that fills the memory then fails, and leaves the teacher's machine running."""


@dataclass(frozen=True, eq=False)
class Step:
    """A student's cell, or the installed check of the exercise with this number."""

    source: str
    exercise: int | None = None


def run(setup: str, checks: list[str], steps: list[Step], folder: str, pipe: Connection) -> None:
    """Send a line of JSON after the start and after each step: what went wrong, if anything.

    :param setup: the installed lab's first cell, with the student's numbers
    """
    _isolate(folder)
    shell, judge = _shell(), _Judge(setup, checks)
    run_cell, verdict, send, as_text = shell.run_cell, judge.verdict, pipe.send_bytes, json.dumps
    snapshot = Snapshot()
    restore = snapshot.restore
    send(b"{}")
    for step in steps:
        if step.exercise is None:
            result = run_cell(step.source, silent=True)
            error = result.error_before_exec or result.error_in_exec
            outcome = {"problem": _describe(error) if error else None}
        else:
            restore()
            outcome = verdict(step.exercise, shell.user_ns)
            if changed := restore():
                outcome = {"problem": f"The answer changed {changed[0]} while it was checked."}
            if not outcome["problem"]:
                judge.keep(step.exercise, shell.user_ns)
        send(as_text(outcome).encode())


class _Judge:
    """Runs the installed checks on the installed plant. Only the answers are the student's."""

    def __init__(self, setup: str, checks: list[str]) -> None:
        self.checks = checks
        self.trusted: dict[str, Any] = {}
        exec(setup, self.trusted)
        self.exercise_of: dict[str, int] = {}
        """Each name that a student fills in, and the first exercise whose check reads it."""
        for number in range(1, len(checks) + 1):
            for name in self._reads(number):
                if name not in self.trusted:
                    self.exercise_of.setdefault(name, number)

    def verdict(self, number: int, student: dict[str, Any]) -> dict[str, Any]:
        names = dict(self.trusted)
        for name in (name for name in self._reads(number) if name not in names):
            # A later check takes earlier answers on trust: with F = T = 0, any K = 0 would pass.
            if (earlier := self.exercise_of[name]) != number:
                return {"problem": f"It builds on exercise {earlier}, which has not passed."}
            if name not in student:
                return {"problem": f"{name} is not defined."}
            names[name] = student[name]
        try:
            if number == len(self.checks):  # the hidden fault, whose truth is not in this process
                answer = names["lab"].HIDDEN.read(names["hidden_fault"], names["hidden_onset"])
                return {"problem": None, "answer": answer}
            exec(self.checks[number - 1], names)
        except BaseException as error:  # a student's function may even call exit()
            return {"problem": _describe(error)}
        return {"problem": None}

    def keep(self, number: int, student: dict[str, Any]) -> None:
        """Later checks get these answers as they were when they passed."""
        for name in (name for name, first in self.exercise_of.items() if first == number):
            value = student[name]
            self.trusted[name] = value.copy() if isinstance(value, np.ndarray) else value

    def _reads(self, number: int) -> list[str]:
        nodes = ast.walk(ast.parse(self.checks[number - 1]))
        return [node.id for node in nodes if isinstance(node, ast.Name)]


def _describe(error: BaseException) -> str:
    return (str(error) if isinstance(error, NotYet) else f"{type(error).__name__}: {error}")[:500]


def _isolate(folder: str) -> None:
    """A folder and a process group of its own, no terminal, and no screen."""
    import matplotlib
    from tqdm import tqdm

    sys.argv[1:] = []  # they may hold the teacher's secret
    os.chdir(folder)
    os.environ["IPYTHONDIR"] = tempfile.tempdir = folder
    if sys.platform != "win32":
        os.setsid()
    if sys.platform == "linux":
        import resource

        if resource.getrlimit(resource.RLIMIT_DATA)[1] == resource.RLIM_INFINITY:
            resource.setrlimit(resource.RLIMIT_DATA, (_MEMORY, _MEMORY))
    nowhere = os.open(os.devnull, os.O_RDWR)
    for stream in range(3):
        os.dup2(nowhere, stream)
    matplotlib.use("Agg")
    tqdm.set_lock(threading.RLock())  # its own lock would outlive this process


def _shell() -> Any:
    """IPython, as in a notebook, so that a cell with %time or ? runs."""
    from IPython.core.interactiveshell import InteractiveShell
    from traitlets.config import Config

    class Shell(InteractiveShell):
        def enable_matplotlib(self, gui: Any = None) -> tuple[None, str]:
            return None, "agg"

        def showtraceback(self, *arguments: Any, **options: Any) -> None:
            pass

    return Shell.instance(config=Config(HistoryManager={"enabled": False}))
