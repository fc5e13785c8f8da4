"""The Kalman filter's estimate of the state, and its time-varying form as components."""

from collections.abc import Callable, Mapping

import numpy as np

from ...core.checks import Array
from ...core.component import Component, Outputs, join
from ...core.linalg import covariance_root, split, unit_columns
from ...model.fault_model import FaultModel
from .relation import Relation
from .steady_state import Problem

Update = Callable[[Array, Array, Array], Array]
"""A function of the prediction z, the sample v and the covariance P."""


class _Estimator:
    """The best xhat from the prediction z and the present sample.

    States that z leaves out are read from y alone, as in Gillijns and De Moor's filter.
    """

    def __init__(self, relation: Relation, rows: list[int], G: Array) -> None:
        model, x_unit = relation.model, relation.model.scales.state[:, None]
        self.discrete = model.discrete
        self.trusted = split(G, 0.0)[1].T / model.scales.output[rows]
        pick = self.trusted @ np.eye(len(model.C))[rows]
        self.C, self.error = pick @ model.C, np.hstack([-pick @ model.D, pick])
        self.R = pick @ (model.R + model.D @ model.N @ model.D.T) @ pick.T
        lengths = np.linalg.norm(relation.T * x_unit.T, axis=1)
        T = unit_columns(x_unit * relation.T.T)
        self.lift, self.missing = x_unit * T / lengths, x_unit * split(T)[1]

    def gains(self, P: Array) -> tuple[Array, Array, Array]:
        """The gains on z and on v, and M."""
        spread = self.lift @ P @ self.lift.T * self.discrete
        S = self.C @ spread @ self.C.T + self.R
        if covariance_root(S).shape[1] < len(S):  # exact sensors, which outweigh the others
            S = S + 1e-12 * (np.abs(S).max() or 1.0) * np.eye(len(S))
        weighted = np.linalg.solve(S, self.C)
        gain, shown = spread @ weighted.T, weighted @ self.missing
        read = np.linalg.solve(shown.T @ self.C @ self.missing, shown.T)
        gain = gain + (self.missing - gain @ self.C @ self.missing) @ read
        return self.lift - gain @ self.C @ self.lift, gain @ self.error, gain @ self.trusted


class Covariance(Component):
    """P does not depend on the data, so all the runs of a batch share it."""

    outputs = ("P",)
    feedthrough = False

    def __init__(self, riccati: Problem, P0: Array) -> None:
        self.riccati, self.P0 = riccati, P0

    def initial_state(self, *widths: int) -> Array:
        return self.P0.ravel()

    def step(self, t: float, x: Array, /, *inputs: Array) -> tuple[Array, Outputs]:
        return self.riccati.step(_square(x)).ravel(), (x,)


class Prediction(Component):
    outputs = ("z",)
    feedthrough = False

    def __init__(
        self, update: Update, signals: Mapping[str, int], centre: Array, z0: Array
    ) -> None:
        self.update, self.centre, self.z0 = update, centre, z0
        self.inputs = {"P": None, **signals}

    def initial_state(self, *widths: int) -> Array:
        return self.z0

    def step(self, t: float, x: Array, /, *inputs: Array) -> tuple[Array, Outputs]:
        P, *signals = inputs
        return self.update(x, join(*signals) - self.centre, _square(P)), (x,)


class Estimate(Component):
    outputs = ("xhat",)

    def __init__(
        self, update: Update, signals: Mapping[str, int], model: FaultModel, rest: Array
    ) -> None:
        self.update, self.model, self.rest = update, model, rest
        # Without feedthrough xhat does not need u, and may be fed back to it.
        used = {name: width for name, width in signals.items() if name == "y" or model.feedthrough}
        self.inputs = {"P": None, "z": None, **used}

    def step(self, t: float, x: Array, /, *inputs: Array) -> tuple[Array, Outputs]:
        P, z, *u, y = inputs
        v = join((u[0] if u else self.model.u0) - self.model.u0, y - self.model.y0)
        return x, (self.update(z, v, _square(P)),)

    def idle(self, t: float, x: Array, /, *inputs: Array) -> Outputs:
        return (self.rest,)


def _square(flat: Array) -> Array:
    order = round(flat.shape[-1] ** 0.5)
    return flat.reshape(-1, order, order)[0]
