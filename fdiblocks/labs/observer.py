"""Checks for the lab on observer residuals."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..core.linalg import show_poles
from ..generators import luenberger
from ..model import FaultModel, Step
from .bench import Recording
from .feedback import close, matrix, number, passed, require
from .hidden import HiddenFault, Record, open_loop

Scheme = Callable[..., Any]

NUMBERS = {"upper": (0.047, 0.06), "lower": (0.03, 0.05)}
"""The range of each number that differs from one handout to the next."""


def check_gain(L: Any, model: FaultModel, poles: list[float]) -> None:
    """The estimation error must decay with these poles."""
    A, C = model.A, model.C
    L = matrix("L", L, len(A), 1, "a row for each state and one column")

    def places(gain: Any) -> bool:
        return close(np.poly(A - gain @ C), np.poly(poles), 1e-4)

    require(not places(-L), "The sign is wrong: this L pushes the estimate away from the sensor.")
    require(not places(L[::-1]), "The entries of L are in the wrong order of the states.")
    require(
        places(L),
        f"With this L the error has the poles {show_poles(np.linalg.eigvals(A - L @ C))}, not "
        f"{show_poles(np.array(poles))}. Compare the coefficients of the two polynomials, and "
        "keep four digits.",
    )
    passed("The estimation error decays with the poles asked for.")


def check_scheme(scheme: Scheme, model: FaultModel) -> None:
    """`scheme(pole, limit, faults)` must hold an observer and a threshold that obey both."""
    for pole, limit in ((0.45, 0.35), (0.72, 0.9)):
        bd = scheme(pole, limit, {"sensor": Step(40, 2.0)})
        run = Recording(bd, 60, "observer", "threshold")
        _require_observer_and_threshold(run, model, pole, limit)
    passed("The observer and the threshold are wired, and follow their arguments.")


def _require_observer_and_threshold(
    run: Recording, model: FaultModel, pole: float, limit: float
) -> None:
    run.measures("observer")
    u, y, r = run.first("plant.u_meas", "plant.y", "observer.r")
    run.shows(
        "observer.r",
        luenberger(model, pole).residuals(u, y),
        f"With pole={pole} the residual is not that of an observer with its poles there. Pass "
        "the argument `pole` on, and give no x0: the monitor does not know the first levels.",
    )
    run.feeds("observer.r", "threshold.r", "It needs the signal that is zero when healthy.")
    run.shows(
        "threshold.alarm",
        np.abs(r) > limit,
        f"With limit={limit} the alarm is not on exactly while |r| is over it. Pass the "
        "argument `limit` on, and use no other options.",
    )


def check_lasting_residual(lasting_residual: Callable[..., Any], model: FaultModel) -> None:
    """`lasting_residual(L, size)` must foretell where a simulated leak leaves the residual."""
    leak = model.directions("leak")[0][:, 0]
    for pole, size in ((0.5, 1.0), (0.8, 1.0), (0.7, 0.3)):
        observer, x, y = luenberger(model, pole), np.zeros(len(leak)), []
        for _ in range(600):
            y.append(model.C @ x)
            x = model.A @ x + leak * size
        seen = observer.residuals(np.zeros((len(y), 1)), y)[-1, 0]
        told = number("What lasting_residual returns", lasting_residual(observer.L.copy(), size))
        case = f"For poles at {pole} and a leak of {size} cm/s you predict {told:.6g} cm"
        require(not close(-told, seen, 1e-4), f"{case}. Does a leak raise the level or lower it?")
        require(
            not close(told, y[-1][0], 1e-4),
            f"{case}. That is how far the level itself falls, but the observer follows it down.",
        )
        require(
            close(told, seen, 1e-4),
            f"{case}, but a simulation settles at {seen:.6g} cm. In a steady state the next "
            "error equals the present one.",
        )
    passed("Your formula agrees with simulation.")


def check_design(
    scheme: Scheme,
    pole: Any,
    limit: Any,
    *,
    quiet_from: float,
    leak: Step,
    within: float,
    model: FaultModel | None = None,
) -> None:
    """At most 5 % of runs may alarm between `quiet_from` and the leak, and 5 % miss the leak.

    :param model: the plant that the scheme must still hold
    """
    pole, limit = number("pole", pole), number("limit", limit)
    require(abs(pole) < 1, f"A sampled observer with poles at {pole:g} is not stable.")
    require(limit > 0, "The limit bounds |r|, so it must be positive.")
    onset, bd = float(leak.at), scheme(pole, limit, {"leak": leak})
    run = Recording(bd, onset + within, "threshold", runs=2000)
    if model is not None:
        _require_observer_and_threshold(run, model, pole, limit)
        _require_given_plant(run, model, leak)
    alarm, healthy = run["threshold.alarm"][..., 0] > 0, (run.t >= quiet_from) & (run.t < onset)
    false, caught = (
        alarm[:, healthy].any(axis=1).mean(),
        alarm[:, run.t >= onset].any(axis=1).mean(),
    )
    r = run["observer.r"][:, healthy]
    transient = np.abs(r.mean(axis=0)).max() > r.std(axis=0).mean()
    cause = (
        "The observer has not yet forgotten its wrong start."
        if transient
        else "The start has died away, so it is the noise that crosses your limit."
    )
    require(false <= 0.05, f"{false:.1%} of the runs have a false alarm. {cause}")
    require(
        caught >= 0.95,
        f"Only {caught:.1%} of the leaks are found within {within:g} s. The residual does not get "
        "far enough past the limit. Which poles leave more of the leak in it?",
    )
    passed(f"{false:.1%} of the runs have a false alarm, and {caught:.1%} find the leak in time.")


def _require_given_plant(run: Recording, model: FaultModel, leak: Step) -> None:
    """Less noise, a known start or a larger leak would make the specification easy."""
    x, level, y = np.array([5.0, 5.0]), [], run["plant.y"][..., 0]
    for t, u in zip(run.t, run["plant.u_meas"][0], strict=True):
        level.append((model.C @ x).item())
        x = model.A @ x + model.B @ u + model.directions("leak")[0][:, 0] * leak(t)
    noise = (y - level) / np.sqrt(model.R.item())
    require(
        abs(noise.std() - 1) < 0.05 and np.abs(noise.mean(axis=0)).max() < 0.2,
        "The plant in `scheme` is not the one that was given. Leave its model, its start and its "
        "faults as they were.",
    )


def _hidden_run(model: FaultModel, fault: str, onset: float, rng: np.random.Generator) -> Record:
    size = rng.uniform(0.35, 0.5) if fault == "leak" else -rng.uniform(1.2, 1.8)
    faults = {fault: Step(onset, size)}
    return open_loop(model, 1.0, 200, lambda t: 20 + 10 * np.sin(t / 9), faults, rng)


HIDDEN = HiddenFault(["leak", "sensor"], (40, 140), 5, _hidden_run)
