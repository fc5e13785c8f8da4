"""What a healthy record's residual says against the record or the model."""

from collections.abc import Iterable

import numpy as np

from ...core import checks
from ...core.checks import Array
from ...evaluation.calibration.drift import DOUBT, correlation_time, drift, offset_chance, trend
from .limits import statistics

_FEWEST_ALARMS = 4


def drift_warning(
    r: Array, wandering: Iterable[tuple[str, Array]], memories: Array, limits: Array, rate: float
) -> str:
    """Why later healthy data are likely to alarm too often; empty if they are not.

    A trend alone is no reason. It must be so steep that, over as long again, it would.

    :param r: the residual on all the healthy data, as the tests with these limits get it
    :param wandering: the outputs that wander, each with the shift of r if it wanders as far again
    """
    remedy = "If that is healthy, pass adapt=True. Else use data that cover the whole range."
    too_many = max(5 * rate, 0.02)

    def alarms(later: Array) -> float:
        return float((statistics(later, memories) > limits[:, None]).any(axis=0).mean())

    if names := [name for name, shift in wandering if alarms(r + shift[:, None]) > too_many]:
        return (
            f"The healthy record drifts: the level of {checks.quoted(names)} wanders and has "
            f"not shown its range, so later data will alarm when it wanders on. {remedy}"
        )
    if not (found := drift(r)):
        return ""
    line = r.mean(axis=1, keepdims=True) + np.outer(trend(r), np.linspace(-0.5, 0.5, r.shape[1]))
    squares = (r - line) ** 2
    growth = np.maximum(1 + trend(squares) / np.maximum(squares.mean(axis=1), 1e-300), 0)
    later = line + trend(r)[:, None] + (r - line) * np.sqrt(growth)[:, None]
    if (share := alarms(later)) <= too_many:
        return ""
    return (
        f"The healthy record drifts: the residual's {found[0]} changes along it. If that goes on "
        f"for as long again, {100 * share:.0f} % of the samples will alarm. {remedy}"
    )


def complaints(
    r: Array, rate: float, stated_noise: bool, fitted: bool = False, drifts: str = ""
) -> list[str]:
    """For r of shape (channels, samples), which the model says is unit white noise.

    :param fitted: whether the model was identified, so that no user has stated its operating point
    :param drifts: what `drift_warning` said
    """
    samples, found = r.shape[1], []
    if rate * samples < _FEWEST_ALARMS:
        found.append(
            f"The healthy record is too short to confirm {100 * rate:g} % false alarms: it has "
            f"{samples} usable samples, and that takes {_FEWEST_ALARMS / rate:.0f}. The limits "
            "are extrapolated. Record for longer, or ask for a higher rate."
        )
    if drifts:
        found.append(drifts)
    elif not fitted and offset_chance(r) < DOUBT and np.abs(r.mean(axis=1)).max() > 0.3:
        found.append(
            f"The healthy record lies {np.linalg.norm(r.mean(axis=1)):.2g} deviations off the "
            "model: the plant drifts, or the operating point is wrong. The limits allow for that "
            "much, and further drift will alarm. Fit the model to recent data."
        )
    if stated_noise:
        axes = np.linalg.eigh(r @ r.T)[1]
        for squares in (axes.T @ r)[[-1, 0]] ** 2:
            ratio, worth = squares.mean(), samples / correlation_time(squares)
            # The extreme variances of white noise stray this far from 1 by chance.
            allowed = 1.5 * (1 + np.sqrt(len(r) / samples) + 2.5 / np.sqrt(worth)) ** 2
            if not 1 / allowed < ratio < allowed:
                found.append(
                    "The model's noise disagrees with the healthy record, where the residual has "
                    f"{ratio:.3g} times the variance expected. The noise is misstated, or the "
                    "plant has drifted from the model. The limits follow the record."
                )
                break
    return found
