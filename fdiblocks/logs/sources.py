"""Every kind of source as a Sheet."""

import os
import zipfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ..core import checks
from .cells import decimal_mark
from .sheet import MAX_BYTES, Sheet, check_size, layout, padded, tidy
from .strays import without_strays
from .text import read_text

if TYPE_CHECKING:
    import pandas as pd

_ZIP, _OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"


def open_sheet(
    source: Any,
    wanted: Sequence[str],
    sheet: str | int | None,
    encoding: str | None,
    decimal: str | None,
) -> Sheet:
    """A file's kind is told from its first bytes, since loggers misname their files."""
    import pandas as pd

    if isinstance(source, pd.DataFrame):
        return _from_frame(source)
    if isinstance(source, np.ndarray):
        return _from_variables({"data": source}, wanted)
    if isinstance(source, Mapping):
        return _from_variables(source, wanted)
    if not isinstance(source, str | os.PathLike):
        raise ValueError(f"Give a file's path or a DataFrame, not {type(source).__name__}.")
    path = Path(source).expanduser()
    if not path.is_file():
        raise ValueError("There is no such file. Check its name and folder.")
    check_size("The file", path.stat().st_size)
    try:
        with path.open("rb") as file:
            magic = file.read(8)
    except OSError as error:
        raise ValueError(f"The file cannot be opened: {error.strerror}.") from None
    if magic.startswith(_ZIP):
        with _damage("zip archive"), zipfile.ZipFile(path) as archive:
            members = archive.infolist()
        check_size("Unpacked, the file", sum(member.file_size for member in members))
        if not all(member.filename.endswith(".npy") for member in members):
            return _from_workbook(path, wanted, sheet)
        with _damage(".npz file"), np.load(path, allow_pickle=False) as arrays:
            variables = dict(arrays)
        return _from_variables(variables, wanted)
    if magic.startswith(_OLD_EXCEL):
        return _from_workbook(path, wanted, sheet)
    if magic.startswith(b"\x93NUMPY"):
        with _damage(".npy file"):
            array = np.load(path, allow_pickle=False)
        return _from_variables({"data": array}, wanted)
    if path.suffix.lower() == ".mat":
        return _from_matlab(path, wanted)
    return read_text(path, wanted, encoding, decimal)


@contextmanager
def _damage(kind: str) -> Iterator[None]:
    """The libraries raise errors of many classes for a damaged file."""
    try:
        yield
    except Exception as error:
        raise ValueError(f"It cannot be read as a {kind} ({error}). Save it again.") from None


def _from_frame(frame: "pd.DataFrame") -> Sheet:
    import pandas as pd

    numbered = list(frame.columns) == list(range(frame.shape[1]))
    names = ["" if numbered else tidy(name) for name in frame.columns]
    cells = frame.set_axis(range(len(names)), axis=1).reset_index(drop=True)
    # The index goes last, so that the columns keep their numbers.
    timed = isinstance(frame.index, pd.DatetimeIndex | pd.TimedeltaIndex)
    if (timed or frame.index.name) and tidy(frame.index.name) not in names:
        cells[len(names)] = frame.index
        names.append(tidy(frame.index.name or "time"))
    return Sheet(cells, names if any(names) else None)


