"""Checks for the lab on Kalman innovations and false alarms."""

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.linalg as la
from scipy import special

from ..evaluation import ChiSquare, Cusum
from ..generators import kalman
from ..model import FaultModel, Step
from .bench import Recording
from .feedback import close, matrix, number, passed, require
from .hidden import HiddenFault, Record, open_loop

NUMBERS = {"shaking": (0.7, 1.3), "sensor": (0.8, 1.3)}
"""The range of each number that differs from one handout to the next."""


def check_filter(L: Any, S: Any, model: FaultModel) -> None:
    """The observer with gain L must have a white residual of variance S. For one sensor."""
    A, C, Q, R = model.A, model.C, model.Q, model.R
    L, S = matrix("L", L, len(A), 1, "a row for each state and one column"), number("S", S)
    F, best = A - L @ C, kalman(model)
    require(
        not close(L, best.M, 1e-3),
        "This gain corrects the estimate of the present state. The observer predicts the next.",
    )
    require(np.abs(np.linalg.eigvals(F)).max() < 1, "With this L the observer is not stable.")
    P = la.solve_discrete_lyapunov(F, Q + L @ R @ L.T)
    variance = (C @ P @ C.T + R).item()
    lagged = [C @ np.linalg.matrix_power(F, k) @ (F @ P @ C.T - L @ R) for k in range(len(A))]
    colour = np.abs(lagged).max() / variance
    require(
        colour < 1e-3,
        f"With this L the residual is not white: its samples are correlated by up to {colour:.2g}. "
        "Has the recursion all its terms, and has it run until P stands still?",
    )
    require(
        close(S, variance, 1e-3),
        f"L is right, but the innovation's variance is not {S:.4g}. It holds the error of the "
        "prediction and the sensor's noise, and it is a variance, not a deviation.",
    )
    passed("The innovation is white, and S is its variance.")


def check_limit(limit_for: Callable[..., Any]) -> None:
    """A healthy sum of `window` squares must pass `limit_for(rate, window)` at that rate."""
    for rate, window in ((0.01, 1), (1e-4, 1), (0.01, 10), (1e-3, 25)):
        limit = number("What limit_for returns", limit_for(rate, window))
        seen = special.chdtrc(window, max(limit, 0))
        if close(1 - seen, rate, 0.01):
            hint = "That is the other tail."
        elif close(special.chdtrc(window, limit**2), rate, 0.01):
            hint = "The statistic is a square, and so is its limit."
        elif close(2 * seen, rate, 0.01):
            hint = "A square has only one tail to guard."
        else:
            hint = "How many independent squares are in the sum?"
        require(
            close(seen, rate, 0.01),
            f"limit_for({rate}, {window}) is {limit:.4g}, which a share of {seen:.3g} of the "
            f"healthy samples would pass. {hint}",
        )
    passed("Your limits give the false-alarm rates asked for.")


def check_scheme(scheme: Callable[..., Any], model: FaultModel) -> None:
    """`scheme(false_alarm, window, faults, real)` must hold the filter and both tests."""
    best = kalman(model)
    for rate, window in ((0.05, 1), (0.01, 5)):
        bd = scheme(rate, window, {"sensor": Step(100, 1.5)})
        run = Recording(bd, 200, "filter", "chi2", "cusum")
        run.measures("filter")
        u, y, r = run.first("plant.u_meas", "plant.y", "filter.r")
        run.shows("filter.r", best.residuals(u, y), '"filter" is not the Kalman filter of `model`.')
        tests = {
            "chi2": ChiSquare(window, false_alarm=rate, noise=best.S),
            "cusum": Cusum(0.25, limit=12, noise=best.S),
        }
        for name, test in tests.items():
            run.feeds("filter.r", f"{name}.r", "It needs the innovation.")
            alarm, statistic = test.run(r)[:2]
            require(
                close(run[f"{name}.statistic"][0], statistic, 2e-3),
                f'The statistic of "{name}" is not the one asked for. Has it the right '
                f"{'window' if name == 'chi2' else 'drift'}, and does it know the variance of r?",
            )
            require(
                (run[f"{name}.alarm"][0] != alarm).mean() <= 0.005,
                f'With false_alarm={rate} and window={window}, "{name}" has the right statistic '
                "but other alarms than it should. Look at its limit.",
            )
    noisier = model.replace(sensor_noise=4 * model.R)
    run = Recording(scheme(0.01, 1, None, noisier), 20)
    run.shows(
        "filter.r",
        best.residuals(*run.first("plant.u_meas", "plant.y")),
        "The filter changes with `real`. It must be designed on `model`, whatever the plant is.",
    )
    passed("The filter and both tests are wired.")


def check_rate(rate: Any, *, samples: int, share: float) -> None:
    """About this share of healthy runs must have an alarm, with a window of one sample."""
    rate = number("rate", rate)
    require(0 < rate < 1, "rate is a probability, so it lies between 0 and 1.")
    seen = -np.expm1(samples * np.log1p(-rate))
    hint = "Every sample is a new chance." if seen > share else "That throws sensitivity away."
    require(
        close(seen, share, 0.05),
        f"At this rate {seen:.2%} of healthy runs have an alarm, not {share:.0%}. {hint}",
    )
    passed(f"{seen:.2%} of healthy runs have an alarm.")


def _hidden_run(model: FaultModel, fault: str, onset: float, rng: np.random.Generator) -> Record:
    t, u, y = open_loop(model, 1.0, 600, lambda t: 10 * np.sin(t / 5), {}, rng)
    error = rng.choice([-7, 7]) if fault == "bias" else rng.normal(0, 5, y.shape)
    return t, u, y + error * (t >= onset)[:, None]


HIDDEN = HiddenFault(["bias", "noise"], (100, 450), 15, _hidden_run)
