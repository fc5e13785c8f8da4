"""A log's cells before they are numbers, and where its header ends."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, field
from numbers import Integral
from typing import TYPE_CHECKING, Any

from ..core import checks

if TYPE_CHECKING:
    import pandas as pd

MAX_BYTES = 2**31
"""The most that a file may hold, packed or unpacked, and the most that its samples may take."""

MISSING = frozenset(["", "-", "--", "nan", "-nan", "na", "n/a", "#n/a", "#nv", "null", "none"])

ERROR = re.compile(
    r"#[^\W\d][\w/\u00a1\u00bf]*[!?]|#[\u00a1\u00bf]\S+|#getting_data|#{2,}|err:\d{3}"
    r"|#[^\W\d]/[^\W\d]",
    re.IGNORECASE,
)
"""What a spreadsheet writes for a formula that failed, in any language: #DIV/0!, #WERT!, #N/D."""

SECONDS = {"ns": 1e-9, "us": 1e-6, "ms": 1e-3, "s": 1.0, "min": 60.0, "h": 3600.0, "d": 86400.0}
TIME_UNITS = {
    **{unit: unit for unit in SECONDS},
    **dict.fromkeys(["sec", "secs", "second", "seconds", "sek"], "s"),
    **dict.fromkeys(["msec", "millis", "milliseconds"], "ms"),
    **dict.fromkeys(["\u03bcs", "microseconds"], "us"),
    **dict.fromkeys(["mins", "minute", "minutes"], "min"),
    **dict.fromkeys(["hr", "hrs", "hour", "hours"], "h"),
    **dict.fromkeys(["day", "days"], "d"),
}

_VALUE = re.compile(
    r"[-+\u2212]?[.,]?\d[\d.,'\s]*([ed][-+]?\d+)?|[-+]?inf|true|false"
    r"|\d+[-/.:]\d+[-/.:\d\st,+]*(z|utc|[ap]m)?|(\d+[- ][a-z]{3,9}|[a-z]{3,9} \d+),?[- ]\d.*",
    re.IGNORECASE,
)
_WITH_UNIT = re.compile(r"(.+?)\s*[\[(]([^\[\]()]*[^\[\]()\d][^\[\]()]*)[\])]")


@dataclass
class Sheet:
    """Cells in columns 0, 1, ..., indexed by the row numbers that a user sees in the source."""

    cells: "pd.DataFrame"
    names: list[str] | None = None
    units: list[str] | None = None
    decimal: str | None = None
    dt: float | None = None
    notes: list[str] = field(default_factory=list)

    @property
    def width(self) -> int:
        return int(self.cells.shape[1])

    def name(self, column: int) -> str:
        return (self.names[column] if self.names else "") or f"column {column}"

    def name_and_unit(self, column: int) -> tuple[str, str]:
        """'Flow [kg/s]' as 'Flow' and 'kg/s'. A row of units takes precedence."""
        match = _WITH_UNIT.fullmatch(self.name(column))
        name, unit = match.groups() if match else (self.name(column), "")
        return name, (self.units[column].strip("[]() ") if self.units else "") or unit.strip()

    def place(self, position: int, column: int) -> str:
        """The start of a message about one cell."""
        named = self.names and self.names[column]
        label = repr(self.name(column)) if named else column
        return f"Row {self.cells.index[position]}, column {label}"

    def find(self, signal: Any) -> list[int]:
        """The column of that name or number, or all the columns of a matrix of that name."""
        if isinstance(signal, Integral) and not isinstance(signal, bool):
            if 0 <= int(signal) < self.width:
                return [int(signal)]
            raise ValueError(f"There is no column {signal}. Choose from 0 to {self.width - 1}.")
        if not isinstance(signal, str):
            raise ValueError(f"Give a column by its name or its number, not as {signal!r}.")
        names = [self.name(j) for j in range(self.width)]
        keys, key = [fold(name) for name in names], fold(signal)
        bare = [fold(self.name_and_unit(j)[0]) for j in range(self.width)]
        for wanted, known in ((tidy(signal), names), (key, keys), (key, bare)):
            found = [j for j, name in enumerate(known) if name == wanted]
            if len(found) > 1:
                raise ValueError(f"Columns {found} are all named {signal!r}. Give one by number.")
            if found:
                return found
        parts = [j for j, name in enumerate(keys) if re.fullmatch(rf"{re.escape(key)}\[\d+]", name)]
        if parts:
            return parts
        if key.isdecimal():
            return self.find(int(key))
        if not self.names:
            raise ValueError(
                f"There is no column {signal!r}, as the log has no row of names. "
                f"Give numbers from 0 to {self.width - 1}."
            )
        more = f", among {self.width}" if self.width > 30 else ""
        raise ValueError(
            f"There is no column {signal!r}. The log has {checks.quoted(names[:30])}{more}."
        )


