"""Fourth-order Runge-Kutta steps for the continuous states of a batch.

The step is fixed from the diagram at its start. A run for which it later proves too long, as when
a loop leaves saturation, takes that step in halves, and the other runs are not affected.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..core.checks import Array
from ..model.profiles import TIME_TOLERANCE
from .nodes import Node, upstream

_HALVINGS = 8
_SHARE, _FLOOR = 1e-3, 1e-9
"""A step may err by this share of how far the state has moved in the run, or by the floor.

The error is that of the embedded third-order formula, so the true one is much smaller.
"""

States = list[Array]


class Flow:
    """The continuous states of a diagram, and the nodes that their derivatives depend on."""

    def __init__(self, nodes: list[Node]) -> None:
        self.states = [node for node in nodes if node.continuous]
        self.nodes = upstream(nodes, self.states, lambda node: node.continuous or node.feedthrough)

    def start(self, runs: int, step: float, given: bool) -> None:
        """Call it once every node has been evaluated at t = 0."""
        self._max_step = step
        # Whoever sets the step has weighed accuracy against speed, and needs only a safety net.
        self._share = 10 * _SHARE if given else _SHARE
        self._origin = [node.x for node in self.states]
        # A row for each run from the start, or its rounding would depend on when others halve.
        for node in self.states:
            node.x = np.tile(node.x, (runs, 1))
        self._moved = [np.zeros_like(node.x) for node in self.states]

    def advance(self, start: float, stop: float) -> None:
        steps = max(1, int(np.ceil((stop - start) / self._max_step - 1e-6)))
        h, x = (stop - start) / steps, [node.x for node in self.states]
        # The ends are taken from inside, since a signal may jump at either.
        self._last = stop - 2 * TIME_TOLERANCE
        slope = self._rates(start + 2 * TIME_TOLERANCE, x)
        for t in start + h * np.arange(steps):
            x, slope = self._step(t, h, x, slope, True, _HALVINGS)
            for moved, now, origin in zip(self._moved, x, self._origin, strict=True):
                np.maximum(moved, np.abs(now - origin), out=moved)
        for node, value in zip(self.states, x, strict=True):
            node.x = value

    def _rates(self, t: float, states: Sequence[Array]) -> States:
        for node, x in zip(self.states, states, strict=True):
            node.x = x
        for node in self.nodes:
            node.evaluate(t, ())
        return [node.update(t) for node in self.states]

    def _step(
        self, t: float, h: float, x: States, slope: States, wanted: Any, halvings: int
    ) -> tuple[States, States]:
        """The states and their slopes at t + h. Only the `wanted` runs may ask for halves."""
        slopes = [slope]
        for ahead in (h / 2, h / 2, h):
            trial = [a + ahead * b for a, b in zip(x, slopes[-1], strict=True)]
            slopes.append(self._rates(min(t + ahead, self._last), trial))
        new = [
            node.clipped(a + h / 6 * (p + 2 * (q + r) + s))
            for node, a, p, q, r, s in zip(self.states, x, *slopes, strict=True)
        ]
        end = self._rates(min(t + h, self._last), new)
        errors = [h / 6 * np.abs(a - b) for a, b in zip(slopes[-1], end, strict=True)]
        if not halvings or not (rough := wanted & self._rough(x, new, errors)).any():
            return new, end
        middle = self._step(t, h / 2, x, slope, rough, halvings - 1)
        fine, fine_end = self._step(t + h / 2, h / 2, *middle, rough, halvings - 1)
        return _choose(rough, fine, new), _choose(rough, fine_end, end)

    def _rough(self, x: States, new: States, errors: States) -> Array:
        """Which runs erred too much, of those that had not diverged before the step."""
        rough = np.zeros(len(x[0]), dtype=bool)
        for old, now, error, moved in zip(x, new, errors, self._moved, strict=True):
            small = error < self._share * np.maximum(moved, np.abs(now - old)) + _FLOOR
            if not small.all():
                rough |= ~small.all(axis=-1)
        if rough.any():
            for node, old in zip(self.states, x, strict=True):
                rough &= (np.abs(old) < np.asarray(node.bound)).all(axis=-1)
        return rough

    def natural_step(self, T: float) -> float:
        """A third of the fastest time constant, of the sources or of the diagram at its start."""
        start = [node.x for node in self.states]
        point, ends = np.concatenate(start), np.cumsum([len(x) for x in start])[:-1]

        def rates(flat: Array) -> Array:
            found = self._rates(0.0, np.split(flat, ends))
            return np.concatenate([rate.reshape(-1, rate.shape[-1])[0] for rate in found])

        def fastest(nudge: float) -> float:
            steps = np.diag(nudge * np.maximum(np.abs(point), 1))
            slopes = np.array([(rates(point + s) - rates(point - s)) / s.sum() / 2 for s in steps])
            return np.abs(np.linalg.eigvals(np.where(np.isfinite(slopes), slopes, 0))).max()

        # At a relay's jump or a root's zero, a small nudge alone would find no end of speed.
        speeds = [min(fastest(1e-6), fastest(0.1)), *(node.speed for node in self.nodes)]
        self._rates(0.0, start)
        return 1 / max(3 * max(speeds), 200 / T)


def _choose(runs: Array, these: States, others: States) -> States:
    return [np.where(runs[:, None], a, b) for a, b in zip(these, others, strict=True)]
