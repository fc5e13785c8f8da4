"""A plant without the states that integrate unseen, such as a heading that no sensor reads.

No observer can estimate such a state. It reaches no sensor either, so no residual needs it.
"""

from dataclasses import dataclass
from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike

from ...core import checks
from ...core.checks import Array
from ...core.errors import warn
from ...core.linalg import (
    nonzero_modes,
    quotient,
    rate,
    show_poles,
    stability_margin,
    state_rate,
    unstable,
)
from ...model.fault_model import FaultModel
from ...model.realization import named_system
from ..base import ResidualGenerator
from .placement import requested_poles, take_poles, undetectable
from .relation import Relation

Generator = TypeVar("Generator", bound=ResidualGenerator)


@dataclass(frozen=True)
class ObservedPart:
    """`model` has the state T x. It is the `whole` model itself unless states are `dropped`."""

    whole: FaultModel
    model: FaultModel
    T: Array
    dropped: list[int]

    @classmethod
    def of(cls, model: FaultModel, rows: list[int], name: str) -> "ObservedPart":
        """The part that these sensors see. An unseen mode that grows is refused."""
        n, unit, discrete = len(model.A), model.scales.state, model.discrete
        relation, unchanged = Relation.of(model, rows), cls(model, model, np.eye(n), [])
        if not len(unstable(np.linalg.eigvals(relation.A), discrete, rate(model.A))):
            return unchanged
        hidden = relation.observability()[1]
        A = hidden.T @ relation.A @ hidden
        if not len(unstable(np.linalg.eigvals(A), discrete, rate(model.A))):
            return unchanged
        speed = state_rate(model.A, discrete)
        modes = nonzero_modes(A - discrete * np.eye(len(A)), speed + 1e-3 * discrete) + discrete
        if len(growing := modes[stability_margin(modes, discrete) < -1e-7 * speed]):
            remedy = "Add a sensor that sees it, or leave it out of the model."
            raise undetectable(name, growing, relation.A, hidden, relation.states_along, remedy)
        kept, T = quotient(hidden)
        T = unit[kept, None] * T / unit
        names = model.input_names, model.output_names, [model.state_names[i] for i in kept]
        matrices = T @ model.A[:, kept], T @ model.B, model.C[:, kept], model.D
        reduced = FaultModel(
            named_system(*matrices, model.dt, *names),
            faults=[],
            disturbances=T @ np.hstack([model.E, model.paths.state]),  # they set the units
            cross_covariance=T @ model.cross,
            u0=model.u0,
            y0=model.y0,
            x0=T @ model.x0,
            **model.noise_arguments | {"process_noise": T @ model.Q @ T.T},
        )
        return cls(model, reduced, T, np.setdiff1d(range(n), kept).tolist())

    @property
    def lift(self) -> Array:
        """From the state of `model` to a plant state whose dropped entries are zero."""
        return np.delete(np.eye(len(self.whole.A)), self.dropped, axis=1)

    def directions(self, into_state: Array, into_output: Array) -> tuple[Array, Array]:
        return (self.T @ into_state if self.dropped else into_state), into_output

    def poles(self, given: ArrayLike) -> Array:
        """The poles asked for, checked, and no more of them than `model` has states."""
        checked = requested_poles(given, self.whole)
        if len(checked) <= len(self.T):
            return checked
        taken = take_poles(checked, len(self.T))[0]
        if np.ndim(given):
            names = checks.quoted(self.whole.state_names[i] for i in self.dropped)
            warn(
                f"No sensor used sees {names}, so the observer has fewer states than the plant. "
                f"The poles placed are: {show_poles(taken) or 'none'}."
            )
        return taken

    def restored(self, generator: Generator) -> Generator:
        """A generator that was designed on `model`, as one of the whole plant."""
        if self.dropped:
            generator._extend(self.whole, self.T, self.dropped)
        return generator
