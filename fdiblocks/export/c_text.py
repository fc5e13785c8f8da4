"""Numbers and users' names, written as C."""

import re
import textwrap
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from ..core.checks import Array

_TYPES = {"f": "double", "i": "int", "b": "bool"}
_WIDTH = 100


def number(value: float) -> str:
    """A literal that the compiler reads back to the same bits."""
    if np.isnan(value):
        raise ValueError("The design holds a NaN, so it cannot be exported. Design it again.")
    return repr(value).lower().replace("inf", "INFINITY")


def stored(values: ArrayLike) -> Array:
    """The array as C holds it: an axis of length 0 gets one entry, which nothing reads."""
    array = np.asarray(values)
    return array if array.size else np.zeros(np.maximum(array.shape, 1), array.dtype)


def table(name: str, values: ArrayLike) -> str:
    """The definition of a constant, or of an array of any shape."""
    array = stored(values)
    kind, shape = _TYPES[array.dtype.kind], "".join(f"[{size}]" for size in array.shape)
    start = f"static const {kind} {name}{shape} = "
    return f"{start}{_braces(array, '') if array.ndim else number(array.item())};"


def _braces(array: Array, indent: str) -> str:
    inner = indent + "    "
    if array.ndim > 1:
        lines = [f"{_braces(part, inner)}," for part in array]
    elif len(row := ", ".join(map(number, array.tolist()))) < _WIDTH / 2:
        return f"{{{row}}}"
    else:
        lines = textwrap.wrap(row, _WIDTH - len(inner), break_on_hyphens=False)
    return "\n".join(["{", *(inner + line for line in lines), indent + "}"])


def string(text: str) -> str:
    """A literal in UTF-8. A question mark is escaped too, since ??/ is a backslash in C."""
    letters = (
        chr(byte) if 32 <= byte < 127 and chr(byte) not in '"\\?' else f"\\{byte:03o}"
        for byte in text.encode("utf-8", "backslashreplace")
    )
    return f'"{"".join(letters)}"'


def strings(name: str, texts: Sequence[str]) -> str:
    """The definition of a list that ends with a null pointer."""
    lines = [f"    {string(text)}," for text in texts]
    return "\n".join([f"const char *const {name}[] = {{", *lines, "    NULL,", "};"])


def printable(text: str) -> str:
    """The text on one line, with escapes such as \\n for what cannot be shown."""
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def in_comment(text: str) -> str:
    """In quotes, with a backslash inside whatever would end a comment or upset a compiler."""
    return '"' + re.sub(r"(?<=\*)(?=/)|(?<=/)(?=\*)|(?<=\?)(?=\?)", r"\\", printable(text)) + '"'
