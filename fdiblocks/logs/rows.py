"""The rows of a table, and which of them hold no whole sample."""

import csv
import mmap
import re
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from .sheet import Sheet, is_missing, is_value

if TYPE_CHECKING:
    import pandas as pd

SPACES = r"\s+"
# A spreadsheet's error starts with # too, and is no comment.
COMMENT = re.compile(r"\s*#(?!\w/\w\b|NV\b|\S[A-Z/0]+[!?]|#+[,;\t|])")
_QUOTED = re.compile(r'(?<![^,;\t|\n])"[^"]*(?:""[^"]*)*"(?![^,;\t|\n])')
_TOTAL = re.compile(r"(grand |sub)?(totals?|totale|sum|summe|somme|suma|gesamt)\b", re.IGNORECASE)
SUMMARY = re.compile(
    rf"{_TOTAL.pattern}|(average|avg|mean|mittelwert|moyenne|median|min|minimum|max|maximum|count"
    r"|std|stdev|std\.? ?dev)\b",
    re.IGNORECASE,
)
_TAIL_BYTES = 1 << 16
_MOST_CLOSING = 20


def like_ascii(encoding: str) -> bool:
    """Whether digits, separators and line ends are the bytes that they are in ASCII."""
    return encoding.lower().startswith(("utf-8", "cp125"))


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
    cells: "pd.DataFrame",
    path: Path,
    encoding: str,
    separator: str,
    above: Sequence[str],
    notes: list[str],
    whole: bool,
) -> "pd.DataFrame":
    """Drop empty rows, comments and a last row cut short, and refuse other short rows.

    :param whole: whether every row is already known to have all its cells
    """
    last = needed = next((j for j in reversed(cells.columns) if cells[j].notna().any()), 0)
    doubted = cells[cells[last].isna()]
    if len(doubted) and (whole or _all_rows_whole(cells, path, encoding, separator, above)):
        doubted = doubted[~_samples(doubted)]
    suspects = doubted.index.tolist()
    rows, lines = _rows_at(suspects, path, encoding, cells.index[-1]) if suspects else ([], 0)
    if separator != SPACES and 2 * len(suspects) > len(cells):
        counts = cells.count()  # a column of occasional remarks may be left off the other rows
        needed = max(counts.index[counts > counts.max() / 2], default=0)
    dropped, cut = [], _ends_inside_a_number(path, encoding, separator)
    for number, row in zip(suspects, rows, strict=True):
        if not row.strip(' \t,;|"\x1a\0\xa0') or COMMENT.match(row):
            dropped.append(number)
        elif (
            row.count(separator) < needed and (found := len(split_cells(row, separator))) <= needed
        ):
            if number == lines:
                cut = True
            elif (found > 1 or separator == SPACES) and not SUMMARY.match(row.lstrip(' "')):
                raise ragged(number, found, needed + 1)
    if dropped:
        notes.append(f"Rows without a sample were skipped: {len(dropped)}, from row {dropped[0]}.")
    if cut:
        dropped.append(cells.index[-1])
        notes.append(f"Row {dropped[-1]}, the last, is cut short and was left out.")
    return cells.drop(index=dropped) if dropped else cells


def _all_rows_whole(
    cells: "pd.DataFrame", path: Path, encoding: str, separator: str, above: Sequence[str]
) -> bool:
    """No row has too many separators. So none lacks any, if the unquoted total is right."""
    if separator == SPACES or not like_ascii(encoding):
        return False
    title = "".join(above)
    separators, quotes = -title.count(separator), -title.count('"')
    with path.open("rb") as file:
        while block := file.read(4 * _TAIL_BYTES):
            separators += int(np.count_nonzero(np.frombuffer(block, np.uint8) == ord(separator)))
            quotes += block.count(b'"') if b'"' in block else 0
    return not quotes and separators == len(cells) * (cells.shape[1] - 1)


def _samples(rows: "pd.DataFrame") -> "pd.Series":
    """Those that are neither empty nor a comment."""
    first = rows[0]
    dated = first.astype(str).str.match(r"\d") if first.dtype.kind == "O" else first.notna()
    return dated | (first.isna() & rows.select_dtypes("number").notna().any(axis=1))


def _rows_at(numbers: list[int], path: Path, encoding: str, last: int) -> tuple[list[str], int]:
    """The text of these rows, counted from 1, and how many lines the file has."""
    if like_ascii(encoding):
        # Where each row is one line, the line ends find them without decoding the whole file.
        with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
            ends = [np.array([-1])]
            for start in range(0, len(data), _TAIL_BYTES):
                block = np.frombuffer(data[start : start + _TAIL_BYTES], np.uint8)
                ends.append(start + np.flatnonzero(block == ord("\n")))
            edges = np.hstack([*ends, len(data)])
            if len(edges) - 1 - (data[-1] == ord("\n")) == last:
                spans = edges[np.add.outer(numbers, [-1, 0])].tolist()
                lines = (data[before + 1 : end].rstrip(b"\r") for before, end in spans)
                return [line.decode(encoding, errors="replace") for line in lines], len(edges) - 1
    rows = split_rows(path.read_bytes().decode(encoding, errors="replace"))
    return [rows[k - 1] for k in numbers], len(rows)


def without_closing_rows(table: Sheet, columns: list[int], clock: list[int]) -> None:
    """Drop what stands below the samples: totals, a closing remark, a stray cell."""
    tail = table.cells.iloc[-_MOST_CLOSING - 10 :]
    texts = tail.astype(object).where(tail.notna(), "").to_numpy()
    rows = [[str(cell).strip() for cell in row] for row in texts]

    def unusual(column: int, cell: str) -> bool:
        """Text that rows further up have too is a label, such as a mode's."""
        if not _is_text(cell) or not _is_text(rows[0][column]):
            return _is_text(cell)
        above = table.cells.iloc[: max(1, len(table.cells) - _MOST_CLOSING), column]
        return not above.astype(str).str.strip().str.startswith(cell.split()[0]).any()

    def closes(k: int) -> bool:
        row = rows[k]
        if clock and not any(re.search(r"\d", row[j]) for j in clock):
            # An empty time beside values is a sample that lost its time, unless it has a label.
            worded = any(not is_missing(row[j]) for j in clock)
            if worded or not any(is_value(row[j]) for j in columns):
                return True
        empty = all(is_missing(row[j]) for j in columns if not _is_text(row[j]))
        if not clock and empty and any(map(unusual, range(len(row)), row)):
            return True
        # In a column of text, a word such as "max" may be a mode, but a total is none.
        words = [_TOTAL if _is_text(cell) else SUMMARY for cell in rows[0]]
        return any(words[j].match(cell) and unusual(j, cell) for j, cell in enumerate(row))

    kept = len(rows)
    while kept > max(1, len(rows) - _MOST_CLOSING) and closes(kept - 1):
        kept -= 1
    if dropped := len(rows) - kept:
        label = next((cell for cell in rows[kept] if cell and not is_value(cell)), "")
        which = f"{tail.index[kept]}" + (f" ({label!r:.30})" if label else "")
        table.notes.append(f"Rows below the samples were left out: {dropped}, from row {which}.")
        table.cells = table.cells.iloc[:-dropped].infer_objects()


def _is_text(cell: str) -> bool:
    return not (is_value(cell) or is_missing(cell))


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
