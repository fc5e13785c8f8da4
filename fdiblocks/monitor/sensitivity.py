"""The smallest faults that a monitor sees and names."""

from dataclasses import dataclass

import numpy as np

from ..core import checks
from ..core.checks import Array
from ..core.tables import Table

SUDDEN = 20
"""A fault is seen at once if it raises an alarm within this many samples."""


@dataclass(frozen=True, eq=False)
class Sensitivity:
    sizes: Array
    """For each fault: the smallest step seen at once, seen for good, and named."""
    confused: Array
    """1 where the fault of the row never rules out that of the column."""
    hidden: Array
    """1 for each fault that never shows."""

    def table(self, names: list[str]) -> Table:
        columns = [f"seen within {SUDDEN} samples", "seen for good", "named"]
        return Table(self.sizes, names, columns, "Smallest steps, 9 times in 10")

    def companions(self, names: list[str]) -> dict[str, list[str]]:
        rows = zip(names, self.confused, strict=True)
        return {name: [names[j] for j in np.flatnonzero(row)] for name, row in rows}

    def lines(self, names: list[str]) -> list[str]:
        """What the monitor cannot do."""
        if not names:
            return ["The model lists no faults, so none can be named."]
        lines, groups = [], dict[tuple[str, ...], list[str]]()
        for name, others in self.companions(names).items():
            if others:
                groups.setdefault(tuple(n for n in names if n in (name, *others)), []).append(name)
        for group, members in groups.items():
            others = [name for name in group if name not in members]
            lines.append(
                f"A fault in {checks.quoted(members)} cannot be told from {checks.quoted(others)}."
                if others
                else f"{checks.quoted(group)} cannot be told apart, and are named together."
            )
        fading = np.isinf(self.sizes[:, 1]) & (self.hidden == 0)
        for marked, text in (
            (fading, "Seen only while changing, since a constant one fades"),
            (self.hidden, "Never seen"),
        ):
            if marked.any():
                lines.append(f"{text}: {checks.quoted(names[j] for j in np.flatnonzero(marked))}.")
        return lines
