"""Mark a returned notebook from outside its process, which may hang or crash at any step."""

import contextlib
import io
import json
import multiprocessing
import os
import signal
import sys
import tempfile
import time
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from typing import Any

from ..feedback import NotYet
from . import session
from .lab import source
from .session import Step
from .submission import Submission

LIMITS_IN_ALL = 5
"""A whole notebook, with its restarts, gets this many times the limit for one cell."""
_START = 300.0
"""Seconds for the imports, which are not the student's doing."""


@dataclass
class Marks:
    submission: Submission
    problems: dict[int, str | None]
    """For each exercise, why it has not passed, or None if it has."""

    @property
    def score(self) -> int:
        return sum(problem is None for problem in self.problems.values())


class _Stopped(Exception):
    """The notebook's process crashed, or used up its time."""


def mark(submission: Submission, limit: float) -> Marks:
    """A step that crashes or takes over `limit` seconds is dropped, and the rest run afresh."""
    if (lab := submission.lab) is None:
        return Marks(submission, {})
    steps, left = submission.steps(), LIMITS_IN_ALL * limit
    exercises = range(1, len(lab.checks) + 1)
    marks = Marks(submission, dict.fromkeys(exercises, "The notebook ran out of time before it."))
    while steps and left > 0:
        with _started(submission, steps) as pipe:
            deadline = time.monotonic() + left
            for step in steps:
                try:
                    outcome = _receive(pipe, min(limit, deadline - time.monotonic()))
                except _Stopped as stop:
                    _enter(marks, step, {"problem": str(stop)})
                    steps = [other for other in steps if other is not step]
                    break
                _enter(marks, step, outcome)
            else:
                break
            left = deadline - time.monotonic()
    return marks


def _enter(marks: Marks, step: Step, outcome: dict[str, Any]) -> None:
    submission, problem = marks.submission, outcome["problem"]
    assert submission.lab
    if step.exercise is None:
        opening = " ".join(step.source.split())[:40]
        note = f"The cell that begins {opening!r} failed. {problem}"
        if problem and note not in submission.notes:
            submission.notes.append(note)
        return
    if step.exercise == len(marks.problems) and problem is None:
        hidden, seed = submission.lab.module.HIDDEN, submission.variant.seed
        fault, onset = outcome.get("answer", (None, None))
        try:
            with contextlib.redirect_stdout(io.StringIO()):
                hidden.check(fault, onset, seed=seed)
        except NotYet:
            problem = "It answers {!r} at {} s. The truth is {!r} at {:g} s.".format(
                fault, onset, *hidden.truth(seed)
            )
    marks.problems[step.exercise] = problem


@contextlib.contextmanager
def _started(submission: Submission, steps: list[Step]) -> Iterator[Any]:
    """The pipe from a new process. That process, and any that it has started, end with it."""
    lab = submission.lab
    assert lab
    pipe, far_end = _context().Pipe(duplex=False)
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder, pipe:
        arguments = (
            lab.setup(submission.variant),
            [*map(source, lab.checks)],
            steps,
            folder,
            far_end,
        )
        process = _context().Process(target=session.run, args=arguments)
        process.start()
        far_end.close()
        try:
            try:
                _receive(pipe, _START)
            except _Stopped:
                raise ValueError(
                    f"The first cell of {lab.name} does not run here, so nothing can be marked. "
                    f"Copy the lab with `fdiblocks new {lab.name} FILE` and run it, to see why."
                ) from None
            yield pipe
        finally:
            if sys.platform != "win32":
                with contextlib.suppress(ProcessLookupError, PermissionError):
                    os.killpg(process.pid, signal.SIGKILL)
            process.kill()
            process.join()


def _receive(pipe: Any, seconds: float) -> dict[str, Any]:
    """JSON and not a pickle, which would run the student's code in this process."""
    try:
        if not pipe.poll(max(seconds, 0)):
            raise _Stopped("It ran out of time.")
        return {"problem": "It gave no result.", **json.loads(pipe.recv_bytes(10_000))}
    except (EOFError, OSError, ValueError, TypeError):
        raise _Stopped("It ended or crashed Python.") from None


@cache
def _context() -> Any:
    if sys.platform != "linux":  # forking is unsafe on macOS, and absent on Windows
        return multiprocessing.get_context("spawn")
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload([f"{__package__}.preload"])
    return context
