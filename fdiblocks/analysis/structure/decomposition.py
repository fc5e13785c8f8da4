"""The Dulmage-Mendelsohn decomposition: too few equations, just enough, and more than enough."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from graphlib import TopologicalSorter
from typing import NamedTuple

import numpy as np

from .matching import Graph, Matching, underdetermined, unknowns_in


class Part(NamedTuple):
    """Some equations, and the unknowns that belong to them."""

    equations: list[str]
    unknowns: list[str]


@dataclass(frozen=True)
class Decomposition:
    """The three parts of a structure. Each uses only its own unknowns and those of later parts."""

    underdetermined: Part
    """More unknowns than equations, so these unknowns cannot be computed."""
    just_determined: list[Part]
    """Blocks of equations that must be solved together, the last one first. None is spare."""
    overdetermined: Part
    """More equations than unknowns. Every residual comes from these equations."""
    classes: list[Part]
    """The overdetermined equations in groups that a residual uses whole or not at all, each with
    the unknowns that no other group has. Faults in one group cannot be told apart."""


def decompose(graph: Graph, equations: Sequence[str], unknowns: Sequence[str]) -> Decomposition:
    def named(rows: Iterable[int], columns: Iterable[int]) -> Part:
        return Part([equations[i] for i in rows], [unknowns[j] for j in columns])

    matching, free = Matching.of(graph), underdetermined(graph)
    over = matching.overdetermined
    solves = {i: j for j, i in matching.solved_by.items() if i not in over and j not in free}
    under = graph.keys() - over - solves.keys()
    classes = [
        (rows, sorted(unknowns_in(graph, rows) - unknowns_in(graph, over.difference(rows))))
        for rows in _classes(matching)
    ]
    own = [j for _, columns in classes for j in columns]
    shared = sorted(unknowns_in(graph, over).difference(own))
    return Decomposition(
        named(sorted(under), sorted(free)),
        [named(rows, map(solves.__getitem__, rows)) for rows in _blocks(graph, solves)],
        named([i for rows, _ in classes for i in rows], own + shared),
        [named(*each) for each in classes],
    )


def _classes(matching: Matching) -> list[list[int]]:
    """A class is what leaves the overdetermined part when one of its equations is taken out."""
    over, found = matching.overdetermined, []
    left = set(over)
    while left:
        found.append(sorted(over - matching.minus(min(left)).overdetermined))
        left.difference_update(found[-1])
    return sorted(found, key=len, reverse=True)


def _blocks(graph: Graph, solves: dict[int, int]) -> list[list[int]]:
    """Equations that need each other's unknowns form a block: a strongly connected component."""
    from scipy.sparse.csgraph import connected_components

    rows = sorted(solves)
    if not rows:
        return []
    needs = [[solves[other] in graph[row] for other in rows] for row in rows]
    block_of = connected_components(np.array(needs), connection="strong")[1].tolist()
    order: TopologicalSorter[int] = TopologicalSorter()
    for block, needed in zip(block_of, needs, strict=True):
        order.add(block, *{b for b, need in zip(block_of, needed, strict=True) if need} - {block})
    return [
        [row for row, b in zip(rows, block_of, strict=True) if b == block]
        for block in reversed(list(order.static_order()))
    ]
