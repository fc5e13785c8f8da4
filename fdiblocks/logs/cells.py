"""Numbers from cells, however they are spelled."""

import re
from collections.abc import Iterable

import numpy as np

from ..core.checks import Array
from .sheet import ERROR, MISSING, Sheet

_OTHER = {".": ",", ",": "."}
_SPELLING = str.maketrans({"\u2212": "-", "\xa0": " ", "\u202f": " ", "\u2019": "'", "d": "e"})
_SPELLING |= {0xFEE0 + ord(sign): sign for sign in "0123456789+-.,"}  # East Asian full-width forms


def _pattern(mark: str) -> re.Pattern[str]:
    whole = rf"([1-9]\d{{0,2}}([{_OTHER[mark]} ']\d{{3}})+|\d+)"
    return re.compile(rf"[-+]?({whole}([{mark}]\d*)?|[{mark}]\d+)(e[-+]?\d+)?")


_NUMBER = {mark: _pattern(mark) for mark in _OTHER}


def _plain(cell: str) -> str:
    return cell.strip().lower().translate(_SPELLING)


def decimal_mark(cells: Iterable[str]) -> str | None:
    """The mark of the first cell that can be read in only one way: 1,5 tells and 1,500 does not."""
    for cell in map(_plain, cells):
        if "." in cell or "," in cell:
            marks = [mark for mark, number in _NUMBER.items() if number.fullmatch(cell)]
            if len(marks) == 1:
                return marks[0]
    return None


def numbers(sheet: Sheet, column: int, decimal: str | None) -> Array:
    """One column as floats, with NaN for its empty cells."""
    cells = sheet.cells[column]
    if cells.dtype == np.float64:
        values = cells.to_numpy()
    elif cells.dtype.kind in "fiub":
        values = cells.to_numpy(dtype=float, na_value=np.nan)
    else:
        values = _from_text(sheet, column, decimal)
    if np.isinf(values).any():
        raise ValueError(
            f"{sheet.place(int(np.isinf(values).argmax()), column)} is infinite. "
            "Correct the cell, or empty it to mark the sample as missing."
        )
    return np.asarray(values)


def _from_text(sheet: Sheet, column: int, decimal: str | None) -> Array:
    import pandas as pd

    codes, cells = pd.factorize(sheet.cells[column].to_numpy(dtype=object))
    proven = decimal or decimal_mark(cell for cell in cells if isinstance(cell, str))
    mark = proven or sheet.decimal or "."
    strip = str.maketrans({_OTHER[mark]: None, " ": None, "'": None, mark: "."})
    values = np.full(len(cells) + 1, np.nan)  # the last is for the code -1 of an empty cell
    if mark == "." and all(isinstance(cell, str | float) for cell in cells):
        # One odd cell makes text of a whole column, and the plain ones are quickly done.
        values[:-1] = pd.to_numeric(cells, errors="coerce")
    errors = []
    for i in np.flatnonzero(np.isnan(values[:-1])):
        if isinstance(cell := cells[i], int | float | np.integer | np.floating | np.bool_):
            values[i] = cell
            continue
        text = _plain(str(cell))
        if text in MISSING:
            continue
        if ERROR.fullmatch(str(cell).strip()):
            errors.append(i)
            continue
        if text in ("true", "false"):
            values[i] = text == "true"
            continue
        readable = _NUMBER[mark].fullmatch(text)
        if readable and (proven or _OTHER[mark] not in text):
            values[i] = float(text.translate(strip))
            continue
        problem = (
            "whose mark may be for decimals or for thousands. Pass decimal='.' or decimal=','."
            if readable
            else "which is not a number. Correct the cell, or empty it to mark it as missing."
        )
        place = sheet.place(int((codes == i).argmax()), column)
        raise ValueError(f"{place} holds {str(cell)!r:.60}, {problem}")
    if errors:
        rows = np.flatnonzero(np.isin(codes, errors))
        more = f", like {len(rows) - 1} more in its column" if len(rows) > 1 else ""
        sheet.notes.append(
            f"{sheet.place(int(rows[0]), column)} holds the spreadsheet error "
            f"{cells[errors[0]].strip()}, and was read as empty{more}."
        )
    return values[codes]
