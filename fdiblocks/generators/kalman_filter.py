"""The Kalman filter, whose residual is its white innovation."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from ..core import checks
from ..core.checks import Array, Signals
from ..core.component import Component
from ..core.errors import DesignError, warn
from ..core.linalg import covariance_root, split, unit_columns
from ..model.fault_model import FaultModel, linear_model
from .base import ResidualGenerator
from .numerics.kalman_stepping import Covariance, Estimate, Prediction
from .numerics.observed_part import ObservedPart
from .numerics.placement import require_detectable
from .numerics.refusals import warn_of_side_effects
from .numerics.relation import Relation, unknown_inputs, used_outputs
from .numerics.steady_state import least_sensor_noises, steady_covariance
from .numerics.stepping import Readout
from .unknown_input_observer import split_unknowns


@dataclass
class Riccati:
    """The Kalman filter's equations, for x+ = A x + B u + w and y = C x + D u + v.

    The filter is the observer x+ = A x + B u + L r, with r = y - C x - D u, whose gain L makes the
    covariance P of its error least. w and v have the covariances Q, R and `cross`.
    """

    A: Array
    C: Array
    Q: Array
    R: Array
    cross: Array
    discrete: bool

    def innovation(self, P: Array) -> Array:
        """S = C P C' + R, the covariance of r; in continuous time the intensity R."""
        return self.C @ P @ self.C.T + self.R if self.discrete else self.R

    def gain(self, P: Array) -> Array:
        """L = (A P C' + cross) / S; in continuous time (P C' + cross) / R."""
        link = (self.A @ P if self.discrete else P) @ self.C.T + self.cross
        return np.linalg.solve(self.innovation(P), link.T).T

    def step(self, P: Array) -> Array:
        """The next P, or its derivative: the error moves by F = A - L C and gains w - L v.

        This is Joseph's form, which keeps P positive under rounding.
        """
        L = self.gain(P)
        F, mixed = self.A - L @ self.C, L @ self.cross.T
        spread = F @ P @ F.T if self.discrete else F @ P + P @ F.T
        result = spread + self.Q + L @ self.R @ L.T - mixed - mixed.T
        return (result + result.T) / 2

    def steady(self, name: str, states: Callable[[Array], str] | None = None) -> Array:
        """The P that `step` leaves as it is, and that makes the filter stable."""
        return steady_covariance(self, name, states)


def kalman(
    model: FaultModel,
    decouple: Signals = (),
    *,
    outputs: Signals | None = None,
    time_varying: bool = False,
    P0: ArrayLike | None = None,
) -> "KalmanFilter":
    """The Kalman filter for the model's process, sensor and input-sensor noise.

    :param decouple: faults or disturbances to be blind to. Unlike `uio`, it does not decouple
        the model's disturbances unless they are listed.
    :param outputs: the sensors to use; by default all
    :param time_varying: let the gain follow the Riccati recursion from `P0`
    :param P0: the covariance of the initial state; by default the identity
    """
    model = linear_model(model)
    names, rows = unknown_inputs(model, decouple, disturbances=False), used_outputs(model, outputs)
    name = "The Kalman filter" + (f" blind to {checks.quoted(names)}" if names else "")
    if not checks.flag("time_varying", time_varying) and P0 is not None:
        raise ValueError("P0 has no effect on a steady-state filter. Add time_varying=True.")
    part = ObservedPart.of(model, rows, name)
    unknown = part.directions(*model.directions(names))
    kind = TimeVaryingKalmanFilter if time_varying else KalmanFilter
    result = part.restored(_design(kind, part.model, unknown, names, rows, name))
    if isinstance(result, TimeVaryingKalmanFilter):
        start = checks.covariance("P0", 1.0 if P0 is None else P0, len(model.A), "state")
        result.P0 = result.state_map @ start @ result.state_map.T
    warn_of_side_effects(model, names, rows, name)
    return result


class KalmanFilter(ResidualGenerator):
    """r = y - C x - D u,    x+ = A x + B u + L r,    xhat = x + M r.

    P is the covariance of the error in the prediction x, and S that of r (an intensity in
    continuous time). A filter blind to unknown inputs keeps only the states and the
    combinations of outputs that they leave alone: L, P and S refer to those.
    """

    M: Array

    def __init__(self, relation: Relation, P: Array, name: str, R: Array | None = None) -> None:
        self._relation, self._riccati = relation, noise_problem(relation)
        if R is not None:
            self._riccati = replace(self._riccati, R=R)
        self.P, self.L = checks.frozen(P), checks.frozen(self._riccati.gain(P))
        self.S = checks.frozen(self._riccati.innovation(P))
        super().__init__(relation.model, relation.observer(self.L), relation.T, name)


