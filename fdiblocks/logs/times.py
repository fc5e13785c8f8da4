"""Find a log's time column, and read it as seconds."""

import re
import warnings
from dataclasses import replace
from datetime import datetime
from itertools import pairwise
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ..core import checks
from ..core.checks import Array
from .cells import numbers
from .sheet import SECONDS, TIME_UNITS, Sheet, fold, is_value

if TYPE_CHECKING:
    import pandas as pd

_TIME_NAME = re.compile(
    r"(t|tout|time|times|time ?stamp|date|date[ /]?time|elapsed(?: time)?|seconds"
    r"|zeit|uhrzeit|datum|temps|tiempo|tempo)"
    rf"(?:(?: in | ?/ ?| )({'|'.join(TIME_UNITS)}|utc))?"
)
_CLOCK = re.compile(r"\d+:\d\d(:\d\d)?([.,]\d+)?( ?[AaPp][Mm])?")
_DATE = re.compile(r"\d{1,4}([-/.])\d\d?\1\d{2,4}\b|\d{4}-\d\d-\d\d|\d{4}/\d|\w+[- ]\w+,?[- ]\d\d")
_USUAL_SECONDS = [0.1, 0.2, 0.5, 1, 2, 3, 4, 5, 10, 15, 20, 30]
_USUAL_SECONDS += [60 * minutes for minutes in (1, 2, 5, 10, 15, 20, 30, 60, 120, 240)]
"""Logging periods. As fractions of a day they are unlikely periods in seconds."""
_DAY_AND_MONTH = re.compile(r"(\d\d?)[-/.](\d\d?)[-/.]\d\d")


class Times(NamedTuple):
    seconds: Array
    start: datetime | None = None
    """The date of the first row, if `seconds` count from it."""
    counter: bool = False
    """Whether the values may be sample numbers: whole, with no sign that they are times."""


def _first(sheet: Sheet, column: int) -> str:
    present = sheet.cells[column].iloc[:100].dropna()
    return str(present.iloc[0]).strip() if len(present) else ""


def _is_date(sheet: Sheet, column: int) -> bool:
    first = _first(sheet, column)
    return sheet.cells[column].dtype.kind != "m" and bool(_DATE.match(first)) and is_value(first)


def _is_clock(sheet: Sheet, column: int) -> bool:
    kind = sheet.cells[column].dtype.kind
    return kind == "m" or bool(_CLOCK.fullmatch(_first(sheet, column)))


def time_columns(sheet: Sheet, taken: list[int]) -> list[int]:
    """The column of times, or one of dates and one of times of day, or none."""
    free = [j for j in range(sheet.width) if j not in taken]
    worded = [j for j in free if sheet.cells[j].dtype.kind not in "fiub"]
    dates = [j for j in worded if _is_date(sheet, j)]
    clocks = [j for j in worded if _is_clock(sheet, j)]
    dateless = dates and re.fullmatch(r"[^:]*( 00:00:00)?", _first(sheet, dates[0]))
    if len(dates) == len(clocks) == 1 and dateless:
        return dates + clocks
    found = [j for j in free if sheet.names and _named_as_time(sheet, j)]
    serial = [j for j in found if "dat" in fold(sheet.name(j)) and _is_serial(sheet, j, None)]
    if len(serial) == 1 and (numbers(sheet, serial[0], None)[:100] % 1 == 0).all():
        hours = clocks or [j for j in found if _is_fraction_of_a_day(sheet, j)]
        if len(hours) == 1:
            return serial + hours
    if len(found) > 1:  # a full name outranks a letter, and either outranks the day alone
        found = [j for j in found if len(sheet.name_and_unit(j)[0]) > 1] or found
        found = [j for j in found if fold(sheet.name(j)) not in ("date", "datum")] or found
    found = found or dates + clocks
    if len(found) > 1:
        names = checks.quoted(sheet.name(j) for j in found)
        raise ValueError(f"{names} could each be the time. Pass one as time=.")
    return found


def _named_as_time(sheet: Sheet, column: int) -> bool:
    name, unit = sheet.name_and_unit(column)
    if name == "T":  # more often a temperature
        cells = sheet.cells[column]
        rising = cells.dtype.kind in "fiu" and (np.diff(cells) > 0).all()
        return fold(unit) in TIME_UNITS or (not unit and bool(rising))
    return bool(_TIME_NAME.fullmatch(fold(name)))


