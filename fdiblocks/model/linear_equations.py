"""The parts of a linear model that depend on its states, and how they change when those do."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from ..core.checks import Array
from ..core.linalg import Matrices
from .faults import ComponentFault, Fault, ParameterFault
from .realization import named_system

if TYPE_CHECKING:
    import control as ct


@dataclass(frozen=True, eq=False)
class LinearEquations:
    """Checked values, with the letters of `FaultModel`."""

    matrices: Matrices
    dt: float
    inputs: list[str]
    outputs: list[str]
    states: list[str]
    faults: tuple[Fault, ...]
    E: Array
    G: Array
    disturbance_names: list[str]
    Q: Array
    cross: Array
    x0: Array

    @property
    def system(self) -> "ct.StateSpace":
        return named_system(*self.matrices, self.dt, self.inputs, self.outputs, self.states)

    def arguments(self) -> dict[str, Any]:
        """Those of `FaultModel` that state these equations."""
        return {
            "system": self.system,
            "faults": self.faults,
            "disturbances": self.E,
            "disturbance_feedthrough": self.G if self.G.any() else None,
            "disturbance_names": self.disturbance_names,
            "process_noise": self.Q,
            "cross_covariance": self.cross,
            "x0": self.x0,
        }

    def extended(
        self, matrices: Matrices, added: Sequence[str], routing: Array | None = None
    ) -> "LinearEquations":
        """The same plant with other matrices, and with `added` states after its own.

        :param routing: from what enters the old state and output equations to what enters the
            new ones. By default nothing enters the added states.
        """
        n, N, p = len(self.states), len(matrices[0]), len(self.outputs)
        if routing is None:
            routing = np.delete(np.eye(N + p), range(n, N), axis=1)
        to_state, from_output = routing[:N, :n], routing[:N, n:]

        def routed(F: Any, G: Any) -> tuple[Array, Array]:
            return to_state @ F + from_output @ G, routing[N:, n:] @ G

        def moved(fault: Fault) -> Fault:
            if isinstance(fault, ComponentFault):
                F, G = routed(fault.F, fault.feedthrough)
                return replace(fault, F=F, feedthrough=G)
            if isinstance(fault, ParameterFault):
                return replace(fault, dA=to_state @ np.asarray(fault.dA) @ np.eye(n, N))
            return fault

        E, G = routed(self.E, self.G)
        return replace(
            self,
            matrices=matrices,
            states=[*self.states, *_unused(added, self.states)],
            faults=tuple(map(moved, self.faults)),
            E=E,
            G=G,
            Q=to_state @ self.Q @ to_state.T,
            cross=to_state @ self.cross,
            x0=np.pad(self.x0, (0, N - n)),
        )

    def own_part(
        self, changes: Mapping[str, Any], faults: Sequence[Fault], order: int
    ) -> dict[str, Any] | None:
        """Changes to an extension with these faults and this order, as changes to these equations.

        None if they say something of the added states.
        """
        n, own = len(self.states), dict(changes)
        if order == n:
            return own
        if getattr(own.get("system"), "nstates", None) == order:
            return None
        for name in own.keys() & {"process_noise", "cross_covariance", "disturbances", "x0"}:
            value = np.asarray(own[name] if isinstance(own[name], Sequence | np.ndarray) else ())
            if value.dtype.kind in "iuf" and value.shape[:1] == (order,):
                if value[n:].any():
                    return None
                own[name] = (
                    value[:n, :n] if name == "process_noise" and value.ndim > 1 else value[:n]
                )
        if own.get("faults") is not None:
            listed = own["faults"] if isinstance(own["faults"], list) else [own["faults"]]
            own["faults"] = [self.faults[faults.index(f)] if f in faults else f for f in listed]
            entries = [getattr(f, "F", getattr(f, "dA", ())) for f in own["faults"]]
            if any(isinstance(M, Sequence | np.ndarray) and len(M) == order for M in entries):
                return None
        return own

    def outdated_by(self, changes: Mapping[str, Any]) -> list[str]:
        """The `arguments` that no longer fit, once the disturbances change in number."""
        given = [changes[k] for k in ("disturbances", "disturbance_feedthrough") if k in changes]
        if all(_width(M) == self.E.shape[1] for M in given):
            return []
        if "disturbances" not in changes and self.E.size:
            return ["disturbance_feedthrough"]
        return ["disturbances", "disturbance_feedthrough", "disturbance_names"]


def _width(M: Any) -> int | None:
    """How many columns a matrix has; a vector is one. None for names and transfer functions."""
    if M is None:
        return 0
    if hasattr(M, "ninputs") or np.asarray(M).dtype.kind not in "biuf":
        return None
    return int(np.shape(M)[1]) if np.ndim(M) > 1 else 1


def _unused(names: Sequence[str], taken: Sequence[str]) -> list[str]:
    """The names, with primes where they are taken."""
    result: list[str] = []
    for name in names:
        while name in taken or name in result:
            name += "'"
        result.append(name)
    return result
