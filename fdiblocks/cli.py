"""The `fdiblocks` command."""

import argparse
import io
import sys
import traceback
from collections.abc import Sequence

CRASHED = 3
"""Python's own exit code for an uncaught error is 1, which here means that a fault was found."""


def main(argv: Sequence[str] | None = None) -> int:
    for stream in sys.stdout, sys.stderr:
        # A Windows console may lack the letters of a name, which is no reason to lose a result.
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    try:
        return _run(argv)
    except Exception:
        traceback.print_exc()
        print("fdiblocks: error: it crashed, so there is no result.", file=sys.stderr)
        return CRASHED


def _run(argv: Sequence[str] | None) -> int:
    # Imported here, so that a broken installation counts as a crash too.
    from .commands import classroom, diagrams, export, logs
    from .core.messages import one_line_messages

    parser = argparse.ArgumentParser(
        prog="fdiblocks",
        description="Model-based fault detection and isolation as blocks for bdsim.",
        epilog="Exit codes: 0 done or healthy, 1 fault found by check, 2 bad input, 3 crash.",
    )
    subparsers = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    diagrams.add_parsers(subparsers)
    logs.add_parsers(subparsers)
    export.add_parsers(subparsers)
    classroom.add_parsers(subparsers)
    arguments = parser.parse_args(argv)
    with one_line_messages():
        return int(arguments.handler(arguments))
