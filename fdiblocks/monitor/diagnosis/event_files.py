"""Events as CSV or JSON."""

import csv
import io
import json
import math
import re
from pathlib import Path
from typing import Any

from ..storage import write_whole
from .diagnosis import Events

_OPENINGS = {".csv": ",".join(Events.COLUMNS), ".json": '{\n  "format": "fdiblocks events"'}


def check_target(path: Path) -> None:
    """Refuse an unknown kind of file, and any existing file but an earlier list of events."""
    opening = _OPENINGS.get(path.suffix.lower())
    if opening is None:
        raise ValueError(f"Events are written as .csv or .json, and {path} is neither.")
    if path.exists():
        with path.open(encoding="utf-8-sig", errors="replace") as file:
            if file.read(len(opening)) not in ("", opening):
                raise ValueError(
                    f"{path} exists and is not a list of events, so it is left as it is. "
                    "Choose another name."
                )


def write_events(events: Events, path: Path) -> None:
    rows = [{name: _plain(value) for name, value in row.items()} for row in events.rows()]
    path.parent.mkdir(parents=True, exist_ok=True)
    if path.suffix.lower() == ".json":
        content = {"format": "fdiblocks events", "version": 1, "events": rows}
        write_whole(path, json.dumps(content, indent=2) + "\n")
        return
    text = io.StringIO()
    cells = ([_cell(value) for value in row.values()] for row in rows)
    csv.writer(text).writerows([Events.COLUMNS, *cells])
    # Spreadsheets take a file without the byte-order mark for a local code page.
    write_whole(path, ("" if text.getvalue().isascii() else "\ufeff") + text.getvalue())


def _plain(value: Any) -> Any:
    if isinstance(value, tuple):
        return [_plain(item) for item in value]
    if isinstance(value, float):
        return None if math.isnan(value) else float(f"{value:.14g}")
    return value


def _cell(value: Any) -> Any:
    if not isinstance(value, list):
        return value
    if len(value) == 1 and not isinstance(value[0], str):
        return value[0]
    return as_text(" | ".join("" if item is None else str(item) for item in value))


def as_text(text: str) -> str:
    """Text that a spreadsheet would run as a formula gets an apostrophe before it."""
    # Some spreadsheets start a new cell at a semicolon, a tab or a line break.
    return re.sub(r"(^|[;\t\r\n])(?=[\s\"]*[=+\-@])", r"\1'", text)
