"""The search for the smallest sets of equations that still give a residual.

It follows Krysander, Åslund and Nyberg (2008): take one equation out of the overdetermined part,
keep what is still overdetermined, and repeat until the redundancy is 1.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from math import comb
from random import Random

from ...core.errors import DesignError
from .matching import Graph, Matching, transposed, unknowns_in

_BRANCHES_FOR_EACH_SET = 10
"""Some branches end without a set. The search stops after this many times the limit."""


def minimal_sets(graph: Graph, marked: set[int], limit: int, kind: str) -> list[set[int]]:
    """The overdetermined sets that have marked equations, but none that they could do without.

    With all equations marked these are the MSO sets. With those marked that faults enter, they
    are the minimal test equation supports. `kind` names them in a refusal.
    """
    unmarked = Matching.of(graph, graph.keys() - marked)
    whole = unmarked.plus(marked)

    def refusal(count: str) -> DesignError:
        return DesignError(
            f"With a redundancy of {whole.redundancy}, the structure has {count} {limit:,} {kind}. "
            "Use diagnosability(), which needs no sets, analyse a part of the equations, or "
            "raise limit=."
        )

    if _plainly_more_than(limit, whole, marked):
        raise refusal("more than")
    search = _Search(graph, transposed(graph), marked, unmarked.redundancy + 1)
    pending = [_Branch(whole, set(), unmarked)] if whole.redundancy >= search.redundancy else []
    found: list[set[int]] = []
    for _ in range(_BRANCHES_FOR_EACH_SET * limit + len(graph) ** 2):
        if not pending:
            return found
        branch = pending.pop()
        if branch.part.redundancy > search.redundancy:
            pending += search.split(branch)
        elif len(found) < limit:
            found.append(branch.part.overdetermined)
        else:
            raise refusal("more than")
    raise refusal("too many candidates for a limit of")


def _plainly_more_than(limit: int, whole: Matching, marked: set[int]) -> bool:
    """Count sets on a random walk, which is much quicker than the search where they abound.

    Each spare equation gives a set. The walk then makes another equation of that set spare.
    """
    solved_by, spare = whole.solved_by, [each for each in whole.spare if each in marked]
    if not spare or comb(len(marked), len(spare) - 1) <= limit:
        return False
    random, seen, steps = Random(0), set[tuple[int, ...]](), 0
    while len(seen) <= limit and steps < 3 * len(seen) + 100:  # until most are repeats
        turn, steps = steps % len(spare), steps + 1
        one = Matching(whole.graph, solved_by, [spare[turn]])
        equations = tuple(sorted(one.overdetermined & marked))
        seen.add(equations)
        spare[turn] = random.choice(equations)
        solved_by = one.minus(spare[turn]).solved_by
    return len(seen) > limit


@dataclass
class _Branch:
    """The sets that lie in the overdetermined equations of `part` and contain all of `kept`."""

    part: Matching
    kept: set[int]
    fixed: Matching
    """Of the kept and the unmarked equations."""


@dataclass
class _Search:
    graph: Graph
    appears_in: Graph
    marked: set[int]
    redundancy: int
    """Of each set sought."""

    def split(self, branch: _Branch) -> Iterator[_Branch]:
        """The sets without one equation, then those with it but without a second, and so on."""
        part, kept, fixed = branch.part, branch.kept, branch.fixed
        equations = part.overdetermined
        last_level = part.redundancy == self.redundancy + 1  # where pruning would save nothing
        removable = (equations & self.marked) - kept
        while choices := removable if last_level else self._beside(kept, equations, removable):
            rest = part.minus(min(choices))
            # These are overdetermined only together, so a set has all of them or none.
            together = (equations - rest.overdetermined) & self.marked
            if together.isdisjoint(kept):
                yield _Branch(rest, kept, fixed)
            if not last_level:
                fixed = fixed.plus(together - kept)
            kept, removable = kept | together, removable - together
            if fixed.redundancy >= self.redundancy:
                # What is kept contains a set already, so no larger one is minimal.
                if fixed.redundancy == self.redundancy and kept <= fixed.overdetermined:
                    yield _Branch(fixed, kept, fixed)
                return

    def _beside(self, kept: set[int], equations: set[int], removable: set[int]) -> set[int]:
        """The removable equations that unknowns join to the kept ones: a set is connected."""
        if not kept:
            return removable
        reached, latest = set(kept), kept
        while latest:
            near = unknowns_in(self.appears_in, unknowns_in(self.graph, latest))
            if choices := removable & near:
                return choices
            latest = (equations & near) - reached
            reached |= latest
        return set()
