"""What a healthy record's residual says against the record or the model."""

import numpy as np

from ...core.checks import Array
from ...evaluation.calibration.drift import DOUBT, correlation_time, drift, offset_chance

_FEWEST_ALARMS = 4


def complaints(r: Array, rate: float, stated_noise: bool) -> list[str]:
    """For r of shape (channels, samples), which the model says is unit white noise."""
    samples, found = r.shape[1], []
    if rate * samples < _FEWEST_ALARMS:
        found.append(
            f"The healthy record is too short to confirm {100 * rate:g} % false alarms: it has "
            f"{samples} usable samples, and that takes {_FEWEST_ALARMS / rate:.0f}. The limits "
            "are extrapolated. Record for longer, or ask for a higher rate."
        )
    if found_drift := drift(r):
        found.append(
            f"The healthy record drifts: the residual's {found_drift[0]} changes along it, so "
            "later data may alarm more often than asked. Use a record that covers the plant's "
            "whole range, or calibrate again from time to time."
        )
    elif offset_chance(r) < DOUBT and np.abs(r.mean(axis=1)).max() > 0.3:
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