def read_times(
    sheet: Sheet, columns: list[int], unit: str | None, decimal: str | None, dayfirst: bool | None
) -> Times:
    """Times that rise from row to row."""
    column = columns[-1]
    if len(columns) == 2:
        days = _dates(sheet, columns[0], dayfirst, decimal)
        seconds = (days - days.iloc[0]).dt.total_seconds().to_numpy() + _clock(sheet, column)
        start = days.iloc[0] + np.timedelta64(round(np.nan_to_num(seconds[0]) * 1e6), "us")
        times = Times(seconds - seconds[0], start)
    elif _is_clock(sheet, column):
        times = Times(_clock(sheet, column))
    elif _is_date(sheet, column) or (unit is None and _is_serial(sheet, column, decimal)):
        stamps = _dates(sheet, column, dayfirst, decimal)
        times = Times((stamps - stamps.iloc[0]).dt.total_seconds().to_numpy(), stamps.iloc[0])
    else:
        times = _counted(sheet, column, unit, decimal)
    _refuse_unread(sheet, column, np.isnan(times.seconds))
    stalled = np.flatnonzero(np.diff(times.seconds) <= 0)
    if stalled.size:
        k = int(stalled[0])
        before, after = (sheet.cells[column].iloc[i] for i in (k, k + 1))
        same = times.seconds[k] == times.seconds[k + 1]
        problem = f"repeats {after}" if same else f"runs backwards, from {before} to {after}"
        raise ValueError(
            f"{sheet.place(k + 1, column)}: time {problem}. Sort or split the log, or pass "
            "time=False and dt to take the rows as they come."
        )
    return times


def _refuse_unread(sheet: Sheet, column: int, unread: Array) -> None:
    if unread.any():
        k = int(unread.argmax())
        cells = sheet.cells[column]
        found = "is empty" if cells.isna().iloc[k] else f"holds {str(cells.iloc[k])!r:.60}"
        raise ValueError(
            f"{sheet.place(k, column)} {found} where a time is needed. Correct or delete the row."
        )


def _counted(sheet: Sheet, column: int, unit: str | None, decimal: str | None) -> Times:
    values = numbers(sheet, column, decimal)
    name, stated = map(fold, sheet.name_and_unit(column))
    match = _TIME_NAME.fullmatch(name)
    stated = stated or (match and match[2]) or ""
    unit = unit or TIME_UNITS.get(stated)
    if unit is None and (stated not in ("", "-", "utc") or "dat" in name or _not_seconds(values)):
        raise ValueError(
            f"{sheet.place(0, column)} holds {values[0]:.15g} in an unknown unit. "
            f"Pass time_unit, one of {checks.quoted(SECONDS)}."
        )
    shifts = np.isclose(_mean_step(values[:100]) / 3600, [6, 8, 12, 24], rtol=0.015).any()
    if unit is None and match and _day_of_1970(values[0]) and shifts:
        sheet.notes.append(
            f"{sheet.name(column)!r} was read as seconds. Pass time_unit d if it counts days."
        )
    counter = unit is None and not match and bool((values == np.round(values)).all())
    return Times(values * SECONDS[unit or "s"], counter=counter)


def _not_seconds(values: Array) -> bool:
    """Whether these may be milliseconds since 1970, or days with an unusual period."""
    first = values[:100]
    if len(first) < 2 or not _day_of_1970(first[0]):
        return bool(first[0] > 1e11)
    step = np.median(np.diff(first))
    return bool(step < 0.05 and not np.allclose(first, first.round(4), rtol=0, atol=1e-9))


def _day_of_1970(day: float) -> int:
    """1 January 1970 in the count that this day fits: a spreadsheet's, MATLAB's, or 0 for none."""
    return 25_569 if 30_000 < day < 60_000 else 719_529 if 720_000 < day < 760_000 else 0


def _is_serial(sheet: Sheet, column: int, decimal: str | None, dated: bool = False) -> bool:
    """Whether numbers count days: they have the size, and a date's name or a usual period."""
    name, unit = map(fold, sheet.name_and_unit(column))
    match = _TIME_NAME.fullmatch(name)
    if unit in TIME_UNITS or name == "seconds" or (match and match[2] in TIME_UNITS):
        return False
    try:
        days = numbers(replace(sheet, cells=sheet.cells.iloc[:100], notes=[]), column, decimal)
    except ValueError:
        return False
    if not _day_of_1970(days[0]):
        return False
    usual = np.isclose(_mean_step(days), _USUAL_SECONDS, rtol=0.015).any()
    return bool(dated or "dat" in name or usual)


def _unrounded(seconds: Array, days: Array) -> Array:
    """The times on a usual period's grid, if rounding those to the days' decimals explains them.

    Five decimals are 0.864 s, so a log of one sample a second has steps of 0.864 and 1.728 s.
    """
    exact = (k for k in range(2, 8) if np.allclose(days, days.round(k), 0, 1e-9, equal_nan=True))
    resolution, step = 86400 / 10 ** next(exact, 12), _mean_step(days)
    for period in _USUAL_SECONDS:
        if resolution < period < 20 * resolution and np.isclose(step, period, 0.015):
            phase = np.angle(np.nanmean(np.exp(2j * np.pi * seconds / period))) / (2 * np.pi)
            for offset in 0, phase:
                even = period * (np.rint(seconds / period - offset) + offset)
                if np.nanmax(np.abs(even - seconds)) < 0.52 * resolution:
                    return np.asarray(even)
    return seconds


