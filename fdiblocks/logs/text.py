"""Text tables: the first lines settle the dialect, and the file is then parsed once."""

import codecs
import re
import warnings
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import zip_longest
from pathlib import Path
from typing import TYPE_CHECKING, Any

from .cells import decimal_mark
from .plain import read_plain
from .rows import COMMENT, SPACES, like_ascii, ragged, split_cells, split_rows, without_fillers
from .sheet import Sheet, filled, fold, is_value, layout, padded

if TYPE_CHECKING:
    import pandas as pd

_HEAD_BYTES, _HEAD_LINES, _HEAD_CELLS = 1 << 20, 300, 20_000
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_CODE_PAGES = [
    f"cp{page}" for page in (1252, 1250, 1251, 1253, 1254, 1255, 1256, 1257, 932, 936, 949, 950)
] + ["cp850", "mac_roman"]


def read_text(
    path: Path, wanted: Sequence[str], encoding: str | None, decimal: str | None
) -> Sheet:
    with path.open("rb") as file:
        head = file.read(_HEAD_BYTES)
    notes: list[str] = []
    encoding = encoding or _encoding(head, wanted, notes)
    try:
        text = head.decode(encoding, errors="replace").lstrip("\ufeff")
    except LookupError:
        raise ValueError(f"Unknown encoding {encoding!r}. Try 'utf-8' or 'cp1252'.") from None
    if "\0" in text.rstrip("\0"):
        raise ValueError(
            f"The file is not text in {encoding}. Save it as CSV, Excel, .mat or .npz, "
            "or pass its encoding."
        )
    lines = split_rows(text)[: -1 if len(head) == _HEAD_BYTES else None][:_HEAD_LINES]
    separator = _separator(lines, decimal)
    rows = [split_cells(line, separator) for line in lines]
    rows = rows[: max(60, _HEAD_CELLS // max([1, *map(len, rows)]))]
    start, names, units = layout(rows, wanted)
    body = [row for row in rows[start:] if filled(row) and not COMMENT.match(row[0])]
    if not body:
        raise ValueError("No row of numbers was found below the names.")
    width = Counter(map(len, body)).most_common(1)[0][0]
    if separator == SPACES and names:
        names = _spaced_names(names, lines[:start], width)
    elif names:
        longer = next((row for row in body if filled(row) > len(names)), None)
        if longer:
            raise ragged(rows.index(longer, start) + 1, filled(longer), len(names))
        width = max(width, len(names))
    mark = decimal or decimal_mark(cell for row in body for cell in row)
    mark = mark or ("," if separator == ";" and not _may_be_thousands(body) else ".")

    first = rows.index(body[0], start)
    if filled(body[0]) > width:
        raise ragged(first + 1, filled(body[0]), width)
    spaced = separator == SPACES or any(f"{before} " in text for before in (separator, "\n", "\r"))
    above, width, cells = lines[:first], max(width, len(body[0])), None
    if like_ascii(encoding):
        cells = read_plain(path, _lines_in(above), separator, mark, width)
    whole = cells is not None
    if cells is None:
        cells = _parse(path, encoding, separator, mark, above, width, spaced)
    cells.index = range(first + 1, first + 1 + len(cells))
    cells = without_fillers(cells, path, encoding, separator, above, notes, whole)
    width = cells.shape[1]
    return Sheet(cells, padded(names, width), padded(units, width), mark, notes=notes)


def _encoding(head: bytes, wanted: Sequence[str], notes: list[str]) -> str:
    for mark, name in _MARKS.items():
        if head.startswith(mark):
            return name
    even, odd = head[0:400:2].count(0), head[1:400:2].count(0)
    if max(even, odd) > len(head[:400]) // 4 + 4 * min(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError:
        page = _code_page(head, wanted)
        notes.append(f"The text is not UTF-8 and was read as {page}; pass encoding= if not so.")
        return page
    return "utf-8"


def _code_page(head: bytes, wanted: Sequence[str]) -> str:
    """The page in which the names asked for appear. No number depends on this choice."""
    from charset_normalizer import from_bytes

    words = b"\n".join([line for line in head.splitlines() if not line.isascii()][:20])
    foreign = [fold(name) for name in wanted if not name.isascii()]
    for page in _CODE_PAGES if foreign else ():
        if all(name in fold(words.decode(page, errors="replace")) for name in foreign):
            return page
    # A few accents and degree signs are too little to detect from; whole words of them are not.
    best = re.search(rb"[\x80-\xff]{4}", words) and from_bytes(words, cp_isolation=_CODE_PAGES)
    return best[0].encoding if best else "cp1252"


def _separator(lines: Sequence[str], decimal: str | None) -> str:
    """The first separator that leaves most of the last lines as several cells with values."""
    used = [line for line in lines if line.strip(" \t,;|")]
    sample = [line[:2000] for line in used if re.search(r"\d", line)][-15:]

    def splits(separator: str) -> bool:
        rows = [split_cells(line, separator) for line in sample]
        good = [row for row in rows if len(row) > 1 and any(map(is_value, row))]
        return 2 * len(good) > len(rows)

    for separator in (";", "\t", "|"):
        if splits(separator):
            # Tabs among spaces only align the columns.
            mixed = separator == "\t" and re.search(r"\d\.\d\S* +[-+]?\d+\.\d", sample[-1])
            return SPACES if mixed else separator
    spaced = [split_cells(line, SPACES) for line in sample]
    decimal_commas = all(
        len(row) > 1 and all(re.fullmatch(r"[-+]?\d+(,\d+)?([eE][-+]?\d+)?", c) for c in row)
        for row in spaced[len(spaced) // 2 :]
    )
    one_column = decimal == "," and all(re.fullmatch(r"[^,]*,?\d*", line) for line in sample)
    if splits(",") and not decimal_commas and not one_column:
        return ","
    return SPACES if splits(SPACES) else ";" if one_column else ","


def _may_be_thousands(body: Sequence[Sequence[str]]) -> bool:
    """Whether a column has a comma in some numbers only, as 999 and 1,000 have."""
    return any(
        {"," in cell for cell in column if is_value(cell)} == {True, False}
        for column in zip_longest(*body, fillvalue="")
    )


def _spaced_names(names: list[str], above: Sequence[str], width: int) -> list[str]:
    """Names split at spaces, where a comment mark or a name of two words upsets the count."""
    names = names if names[0] else names[1:]
    options = [names] + [re.split(r"\s{2,}|\t", line.strip("#% \t")) for line in above]
    for option in options:
        if len(option) == width and fold(" ".join(option)) == fold(" ".join(names)):
            return option
    raise ValueError(
        f"The header has {len(names)} names but the rows have {width} cells. Put quotes round "
        "names and dates that hold spaces, or separate the columns with commas."
    )


def _lines_in(rows: Sequence[str]) -> int:
    """A row takes one more line of the file for each break inside its quotes."""
    return len(rows) + "".join(rows).count("\r")


@contextmanager
def _below(path: Path, encoding: str, above: Sequence[str]) -> Iterator[tuple[Any, int]]:
    """What pandas should read, and how many of its lines to skip."""
    with path.open("rb") as file:
        plain = encoding == "utf-8" and not re.search(rb"\r[^\n]", file.read(_HEAD_BYTES))
    title = "".join(above)
    # pandas would let a quote in the title swallow the lines below.
    if plain and '"' not in title and "\r" not in title:
        yield path.absolute(), len(above)  # given a path, it can read on several cores
        return
    # It parses UTF-8 bytes, so a file of those is spared decoding and encoding again.
    with path.open("rb") if plain else path.open(encoding=encoding, errors="replace") as file:
        for _ in range(_lines_in(above)):
            file.readline()
        yield file, 0


def _parse(
    path: Path,
    encoding: str,
    separator: str,
    decimal: str,
    above: Sequence[str],
    width: int,
    spaced: bool,
) -> "pd.DataFrame":
    import pandas as pd

    skip = len(above)
    with _below(path, encoding, above) as (file, to_skip):
        # On one core, skipping a line slows all the others by a third. Taking it as names does not.
        named = to_skip == 1 and above[0].count(separator) == width - 1 > 0
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", pd.errors.DtypeWarning)
                cells = pd.read_csv(
                    file,
                    sep=separator,
                    decimal=decimal,
                    header=0 if named else None,
                    skiprows=0 if named else to_skip,
                    compression=None,
                    names=range(width),
                    skip_blank_lines=False,
                    skipinitialspace=spaced,  # it costs a third more time
                    encoding_errors="replace",
                )
        except pd.errors.ParserError as error:
            match = re.search(r"Expected (\d+) fields in line (\d+), saw (\d+)", str(error))
            if match:
                raise ragged(int(match[2]) + skip - to_skip, match[3], match[1]) from None
            raise ValueError(f"The table cannot be split into cells: {error}".strip()) from None
    return cells
