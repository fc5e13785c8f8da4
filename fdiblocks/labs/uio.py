"""Checks for the lab on the unknown input observer. They accept any valid design."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..core.checks import Array
from ..core.filtering import filter_record
from ..core.linalg import show_poles
from ..model import FaultModel, Step
from .bench import Recording
from .feedback import close, matrix, numbers, passed, plain, require
from .hidden import HiddenFault, Record, open_loop

NUMBERS = {"pipe": (0.12, 0.18), "outlet": (0.08, 0.14), "rain2": (0.5, 0.7), "rain3": (0.4, 0.6)}
"""The range of each number that differs from one handout to the next."""

_BY_SENSORS = "a row for each state and a column for each sensor"
_SQUARE = "a row and a column for each state"

_LAYOUTS = [
    ([[1, 0, 0], [0, 0, 1]], [[1], [1], [0]], True, "one unknown input that a sensor sees at once"),
    ([[1, 0, 0], [0, 0, 1]], [[0], [1], [0]], False, "an unknown input into a tank without sensor"),
    ([[1, 0, 0], [0, 0, 1]], [[1, 1], [0, 1], [0, 0]], False, "two that look alike to the sensors"),
    (
        [[1, 0, 0], [0, 0, 1]],
        [[1, 2], [1, 2], [0, 0]],
        True,
        "two that enter in the same direction",
    ),
    (np.eye(3), [[1, 0], [0, 1], [0, 0]], True, "two unknown inputs and three sensors"),
]


def check_rank_condition(rank_condition: Callable[..., Any]) -> None:
    """`rank_condition(C, E)` must tell whether some H has H C E = E."""
    for C, E, possible, story in _LAYOUTS:
        answer = rank_condition(np.array(C, dtype=float), np.array(E, dtype=float))
        flag = numbers("What rank_condition returns", answer).ravel().tolist()
        require(flag in ([0], [1]), "rank_condition must return True or False.")
        answer = bool(flag[0])
        require(
            answer == possible,
            f"You answer {answer} for {story}: C = {np.array(C).tolist()}, E = {E}. Work out C E "
            "by hand. Has it lost any direction that E has?",
        )
    passed("Your test is right for five layouts of sensors and unknown inputs.")


def check_decoupling(H: Any, T: Any, model: FaultModel) -> None:
    """The unknown input must drop out of T x."""
    (p, n), C, E = model.C.shape, model.C, model.E
    H, T = matrix("H", H, n, p, _BY_SENSORS), matrix("T", T, n, n, _SQUARE)
    left = E - H @ C @ E
    require(
        close(H @ C @ E, E),
        f"One unit of rain still moves the estimation error by {left.ravel().round(4)}. H must "
        "rebuild E from C E, which is all that the sensors see of it.",
    )
    require(
        close(T + H @ C, np.eye(n)),
        "H is right. But z follows T x and H y supplies the rest, and with your T the two parts "
        "do not add up to x.",
    )
    passed("The rain drops out of T x.")


def check_poles(K1: Any, F: Any, T: Array, model: FaultModel, poles: list[float]) -> None:
    """F must be the error's own dynamics under K1, and have these poles."""
    (p, n), A, C, T = model.C.shape, model.A, model.C, plain(T)
    K1, F = matrix("K1", K1, n, p, _BY_SENSORS), matrix("F", F, n, n, _SQUARE)
    require(not close(F, A - K1 @ C), "F is built on A, but z follows T x, not x.")
    require(not close(F, T @ A + K1 @ C), "K1 enters F with the wrong sign.")
    require(
        close(F, T @ A - K1 @ C),
        "Under this K1 the error does not evolve with your F. Write out T x at the next sample, "
        "and mind the order of the factors.",
    )
    require(
        close(np.poly(F), np.poly(poles), 1e-4),
        f"F has the poles {show_poles(np.linalg.eigvals(F))}, not {show_poles(np.array(poles))}. "
        "For which pair of matrices did you place them?",
    )
    passed("The error has the poles asked for.")


def check_gain(K: Any, F: Array, T: Array, model: FaultModel) -> None:
    """z must stay on T x for any x, once it is there."""
    (p, n), F, T = model.C.shape, plain(F), plain(T)
    K = matrix("K", K, n, p, _BY_SENSORS)
    drift = F @ T + K @ model.C - T @ model.A
    require(
        close(F @ T + K @ model.C, T @ model.A),
        f"Start z exactly on T x, with levels of 1 cm, and one sample later it is off by up to "
        f"{np.abs(drift).sum(axis=1).max():.3g} cm. The state still drives the error: collect "
        "the terms in y, and mind their signs.",
    )
    passed("Neither the state nor the rain drives the error.")


def check_scheme(
    scheme: Callable[..., Any], model: FaultModel, F: Array, T: Array, K: Array, H: Array
) -> None:
    """`scheme(faults)` must compute z, xhat and r of this design from the measured signals."""
    F, T, K, H = map(plain, (F, T, K, H))
    run = Recording(scheme({"level3": Step(30, 1.0)}), 60, "z", "xhat", "r")
    u, y, z, xhat = run.first("plant.u_meas", "plant.y", "z", "xhat")
    n, drive = len(F), u @ (T @ model.B).T + y @ np.transpose(K)

    def state(forcing: Array) -> Array:
        return filter_record(F, np.eye(n), np.eye(n), np.zeros((n, n)), forcing, np.zeros(n))[0]

    require(
        not close(z, state(u @ model.B.T + y @ np.transpose(K))),
        "z takes in the pump as x does, but it must follow T x.",
    )
    run.shows(
        "z",
        state(drive),
        "The block z does not obey its equation. Look at the three terms that make z_next, and "
        "at whether each gain has premul=True.",
    )
    require(not close(xhat, z), "xhat is just z, which lacks the part of x that the rain moves.")
    run.shows(
        "xhat",
        z + y @ np.transpose(H),
        "z is right, but xhat is not. Look at the signs of the sum, and at what H multiplies.",
    )
    wanted = y - xhat @ model.C.T
    require(not close(-run["r"][0], wanted), "r has the wrong sign: the measurement comes first.")
    run.shows("r", wanted, "xhat is right, but r is not the measured less the estimated output.")
    passed("Your diagram is the observer that you designed.")


def _hidden_run(model: FaultModel, fault: str, onset: float, rng: np.random.Generator) -> Record:
    size = rng.uniform(0.2, 0.3) if fault == "leak" else -rng.uniform(0.5, 0.8)
    faults, phase = {fault: Step(onset, size)}, rng.uniform(0, 2 * np.pi)

    def rain(t: Array) -> Array:
        return np.maximum(0, np.sin(t / 5 + phase) + np.sin(t / 13)) * 0.4

    return open_loop(model, 1.0, 200, lambda t: 2 + np.sin(t / 7), faults, rng, rain)


HIDDEN = HiddenFault(["leak", "level3"], (40, 140), 5, _hidden_run)
