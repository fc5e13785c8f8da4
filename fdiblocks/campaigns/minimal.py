"""Minimal faults: the quantile of the sizes at which each run just detects or names its fault."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from ..batch.nodes import outputs_of
from ..core.errors import warn
from . import intervals
from .chunks import Case, profile_of
from .runner import Row, Runner
from .search import GRID, SEARCH_LIMIT

Line = dict[str, Any]
"""A line of the table. It starts with its scheme, fault and shape."""


@dataclass(frozen=True)
class MinimalFaults:
    runner: Runner
    onset: float
    probability: float

    def add_column(
        self, name: str, lines: Sequence[Line], guesses: Sequence[float], isolate: bool
    ) -> None:
        rows = list(map(self._row, lines, guesses))
        tally = self.runner.add_up(rows, lambda c: partial(c.critical_sizes, isolate), isolate)
        steps = np.arange(-SEARCH_LIMIT, SEARCH_LIMIT + 2)
        factors = np.concatenate([[0], 2 ** (steps[1:-1] / GRID), [np.inf]])
        for number, (line, guess) in enumerate(zip(lines, guesses, strict=True)):
            counts = np.array([tally[number, step] for step in steps.tolist()])
            if unjudged := tally[number, "no data"]:
                warn(
                    f"{unjudged} runs of {line['fault']!r} had no data to go by, and are left out: "
                    "they stopped before the onset, or all their samples after it were missing."
                )
            quantile = (
                intervals.quantile(factors, counts, self.probability)
                if counts.any()
                else (np.nan,) * 3
            )
            found, *ends = (guess * factor for factor in quantile)
            line |= intervals.columns(name, (found, min(ends), max(ends)))
            line["diverged"] = max(line.pop("diverged", 0), tally[number, "diverged"])

    def add_naming(self, lines: Sequence[Line], guesses: Sequence[float]) -> None:
        """Search from the sizes that are detected, and then try the size that was found.

        Each run may name its fault over another range of sizes, so the quantile needs that trial.
        """
        naming, starts = [], []
        for line, guess in zip(lines, guesses, strict=True):
            line |= intervals.columns("minimal_named", (np.nan, np.nan, np.nan)) | {"named": np.nan}
            if "suspects" in outputs_of(self.runner.bd[line["scheme"]]):
                naming.append(line)
                starts.append(line["minimal"] if 0 < abs(line["minimal"]) < np.inf else guess)
        self.add_column("minimal_named", naming, starts, isolate=True)
        found = [line for line in naming if np.isfinite(line["minimal_named"])]
        rows = [self._row(line, line["minimal_named"]) for line in found]
        tally = self.runner.add_up(rows, lambda chunk: chunk.outcomes)
        for number, line in enumerate(found):
            line["named"] = tally[number, line["scheme"], "isolation"] / max(
                self.runner.runs - tally[number, line["scheme"], "no data"], 1
            )

    def _row(self, line: Line, size: float) -> Row:
        profile = profile_of(size, line["shape"], self.onset)
        return Row(Case({line["fault"]: profile}, self.onset, line["scheme"]))