def _from_workbook(path: Path, wanted: Sequence[str], sheet: str | int | None) -> Sheet:
    import pandas as pd
    from python_calamine import CalamineWorkbook

    check_size("The workbook", path.stat().st_size, MAX_BYTES // 8)
    with _damage("workbook"):
        file, strays = without_strays(path)
        with file:
            book = CalamineWorkbook.from_filelike(file)
    titles = book.sheet_names
    if isinstance(sheet, str) and sheet.isdecimal() and sheet not in titles:
        sheet = int(sheet)
    chosen = titles if sheet is None else [titles[checks.index("sheet", sheet, titles)]]
    tables = {}
    for title in chosen:
        with _damage("workbook"):
            page = book.get_sheet_by_name(title)
            rows = _used_rows(page)
        try:
            shape = layout([[str(cell) for cell in row or [""]] for row in rows[:300]], wanted)
        except ValueError:
            continue  # a cover page
        start, names, units = shape
        used = [k for k in range(start, len(rows)) if rows[k]]
        width = max(len(names or ()), *(len(rows[k]) for k in used), 0)
        body = [rows[k] + [""] * (width - len(rows[k])) for k in used]
        cells = pd.DataFrame(body, index=np.add(used, (page.start or (0, 0))[0] + 1))
        cells = cells.mask(cells.eq("")).infer_objects()
        mark = decimal_mark(c for row in rows[start:300] for c in row if isinstance(c, str))
        tables[title] = Sheet(cells, padded(names, width), padded(units, width), mark)
    if not tables:
        raise ValueError(f"No row of numbers was found in the sheets {checks.quoted(chosen)}.")
    fitting = [title for title, table in tables.items() if _has(table, wanted)] or list(tables)
    if len(fitting) > 1:
        raise ValueError(f"The sheets {checks.quoted(fitting)} all hold tables. Pass sheet=.")
    table = tables[fitting[0]]
    if len(titles) > 1:
        table.notes.append(f"Sheet {fitting[0]!r} was read.")
    if strays:
        table.notes.append(f"Cells far from any table were left out: {', '.join(strays[:5])}.")
    return table


def _used_rows(page: Any) -> list[list[Any]]:
    """Each row up to its last filled cell, so that empty space takes no memory."""
    if not page.height:
        return []
    rows = []
    for row in page.iter_rows():
        row = row[-page.width :]
        while row and row[-1] == "":
            row.pop()
        rows.append(row)
    return rows[-page.height :]


def _has(table: Sheet, wanted: Sequence[str]) -> bool:
    try:
        return all(table.find(name) for name in wanted)
    except ValueError:
        return False


def _from_matlab(path: Path, wanted: Sequence[str]) -> Sheet:
    from scipy.io import loadmat, whosmat
    from scipy.io.matlab import matfile_version

    with _damage("MATLAB file"):
        hdf5 = matfile_version(path)[0] == 2
        shapes = [] if hdf5 else [shape for _, shape, _ in whosmat(path)]
    if hdf5:
        raise ValueError("MATLAB 7.3 files are not read. In MATLAB, save it with the option -v7.")
    check_size("Unpacked, the file", 8 * sum(np.prod(shape, dtype=float) for shape in shapes))
    with _damage("MATLAB file"):
        variables = loadmat(path, simplify_cells=True)
    return _from_variables(variables, wanted)


def _flattened(variables: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """The fields of a structure are named after it, unless it is the only variable."""
    own = {name: value for name, value in variables.items() if not str(name).startswith("__")}
    for name, value in own.items():
        if isinstance(value, Mapping):
            yield from _flattened(value, f"{prefix}{name}." if len(own) > 1 else prefix)
        elif getattr(getattr(value, "dtype", None), "names", None):
            yield from _flattened({field: value[field] for field in value.dtype.names}, prefix)
        elif not isinstance(value, list | tuple) or all(np.isscalar(item) for item in value):
            yield f"{prefix}{name}", np.asarray(value)


def _from_variables(variables: Mapping[str, Any], wanted: Sequence[str]) -> Sheet:
    """A vector is a column, a matrix M gives M[0], M[1], ..., and a scalar dt or Ts the period."""
    import pandas as pd

    found = {name: a for name, a in _flattened(variables) if a.dtype.kind in "fiubMm"}
    periods = [a for name, a in found.items() if name.lower() in ("dt", "ts") and a.size == 1]
    dt = checks.positive("The stored period", periods[0].item()) if periods else None
    arrays = {name: a for name, a in found.items() if a.size > 1 and a.ndim <= 2}
    if not arrays:
        raise ValueError("It holds no vector or matrix of real numbers.")
    first, *others = arrays.values()
    by_number = all(name.isdecimal() for name in wanted)
    if by_number and not others and first.ndim == 2 and min(first.shape) > 1:
        return Sheet(pd.DataFrame(first), dt=dt)
    length = max(max(array.shape) for array in arrays.values())
    names, columns, notes = [], [], []
    for name, array in arrays.items():
        if length not in array.shape:
            notes.append(f"{name!r} was left out: it does not have {length} samples.")
            continue
        if len(array) not in (1, length):
            notes.append(f"Each of the {len(array)} rows of {name!r} was read as a channel.")
        block = (array if len(array) == length else array.T).reshape(length, -1)
        names += [name] if block.shape[1] == 1 else [f"{name}[{j}]" for j in range(block.shape[1])]
        columns += list(block.T)
    return Sheet(pd.DataFrame(dict(enumerate(columns))), names, dt=dt, notes=notes)
