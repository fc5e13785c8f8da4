"""The equations that give residuals when signals may only be integrated, or only differentiated.

The two rules are those of Frisk, Bregon, Åslund, Krysander, Pulido and Biswas (2012).
"""

from collections.abc import Callable, Mapping
from typing import TypeAlias

from .matching import Graph, Matching, underdetermined, unknowns_in

Constraints: TypeAlias = Mapping[int, tuple[int, int]]
"""For each differential constraint, its derivative and its variable."""


def mixed(graph: Graph, constraints: Constraints) -> set[int]:
    """Both are allowed, so every overdetermined equation serves."""
    return Matching.of(graph).overdetermined


def integral(graph: Graph, constraints: Constraints) -> set[int]:
    """Drop the equations whose unknowns need a differentiation, until none does."""
    while True:
        graph = {i: graph[i] for i in mixed(graph, constraints)}
        integrating = {i: graph[i] - set(constraints.get(i, ())[:1]) for i in graph}
        unsolved = unknowns_in(graph, graph) - _computable(integrating)
        if not unsolved:
            return set(graph)
        graph = {i: unknowns for i, unknowns in graph.items() if not unknowns & unsolved}


def derivative(graph: Graph, constraints: Constraints) -> set[int]:
    """Compute what can be, differentiate it, and repeat. Equations in those unknowns serve."""
    computed: frozenset[int] = frozenset()
    while True:
        waiting = {i for i, (_, variable) in constraints.items() if variable not in computed}
        usable = {
            i: unknowns - computed
            for i, unknowns in graph.items()
            if i not in waiting or constraints[i][1] not in unknowns
        }
        if not (more := _computable(usable)):
            return mixed({i: graph[i] for i in graph if graph[i] <= computed}, constraints)
        computed |= more


def _computable(graph: Graph) -> frozenset[int]:
    return unknowns_in(graph, graph) - underdetermined(graph)


CAUSALITIES: Mapping[str, Callable[[Graph, Constraints], set[int]]] = {
    "mixed": mixed,
    "integral": integral,
    "derivative": derivative,
}
