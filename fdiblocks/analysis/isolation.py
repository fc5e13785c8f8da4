"""Which faults some filter can detect, and which it can tell apart, alone or several at once."""

from collections.abc import Sequence
from dataclasses import dataclass
from html import escape
from math import comb

import numpy as np

from ..core import checks
from ..core.checks import Array, Signals
from ..core.errors import DesignError
from ..core.tables import Table
from ..generators.numerics.visibility import Visibility, strong_flag
from ..model.fault_model import FaultModel, linear_model

MOST_SETS = 5000


@dataclass(frozen=True, repr=False)
class Diagnosability:
    """What a model allows, whatever the filter."""

    detectability: Table
    """A row for each fault: `detectable`, and unless structural `lasting`, under a constant."""
    isolability: Table
    """1 where some filter sees the row's fault and is blind to the column's."""

    @classmethod
    def of(
        cls, names: Sequence[str], detectable: dict[str, Array], isolable: Array, titles: list[str]
    ) -> "Diagnosability":
        columns = np.column_stack(list(detectable.values()))
        meaning = "1 where the row's fault can be told from the column's"
        return cls(
            Table(columns, names, list(detectable), titles[0]),
            Table(isolable, names, names, f"{titles[1]}: {meaning}"),
        )

    @property
    def undetectable(self) -> list[str]:
        return [name for name in self.isolability.rows if not self.detectability[name, 0]]

    @property
    def groups(self) -> list[list[str]]:
        """The sets of detectable faults that no filter separates."""
        table, names = self.isolability.values, np.array(self.isolability.rows)
        seen = self.detectability[:, 0]
        alike = ~table & ~table.T & seen & seen[:, None]
        found = dict.fromkeys(tuple(names[row].tolist()) for row in alike if row.sum() > 1)
        return [list(group) for group in found]

    def _verdicts(self) -> list[str]:
        lines = [f"No filter separates {checks.quoted(group)}." for group in self.groups]
        if self.undetectable:
            lines.insert(0, f"No filter detects {checks.quoted(self.undetectable)}.")
        return lines or ["Every fault can be detected, and every pair told apart."]

    def __repr__(self) -> str:
        return f"{self.detectability!r}\n\n{self.isolability!r}\n\n" + "\n".join(self._verdicts())

    def _repr_html_(self) -> str:
        verdicts = "".join(f"<p>{escape(line)}</p>" for line in self._verdicts())
        return self.detectability._repr_html_() + self.isolability._repr_html_() + verdicts


def diagnosability(
    model: FaultModel, strong: bool = False, *, outputs: Signals | None = None
) -> Diagnosability:
    """Which faults can be detected and told apart by filters blind to the disturbances.

    Fault i can be told from fault j if rank [G_d G_j G_i] > rank [G_d G_j]. Noise plays no part
    here: see `fault_distances`. A model made by `sample` keeps the limits of the continuous one.

    :param strong: count as isolable only what a lasting response to a constant fault tells apart
    :param outputs: the sensors to use; by default all
    """
    model, strong = linear_model(model), strong_flag(strong)
    visibility = Visibility.between_ticks(model, outputs)
    detectable = {"detectable": visibility.visible, "lasting": visibility.lasting}
    titles = ["Detectability", "Strong isolability" if strong else "Isolability"]
    return Diagnosability.of(model.fault_names, detectable, visibility.isolability(strong), titles)


def masking(model: FaultModel, max_faults: int = 2, *, outputs: Signals | None = None) -> Table:
    """What several faults at once can pass for, given the right time courses.

    A row stands for a set of faults. It has a 1 under "healthy" if they can cancel one another,
    and a 1 under each other fault that they can mimic. Only what no smaller set does is shown,
    so an empty table means that nothing masks or mimics.

    :param max_faults: how many faults may be present at once
    :param outputs: the sensors to use; by default all
    """
    model, most = linear_model(model), checks.count("max_faults", max_faults, least=2)
    visibility, names = Visibility.between_ticks(model, outputs), model.fault_names
    faults = np.flatnonzero(visibility.visible).tolist()
    sizes = range(2, min(most, len(faults)) + 1)
    if (total := sum(comb(len(faults), size) for size in sizes)) > MOST_SETS:
        raise DesignError(
            f"Up to {most} faults out of {len(faults)} make {total} sets, and the limit is "
            f"{MOST_SETS}. Lower max_faults, or list fewer faults."
        )
    # For each set: the rank that it adds, and the faults that it hides.
    known: dict[tuple[int, ...], tuple[int, Array]] = {(): (0, ~visibility.visible)}
    pending: list[tuple[tuple[int, ...], Visibility]] = [((), visibility)]
    while pending:
        group, rest = pending.pop()
        for j in (j for j in faults if j > max(group, default=-1)):
            wider = rest.without([j])
            known[(*group, j)] = _rank(wider) - _rank(visibility), ~wider.visible
            pending += [((*group, j), wider)] * (len(group) + 1 < most)

    def cancels(group: tuple[int, ...]) -> bool:
        return known[group][0] < sum(known[(j,)][0] for j in group)

    rows = {}
    for group in sorted((g for g in known if len(g) > 1), key=lambda g: (len(g), g)):
        parts = [tuple(j for j in group if j != k) for k in group]
        mimicked = known[group][1] & ~np.any([known[part][1] for part in parts], axis=0)
        row = np.append(cancels(group) and not any(map(cancels, parts)), mimicked)
        if row.any():
            rows[" + ".join(names[j] for j in group)] = row
    values = np.array(list(rows.values()), dtype=bool)
    return Table(values, list(rows), ["healthy", *names], "What simultaneous faults can pass for")


def _rank(visibility: Visibility) -> int:
    return min(visibility.rank, (visibility.continuous or visibility).rank)
