"""Which faults some filter can still see, once others are decoupled."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np

from ...core import checks
from ...core.checks import Array, Signals
from ...core.linalg import RANK_TOLERANCE
from ...model.fault_model import FaultModel
from .pencil import Pencil, complement
from .probing import Probed, fault_columns, probe_plant, probe_points
from .relation import Relation, used_outputs


@dataclass(frozen=True, eq=False)
class Visibility:
    """What is left of each fault's response, at a few frequencies and last at zero frequency.

    A filter that sees fault i and is blind to a set J exists if and only if
    rank [G_J, G_i] > rank G_J. Decoupling one more fault projects its response out of the rest.
    Below the responses, `stack` carries their rounding errors through the same operations.
    """

    model: FaultModel
    sensors: list[int]
    stack: Array
    columns: Array
    """A row for each fault, then each disturbance: true at its columns of `stack`."""
    reported: int
    """How many of those are reported on: the faults, or all."""
    blind_to: tuple[str, ...] = ()
    pivots: tuple[int, ...] = ()
    """The columns decoupled so far, less those that the earlier ones had already hidden."""
    continuous: "Visibility | None" = None
    """That of the model before it was sampled. What it cannot see does not count as visible."""

    @property
    def rank(self) -> int:
        return len(self.pivots)

    @classmethod
    def of(
        cls, model: FaultModel, outputs: Signals | None = None, disturbances: bool = True
    ) -> "Visibility":
        """With the disturbances decoupled, unless `disturbances` is false."""
        sensors, relation = used_outputs(model, outputs), Relation.of(model, outputs)
        directions = model.directions(model.fault_names + model.disturbance_names)
        moving = probe_plant(model, directions, probe_points(model))
        steady = steady_response(relation.pencil(), relation.unit_entry(*directions), model)
        response = np.concatenate([moving.response[:, sensors], steady.response])
        rounding = np.concatenate([moving.rounding, steady.rounding])
        errors = np.eye(response.shape[2]) * (rounding > 0)
        stack = np.concatenate([response / np.where(rounding > 0, rounding, 1), errors], axis=1)
        faults, q = fault_columns(model), len(model.disturbance_names)
        columns = np.pad(faults, ((0, q), (0, q)))
        columns[len(faults) :, faults.shape[1] :] = np.eye(q)
        result = cls(model, sensors, stack, columns, len(faults))
        return result.without(range(len(faults), len(columns))) if disturbances else result

    @classmethod
    def between_ticks(
        cls, model: FaultModel, outputs: Signals | None = None, disturbances: bool = True
    ) -> "Visibility":
        """`of`, less what shows only if unknown inputs are constant between a model's ticks.

        Sampling turns each direction a little, which parts faults that truly act alike.
        """
        unsampled = cls.of(model.continuous, outputs, disturbances) if model.continuous else None
        return replace(cls.of(model, outputs, disturbances), continuous=unsampled)

    @property
    def names(self) -> list[str]:
        return self.model.fault_names + self.model.disturbance_names

    def with_disturbances_as_faults(self) -> "Visibility":
        return replace(self, reported=len(self.columns))

    def through(self, sensors: list[int]) -> "Visibility":
        """With fewer sensors. Nothing may have been decoupled yet."""
        rows = [self.sensors.index(i) for i in sensors]
        stack = self.stack[:, [*rows, *range(len(self.sensors), self.stack.shape[1])]]
        stack[-1] = 0
        unsampled = self.continuous and self.continuous.through(sensors)
        return replace(self, sensors=sensors, stack=stack, continuous=unsampled)

    def without(self, signals: Iterable[int]) -> "Visibility":
        """With these decoupled too, given by their places among the faults, then disturbances."""
        signals, stack, pivots, p = list(signals), self.stack, self.pivots, len(self.sensors)
        for j in np.flatnonzero(self.columns[signals].any(axis=0)):
            pivot = stack[:, :, j : j + 1]
            length = _squares(pivot[:, :p])
            live = length > _squares(pivot[:, p:])
            if live[:-1].any():
                share = pivot[:, :p].conj().mT @ stack[:, :p] / np.where(live, length, 1)[:, None]
                # Where the pivot is lost in rounding, that frequency has no more to say.
                stack, pivots = (stack - pivot * share) * live[:, None], (*pivots, int(j))
                stack[:, :, j] = 0
        blind_to = tuple(dict.fromkeys([*self.blind_to, *(self.names[j] for j in signals)]))
        unsampled = self.continuous and self.continuous.without(signals)
        return replace(self, stack=stack, blind_to=blind_to, pivots=pivots, continuous=unsampled)

    @cached_property
    def _shown(self) -> Array:
        p = len(self.sensors)
        return _squares(self.stack[:, :p]) > _squares(self.stack[:, p:])

    @property
    def _faults(self) -> Array:
        return self.columns[: self.reported]

    @cached_property
    def visible(self) -> Array:
        """For each fault, whether some filter responds to it."""
        visible = self._faults @ self._shown[:-1].any(axis=0)
        return visible & self.continuous.visible if self.continuous else visible

    @property
    def marginal(self) -> Array:
        """For each fault, whether its response is too near the rounding to be sure of."""
        p = len(self.sensors)
        response, rounding = _squares(self.stack[:-1, :p]), _squares(self.stack[:-1, p:])
        some, clear = (self._faults @ (response > k * rounding).any(axis=0) for k in (1e-4, 1e4))
        return some & ~clear

    @cached_property
    def lasting(self) -> Array:
        """For each fault, whether some filter keeps responding while it is constant."""
        if self.stack[-1].any() or not self.visible.any():
            return self.visible & (self._faults @ self._shown[-1])
        # Something decoupled vanishes at zero frequency, yet still takes a channel there.
        model, (relation, pencil) = self.model, self.equations()
        entry = relation.unit_entry(*model.directions(self.names))
        steady = steady_response(pencil.observable(), entry, model)
        shown = np.linalg.norm(steady.response[0], axis=0) > steady.rounding[0, 0]
        return self.visible & (self._faults @ shown)

    def equations(self) -> tuple[Relation, Pencil]:
        """The plant's equations, and those that are left of them after the decoupling."""
        model, relation = self.model, Relation.of(self.model, self.sensors)
        pencil = relation.pencil().without(relation.unit_entry(*model.directions(self.blind_to)))
        if pencil.channels < len(self.sensors) - self.rank:
            # Rounding has made a signal that the others already hide take a channel of its own.
            every = model.directions(self.names)
            pencil = relation.pencil().without(relation.unit_entry(*every)[:, list(self.pivots)])
        return relation, pencil

    def isolability(self, strong: bool = False) -> Array:
        """Entry (i, j): whether some filter sees fault i and is blind to fault j."""
        count = len(self.visible)
        rest = [self.without([j]) for j in range(count)]
        columns = [each.lasting if strong else each.visible for each in rest]
        return np.array(columns, dtype=bool).reshape(count, count).T

    def masking_set(self, fault: int, decoupled: Iterable[int]) -> list[int]:
        """Among `decoupled`, a set that hides the fault and from which none can be spared."""
        needed = list(decoupled)
        for j in list(needed):
            if not self.without(k for k in needed if k != j).visible[fault]:
                needed.remove(j)
        return needed


