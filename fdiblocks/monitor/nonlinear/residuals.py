"""The first stage for a nonlinear or uncertain plant: extended Kalman filters.

The first filter detects, and learns the parameters while all is calm. When a fault shows:

- The filters that are blind to one fault each start from what the first one knew just before. So
  healthy data do not pay for them. Those blind to a pair start only if no one fault fits.
- The first filter's parameters may move no further than healthy data would take them, and are set
  back when the event ends. So the fault is not learned away, and leaves them unspoilt.
"""

from dataclasses import dataclass, field
from functools import cached_property
from math import prod
from typing import Any, NamedTuple, TypeVar

import numpy as np
from scipy import special

from ...core.checks import Array
from ...core.component import Outputs
from ...core.named_state import NamedState
from ...generators.extended_kalman_filter import linearized
from ...generators.nonlinear.augmented import AugmentedPlant
from ...generators.nonlinear.members import Members
from ...generators.nonlinear.stack import Estimate, FilterStack, Innovation, is_missing
from ...generators.nonlinear.steps import triangular
from ...model.nonlinear import NonlinearPlant
from ..decision import Phase
from .identity import PlantIdentity
from .learning import Learned, aged, distance, learned, set_back

IMPLAUSIBLE = 1e-9
"""Parameters that the stated uncertainty makes less likely than this are not learned."""

_UNUSUAL = 1e-3
"""In an event, neither is a move of the parameters that healthy data make less likely than this."""

_SLACK = np.array([1.0, 3.0, 3.0, 3.0])
"""By how many scales a fault may have put the state's estimate wrong, in each Phase."""

Parts = TypeVar("Parts", bound=tuple[Any, ...])


class NonlinearState(NamedTuple):
    detector: Estimate
    isolators: Estimate
    trusted: Learned
    """The parameters at the last calm sample."""
    running: Array
    """The isolators that are blind to at most so many faults are running."""
    in_event: Array


