"""A C program: the algorithm from the folder c/, with one design's sizes and tables put in."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from importlib.resources import files
from typing import Any

from . import c_text

MARK = "Written by fdiblocks"
"""Each file says this at its start, by which a later export knows that it may replace it."""

_CALLS = 2560
"""The bytes of stack to allow for calls and single variables."""


@dataclass
class Program:
    """What differs between one export and another."""

    source: str
    """The algorithm is c/SOURCE.h and c/SOURCE.c."""
    title: str
    dt: float
    names: dict[str, Sequence[str]]
    """Of each "input", "output", and "fault" or "residual"."""
    sizes: dict[str, int]
    tables: dict[str, Any]
    state_bytes: int
    stack_bytes: int
    options: set[str] = field(default_factory=set)
    """The `#if WITH_...` parts of the algorithm that are kept."""

    def files(self, name: str) -> dict[str, str]:
        """The text of NAME.h and NAME.c."""
        header = assemble(f"{self.source}.h", name, {"sizes.h": self._sizes(name)}, self.options)
        source = assemble(f"{self.source}.c", name, {"tables.h": self._tables(name)}, self.options)
        return {
            f"{name}.h": f"{self._summary(name)}\n\n{header}",
            f"{name}.c": f"/* {MARK}. {name}.h says how to use it. */\n\n{source}",
        }

    def _summary(self, name: str) -> str:
        arrays = {"input": "u", "output": "y", "fault": "suspects", "residual": "r"}
        constants = sum(c_text.stored(values).nbytes for values in self.tables.values())
        lines = [
            f"{MARK}: {self.title}.",
            "",
            f"Call {name}_init once, and then {name}_step once in each period of {self.dt:.12g} s.",
            "It is C99, needs only libm, allocates nothing and has no global variables.",
            "",
            "The order of the signals:",
            *(
                f"    {f'{arrays[kind]}[{i}]':13} {c_text.in_comment(text)}"
                for kind, texts in self.names.items()
                for i, text in enumerate(texts)
            ),
            "",
            "The memory needed:",
            f"    {self.state_bytes} bytes for a {name}_state",
            f"    up to about {self.stack_bytes + _CALLS} bytes of stack",
            f"    about {constants} bytes of constants",
        ]
        return "/* " + "\n".join(f" * {line}".rstrip() for line in lines)[3:] + "\n */"

    def _sizes(self, name: str) -> str:
        prefix = f"#define {name.upper()}"
        return "\n".join(
            [
                f"{prefix}_PERIOD {c_text.number(float(self.dt))} /* seconds */",
                *(f"{prefix}_{key} {size}" for key, size in self.sizes.items()),
                f"{prefix}_ROOM(n) ((n) > 0 ? (n) : 1) /* C has no empty arrays. */",
            ]
        )

    def _tables(self, name: str) -> str:
        short = "".join(f"    {key} = {name.upper()}_{key},\n" for key in self.sizes)
        tables = {key: c_text.table(key, values) for key, values in self.tables.items()}
        constants = [tables.pop(key) for key in self.tables if key.isupper()]
        return "\n\n".join(
            [
                "/* The design. The algorithm follows these tables. */",
                f"enum {{\n{short}}};",
                *(c_text.strings(f"{name}_{key}_names", each) for key, each in self.names.items()),
                "\n".join(constants),
                *tables.values(),
            ]
        )


def assemble(file: str, name: str, generated: Mapping[str, str], options: set[str]) -> str:
    """A file of c/ under this name, with its options settled and what it includes written out.

    The generated text goes in last, so that nothing in a user's names is taken for code.
    """
    folder = files(__package__) / "c"
    text = (folder / file).read_text("utf-8")
    option = re.compile(
        r"^#if (WITH_\w+)\n(.*?)(?:^#else\n(.*?))?^#endif\n", re.MULTILINE | re.DOTALL
    )
    text = option.sub(lambda found: found[2] if found[1] in options else found[3] or "", text)
    prefixes = {"monitor": name, "MONITOR": name.upper()}
    text = re.sub(r"\b(monitor|MONITOR)(?=_)", lambda found: prefixes[found[1]], text)

    def included(found: re.Match[str]) -> str:
        if found[1] == "monitor.h":
            return f'#include "{name}.h"'
        if found[1] in generated:
            return generated[found[1]]
        if (folder / found[1]).is_file():
            return assemble(found[1], name, generated, options).rstrip()
        return found[0]

    return re.sub(r'^#include "(.+)"$', included, text, flags=re.MULTILINE)