def tidy(name: Any) -> str:
    return " ".join(unicodedata.normalize("NFC", str(name)).replace("\ufeff", "").split())


def fold(name: str) -> str:
    """A name without its letter case, its stray spaces and its choice of look-alike letters."""
    return unicodedata.normalize("NFKC", tidy(name)).casefold().replace("_", " ")


def is_value(cell: str) -> bool:
    """Whether a cell looks like a number or a time."""
    return bool(_VALUE.fullmatch(cell.strip()))


def is_missing(cell: str) -> bool:
    return cell.strip().lower() in MISSING or bool(ERROR.fullmatch(cell.strip()))


def filled(row: Sequence[str]) -> int:
    """The number of cells up to the last that holds anything."""
    return next((j for j in range(len(row), 0, -1) if row[j - 1].strip()), 0)


def layout(
    rows: Sequence[Sequence[str]], wanted: Sequence[str]
) -> tuple[int, list[str] | None, list[str] | None]:
    """Where the data start among the first rows, and the names and the units above them."""
    values = [sum(map(is_value, row)) for row in rows]
    texts = [
        sum(not is_missing(cell) for cell in row) - count
        for row, count in zip(rows, values, strict=True)
    ]
    numeric = [i for i, count in enumerate(values) if count]
    if not numeric:
        raise ValueError("No row of numbers was found. A log has a row for each sample.")
    later = numeric[len(numeric) // 2 :]
    usual = sorted(values[i] for i in later)[len(later) // 2]
    width = sorted(filled(rows[i]) for i in later)[len(later) // 2]
    labels = min(texts[i] for i in later)  # columns of text, such as a status
    body = next(i for i in numeric if values[i] >= usual and texts[i] <= labels + width // 2)

    # The names are the row that holds most of those asked for, or else the first full row of text.
    keys = {fold(name) for name in wanted if not is_value(name)}
    asked = [len(keys & {fold(cell) for cell in row}) for row in rows[: body + 1]]
    worded = [i for i in range(body) if texts[i] > values[i] and 2 * texts[i] >= width - 1]
    full = [i for i in worded if texts[i] > 1 or width == 1] or [i for i in worded if rows[i][1:]]
    full = [i for i in full if len(rows[i]) >= width - 1][-2:]
    header = None
    if max(asked):
        header = max(range(body + 1), key=lambda i: (asked[i], i))
    elif full:
        header = max(full, key=lambda i: (min(filled(rows[i]), width), -i))
        if header != full[-1] and (width == 1 or full[-1] - header > 1):
            header = full[-1]
    elif body and filled(rows[body - 1]) == width and _tags(rows[body - 1], rows[body]):
        header = body - 1
    if header is None and _numbers_the_columns(rows):
        return 1, None, None
    if header is None:
        # Rows above the first whole one are samples too, unless they start with a word.
        above = [i for i in range(body) if texts[i] > labels and not is_value(rows[i][0])]
        return max(above, default=-1) + 1, None, None

    names = [tidy(cell) for cell in rows[header]]
    names[0] = names[0].lstrip("#% ")
    below = next((i for i in range(header + 1, len(rows)) if filled(rows[i])), len(rows))
    if below < body and _only_units(rows[below]):
        return below + 1, names, [tidy(cell) for cell in rows[below]]
    over = [tidy(cell) for cell in rows[header - 1]] if header else []
    timed = any(fold(cell.strip("[]()")) in TIME_UNITS for cell in over)
    return header + 1, names, over if timed and _only_units(over) else None


def _tags(row: Sequence[str], below: Sequence[str]) -> bool:
    """Whether a row such as time, 101, 102 names its columns: a word stands above a value."""
    return not is_value(row[0]) and not is_missing(row[0]) and is_value(below[0])


def _numbers_the_columns(rows: Sequence[Sequence[str]]) -> bool:
    """Whether the first row is 0, 1, 2, ... above fractions, as pandas heads unnamed columns."""
    first = [cell for cell in rows[0] if cell]
    counts = len(first) > 1 and first == [str(j) for j in range(len(first))]
    return counts and len(rows) > 1 and all("." in cell for cell in rows[1][-len(first) :])


def _only_units(row: Sequence[str]) -> bool:
    cells = [cell.strip().lower() for cell in row]
    if all(map(is_missing, cells)) and not set(cells) <= {"", "-"}:
        return False  # a missing sample
    return not is_value(cells[0]) and all(cell == "1" for cell in cells if is_value(cell))


def padded(cells: list[str] | None, width: int) -> list[str] | None:
    return None if cells is None else (cells + [""] * width)[:width]


def check_size(what: str, size: float, limit: int = MAX_BYTES) -> None:
    if size > limit:
        raise ValueError(
            f"{what} takes {size / 2**20:,.0f} MiB, and the limit is {limit / 2**20:,.0f} MiB. "
            "Split it into several logs."
        )