@dataclass(frozen=True, eq=False)
class NonlinearResiduals(NamedState[NonlinearState]):
    """It has the outputs of `LinearResiduals`. An isolator that is not running gives zeros."""

    dt: float
    members: Members
    """The detector, then the isolators."""
    fault_counts: Array
    """For each isolator, how many faults it is blind to."""
    abrupt: float
    """The |r|^2 at which one sample confirms a fault."""
    identity: PlantIdentity
    plant: NonlinearPlant | None = field(default=None, metadata={"stored": False})
    """A file cannot hold its equations."""

    outputs = ("r", "lost", "missing")

    def __post_init__(self) -> None:
        widths = {"u": len(self.identity.inputs), "y": len(self.identity.outputs), "last_phase": 1}
        object.__setattr__(self, "inputs", {name: size for name, size in widths.items() if size})

    @cached_property
    def stack(self) -> FilterStack:
        assert self.plant is not None
        unknowns = self.members.blind_to.shape[-1]
        return FilterStack(linearized, AugmentedPlant(self.plant, self.dt, unknowns))

    @cached_property
    def _count(self) -> int:
        return len(self.stack.augmented.uncertain)

    def start(self) -> NonlinearState:
        every = self.stack.start(self.members)
        trusted = _rows(learned(every, self._count), 0)
        return NonlinearState(_rows(every, 0), _rows(every, np.s_[1:]), trusted, *np.zeros((2,)))

    def advance(
        self, t: float, state: NonlinearState, /, *inputs: Array
    ) -> tuple[NonlinearState, Outputs]:
        batch, runs = inputs[-1].shape[:-1], prod(inputs[-1].shape[:-1])
        *known, y, phase = (signal.reshape(runs, -1) for signal in inputs)
        u = known[0] if known else y[:, :0]
        state, r, lost = self._advance(t, _regrouped(state, len(batch), (runs,)), u, y, phase[:, 0])
        missing = is_missing(u).any(axis=1) | is_missing(y).any(axis=1)
        outputs = tuple(each.reshape(*batch, -1) for each in (r, lost, missing))
        return _regrouped(state, 1, batch), outputs

    def _advance(
        self, t: float, state: NonlinearState, u: Array, y: Array, phase: Array
    ) -> tuple[NonlinearState, Array, Array]:
        """With one axis for the runs. `phase` is the decision's at the sample before."""
        before, isolators, trusted, running, was_in_event = state
        members, in_event = self.members.take(np.zeros(len(y), int)), phase >= Phase.EVENT
        over = (running > 0) & ~in_event & ((was_in_event > 0) | (phase == Phase.CALM))
        before, running = self._restrained(before, trusted, running > 0, over), running * ~over
        calm = (phase == Phase.CALM) & (running == 0)
        trusted = _where(calm, learned(before, self._count), trusted)

        detector, innovation = self.stack.advance(t, members, before, u, y)
        r = np.zeros((len(y), len(self.members.order), int(members.channels[0])))
        lost = np.zeros(r.shape[:2])
        r[:, 0], lost[:, 0] = _residual(members, innovation, r.shape[2]), innovation.lost
        abrupt = np.vecdot(r[:, 0], r[:, 0]) > self.abrupt
        wanted = np.maximum(running, np.where(phase == Phase.UNEXPLAINED, 2, abrupt | in_event))

        if wanted.any() and len(self.fault_counts):
            runs, rows = np.nonzero(self.fault_counts <= wanted[:, None])
            blind, estimates = self.members.take(rows + 1), _rows(isolators, (runs, rows))
            if (new := (wanted > running)[runs]).any():
                source = _rows(before, runs[new]), _rows(trusted, runs[new])
                started = self._started(blind.take(new), *source, phase[runs[new]].astype(int))
                estimates = _replaced(estimates, new, started)
            estimates, innovation = self.stack.advance(t, blind, estimates, u[runs], y[runs])
            isolators = _replaced(isolators, (runs, rows), estimates)
            r[runs, rows + 1] = _residual(blind, innovation, r.shape[2])
            lost[runs, rows + 1] = innovation.lost
        if abrupt.any() and self._count:
            # Allow for wandering since the fault began, but only while it shows in spite of that.
            trusted = _where(abrupt, aged(trusted, members), trusted)
        return NonlinearState(detector, isolators, trusted, wanted, in_event), r, lost

    def _restrained(
        self, estimate: Estimate, trusted: Learned, suspicious: Array, over: Array
    ) -> Estimate:
        """The detector's estimate, with its parameters set back where they have gone too far."""
        if not self._count:
            return estimate
        errors, (plausible, usual) = estimate.mean[:, : self._count, 0], self._limits
        too_far = over | (np.vecdot(errors, errors) > plausible)
        if suspicious.any():
            too_far |= suspicious & (distance(estimate, trusted) > usual)
        if not too_far.any():
            return estimate
        return _replaced(
            estimate, too_far, set_back(_rows(estimate, too_far), _rows(trusted, too_far))
        )

    @cached_property
    def _limits(self) -> Array:
        return np.asarray(special.chdtri(self._count, [IMPLAUSIBLE, _UNUSUAL]))

    def _started(
        self, members: Members, detector: Estimate, trusted: Learned, phase: Array
    ) -> Estimate:
        """Isolators that take up the detector's estimate, less what the fault may have spoilt."""
        augmented, estimate = self.stack.augmented, set_back(detector, trusted)
        doubt = np.zeros(estimate.root.shape)
        states, unknowns = (np.s_[:, part, part] for part in (augmented.states, augmented.unknowns))
        doubt[states] = _SLACK[phase, None, None] * np.diag(
            self.members.scale[0, augmented.states, 0]
        )
        doubt[unknowns] = members.noise[unknowns] * (self.members.noise[:1][unknowns] == 0)
        root = triangular(np.concatenate([estimate.root, doubt], axis=-1))
        fresh = set_back(self.stack.start(members), trusted)._replace(u=estimate.u)
        # By the time that no one fault fits, nothing is known of the state.
        return _where(phase == Phase.UNEXPLAINED, fresh, estimate._replace(root=root))


def _residual(members: Members, innovation: Innovation, width: int) -> Array:
    """The white channels that each filter keeps, after enough zeros to fill `width`."""
    kept = np.arange(width) >= width - members.channels[:, None]
    return np.asarray(innovation.white[:, -width:] * kept)


def _rows(parts: Parts, index: Any) -> Parts:
    return type(parts)(*(part[index] for part in parts))


def _replaced(parts: Parts, index: Any, new: Parts) -> Parts:
    copies = [np.array(part) for part in parts]
    for copy, part in zip(copies, new, strict=True):
        copy[index] = part
    return type(parts)(*copies)


def _where(chosen: Array, these: Parts, others: Parts) -> Parts:
    if chosen.all() or not chosen.any():
        return these if chosen.all() else others
    return _replaced(others, chosen, _rows(these, chosen))


def _regrouped(parts: Any, axes: int, batch: tuple[int, ...]) -> Any:
    """The same state, with `batch` in place of so many leading axes."""
    if isinstance(parts, tuple):
        return type(parts)(*(_regrouped(part, axes, batch) for part in parts))
    return parts.reshape((*batch, *parts.shape[axes:]))
