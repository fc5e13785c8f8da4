"""Checks for the lab on model error and the extended Kalman filter."""

from collections.abc import Callable
from dataclasses import asdict
from typing import Any

import numpy as np

from ..core.checks import Array
from ..evaluation import ChiSquare
from ..generators import ekf
from ..model import NonlinearPlant, Step
from ..plants.three_tanks import LEVELS, Parameters, update
from .bench import Recording
from .feedback import close, filled, matrix, passed, require, results, vector
from .hidden import HiddenFault, Record, open_loop

NUMBERS = {"a1": (0.475, 0.505), "a2": (0.55, 0.585), "a3": (0.41, 0.435)}
"""The range of each number that differs from one handout to the next."""

PERIOD = 5.0
_CATALOGUE = asdict(Parameters())
_CASES = [([41.0, 32.0, 36.5], [21.0, 54.0]), ([24.0, 12.0, 19.0], [30.0, 10.0])]
"""Levels and pump flows."""


def _rates(h: Array, u: Array) -> Array:
    return np.array(update(0.0, h, np.concatenate([u, np.zeros(6)]), _CATALOGUE))


def _slopes(h: Array) -> Array:
    u, steps = np.zeros(2), 1e-4 * np.eye(3)
    return np.column_stack([(_rates(h + e, u) - _rates(h - e, u)) / 2e-4 for e in steps])


def check_jacobian(jacobian: Callable[..., Any]) -> None:
    """`jacobian(h)` must hold the slope of each level's rate by each level."""
    for h in (np.array(levels) for levels, _ in _CASES):
        J = matrix("What jacobian returns", jacobian(h.copy()), 3, 3, "3 rows and 3 columns")
        true = _slopes(h)
        require(not close(J, 2 * true, 1e-3), "Every slope is twice too large. What is d√x/dx?")
        require(not close(-J, true, 1e-3), "The signs are wrong: a higher level drains faster.")
        i, j = np.unravel_index(np.abs(J - true).argmax(), (3, 3))
        require(
            close(J, true, 1e-3),
            f"At h = {h} your slope of d{LEVELS[i]}/dt by {LEVELS[j]} is {J[i, j]:.3g}, which is "
            "not what a small change of that level does to `rates`. Tank 3 is the middle one.",
        )
    passed("Your slopes agree with the equations at two operating points.")


def check_step(step: Callable[..., Any], Q: Array, R: Array) -> None:
    """`step(x, P, u, y)` must predict over one period, then correct with y."""
    rng = np.random.default_rng(0)
    for levels, flows in _CASES:
        x, u, root = np.array(levels), np.array(flows), 0.1 * rng.normal(size=(3, 3))
        P, y = root @ root.T, x + rng.normal(size=3)
        given = results("step", step(x.copy(), P.copy(), u, y), "x", "P", "r", "S")
        new_x, r = (vector(name, given[i], 3, "3 entries") for name, i in (("x", 0), ("r", 2)))
        new_P, S = (matrix(name, given[i], 3, 3, "3 by 3") for name, i in (("P", 1), ("S", 3)))

        F = np.eye(3) + PERIOD * _slopes(x)
        predicted, spread = x + PERIOD * _rates(x, u), F @ P @ F.T + Q
        K = spread @ np.linalg.inv(spread + R)
        require(not close(r, y - x), "r compares y with the old estimate. Predict first.")
        require(close(r, y - predicted, 1e-4), "r is not y less the predicted levels.")
        require(
            close(S, spread + R, 1e-4),
            "r is right, but S is not. Is F taken at the old estimate, and are Q and R both in?",
        )
        require(close(new_x - predicted, K @ r, 1e-3), "r and S are right, but x is not. Check K.")
        require(close(new_P, spread - K @ S @ K.T, 1e-3), "The measurement must make P smaller.")
    passed("That is one step of the extended Kalman filter.")


def check_uncertain(uncertain: Any) -> None:
    """A deviation of 5 % for each outflow coefficient, in the coefficient's own unit."""
    filled("uncertain", uncertain)
    require(isinstance(uncertain, dict), 'uncertain must be a dict, such as {"area": 1.5}.')
    require(
        set(uncertain) == set(NUMBERS),
        f"You list {list(uncertain)}. List the three outflow coefficients, and nothing else.",
    )
    for name, value in uncertain.items():
        (deviation,), wanted = vector(name, value, 1, "one number"), 0.05 * _CATALOGUE[name]
        require(not close(deviation, wanted**2, 0.03), f"That is the variance of {name}.")
        require(
            close(deviation, wanted, 0.03),
            f"A deviation of {deviation:g} is {deviation / _CATALOGUE[name]:.1%} of {name}.",
        )
    passed("Each coefficient is known to 5 %.")


def check_scheme(
    scheme: Callable[..., Any], believing: Callable[..., NonlinearPlant], uncertain: Any
) -> None:
    """`scheme(model, faults)` must hold an EKF of that model, and a test on its white residual."""
    model = believing(uncertain)
    run = Recording(scheme(model, {"h1": Step(200, 0.3)}), 300, "filter", "test")
    run.measures("filter")
    u, y, white = run.first("plant.u_meas", "plant.y", "filter.white")
    run.shows(
        "filter.white",
        ekf(model, PERIOD).run(u, y).white,
        '"filter" is not the extended Kalman filter of the argument `model`. A monitor does not '
        "know the real rig.",
    )
    run.feeds("filter.white", "test.r", "The variance of r keeps changing, but that of white is 1.")
    alarm, statistic = ChiSquare(5, false_alarm=0.01, noise=np.eye(3)).run(white)[:2]
    why = "Look at its window, its false-alarm rate and its noise."
    run.shows("test.statistic", statistic, f"The test's statistic is not as asked. {why}")
    run.shows("test.alarm", alarm, f"The test's alarm is not as asked. {why}")
    passed("The filter and its test are wired.")


def _hidden_run(real: NonlinearPlant, fault: str, onset: float, rng: np.random.Generator) -> Record:
    faults = {fault: Step(onset, rng.uniform(1.0, 1.5) * rng.choice([-1, 1]))}
    return open_loop(real, PERIOD, 800, lambda t: real.u0 * (1 - 0.2 * (t > 100)), faults, rng)


HIDDEN = HiddenFault(LEVELS, (250, 650), 15, _hidden_run)
