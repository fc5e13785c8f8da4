"""The derivatives of a diagram's continuous states, as one function of one array."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..core.checks import Array
from .nodes import Node, upstream


class Rates:
    """Call it with t and states of shape (runs, n).

    The first n columns of the result are the derivatives. The rest are the outputs of the blocks
    that may jump, so that a jump shows there even where it is small beside the derivative.
    """

    def __init__(self, nodes: list[Node]) -> None:
        self._all, self.states = nodes, [node for node in nodes if node.continuous]
        ends = np.cumsum([0, *(node.x.shape[-1] for node in self.states)]).tolist()
        self.n, self._columns = ends[-1], list(map(slice, ends[:-1], ends[1:]))
        self.start = np.concatenate([node.x for node in self.states])
        self.bound = np.repeat([node.bound for node in self.states], np.diff(ends))
        self._holding = -1
        self.refresh()
        self.source_speed = max(node.speed for node in self._sources + self._nodes)

    def refresh(self) -> None:
        """Call it after a tick. What lies behind a block that now holds need not be evaluated."""
        self._t = np.nan
        if (holding := sum(node.holds for node in self._all)) == self._holding:
            return
        self._holding = holding
        needed = upstream(self._all, self.states, _passes_on)
        self._sources = [node for node in needed if not (node.sources or node.block.hasstate)]
        self._nodes = [node for node in needed if not (node in self._sources or node.holds)]
        self._switches = [node for node in self._nodes if node.may_jump]

    def __call__(self, t: float, x: Array) -> Array:
        self._read_sources(t)
        return self._evaluate(t, x)

    def within(self, start: float, stop: float) -> Callable[[Array, Array], Array]:
        """The rates at a share of this short span that differs from run to run.

        A block takes one time for all runs, so the sources' outputs are interpolated.
        """
        middle = (start + stop) / 2
        known = zip(self._sources, *map(self._read_sources, (start, middle, stop)), strict=True)
        parabolas = {
            node: [(a, c - a, 2 * (2 * b - a - c)) for a, b, c in zip(*outputs, strict=True)]
            for node, *outputs in known
        }

        def rates(s: Array, x: Array) -> Array:
            self._t = np.nan
            for node, each in parabolas.items():
                node.out = [a + s * (rise + (1 - s) * bow) for a, rise, bow in each]
            return self._evaluate(middle, x)

        return rates

    def _read_sources(self, t: float) -> list[Any]:
        if t != self._t:
            self._t = t
            for node in self._sources:
                node.evaluate(t, ())
        return [node.out for node in self._sources]

    def _evaluate(self, t: float, x: Array) -> Array:
        self.store(x)
        for node in self._nodes:
            node.evaluate(t, ())
        parts = [node.update(t) for node in self.states] + [node.out[0] for node in self._switches]
        # Column by column in memory, since NumPy works slowly along a short last axis.
        found, start = np.empty((len(x), sum(part.shape[-1] for part in parts)), order="F"), 0
        for part in parts:
            found[:, start : start + part.shape[-1]] = part
            start += part.shape[-1]
        return found

    def store(self, x: Array) -> None:
        for node, columns in zip(self.states, self._columns, strict=True):
            node.x = x[:, columns]

    def clipped(self, x: Array) -> Array:
        """The same array, with each limited integrator brought back within its limits."""
        for node, columns in zip(self.states, self._columns, strict=True):
            if node.limits:
                x[:, columns] = np.clip(x[:, columns], *node.limits)
        return x

    def fastest(self) -> float:
        """In rad/s: of the sources, or of the diagram at its start."""

        def eigenvalue(nudge: float) -> float:
            steps = np.diag(nudge * np.maximum(np.abs(self.start), 1))
            change = [
                self(0.0, self.start + s[None]) - self(0.0, self.start - s[None]) for s in steps
            ]
            slopes = np.concatenate(change)[:, : self.n] / (2 * np.diag(steps)[:, None])
            return np.abs(np.linalg.eigvals(np.where(np.isfinite(slopes), slopes, 0))).max()

        # At a relay's jump or a root's zero, a small nudge alone would find no end of speed.
        return max(min(eigenvalue(1e-6), eigenvalue(0.1)), self.source_speed)


def _passes_on(node: Node) -> bool:
    return node.continuous or (node.feedthrough and not node.holds)
