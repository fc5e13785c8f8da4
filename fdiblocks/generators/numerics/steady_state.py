"""Where the Kalman filter's covariance settles: the algebraic Riccati equation, verified."""

import warnings
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Protocol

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

_BANDWIDTHS = (1e3, 1e2, 1e1)
"""Up to what multiple of the plant's speed an exact sensor is differentiated, best first."""


class Problem(Protocol):
    """What is needed of `kalman_filter.Riccati`."""

    A: Array
    C: Array
    Q: Array
    R: Array
    cross: Array
    discrete: bool

    def innovation(self, P: Array) -> Array: ...
    def gain(self, P: Array) -> Array: ...
    def step(self, P: Array) -> Array: ...


def steady_covariance(
    problem: Problem, name: str, states_along: Callable[[Array], str] | None = None
) -> Array:
    """The first solution that proves accurate and stable.

    :param states_along: names the states that some directions involve, for the error
    """
    for P in _solutions(problem):
        with suppress(np.linalg.LinAlgError):
            if _is_steady(problem, P):
                return P
    raise _failure(problem, name, states_along)


def _solutions(problem: Problem) -> Iterator[Array]:
    if not len(problem.A) or _in_innovation_form(problem):
        yield np.zeros_like(problem.A)
        return
    solve = la.solve_discrete_are if problem.discrete else la.solve_continuous_are
    size = np.trace(problem.R) or np.trace(problem.Q) or 1.0
    Q, R, cross = (M / size for M in (problem.Q, problem.R, problem.cross))
    # SciPy's balancing helps where the noises differ in size, but blows up entries that are only
    # rounding, as the fast modes of a sampled plant leave.
    for balanced in True, False:
        try:
            with warnings.catch_warnings(action="ignore"):  # each solution is verified
                P = solve(problem.A.T, problem.C.T, Q, R, s=cross, balanced=balanced)
        except (np.linalg.LinAlgError, ValueError):
            continue
        yield size * P


def _is_steady(problem: Problem, P: Array) -> bool:
    if covariance_root(problem.innovation(P)).shape[1] < len(problem.C):
        return False
    F, norm = problem.A - problem.gain(P) @ problem.C, np.linalg.norm
    if len(unstable(np.linalg.eigvals(F), problem.discrete, rate(problem.A))):
        return False
    terms = norm(P) * (norm(F) + problem.discrete) + norm(problem.Q)
    misfit = norm(problem.step(P) - P * problem.discrete)
    return bool(misfit <= 1e-6 * terms + 1e-14 * norm(problem.R))


def _in_innovation_form(problem: Problem) -> bool:
    """Whether v reveals all of w, as in an identified model. P = 0 then defeats the solvers."""
    A, Q = problem.A, problem.Q
    if not problem.cross.any() or _has_exact_sensor(problem):
        return False
    L = problem.gain(np.zeros_like(A))
    if np.abs(Q - L @ problem.cross.T).max() > 1e-8 * np.abs(Q).max():
        return False
    return not len(unstable(np.linalg.eigvals(A - L @ problem.C), problem.discrete, rate(A)))


def _has_exact_sensor(problem: Problem) -> bool:
    return covariance_root(problem.R).shape[1] < len(problem.R)


def least_sensor_noises(problem: Problem) -> Iterator[Array]:
    """R itself, or for a continuous problem with exact sensors, R with a trace of noise on them.

    The best filter differentiates an exact sensor (Bryson and Johansen), which takes an infinite
    gain. Noise as large as that sensor's own signal is at some frequency stops it there.
    """
    if problem.discrete or not _has_exact_sensor(problem):
        yield problem.R
        return
    A, root = problem.A, covariance_root(problem.Q)
    exact = la.null_space(unit_columns(covariance_root(problem.R)).T)
    for bandwidth in _BANDWIDTHS:
        response = np.linalg.solve(1j * bandwidth * rate(A) * np.eye(len(A)) - A, root)
        spectrum = np.sum(np.abs(exact.T @ problem.C @ response) ** 2, axis=1)
        yield problem.R + exact * spectrum @ exact.T


def _failure(
    problem: Problem, name: str, states_along: Callable[[Array], str] | None
) -> DesignError:
    if _has_exact_sensor(problem):
        return DesignError(
            f"{name} needs noise on every sensor that it uses, but sensor_noise is singular. "
            "Give FaultModel a positive sensor_noise."
        )
    # The part of w that v reveals is no longer noise.
    revealed = np.linalg.solve(problem.R, problem.cross.T).T
    A, Q = problem.A - revealed @ problem.C, problem.Q - revealed @ problem.cross.T
    quiet = observable_split(A.T, unit_columns(covariance_root(Q)).T)[1]
    modes, vectors = np.linalg.eig(quiet.T @ A.T @ quiet)
    edge = np.abs(stability_margin(modes, problem.discrete)) < 1e-5 * rate(A)
    if edge.any():
        where = states_along(quiet @ vectors[:, edge]) if states_along else "that mode"
        return DesignError(
            f"{name} cannot be stable: no process noise drives the mode at "
            f"{show_poles(modes[edge])}, so its gain dies away. Add process_noise on {where}."
        )
    return DesignError(
        f"{name} has no accurate, stable solution of its Riccati equation. Bring "
        "process_noise and sensor_noise closer in size, or reduce the model's order."
    )
