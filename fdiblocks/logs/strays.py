"""Take stray cells out of an .xlsx workbook before it is read.

The reader lays a sheet out as a full rectangle, so one cell far from the table takes gigabytes.
"""

import io
import re
import zipfile
from pathlib import Path
from typing import IO

import numpy as np

from ..core.checks import Array

_FAR_ROWS, _FAR_COLUMNS = 1000, 50
"""A few cells beyond so many empty rows or columns are no part of the table."""

_SHEET = re.compile(r"xl/worksheets/[^/]+\.xml")
_EXTENT = re.compile(rb'<(?:\w+:)?dimension ref="\w+:([A-Z]{1,3})(\d{1,7})"')
_FILLED_CELL = re.compile(
    rb'<((?:\w+:)?c) (?:[^<>]* )?r="([A-Z]{1,3})(\d{1,7})"[^<>]*(?<!/)>.*?</\1>', re.DOTALL
)


def without_strays(path: Path) -> tuple[IO[bytes], list[str]]:
    """The workbook as an open file, and the addresses of the cells that were left out."""
    if not zipfile.is_zipfile(path):
        return path.open("rb"), []
    cleaned, addresses = {}, []
    with zipfile.ZipFile(path) as archive:
        for member in archive.infolist():
            if _SHEET.fullmatch(member.filename) and not _is_dense(archive, member):
                cleaned[member.filename], found = _cleaned(archive.read(member))
                addresses += found
        if not addresses:
            return path.open("rb"), []
        copy = io.BytesIO()
        with zipfile.ZipFile(copy, "w") as target:
            for name in archive.namelist():
                target.writestr(name, cleaned.get(name) or archive.read(name))
    copy.seek(0)
    return copy, addresses


def _is_dense(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> bool:
    """Whether the extent that the sheet states is no more than its text could fill."""
    with archive.open(member) as file:
        extent = _EXTENT.search(file.read(4096))
    return bool(extent and 10 * _column(extent[1]) * int(extent[2]) < member.file_size)


def _cleaned(xml: bytes) -> tuple[bytes, list[str]]:
    places = [(int(cell[3]), _column(cell[2])) for cell in _FILLED_CELL.finditer(xml)]
    if not places:
        return xml, []
    rows, columns = np.transpose(places)
    last_row, last_column = _last_in_table(rows, _FAR_ROWS), _last_in_table(columns, _FAR_COLUMNS)
    addresses = []

    def kept(cell: re.Match[bytes]) -> bytes:
        if int(cell[3]) <= last_row and _column(cell[2]) <= last_column:
            return cell[0]
        addresses.append((cell[2] + cell[3]).decode())
        return b""

    return _FILLED_CELL.sub(kept, xml), addresses


def _last_in_table(places: Array, far: int) -> int:
    """The row or column before the first wide space that has few cells beyond it."""
    places = np.sort(places)
    beyond = len(places) - 1 - np.arange(len(places) - 1)
    ends = np.flatnonzero((np.diff(places) > far) & (beyond <= np.clip(len(places) / 10, 1, 100)))
    return int(places[ends[0] if len(ends) else -1])


def _column(letters: bytes) -> int:
    """A is 1 and AA is 27."""
    number = 0
    for letter in letters:
        number = 26 * number + letter - ord("A") + 1
    return number