class TimeVaryingKalmanFilter(KalmanFilter):
    """Starts from the covariance P0. Its matrices and `system` are those that it settles to."""

    time_varying = True
    P0: Array
    estimator: "_Estimator"

    def innovation_covariances(self, samples: int) -> Array:
        """S at each of the first samples, of shape (samples, channels, channels)."""
        self._require_discrete()
        P, history = self.P0, []
        for _ in range(checks.count("samples", samples)):
            history.append(self._riccati.innovation(P))
            P = self._riccati.step(P)
        return np.array(history)

    def _require_discrete(self) -> None:
        if not self.model.discrete:
            raise ValueError(
                "A continuous time-varying filter runs only in a diagram. For a record, design "
                "it on model.sample(dt)."
            )

    def residuals(
        self,
        u: ArrayLike | None,
        y: ArrayLike,
        *,
        x0: ArrayLike | None = None,
        dt: float | None = None,
    ) -> Array:
        self._require_discrete()
        self.model.check_period(self.model.dt if dt is None else dt)
        v = self._deviations(u, y)
        r, z, P = np.empty((len(v), len(self.C))), self.initial_state(x0), self.P0
        for k, sample in enumerate(v):
            r[k] = self.C @ z + self.D @ sample
            z, P = self._advance(z, sample, P), self._riccati.step(P)
        return r

    def _advance(self, z: Array, v: Array, P: Array) -> Array:
        A, B, _, _ = self._relation.observer(self._riccati.gain(P))
        return z @ A.T + v @ B.T

    def _estimate(self, z: Array, v: Array, P: Array) -> Array:
        on_z, on_v = self.estimator.gains(P)[:2]
        if self.unobserved:
            lift = np.delete(np.eye(len(self.model.A)), self._unseen[0], axis=1)
            on_z, on_v = lift @ on_z, lift @ on_v
        return self.model.x0 + z @ on_z.T + v @ on_v.T

    def _parts(self, x0: ArrayLike | None, estimate: bool) -> dict[str, Component]:
        signals = {"u": len(self.model.u0), "y": len(self.model.y0)}
        signals = {name: width for name, width in signals.items() if width}
        parts: dict[str, Component] = {
            "covariance": Covariance(self._riccati, self.P0),
            "state": Prediction(self._advance, signals, self._centre, self.initial_state(x0)),
            "residual": super()._parts(None, False)["residual"],
        }
        if estimate:
            parts["estimate"] = Estimate(self._estimate, signals, self.model, self.model.start(x0))
            C = self._riccati.C * self.model.discrete
            gains, R = (
                {"P": np.kron(C, C), "y": np.zeros((len(C) ** 2, signals["y"]))},
                self._riccati.R,
            )
            parts["spread"] = Readout(
                "S", gains, R.ravel(), self._riccati.innovation(self.P0).ravel()
            )
        return parts


def _design(
    kind: type[KalmanFilter],
    model: FaultModel,
    unknown: tuple[Array, Array],
    names: list[str],
    rows: list[int],
    name: str,
) -> KalmanFilter:
    """The filter of the equations that the unknown inputs leave, computed in balanced units."""
    G = split_unknowns(model, unknown, names, rows, "Kalman filter")[1]
    relation = Relation.of(model, rows).without(*unknown)
    hidden, remedy = relation.observability()[1], "Add a sensor that sees it."
    require_detectable(relation.A, hidden, model.discrete, name, relation.states_along, remedy)
    (P, R), units = steady_state(relation, name), np.ones(len(relation.A))
    if not names:
        # Back from balanced units, so that the matrices are the textbook's.
        units, y_unit = model.scales.state, model.scales.output[rows, None]
        B, D = relation.B * units[:, None], relation.D * y_unit
        relation = replace(relation, A=model.A, B=B, C=model.C[rows], D=D, T=np.eye(len(P)))
        P, R = P * np.outer(units, units), R * y_unit * y_unit.T
    result = kind(relation, P, name, R)
    if not names:
        result.channel_names = [model.output_names[i] for i in rows]
    estimator = _Estimator(relation, rows, G)
    on_z, on_v, M = estimator.gains(P)
    result.estimate, result.M = (on_z, on_v), checks.frozen(M)
    if isinstance(result, TimeVaryingKalmanFilter):
        result.estimator = estimator
    result.verify(unknown, units)
    return result


def steady_state(relation: Relation, name: str) -> tuple[Array, Array]:
    """The steady P of a relation's filter, and the sensor noise R that it is for."""
    problem, failures = noise_problem(relation), []
    for R in least_sensor_noises(problem):
        try:
            P = replace(problem, R=R).steady(name, relation.states_along)
        except DesignError as error:
            failures.append(error)
            continue
        if R is not problem.R and not relation.model.R.any():
            warn(
                f"{name} takes every sensor for exact, and so differentiates them. If they are "
                "not, give FaultModel a sensor_noise."
            )
        return P, R
    raise failures[-1]


def innovation_filter(relation: Relation, name: str) -> KalmanFilter:
    """The Kalman filter of what a relation observes. It gives a white r but no xhat."""
    if not len(relation.C):
        raise DesignError(f"{name} has no residual left. Add a sensor, or decouple fewer inputs.")
    relation = relation.observable()
    P, R = steady_state(relation, name)
    return KalmanFilter(relation, P, name, R)


def noise_problem(relation: Relation) -> Riccati:
    """The model's noise as it enters a relation."""
    model, n = relation.model, len(relation.A)
    entry = np.vstack(relation.entry(*model.noise_directions))
    joint = entry @ model.noise_covariance @ entry.T
    joint = (joint + joint.T) / 2
    Q, R, cross = joint[:n, :n], joint[n:, n:], joint[:n, n:]
    return Riccati(relation.A, relation.C, Q, R, cross, model.discrete)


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
