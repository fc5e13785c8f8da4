"""An installed lab, and the variant of it that one student gets.

A lab's first code cell builds its plant from the line `own = {...}`. Cells tagged `check` judge
the exercises. The cells with the ids `hidden-record` and `hidden-check` frame the last exercise.
"""

import hashlib
import json
import re
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import Any

Cell = dict[str, Any]

RECORD, HIDDEN_CHECK = "hidden-record", "hidden-check"
_OWN = re.compile(r"^own = .*$", re.M)
_CHECKS = re.compile(r"^from fdiblocks\.labs import (\w+) as lab$", re.M)


def source(cell: Cell) -> str:
    return "".join(cell["source"])


def tagged(cell: Cell, tag: str) -> bool:
    return tag in cell.get("metadata", {}).get("tags", ())


def checks_module_of(cells: list[Cell]) -> str | None:
    """The name of the module that a notebook imports as `lab`, which tells which lab it is."""
    found = (_CHECKS.search(source(cell)) for cell in cells if cell["cell_type"] == "code")
    return next((match[1] for match in found if match), None)


@dataclass(frozen=True)
class Variant:
    """A student's plant numbers, and the seed of their hidden fault. The default is the lab's."""

    numbers: dict[str, float] | None = None
    seed: int = 0


class Lab:
    def __init__(self, name: str, path: Path) -> None:
        self.name = name
        self.notebook = json.loads(path.read_text("utf-8"))
        self.cells: list[Cell] = self.notebook["cells"]
        self.first_code = next(cell for cell in self.cells if cell["cell_type"] == "code")
        self.checks = [cell for cell in self.cells if tagged(cell, "check")]
        self.module_name = checks_module_of(self.cells)

    @property
    def module(self) -> ModuleType:
        return import_module(f"fdiblocks.labs.{self.module_name}")

    def variant(self, student: str, secret: str) -> Variant:
        """Each number comes from a hash, so it is the same with any NumPy and on any machine."""
        numbers = {}
        for name, (low, high) in self.module.NUMBERS.items():
            share = self._digest(student, secret, name) / 2**64
            numbers[name] = float(f"{low + share * (high - low):.3g}")
        return Variant(numbers, self._digest(student, secret, "hidden fault"))

    def fingerprint(self, student: str, secret: str) -> str:
        """Tells the marking whether it has the secret that the handout was made with."""
        return f"{self._digest(student, secret, 'fingerprint'):016x}"[:8]

    def setup(self, variant: Variant) -> str:
        """The first code cell, with these numbers."""
        if variant.numbers is None:
            return source(self.first_code)
        line = f"own = {json.dumps(variant.numbers)}  # your own numbers: leave them as they are"
        return _OWN.sub(line, source(self.first_code), count=1)

    def _digest(self, *words: str) -> int:
        text = json.dumps([self.name, *words])
        return int.from_bytes(hashlib.sha256(text.encode()).digest()[:8], "big")
