"""`fit` and `check`: from a healthy log to a monitor, and from a later log to its events."""

import argparse
import re
import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ..logs import Log

HEALTHY, FAULT_FOUND = 0, 1

_FITTED_SHARE = 0.6
"""How much of the healthy data the model is fitted to. The rest sets the limits."""

_READING = ("time", "time_unit", "sheet", "encoding", "decimal", "dayfirst", "transpose")


def add_parsers(subparsers: Any) -> None:
    summary = "identify a model from a healthy log, and save a monitor for it"
    fit = subparsers.add_parser("fit", help=summary, description=summary)
    fit.add_argument("healthy", type=Path, nargs="+", help="a log of the healthy plant, or several")
    columns = {"nargs": "+", "metavar": "COLUMN", "default": []}
    fit.add_argument("--inputs", **columns, help="names, numbers from 0, or ranges such as 0-4")
    fit.add_argument("--outputs", **columns, required=True, help="likewise")
    fit.add_argument(
        "--false-alarm",
        type=float,
        default=0.01,
        metavar="RATE",
        help="the share of healthy samples that may alarm (default: 0.01)",
    )
    fit.add_argument(
        "--calibrate",
        type=Path,
        metavar="LOG",
        help="another healthy log to set the limits on (default: the last 40 %% of the rows)",
    )
    fit.add_argument(
        "--adapt",
        action="store_true",
        help="take a changing noise level, and outputs that wander, for healthy",
    )
    fit.add_argument(
        "--pairs",
        action=argparse.BooleanOptionalAction,
        help="whether to name two faults at once (default: up to 20 columns)",
    )
    fit.add_argument("--out", type=Path, default="monitor.json", help="default: monitor.json")
    _reading_options(fit).add_argument("--dt", type=float, help="the sampling period in seconds")
    fit.set_defaults(handler=partial(_run, _fit))

    summary = "look for faults in a log; the exit code is 1 if there is one"
    check = subparsers.add_parser("check", help=summary, description=summary)
    check.add_argument("monitor", type=Path, help="the file that fit wrote")
    check.add_argument("log", type=Path, help="a log with the same columns")
    check.add_argument("--events", type=Path, metavar="FILE", help="write them as .csv or .json")
    check.add_argument(
        "--out",
        type=Path,
        metavar="DIR",
        help="write report.html, events.csv and events.json there",
    )
    _reading_options(check)
    check.set_defaults(handler=partial(_run, _check))
    for parser in fit, check:
        parser.error = partial(_refuse, parser)


def _run(command: Callable[[argparse.Namespace], int], given: argparse.Namespace) -> int:
    """All is printed last, so that a closed pipe or a narrow console cannot cost a result file."""
    given.lines = []
    try:
        return command(given)
    finally:
        if given.lines:
            print(*given.lines, sep="\n")


def _refuse(parser: argparse.ArgumentParser, message: str) -> None:
    """One line, where argparse would print the whole usage first."""
    from ..core.messages import BAD_INPUT

    parser.exit(BAD_INPUT, f"{parser.prog}: error: {message}. See {parser.prog} --help.\n")


def _reading_options(parser: argparse.ArgumentParser) -> Any:
    group = parser.add_argument_group("for a log that can be read in two ways")
    either = argparse.BooleanOptionalAction
    group.add_argument("--time", nargs="+", metavar="COLUMN", help="the time, or date and time")
    group.add_argument("--no-time", dest="time", action="store_false", help="ignore the times")
    group.add_argument("--time-unit", metavar="UNIT", help="ns, us, ms, s, min, h or d")
    group.add_argument("--sheet", help="a workbook's sheet")
    group.add_argument("--encoding", help="such as cp1252")
    group.add_argument("--decimal", metavar="MARK", help=". or ,")
    group.add_argument("--dayfirst", action=either, help="whether 01/02/2024 is in February")
    group.add_argument("--transpose", action=either, help="whether each row is a channel")
    return group


def _read(
    path: Path, inputs: list[Any], outputs: list[Any], dt: float | None, given: argparse.Namespace
) -> "Log":
    from ..logs import read_log

    options = {key: getattr(given, key) for key in _READING}
    try:
        log = read_log(path, inputs, outputs, dt=dt, **options)
    except ValueError as error:
        raise ValueError(_with_flags(str(error))) from None
    given.lines += [f"{path}: {_with_flags(note)}" for note in log.notes]
    return log


def _with_flags(message: str) -> str:
    """A message of the library, with its arguments spelt as options."""
    for argument, option in (
        (r"\b(time|dayfirst|transpose|pairs)=False", r"--no-\1"),
        (r"\b(dayfirst|transpose|pairs)=True", r"--\1"),
        (r"\bdesign the monitor with adapt=True", "fit it again with --adapt"),
        (r"\bpass adapt=True", "fit with --adapt"),
        (r"\bdecimal=", "--decimal "),
        (r"\b(time|sheet|encoding)=", r"--\1"),
        (r"(?<=ass )time_unit", "--time-unit"),
        (r"\bdt or time\b", "--dt or --time"),
    ):
        message = re.sub(argument, option, message)
    return message


def _columns(words: list[str], commas: bool) -> list[str | int]:
    """Ranges spelt out, and with `commas` also lists such as a,b,c."""
    columns: list[str | int] = []
    for word in words:
        for part in filter(str.strip, word.split(",")) if commas else [word]:
            ends = re.fullmatch(r"\s*(\d{1,5})-(\d{1,5})\s*", part)
            if ends and int(ends[1]) <= int(ends[2]):
                columns += range(int(ends[1]), int(ends[2]) + 1)
            else:
                columns.append(part)
    return columns


