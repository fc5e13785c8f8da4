"""Train networks to size the bias of an input sensor, and score them on other sizes."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..core.checks import Array
from ..core.tables import Table
from ..identification import mlp_estimator, rbf_estimator
from ..model import FaultModel
from .healthy import Records

TRAINED = np.linspace(-0.05, 0.05, 11)
"""The biases that the networks learn, as shares of each input at the operating point."""
UNSEEN = np.linspace(-0.045, 0.045, 10)
"""Those that they are scored on, halfway between."""

_TRAINERS: dict[str, Any] = {"perceptron": mlp_estimator, "radial basis": rbf_estimator}

Patterns = Callable[[Array, Array], Array]
"""From a record's measured inputs and outputs to what a network reads at each settled sample."""


def examples(patterns: Patterns, records: Records, u0: Array, shares: Array) -> tuple[Array, Array]:
    """Patterns and their biases, from a record for each bias.

    A misread input leaves the plant alone, so adding the bias to a healthy record is exact.
    """
    biases = np.kron(np.diag(u0), shares[:, None])
    u, y = (signal[: len(biases)] for signal in records)
    found = [
        patterns(inputs + bias, outputs) for bias, inputs, outputs in zip(biases, u, y, strict=True)
    ]
    return np.vstack(found), np.repeat(biases, len(found[0]), axis=0)


def sizing_networks(patterns: Patterns, records: Records, u0: Array) -> dict[str, Any]:
    """Both kinds of network by name, each from a pattern to the bias of every input sensor."""
    return {
        name: train(*examples(patterns, records, u0, TRAINED)) for name, train in _TRAINERS.items()
    }


def sizing_errors(bd: Any, patterns: Patterns, model: FaultModel, records: Records) -> Table:
    """The errors of the diagram's networks on the unseen sizes, in percent of each input."""
    seen, biases = examples(patterns, records, model.u0, UNSEEN)
    rows, values = [], []
    for name in _TRAINERS:
        error = 100 * (bd[name].network.predict(seen) - biases) / model.u0
        by_run = error.reshape(2 * len(UNSEEN), -1, 2).mean(axis=1)
        rows += [f"{name}: {signal}" for signal in model.input_names]
        values.append(np.column_stack([np.sqrt((error**2).mean(0)), np.abs(by_run).max(0)]))
    return Table(np.vstack(values).round(3), rows, ["rms of a sample", "worst run's mean"])
