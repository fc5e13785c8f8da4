"""Checks for the lab on parity relations. They accept any basis and any scale."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..core.checks import Array
from ..model import FaultModel, Step
from .bench import Recording
from .feedback import close, matrix, passed, plain, require, results, vanishes
from .hidden import HiddenFault, Record, open_loop

NUMBERS = {"friction": (0.6, 1.4), "pull": (0.8, 1.25)}
"""The range of each number that differs from one handout to the next."""


def _windows(model: FaultModel, window: int, into_state: Array, into_output: Array) -> Array:
    """Y for a unit pulse of one signal at each sample of the window, a column each."""
    x, rows = np.zeros((len(model.A), window + 1)), []
    for pulse in np.eye(window + 1):
        rows.append(model.C @ x + into_output * pulse)
        x = model.A @ x + into_state * pulse
    return np.vstack(rows)


def _free(model: FaultModel, window: int) -> Array:
    """Y from each unit state, a column each."""
    return np.vstack([model.C @ np.linalg.matrix_power(model.A, k) for k in range(window + 1)])


def check_stack(stack: Callable[..., Any], model: FaultModel) -> None:
    """`stack(window)` must give O and T that foretell a window of the plant's outputs."""
    p, n = model.C.shape
    for window in (1, 2, 4):
        O, T = results("stack", stack(window), "O", "T")
        rows, call = p * (window + 1), f"of stack({window})"
        why = (
            f"a row for each of {p} sensors at each of {window + 1} samples, and a column for each"
        )
        O = matrix(f"O {call}", O, rows, n, f"{why} state")
        T = matrix(f"T {call}", T, rows, window + 1, f"{why} sample of u")
        free, forced = _free(model, window), _windows(model, window, model.B, model.D)
        for k in range(window + 1):
            sample = slice(p * k, p * (k + 1))
            require(
                close(O[sample], free[sample]),
                f"With the motor off, O x {call} is wrong for sample {k} of the window, where 0 "
                "is the oldest. How many steps has the state taken by then? In NumPy, A**2 "
                "squares each entry.",
            )
        require(
            not T[np.kron(np.triu(np.ones((window + 1,) * 2)), np.ones((p, 1))) > 0].any(),
            f"In T {call}, an input moves the output of the same sample or an earlier one. It "
            "takes a step to reach the state.",
        )
        require(
            close(T, forced),
            f"O is right, but from rest T U {call} is not the plant's response. Column j is what "
            "the sensors read after a unit pulse at sample j.",
        )
    passed("O and T foretell the outputs for windows of 1, 2 and 4.")


def _relations(W: Any, rows: int | None, model: FaultModel, window: int, name: str) -> Array:
    O = _free(model, window)
    each = "relation" if rows is None else "fault"
    W = matrix(name, W, rows, len(O), f"a row for each {each} and a column for each entry of Y")
    for i, row in enumerate(W):
        require(row.any(), f"Row {i} of {name} is zero, so its residual is blind to everything.")
        require(
            vanishes(row, O),
            f"Row {i} of {name} lets the unknown state through, so its residual moves on a "
            "healthy cart. Which product must be zero?",
        )
    return W


def check_relations(W: Any, model: FaultModel, window: int) -> None:
    """The rows of W must be a basis of all parity relations."""
    W, O = _relations(W, None, model, window, "W"), _free(model, window)
    rank = np.linalg.matrix_rank(W)
    require(rank == len(W), f"Only {rank} of your {len(W)} relations are independent.")
    require(
        rank == len(O) - np.linalg.matrix_rank(O),
        f"Your {rank} relations hold, but there are more. Count the equations and the unknowns.",
    )
    passed(f"These {rank} relations are all that there are.")


def check_structured(V: Any, model: FaultModel, window: int) -> None:
    """Row i of V must be blind to fault i, whatever its shape, and to no other."""
    names = model.fault_names
    V = _relations(V, len(names), model, window, "V")
    for own, row in zip(names, V, strict=True):
        effects = {name: _windows(model, window, *model.directions(name)) for name in names}
        blind = [name for name in names if vanishes(row, effects[name])]
        if own not in blind:
            constant = vanishes(row, effects[own].sum(axis=1))
            hint = " It ignores a constant one, but not one that changes." if constant else ""
            hint = f" It is blind to {blind[0]!r}: mind the order of the rows." if blind else hint
            require(False, f"The row meant to be blind to {own!r} responds to that fault.{hint}")
        require(blind == [own], f"The row for {own!r} is blind to all of {blind}.")
    passed("Each relation is blind to its own fault and sees the others.")


def check_scheme(scheme: Callable[..., Any], model: FaultModel, V: Any, window: int) -> None:
    """`scheme(faults)` must compute r = V (Y - T U) from the measured signals."""
    run = Recording(scheme({"speed": Step(2, 0.3)}), 4, "Y", "U", "r")
    for name, source in (("Y", "plant.y"), ("U", "plant.u_meas")):
        (seen, signal), count = run.first(name, source), len(run.t)
        padded = np.pad(signal, ((window, 0), (0, 0)))
        samples = [padded[k : k + count] for k in range(window + 1)]
        width = (window + 1) * signal.shape[1]
        require(seen.shape[1] == width, f"{name} has {seen.shape[1]} entries, but needs {width}.")
        require(not close(seen, np.hstack(samples[::-1])), f"{name} must have the oldest first.")
        run.shows(
            name,
            np.hstack(samples),
            f"{name} is not the last {window + 1} samples of {source}. One ZOH delays by one "
            "sample, so a longer delay needs them in series.",
        )
    (Y, U, r), V = run.first("Y", "U", "r"), plain(V).T
    forced = U @ _windows(model, window, model.B, model.D).T
    require(not close(r, Y @ V), "r ignores the motor, so every command looks like a fault.")
    require(not close(r, (Y + forced) @ V), "r counts the motor's effect twice. Mind the sign.")
    run.shows("r", (Y - forced) @ V, "Y and U are right, but r is not V (Y - T U).")
    passed("Your diagram computes the three relations.")


_HIDDEN_SIZES = {"motor": 3.0, "position": 0.03, "speed": 0.3}


def _hidden_run(model: FaultModel, fault: str, onset: float, rng: np.random.Generator) -> Record:
    size = _HIDDEN_SIZES[fault] * rng.uniform(1, 1.5) * rng.choice([-1, 1])
    return open_loop(model, 0.1, 30, lambda t: 4 * np.sin(2 * t), {fault: Step(onset, size)}, rng)


HIDDEN = HiddenFault(list(_HIDDEN_SIZES), (3, 27), 0.5, _hidden_run)