def _healthy_logs(given: argparse.Namespace, dt: float | None) -> list["Log"]:
    """The files to fit on, at the first one's period, unless another has too few rows for that."""
    from ..logs.resampling import FINEST

    first = _first_log(given, dt)
    logs = [first, *(_like(first, path, dt, given) for path in given.healthy[1:])]
    if len(periods := {log.dt for log in logs}) == 1:
        return logs
    given.lines.clear()  # the notes come again
    return _healthy_logs(given, first.dt if max(periods) <= FINEST * first.dt else max(periods))


def _like(first: "Log", path: Path, dt: float | None, given: argparse.Namespace) -> "Log":
    """Another file's columns of the same names, whatever their order and letter case."""
    log = _read(path, first.input_names, first.output_names, dt, given)
    return replace(log, input_names=first.input_names, output_names=first.output_names)


def _first_log(given: argparse.Namespace, dt: float | None) -> "Log":
    def read(commas: bool) -> "Log":
        inputs, outputs = _columns(given.inputs, commas), _columns(given.outputs, commas)
        return _read(given.healthy[0], inputs, outputs, dt, given)

    try:
        return read(commas=False)
    except ValueError as error:
        # A comma separates columns, unless a column has it in its name.
        listed = [word for word in given.inputs + given.outputs if "," in word]
        if not any(f"no column {word!r}" in str(error) for word in listed):
            raise
    return read(commas=True)


def _fit(given: argparse.Namespace) -> int:
    from ..identification import identify
    from ..logs.log import joined
    from ..monitor import design_monitor
    from ..monitor.storage import replaceable

    if not 0 < given.false_alarm < 1:
        raise ValueError(f"--false-alarm must lie between 0 and 1, not {given.false_alarm:g}.")
    if given.out.exists() and not (given.out.is_file() and replaceable(given.out)):
        raise ValueError(
            f"{given.out} exists and is not a monitor, so it is left as it is. Give --out the "
            "name of a new file."
        )
    fitted = joined(_healthy_logs(given, given.dt))
    if given.calibrate:
        unseen = _like(fitted, given.calibrate, fitted.dt, given)
    else:
        fitted, unseen = _split(fitted)
    model = identify(fitted)
    with warnings.catch_warnings(record=True) as doubts:
        options = {"pairs": given.pairs, "adapt": given.adapt}
        monitor = design_monitor(model, given.false_alarm, unseen, **options)
    for doubt in doubts:
        warnings.warn(_with_flags(str(doubt.message)), doubt.category, stacklevel=1)
    given.out.parent.mkdir(parents=True, exist_ok=True)
    monitor.save(given.out)
    given.lines += [model.report, "", _with_flags(str(monitor)), "", f"Wrote {given.out}."]
    return HEALTHY


def _split(log: "Log") -> tuple["Log", "Log"]:
    """The part to fit and the part to set the limits on. Gaps and pauses count for neither."""
    rows = log.to_frame().notna().any(axis=1).cumsum()
    cut = max(1, int((rows <= round(_FITTED_SHARE * rows.iloc[-1])).sum()))
    return log[:cut], log[cut:]


def _check_folder(folder: Path) -> None:
    if folder.exists() and not folder.is_dir():
        raise ValueError(f"{folder} is a file. Give --out a folder, or use --events.")
    page = folder / "report.html"
    if page.exists() and not re.search(rb"^$|<footer>.*fdiblocks", page.read_bytes()[-1000:]):
        raise ValueError(f"{page} is not a report of ours, so it is left as it is. Change --out.")


def _require_evidence(path: Path, log: "Log", tested: Any) -> None:
    """Health needs most rows tested. A gap in time has no rows, and does not count against it."""
    if tested.mean() >= 0.5:
        return
    rows = int(log.to_frame().notna().any(axis=1).sum())
    if 2 * tested.sum() < rows:
        raise ValueError(
            f"{path} has too few whole samples to show health: {tested.sum()} of its {rows} rows "
            "could be tested. Check a longer log, or one whose sensors give values."
        )


def _check(given: argparse.Namespace) -> int:
    from threadpoolctl import threadpool_limits

    from ..monitor import Monitor
    from ..monitor.diagnosis.event_files import check_target, write_events

    monitor = Monitor.load(given.monitor)
    targets = [given.events] if given.events else []
    targets += [given.out / "events.csv", given.out / "events.json"] if given.out else []
    for target in targets:
        check_target(target)
    if given.out:
        _check_folder(given.out)
    log = _read(given.log, monitor.input_names, monitor.output_names, monitor.dt, given)
    with threadpool_limits(1, "blas"):  # the matrices are small, and more threads only spin
        diagnosis = monitor.run(log)
    if not diagnosis.fault_found:
        _require_evidence(given.log, log, diagnosis.statistic > 0)
    given.lines.append(_with_flags(str(diagnosis)))
    if diagnosis.events and log.start:
        given.lines.append(f"Times are in seconds from {log.start}.")
    for target in targets:
        write_events(diagnosis.events, target)
        given.lines.append(f"Wrote {target}.")
    if given.out:
        from .check_report import write_report

        title = f"{given.log.name}, checked with {given.monitor.name}"
        given.lines.append(f"Wrote {write_report(given.out, title, monitor, log, diagnosis)}.")
    return FAULT_FOUND if diagnosis.fault_found else HEALTHY
