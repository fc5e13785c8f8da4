"""Square wires in the gap between two columns of blocks.

In a gap each net has one upright trunk, from which branches run to the left and to the right.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import combinations, count

_CLEAR = 5
"""Parallel wires nearer than this would read as one."""


@dataclass(eq=False)
class Trunk:
    """The heights of its branches, and its place in the gap, counted from the left."""

    net: int
    left: list[float] = field(default_factory=list)
    right: list[float] = field(default_factory=list)
    bridge: float | None = None
    """The height at which it joins the other half of a trunk that was split in two."""
    track: int = 0

    @property
    def levels(self) -> list[float]:
        return self.left + self.right + ([] if self.bridge is None else [self.bridge])

    @property
    def straight(self) -> bool:
        return min(self.levels) == max(self.levels)

    def spans(self, low: float, high: float) -> bool:
        return min(self.levels) - _CLEAR < high and low < max(self.levels) + _CLEAR


def arrange(trunks: Sequence[Trunk]) -> list[Trunk]:
    """The trunks on their tracks, with few crossings, and with no wire along another."""
    order = [trunk for trunk in trunks if not trunk.straight]
    cost = {(a, b): _crossings(a, b) + 100 * _collide(a, b) for a in order for b in order}
    for trunk in order * 3:
        order.remove(trunk)
        costs = [
            sum(cost[a, trunk] for a in order[:i]) + sum(cost[trunk, b] for b in order[i:])
            for i in range(len(order) + 1)
        ]
        order.insert(costs.index(min(costs)), trunk)
    # Two wires that swap heights collide in either order, so one goes by way of a free height.
    while clash := next((a for a, b in combinations(order, 2) if _collide(a, b)), None):
        taken = [y for trunk in (*trunks, *order) for y in trunk.levels]
        middle = (min(clash.levels) + max(clash.levels)) / 2
        tries = (middle + side * step for step in count() for side in (1, -1))
        free = next(y for y in tries if all(abs(y - other) >= _CLEAR for other in taken))
        order.remove(clash)
        first, last = (
            Trunk(clash.net, clash.left, [], free),
            Trunk(clash.net, [], clash.right, free),
        )
        order = [first, *order, last]
    for i, trunk in enumerate(order):
        near = [a for a in order[:i] if a.spans(min(trunk.levels), max(trunk.levels))]
        trunk.track = max((a.track + (3 if _in_line(a, trunk) else 1) for a in near), default=0)
    return order + [trunk for trunk in trunks if trunk.straight]


def _crossings(a: Trunk, b: Trunk) -> int:
    """With a on the left of b."""
    return sum(b.spans(y, y) for y in a.right) + sum(a.spans(y, y) for y in b.left)


def _in_line(a: Trunk, b: Trunk) -> bool:
    """Whether a wire ends on a where one starts from b, so that the eye might join the two."""
    return any(abs(y - z) < _CLEAR for y in a.left for z in b.right)


def _collide(a: Trunk, b: Trunk) -> bool:
    """Whether, with a on the left of b, their branches would lie on each other."""
    return a.net != b.net and any(abs(y - z) < _CLEAR for y in a.right for z in b.left)