def inseparable(model: FaultModel, faults: Iterable[int]) -> list[int]:
    """These faults, and those that only the sampling of the model parts from them."""
    faults = list(faults)
    if model.continuous is None or not faults:
        return faults
    sampled, unsampled = _with_disturbances_decoupled(model)
    parted = sampled.without(faults).visible & ~unsampled.without(faults).visible
    return faults + np.flatnonzero(parted & unsampled.visible).tolist()


@lru_cache(maxsize=4)
def _with_disturbances_decoupled(model: FaultModel) -> tuple[Visibility, Visibility]:
    return Visibility.of(model), Visibility.of(model.continuous or model)


def strong_flag(value: object) -> bool:
    """The argument `strong`, which other tools take as a frequency."""
    hint = "It is about constant faults. For another frequency, see fdi.residual_response."
    return checks.flag("strong", value, hint)


def steady_response(pencil: Pencil, entry: Array, model: FaultModel) -> Probed:
    """What constant signals leave in the equations; all zero if a mode at rest never shows."""
    at_rest, entry = pencil.at(np.array([float(model.discrete)]))[0], pencil.rows @ entry
    explained, _, _, singular = np.linalg.lstsq(at_rest, entry)
    if singular.min(initial=np.inf) < 1e-2 * RANK_TOLERANCE * pencil.size:
        return Probed(
            np.zeros((1, pencil.channels, entry.shape[1])), np.zeros((1, 1, len(entry.T)))
        )
    rounding = RANK_TOLERANCE * (1 + 1e-3 * pencil.size * np.linalg.norm(explained, axis=0))
    return Probed((complement(at_rest) @ entry)[None], rounding[None, None])


def _squares(block: Array) -> Array:
    return (block.real**2 + block.imag**2).sum(axis=1)
