"""What a model still says about u and y once unknown inputs are eliminated from it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...core import checks
from ...core.checks import Array, Signals
from ...core.linalg import Matrices, rate, state_rate
from ...model.fault_model import FaultModel
from .pencil import Pencil, complement


@dataclass(frozen=True)
class Relation:
    """Equations that hold on a healthy plant, with v = [u; y] and z = T x:

        z+ = A z + B v,    0 = C z + D v

    Any observer of them is a residual generator. z and the rows are in balanced units.
    """

    model: FaultModel
    A: Array
    B: Array
    C: Array
    D: Array
    T: Array

    @classmethod
    def of(cls, model: FaultModel, outputs: Signals | None = None) -> "Relation":
        """The model itself, as seen through the chosen sensors."""
        rows, scales = used_outputs(model, outputs), model.scales
        A, C = scales.system(model.A, model.C)
        B = np.hstack([model.B, np.zeros(model.C.T.shape)]) / scales.state[:, None]
        D = np.hstack([model.D, -np.eye(len(C))]) / scales.output[:, None]
        return cls(model, A, B, C[rows], D[rows], np.diag(1 / scales.state))

    def entry(self, into_state: Array, into_output: Array) -> tuple[Array, Array]:
        """How signals that enter the plant in these directions enter the two equations here."""
        m = len(self.model.u0)
        return self.T @ into_state - self.B[:, m:] @ into_output, -self.D[:, m:] @ into_output

    def pencil(self) -> Pencil:
        """These equations in the form in which unknowns are eliminated."""
        return Pencil.of(self.A, self.C, float(self.model.discrete), self.speed)

    @cached_property
    def speed(self) -> float:
        return state_rate(self.model.A, self.model.discrete)

    def pencil_entry(self, into_state: Array, into_output: Array) -> Array:
        """`entry`, as one matrix for the rows of `pencil`."""
        E, G = self.entry(into_state, into_output)
        return np.vstack([E / self.speed, G])

    def unit_entry(self, into_state: Array, into_output: Array) -> Array:
        """`pencil_entry` for signals of size 1 in balanced units."""
        return self.pencil_entry(*unit_directions(self.model, into_state, into_output, self.speed))

    def without(self, into_state: Array, into_output: Array) -> "Relation":
        """All that holds whatever the signals in these directions do."""
        if not into_state.shape[1]:
            return self
        return self.solved(self.pencil().without(self.unit_entry(into_state, into_output)))

    def solved(self, pencil: Pencil) -> "Relation":
        """What is left of `self.pencil()`, solved for z+."""
        n, order, V = len(self.A), pencil.order, pencil.states
        Q, R = np.linalg.qr(pencil.N, mode="complete")
        rows = Q.T @ pencil.rows
        injected = np.linalg.solve(R[:order], rows[:order, n:]) * pencil.speed
        output = rows[order:, n:]
        A, B = (V.T @ self.A + injected @ self.C) @ V, V.T @ self.B + injected @ self.D
        C = output @ self.C @ V
        C[np.abs(C) < 1e-15] = 0  # as between twin sensors; a Riccati solver would scale it up
        return Relation(self.model, A, B, C, output @ self.D, V.T @ self.T)

    def filter(self, F: Array, X: Array, C: Array, output: Array) -> tuple[Matrices, Array]:
        """A filter's matrices and state map, from combinations of the equations of `pencil`.

        The rows X make its state equations, and the rows `output` its residual.
        """
        n = len(self.A)
        B = X[:, :n] @ self.B + self.speed * X[:, n:] @ self.D
        return (F, B, -C, -output[:, n:] @ self.D), X[:, :n] @ self.T

    def observability(self) -> tuple[Array, Array]:
        """Bases of the states that the output equations see, and of the rest."""
        seen = self.pencil().observable().states
        return seen, complement(seen).T

    def observable(self) -> "Relation":
        """The same relation without the states that it does not need."""
        V = self.observability()[0]
        return Relation(
            self.model, V.T @ self.A @ V, V.T @ self.B, self.C @ V, self.D, V.T @ self.T
        )

    def states_along(self, vectors: Array) -> str:
        """The names of the plant's states that these directions of z involve, for messages."""
        model = self.model
        return states_along(model, np.linalg.pinv(self.T * model.scales.state) @ vectors)

    def observer(self, L: Array) -> Matrices:
        """The filter z+ = A z + B v + L r, with r = -(C z + D v)."""
        return self.A - L @ self.C, self.B - L @ self.D, -self.C, -self.D


def states_along(model: FaultModel, vectors: Array) -> str:
    """The same for directions of the plant's own state, in balanced units."""
    share = np.abs(vectors).max(axis=1)
    return checks.quoted(np.array(model.state_names)[share > 1e-3 * share.max()])


def used_outputs(model: FaultModel, outputs: Signals | None) -> list[int]:
    if not model.output_names:
        raise ValueError(
            "The model has no outputs. Give it a sensor; fdi.sensor_placement says which."
        )
    rows = checks.indices("output", outputs, model.output_names)
    if not rows:
        raise ValueError("outputs is empty. List at least one sensor, or leave it out for all.")
    return rows


def unknown_inputs(model: FaultModel, decouple: Signals, disturbances: bool = True) -> list[str]:
    """The names to be blind to: those listed, after the model's disturbances if asked for."""
    known = model.fault_names + model.disturbance_names
    listed = [
        known[j] for j in checks.indices("fault", () if decouple is None else decouple, known)
    ]
    return list(dict.fromkeys([*(model.disturbance_names if disturbances else ()), *listed]))


def unit_directions(
    model: FaultModel, into_state: Array, into_output: Array, speed: float | None = None
) -> tuple[Array, Array]:
    """The same directions, each of size 1 in balanced units, so that its own units drop out."""
    scales = model.scales
    both = [
        into_state / scales.state[:, None] / (speed or rate(model.A)),
        into_output / scales.output[:, None],
    ]
    size = np.linalg.norm(np.vstack(both), axis=0)
    size = np.where(size > 0, size, 1)
    return into_state / size, into_output / size