def _mean_step(days: Array) -> float:
    """In seconds. The days may be rounded, so the mean is nearer the period than any step is."""
    steps = 86400 * np.diff(days[~np.isnan(days)])
    return float(steps[steps <= 2.5 * np.abs(np.median(steps))].mean()) if len(steps) else np.nan


def _is_fraction_of_a_day(sheet: Sheet, column: int) -> bool:
    cells = sheet.cells[column]
    return bool(cells.dtype.kind == "f" and cells.min() >= 0 and cells.max() < 1)


def _text(sheet: Sheet, column: int) -> "pd.Series":
    return sheet.cells[column].astype("string").str.strip()


def _clock(sheet: Sheet, column: int) -> Array:
    """Times of day, or durations, as seconds."""
    import pandas as pd

    if sheet.cells[column].dtype.kind == "m":
        return np.asarray(sheet.cells[column].dt.total_seconds())
    if _is_fraction_of_a_day(sheet, column):
        return np.round(86400 * numbers(sheet, column, None), 3)
    text = _text(sheet, column).str.replace(",", ".").str.lower()
    parts = text.str.extract(r"^(\d+):(\d\d(?:\.\d+)?)(?::(\d\d(?:\.\d+)?))? ?([ap]m)?$")
    first, second, third = (
        pd.to_numeric(parts[j]).to_numpy(float, na_value=np.nan) for j in range(3)
    )
    if np.isnan(third).all() and (second % 1 > 0).any():
        return np.asarray(60 * first + second)  # a spreadsheet's mm:ss.0
    half = parts[3].fillna("").to_numpy(str)
    hours = np.where(half == "", first, first % 12 + 12 * (half == "pm"))
    return np.asarray(3600 * hours + 60 * second + np.nan_to_num(third))


def _dates(sheet: Sheet, column: int, dayfirst: bool | None, decimal: str | None) -> "pd.Series":
    import pandas as pd
    from pandas.tseries.api import guess_datetime_format

    stamps = sheet.cells[column]
    if not _is_date(sheet, column) and _is_serial(sheet, column, decimal, dated=True):
        days = numbers(sheet, column, decimal)
        seconds = 86400 * (days - _day_of_1970(days[0]))
        stamps = pd.Series(pd.to_datetime(np.round(1000 * _unrounded(seconds, days)), unit="ms"))
        sheet.notes.append(
            f"{sheet.name(column)!r} was read as serial dates, from {stamps.iloc[0]}. "
            "Pass time_unit if it holds something else."
        )
    elif stamps.dtype.kind != "M":
        first = _first(sheet, column)
        options: dict[str, Any] = {"errors": "coerce", "utc": True, "dayfirst": False}
        if _DAY_AND_MONTH.match(first):
            options["dayfirst"] = _day_first(sheet, column, dayfirst)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # pandas doubts the order that was just settled
            iso = re.match(r"\d{4}-\d\d-\d\d", first)
            form = "ISO8601" if iso else guess_datetime_format(first, options["dayfirst"])
            stamps = pd.to_datetime(stamps, format=form or "mixed", **options).dt.as_unit("ns")
            if stamps.isna().any():
                odd = _text(sheet, column)[stamps.isna()]
                odd = odd[odd.str.match(_DATE.pattern).fillna(False).astype(bool)]
                stamps = stamps.fillna(pd.to_datetime(odd, format="mixed", **options))
        if not re.search(r":\d\d(\.\d+)? ?(Z|UTC|[-+]\d\d:?(\d\d)?)$", first):
            stamps = stamps.dt.tz_localize(None)
    _refuse_unread(sheet, column, stamps.isna().to_numpy())
    return stamps


def _day_first(sheet: Sheet, column: int, given: bool | None) -> bool:
    """Only a number above 12 settles the order."""
    days = _text(sheet, column).str.slice(0, 10).reset_index(drop=True).dropna().drop_duplicates()
    pairs = {
        k: (int(m[1]), int(m[2])) for k, day in days.items() if (m := _DAY_AND_MONTH.match(day))
    }
    short = {k: day[:8] for k, day in days.items() if re.match(r"(\d\d\D){2}\d\d\b", day)}
    for (_, before), (k, after) in pairwise(short.items()):
        if before[:6] == after[:6] and before != after and given is None:
            raise ValueError(
                f"{sheet.place(k, column)} holds {sheet.cells[column].iloc[k]!r}, which may have "
                "the year first. Write years with four digits, or pass dayfirst if it is last."
            )
    order = given
    if order is None:
        order = next((a > 12 for a, b in pairs.values() if max(a, b) > 12), None)
    for k, (a, b) in pairs.items():
        if order is None and a != b:
            raise ValueError(
                f"{sheet.place(k, column)} holds {sheet.cells[column].iloc[k]!r}, which may have "
                "the day or the month first. Pass dayfirst=True or dayfirst=False."
            )
        if (b if order else a) > 12:
            raise ValueError(
                f"{sheet.place(k, column)} holds {sheet.cells[column].iloc[k]!r}, which is no date "
                f"with the {'day' if order else 'month'} first. Check dayfirst and the cell."
            )
    return bool(order)
