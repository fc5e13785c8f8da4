"""A shortcut for a table of nothing but plain numbers. Any other is left to pandas."""

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ..core import compiled
from ..core.checks import Array

if TYPE_CHECKING:
    import pandas as pd

_BLOCK = 1 << 18


def read_plain(
    path: Path, skip: int, separator: str, mark: str, width: int
) -> "pd.DataFrame | None":
    """What `pandas.read_csv` finds below the skipped lines, or None if that is not plain.

    A plain line has `width` cells. Each is empty, NaN, or a number of about 15 digits at most.
    """
    import pandas as pd

    loops, integers = compiled.loops, np.ones(width, dtype=np.uint8)
    if not loops or len(separator) > 1 or separator == mark:
        return None

    def fill(rows: Array, lines: bytes) -> bool:
        return bool(loops.read_numbers(lines, ord(separator), ord(mark), rows, integers))

    def is_plain(lines: bytes, count: int) -> bool:
        return fill(np.empty((count, width)), lines)

    # What is not plain mostly shows in the first lines or in the last, before the work is done.
    counts: list[int] = []
    for lines in _blocks(path, skip):
        counts.append(int(np.count_nonzero(np.frombuffer(lines, np.uint8) == ord("\n"))))
        if len(lines) < counts[-1] * width:  # each cell ends in a byte of its own
            return None
        if len(counts) == 1 and not is_plain(lines, counts[0]):
            return None
    if not counts or not is_plain(lines, counts[-1]):
        return None
    table, done = np.empty((sum(counts), width), order="F"), 0
    for lines, count in zip(_blocks(path, skip), counts, strict=False):
        if not fill(table[done : done + count], lines):
            return None
        done += count
    if done < len(table):  # the file has shrunk meanwhile
        return None
    if not integers.any():
        return pd.DataFrame(table, copy=False)
    kinds = (np.int64 if integer else float for integer in integers)
    return pd.DataFrame(dict(enumerate(map(np.asarray, table.T, kinds))), copy=False)


def _blocks(path: Path, skip: int) -> Iterator[bytes]:
    """Whole lines, each with its end."""
    with path.open("rb") as file:
        for _ in range(skip):
            if b"\r" in file.readline().removesuffix(b"\r\n"):
                return  # it ends a line too, so the count is off
        while lines := file.read(_BLOCK) + file.readline():
            yield lines if lines.endswith(b"\n") else lines + b"\n"
