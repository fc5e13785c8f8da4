"""The fewest sensors with which chosen faults can be detected or told apart."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from html import escape
from itertools import combinations
from math import comb

import numpy as np
from numpy.typing import ArrayLike

from ..core import checks
from ..core.checks import Array, Signals
from ..core.errors import DesignError, warn
from ..core.tables import Table
from ..generators.numerics.refusals import why_hidden
from ..generators.numerics.visibility import Visibility
from ..model.fault_model import FaultModel, linear_model
from ..model.faults import ComponentFault, SensorFault
from ..model.realization import named_system

MOST_TRIALS = 30_000

_QUICK_TRIALS = 500
"""Sizes with no more sets than this are tried even where the whole search would be refused."""


class SensorSets(Table):
    """A row for each smallest set, with a 1 under each candidate that it holds."""

    remark = ""
    """Which faults no choice of the candidates tells apart, if any."""

    def __repr__(self) -> str:
        return f"{super().__repr__()}\n{self.remark}".rstrip()

    def _repr_html_(self) -> str:
        return super()._repr_html_() + f"<p>{escape(self.remark)}</p>" * bool(self.remark)

    @property
    def sets(self) -> list[list[str]]:
        return [[self.columns[j] for j in np.flatnonzero(row)] for row in self.values]


def sensor_placement(
    model: FaultModel,
    candidates: Mapping[str, ArrayLike] | Iterable[str] | None = None,
    *,
    faults: Signals | None = None,
    goal: str = "isolable",
) -> SensorSets:
    """All the smallest sets of candidates that, with the model's other sensors, reach the goal.

    :param candidates: {name: its row of C}, or names of states or of the model's outputs; by
        default every state. An output listed here is no longer taken for granted, and its sensor
        fault counts only where it is chosen. The other candidates have no faults.
    :param faults: the faults that the goal is for; by default all
    :param goal: "detectable", or "isolable" from each of the model's other faults. A pair that
        no candidate tells apart is left out of the goal, with a warning.
    """
    model, goal = linear_model(model), checks.choice("goal", goal, ("detectable", "isolable"))
    wanted = checks.indices("fault", faults, model.fault_names)
    wider, optional = _with_candidates(model, candidates)
    search = _Search(wider, list(optional.values()), wanted, goal == "isolable")
    if remark := search.lower_goal():
        warn(remark)
    needed = [i for i in search.optional if not search.enough(set(search.optional) - {i})]
    free = [i for i in search.optional if i not in needed]
    # Dropping one sensor after another gives a set that bounds the search.
    bound = list(free)
    for i in free:
        if search.enough({*needed, *bound} - {i}):
            bound.remove(i)
    trials = sum(comb(len(free), size) for size in range(len(bound) + 1))
    found: list[tuple[int, ...]] = []
    for size in range(len(bound) + 1):
        if trials > MOST_TRIALS and comb(len(free), size) > _QUICK_TRIALS:
            some = checks.quoted(name for name, i in optional.items() if i in {*needed, *bound})
            raise DesignError(
                f"Choosing up to {len(bound)} of {len(free)} candidates takes {trials} trials, and "
                f"the limit is {MOST_TRIALS}. Offer fewer. One set that suffices is {some}."
            )
        if found := [c for c in combinations(free, size) if search.enough({*needed, *c})]:
            break
    values = [[i in needed or i in chosen for i in search.optional] for chosen in found]
    title = f"Smallest sets of sensors that make the faults {goal}"
    if not np.any(values):
        title = f"No further sensor is needed to make the faults {goal}"
    title += " as far as they can be" * bool(remark)
    result = SensorSets(values, [f"set {k}" for k in range(len(found))], list(optional), title)
    result.remark = remark
    return result


class _Search:
    """Tests sets of sensors against the goal."""

    def __init__(
        self, model: FaultModel, optional: list[int], wanted: list[int], isolate: bool
    ) -> None:
        self.model, self.optional = model, optional
        self.fixed = [i for i in range(len(model.C)) if i not in optional]
        self.visibility = Visibility.between_ticks(model, disturbances=False)
        count = len(model.faults)
        self.disturbances = range(count, len(self.visibility.names))
        self.sensor_of = {
            j: model.output_names.index(str(fault.output))
            for j, fault in enumerate(model.faults)
            if isinstance(fault, SensorFault)
        }
        rivals = [(), *((j,) for j in range(count) if isolate)]
        self.goal = {r: np.isin(range(count), np.setdiff1d(wanted, r)) for r in rivals}
        """For no fault and for each fault, those that a filter blind to it must see."""

    def _through(self, chosen: Iterable[int]) -> tuple[Visibility, Array]:
        """What these candidates show, and which faults exist: a sensor's, only if it is there."""
        sensors = sorted([*self.fixed, *chosen])
        absent = [j for j, i in self.sensor_of.items() if i not in sensors]
        visibility = self.visibility.through(sensors).without(self.disturbances)
        return visibility, ~np.isin(range(len(self.model.faults)), absent)

    def lower_goal(self) -> str:
        """Give up the pairs that even all the candidates do not tell apart, and say which."""
        visibility, names = self._through(self.optional)[0], self.model.fault_names
        if (unseen := self.goal[()] & ~visibility.visible).any():
            raise DesignError(
                f"Even with every candidate, {why_hidden(visibility, int(unseen.argmax()), [])}. "
                "Offer other candidates, or leave that fault out."
            )
        pairs = {}
        for rival, wanted in self.goal.items():
            self.goal[rival] = wanted & visibility.without(rival).visible
            for i in np.flatnonzero(wanted & ~self.goal[rival]):
                pairs[frozenset([int(i), *rival])] = f"{names[i]!r} from {names[rival[0]]!r}"
        if not pairs:
            return ""
        return f"No choice of these candidates tells {', or '.join(pairs.values())}."

    def enough(self, chosen: Iterable[int]) -> bool:
        visibility, present = self._through(chosen)
        for rival, wanted in self.goal.items():
            if (wanted & present & ~visibility.without(rival).visible).any():
                # What failed this set is likely to fail the next, so it is tried first.
                self.goal = {rival: wanted} | self.goal
                return False
        return True


