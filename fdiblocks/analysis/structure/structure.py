"""What can be diagnosed, judged only from which variables appear in which equations."""

from collections.abc import Iterable, Mapping
from types import MappingProxyType
from typing import Any

import numpy as np

from ...core import checks
from ...core.checks import Signals
from ...core.errors import warn
from ...core.tables import Table
from ...model.fault_model import FaultModel, linear_model
from ...model.plant import Plant
from ..isolation import Diagnosability
from .causality import CAUSALITIES
from .decomposition import Decomposition, decompose
from .equations import DifferentialConstraint, named_equations
from .matching import Matching
from .minimal_sets import minimal_sets
from .plant_equations import plant_equations

MOST_SETS = 20_000


class Structure:
    """Equations, reduced to the names that appear in them.

    Each unknown uses up one equation. An equation that is then left over can be checked against
    the measurements, which gives a residual. The answers are the best case: they hold for almost
    all equations with this structure, and without noise.

    :param equations: for each equation's name, the names in it: a list of them, text such as
        "q = k * sqrt(h) + leak", a SymPy expression, or a `DifferentialConstraint`. Equations
        in a plain list are called e1, e2, ...
    :param faults: the names that are faults. A fault may break each equation that it appears in.
    :param known: the names of measurements, commands and parameters. All others are unknowns.
    """

    def __init__(
        self,
        equations: Mapping[str, Any] | Iterable[Any],
        faults: Iterable[str] = (),
        known: Iterable[str] = (),
    ) -> None:
        self.equations = MappingProxyType(named_equations(equations))
        self.faults, self.known = ([n] if isinstance(n, str) else list(n) for n in (faults, known))
        checks.distinct("fault or known", self.faults + self.known, "List it once.")
        names = dict.fromkeys(name for names in self.equations.values() for name in names)
        if absent := [name for name in self.faults if name not in names]:
            raise ValueError(
                f"No equation contains the fault {checks.quoted(absent)}. Check the spelling, or "
                "add it to the equation that it breaks."
            )
        if absent := [name for name in self.known if name not in names]:
            warn(f"No equation contains the known {checks.quoted(absent)}. Check the spelling.")
        self.unknowns = [name for name in names if name not in {*self.faults, *self.known}]

        self._names, rows = list(self.equations), list(enumerate(self.equations.values()))
        column = {name: j for j, name in enumerate(self.unknowns)}
        self._graph = {i: frozenset(column[n] for n in row if n in column) for i, row in rows}
        self._broken_by = {f: {i for i, row in rows if f in row} for f in self.faults}
        self._constraints = {
            i: (column.get(row.derivative, -1), column.get(row.variable, -1))
            for i, row in rows
            if isinstance(row, DifferentialConstraint)
        }

    @classmethod
    def of(cls, plant: Plant, *, outputs: Signals | None = None) -> "Structure":
        """The structure of a `FaultModel` or a `NonlinearPlant`, with its disturbances unknown.

        A nonlinear plant's equations are tried at points near and far from its operating point,
        to see which signals they depend on. Its parameters count as known.

        :param outputs: the sensors to use; by default all
        """
        if not isinstance(plant, Plant):
            raise ValueError(
                f"Structure.of needs a FaultModel or a NonlinearPlant, not {type(plant).__name__}. "
                "Wrap a python-control system in one, or pass equations to Structure itself."
            )
        if not (sensors := checks.indices("output", outputs, plant.output_names)):
            raise ValueError("outputs is empty. List at least one sensor, or leave it out for all.")
        equations, known = plant_equations(plant, sensors)
        return cls(equations, plant.fault_names, known)

    @property
    def redundancy(self) -> int:
        """How many equations are left over, which is the number of independent residuals."""
        return Matching.of(self._graph).redundancy

    def decomposition(self) -> Decomposition:
        """The Dulmage-Mendelsohn decomposition. `plot_structure` draws it."""
        return decompose(self._graph, self._names, self.unknowns)

    def mso(self, limit: int = MOST_SETS) -> list[set[str]]:
        """The minimal structurally overdetermined sets of equations. Each gives one residual.

        :param limit: with more sets than this, raise a `DesignError`
        """
        limit = checks.count("limit", limit)
        return self._named(minimal_sets(self._graph, set(self._graph), limit, "MSO sets"))

    def mtes(self, limit: int = MOST_SETS) -> list[set[str]]:
        """The minimal test equation supports: the tests that respond to the fewest faults.

        Each holds all the overdetermined equations that no other fault enters. They are often far
        fewer than the MSO sets and, where each fault enters one equation, isolate as well.

        :param limit: with more sets than this, raise a `DesignError`
        """
        faulty = set().union(*self._broken_by.values())
        found = minimal_sets(self._graph, faulty, checks.count("limit", limit), "MTES")
        if all(len(broken) == 1 for broken in self._broken_by.values()):
            return self._named(found)
        # The search took a fault in several equations for several faults.
        supports: list[frozenset[str]] = []
        for support in sorted(dict.fromkeys(map(self._faults_in, found)), key=len):
            if not any(smaller <= support for smaller in supports):
                supports.append(support)
        return self._named(self._testable(set(self.faults) - support) for support in supports)

    def signature(self, sets: Iterable[Iterable[str]]) -> Table:
        """A row for each set of equations, with a 1 under each fault that enters it."""
        rows = [sorted(checks.indices("equation", names, self._names)) for names in sets]
        values = [[fault in self._faults_in(row) for fault in self.faults] for row in rows]
        labels = [", ".join(str(self._names[i]) for i in row) for row in rows]
        return Table(np.array(values, dtype=bool), labels, self.faults, "Structural signature")

    def diagnosability(self, causality: str = "mixed") -> Diagnosability:
        """Which faults can be detected, and which told apart.

        A fault is detectable if it enters an overdetermined equation. It can be told from another
        fault if that still holds once the other's equations are taken out.

        :param causality: "integral" or "derivative" counts only the residuals that can be
            computed without differentiating, or without integrating
        """
        checks.choice("causality", causality, CAUSALITIES)
        if causality != "mixed" and not self._constraints:
            raise ValueError(
                f"With causality={causality!r}, the structure must say what is the derivative of "
                "what. Write those equations as DifferentialConstraint(derivative, variable)."
            )

        def seen(*blind_to: str) -> list[bool]:
            faults = self._faults_in(self._testable(blind_to, causality))
            return [fault in faults for fault in self.faults]

        isolable = np.array([seen(fault) for fault in self.faults], dtype=bool).T
        titles = ["Structural detectability", "Structural isolability"]
        detectable = {"detectable": np.array(seen(), dtype=bool)}
        return Diagnosability.of(self.faults, detectable, isolable, titles)

    def _testable(self, blind_to: Iterable[str], causality: str = "mixed") -> set[int]:
        """The equations that can be checked whether these faults are present or not."""
        broken = set().union(*(self._broken_by[fault] for fault in blind_to))
        graph = {i: unknowns for i, unknowns in self._graph.items() if i not in broken}
        return CAUSALITIES[causality](graph, self._constraints)

    def _faults_in(self, rows: Iterable[int]) -> frozenset[str]:
        return frozenset(f for f, broken in self._broken_by.items() if not broken.isdisjoint(rows))

    def _named(self, sets: Iterable[set[int]]) -> list[set[str]]:
        return [set(map(self._names.__getitem__, rows)) for rows in sorted(sets, key=len)]

    def __repr__(self) -> str:
        parts = {"unknowns": self.unknowns, "known": self.known, "faults": self.faults}
        lines = [f"  {kind}: {', '.join(names)}" for kind, names in parts.items() if names]
        head = f"Structure: {len(self.equations)} equations, redundancy {self.redundancy}"
        return "\n".join([head, *lines])


def structural_diagnosability(
    model: FaultModel, *, outputs: Signals | None = None
) -> Diagnosability:
    """What can be diagnosed for almost all values of a linear model's non-zero entries.

    That is the best case: entries that happen to be related, as in two identical subsystems, can
    only take away. Sampling fills in zeros, so pass the continuous model.

    :param outputs: the sensors to use; by default all
    """
    return Structure.of(linear_model(model), outputs=outputs).diagnosability()
