"""Give each unknown an equation of its own, and see which equations are left over.

Equations and unknowns are numbered here. A graph maps each equation to the unknowns in it.
"""

from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import TypeAlias

Graph: TypeAlias = Mapping[int, frozenset[int]]

Paths: TypeAlias = dict[int, tuple[int, int] | None]
"""For each equation reached: the unknown that it solves, and the equation that led to that."""


class Matching:
    """As many unknowns as can be, each solved from an equation of its own. The rest are spare."""

    def __init__(self, graph: Graph, solved_by: dict[int, int], spare: list[int]) -> None:
        self.graph, self.solved_by, self.spare = graph, solved_by, spare

    @classmethod
    def of(cls, graph: Graph, equations: Iterable[int] | None = None) -> "Matching":
        """A largest matching of these equations; by default of all."""
        return cls(graph, {}, []).plus(graph if equations is None else equations)

    @property
    def redundancy(self) -> int:
        return len(self.spare)

    @property
    def overdetermined(self) -> set[int]:
        """The equations that some largest matching leaves spare."""
        return set(self._from_spare)

    def plus(self, equations: Iterable[int]) -> "Matching":
        """With further equations. Each takes an unknown if others can move over to a free one."""
        larger = Matching(self.graph, dict(self.solved_by), list(self.spare))
        for equation in equations:
            paths, free = larger._alternating_paths([equation])
            if free:
                _move_over(larger.solved_by, paths, free)
            else:
                larger.spare.append(equation)
        return larger

    def minus(self, equation: int) -> "Matching":
        """Without one of the overdetermined equations, whose work a spare one takes over."""
        solved_by, paths = dict(self.solved_by), self._from_spare
        step = paths[equation]
        used = _move_over(solved_by, paths, step) if step else equation
        return Matching(self.graph, solved_by, [other for other in self.spare if other != used])

    @cached_property
    def _from_spare(self) -> Paths:
        return self._alternating_paths(self.spare)[0]

    def _alternating_paths(self, starts: list[int]) -> tuple[Paths, tuple[int, int] | None]:
        """Go from an equation to its unknowns, from each to the equation that solves it, and on.

        The search ends early at an unknown that nothing solves, and gives it with its equation.
        """
        paths: Paths = dict.fromkeys(starts)
        queue, graph, solver_of = list(starts), self.graph, self.solved_by.get
        for equation in queue:
            for unknown in graph[equation]:
                solver = solver_of(unknown)
                if solver not in paths:
                    if solver is None:
                        return paths, (unknown, equation)
                    paths[solver] = unknown, equation
                    queue.append(solver)
        return paths, None


def _move_over(solved_by: dict[int, int], paths: Paths, last: tuple[int, int]) -> int:
    """Hand each unknown on a path to the equation before it, and return the path's start."""
    step: tuple[int, int] | None = last
    while step:
        unknown, equation = step
        solved_by[unknown], step = equation, paths[equation]
    return equation


def unknowns_in(graph: Graph, equations: Iterable[int]) -> frozenset[int]:
    return frozenset().union(*(graph[equation] for equation in equations))


def transposed(graph: Graph) -> Graph:
    """For each unknown, the equations that it appears in."""
    found: dict[int, set[int]] = {}
    for equation, unknowns in graph.items():
        for unknown in unknowns:
            found.setdefault(unknown, set()).add(equation)
    return {unknown: frozenset(equations) for unknown, equations in found.items()}


def underdetermined(graph: Graph) -> set[int]:
    """The unknowns that some largest matching leaves unsolved, so that nothing fixes them."""
    return Matching.of(transposed(graph)).overdetermined
