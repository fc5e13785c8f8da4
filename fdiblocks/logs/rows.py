"""The rows of a text table, and which of them hold no whole sample."""

import csv
import re
from pathlib import Path
from typing import TYPE_CHECKING

from .sheet import is_value

if TYPE_CHECKING:
    import pandas as pd

SPACES = r"\s+"
COMMENT = re.compile(r"\s*#(?!N/A|NV\b|[A-Z/0]+[!?])")  # but not a spreadsheet's error
_QUOTED = re.compile(r'(?<![^,;\t|\n])"[^"]*(?:""[^"]*)*"(?![^,;\t|\n])')
_TAIL_BYTES = 1 << 16


def split_rows(text: str) -> list[str]:
    """A line break inside a quoted cell stays in its row, as a carriage return."""
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    if '"' in text:
        text = _QUOTED.sub(lambda cell: cell[0].replace("\n", "\r"), text)
    return text.split("\n")


def split_cells(line: str, separator: str) -> list[str]:
    if separator == SPACES:
        line, separator = line.replace("\t", " ").strip(), " "
    try:
        return next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:
        return [line]


def ragged(row: int | str, found: int | str, expected: int | str) -> ValueError:
    return ValueError(
        f"Row {row} has {found} cells where {expected} are expected, so its columns cannot be "
        "told apart. Correct or delete the row."
    )


def without_fillers(
    cells: "pd.DataFrame", path: Path, encoding: str, separator: str, notes: list[str]
) -> "pd.DataFrame":
    """Drop empty rows, comments and a last row cut short, and refuse other short rows."""
    last = needed = next((j for j in reversed(cells.columns) if cells[j].notna().any()), 0)
    suspects = cells.index[cells[last].isna()].tolist()
    rows = split_rows(path.read_bytes().decode(encoding, errors="replace")) if suspects else []
    if separator != SPACES and 2 * len(suspects) > len(cells):
        counts = cells.count()  # a column of occasional remarks may be left off the other rows
        needed = max(counts.index[counts > counts.max() / 2], default=0)
    dropped, cut = [], _ends_inside_a_number(path, encoding, separator)
    for number in suspects:
        row = rows[number - 1]
        if not row.strip(' \t,;|"\x1a\0\xa0') or COMMENT.match(row):
            dropped.append(number)
        elif (
            row.count(separator) < needed and (found := len(split_cells(row, separator))) <= needed
        ):
            if number == len(rows):
                cut = True
            elif found > 1 or separator == SPACES:
                raise ragged(number, found, needed + 1)
    if dropped:
        notes.append(f"Rows without a sample were skipped: {len(dropped)}, from row {dropped[0]}.")
    if cut:
        dropped.append(cells.index[-1])
        notes.append(f"Row {dropped[-1]}, the last, is cut short and was left out.")
    return cells.drop(index=dropped) if dropped else cells


def _ends_inside_a_number(path: Path, encoding: str, separator: str) -> bool:
    """Whether the file stops in a number with fewer digits than all those above it have."""
    with path.open("rb") as file:
        start = file.read(4)  # any byte-order mark; wide characters stay aligned below
        file.seek(max(4, (path.stat().st_size - _TAIL_BYTES) // 4 * 4))
        rows = split_rows((start + file.read()).decode(encoding, errors="replace"))[1:][-100:]
    # A line end, a space or a closing quote after the number shows that it is whole.
    if len(rows) < 10 or not is_value(rows[-1].rpartition(separator)[2].split(" ")[-1]):
        return False
    ends = [split_cells(row, separator)[-1] for row in rows if row.strip()]
    ends = [cell.strip().replace(",", ".") for cell in ends if is_value(cell)]
    decimals = any("." in cell for cell in ends)
    digits = [len(cell.partition(".")[2] if decimals else cell) for cell in ends]
    if len(digits) < 10:
        return False
    # Where the width varies, the last number may be the shortest by chance, but not by far.
    fewest, most = min(digits[:-1]), max(digits[:-1])
    return digits[-1] < (fewest if fewest == most else fewest / 2)
