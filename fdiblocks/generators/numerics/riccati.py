"""The Kalman filter's covariance: one step of it, and where it settles."""

from dataclasses import dataclass

import numpy as np
import scipy.linalg as la

from ...core.checks import Array
from ...core.errors import DesignError
from ...core.linalg import (
    covariance_root,
    observable_split,
    rate,
    show_poles,
    stability_margin,
    unit_columns,
    unstable,
)


@dataclass(frozen=True)
class Riccati:
    """For z+ = A z + w and y = C z + v, where w and v have covariances Q, R and `cross`."""

    A: Array
    C: Array
    Q: Array
    R: Array
    cross: Array
    discrete: bool

    def innovation(self, P: Array) -> Array:
        """S = C P C' + R; in continuous time the intensity R."""
        return self.C @ P @ self.C.T + self.R if self.discrete else self.R

    def gain(self, P: Array) -> Array:
        """L = (A P C' + cross) / S; in continuous time (P C' + cross) / R."""
        link = (self.A @ P if self.discrete else P) @ self.C.T + self.cross
        return np.linalg.solve(self.innovation(P), link.T).T

    def step(self, P: Array) -> Array:
        """The next P, or its derivative. Joseph's form keeps it positive under rounding."""
        L = self.gain(P)
        F, mixed = self.A - L @ self.C, L @ self.cross.T
        spread = F @ P @ F.T if self.discrete else F @ P + P @ F.T
        result = spread + self.Q + L @ self.R @ L.T - mixed - mixed.T
        return (result + result.T) / 2

    def steady(self, name: str) -> Array:
        """The P that stays as it is and makes the filter stable."""
        if not len(self.A) or self._in_innovation_form():
            P = np.zeros_like(self.A)
        else:
            solve = la.solve_discrete_are if self.discrete else la.solve_continuous_are
            size = np.trace(self.R) or np.trace(self.Q) or 1.0
            try:
                Q, R, cross = (M / size for M in (self.Q, self.R, self.cross))
                with np.errstate(invalid="ignore"):  # SciPy casts its balancing scales to integers
                    P = size * solve(self.A.T, self.C.T, Q, R, s=cross)
            except (np.linalg.LinAlgError, ValueError):
                raise self._failure(name) from None
        if covariance_root(self.innovation(P)).shape[1] < len(self.C):
            raise self._failure(name)
        F = self.A - self.gain(P) @ self.C
        if len(unstable(np.linalg.eigvals(F), self.discrete, rate(self.A))):
            raise self._failure(name)
        terms = np.linalg.norm(P) * (np.linalg.norm(F) + self.discrete) + np.linalg.norm(self.Q)
        floor = 1e-14 * np.linalg.norm(self.R)
        if np.linalg.norm(self.step(P) - P * self.discrete) > 1e-6 * terms + floor:
            raise self._failure(name)
        return P

    def _in_innovation_form(self) -> bool:
        """Whether v reveals all of w, as in an identified model. P = 0 then defeats the solvers."""
        if not self.cross.any() or covariance_root(self.R).shape[1] < len(self.R):
            return False
        L = self.gain(np.zeros_like(self.A))
        if np.abs(self.Q - L @ self.cross.T).max() > 1e-8 * np.abs(self.Q).max():
            return False
        return not len(
            unstable(np.linalg.eigvals(self.A - L @ self.C), self.discrete, rate(self.A))
        )

    def _failure(self, name: str) -> DesignError:
        if covariance_root(self.R).shape[1] < len(self.R):
            return DesignError(
                f"{name} needs noise on every sensor that it uses, but sensor_noise is singular. "
                "Give FaultModel a positive sensor_noise."
            )
        # The part of w that v reveals is no longer noise.
        revealed = np.linalg.solve(self.R, self.cross.T).T
        A, Q = self.A - revealed @ self.C, self.Q - revealed @ self.cross.T
        quiet = observable_split(A.T, unit_columns(covariance_root(Q)).T)[1]
        modes = np.linalg.eigvals(quiet.T @ A @ quiet)
        edge = modes[np.abs(stability_margin(modes, self.discrete)) < 1e-5 * rate(A)]
        if len(edge):
            return DesignError(
                f"{name} cannot be stable: no process noise drives the mode at "
                f"{show_poles(edge)}, so its gain dies away. Add process_noise on that mode."
            )
        return DesignError(
            f"{name} has no accurate, stable solution of its Riccati equation. Bring "
            "process_noise and sensor_noise closer in size, or reduce the model's order."
        )