def _with_candidates(
    model: FaultModel, candidates: Mapping[str, ArrayLike] | Iterable[str] | None
) -> tuple[FaultModel, dict[str, int]]:
    """The model with every candidate among its outputs, and where each stands."""
    (p, n), states = model.C.shape, model.state_names
    rows: dict[str, Array | None] = {}
    if isinstance(candidates, Mapping):
        for name, row in candidates.items():
            if np.size(row) != n:
                raise ValueError(f"The candidate {name!r} needs {n} values, one for each state.")
            rows[str(name)] = checks.vector(f"The candidate {name!r}", row, n, "state")
    else:
        known = states[: model.plant_order] if candidates is None else model.output_names + states
        for j in checks.indices("output or state", candidates, known):
            is_output = candidates is not None and j < p
            rows[known[j]] = None if is_output else np.eye(n)[states.index(known[j])]
    if not rows:
        raise ValueError("candidates is empty. Offer at least one sensor.")
    new = {name: row for name, row in rows.items() if row is not None}
    places = {name: p + i for i, name in enumerate(new)}
    outputs = model.output_names + [f"candidate {i}: {name}" for name, i in places.items()]
    wider = _with_outputs(model, list(new.values()), outputs)
    own = model.plant_order
    if model.continuous and not any(row[own:].any() for row in new.values()):
        unsampled = [row[:own] @ np.eye(own, len(model.continuous.A)) for row in new.values()]
        wider.continuous = _with_outputs(model.continuous, unsampled, outputs)
    return wider, {name: places[name] if name in new else outputs.index(name) for name in rows}


def _with_outputs(model: FaultModel, new: list[Array], outputs: list[str]) -> FaultModel:
    def padded(M: ArrayLike) -> Array:
        return np.concatenate([M, np.zeros((len(new), *np.shape(M)[1:]))])

    C = np.vstack([model.C, *new])
    return FaultModel(
        named_system(model.A, model.B, C, padded(model.D), model.dt, model.input_names, outputs),
        [
            replace(f, feedthrough=padded(np.asarray(f.feedthrough)))
            if isinstance(f, ComponentFault)
            else f
            for f in model.faults
        ],
        model.E,
        disturbance_feedthrough=padded(model.G),
        disturbance_names=model.disturbance_names,
    )
