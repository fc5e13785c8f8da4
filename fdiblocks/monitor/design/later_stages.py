"""The tests and the decision for any white residuals, from a linear filter or a nonlinear one."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ...core.checks import Array
from ..decision import Decision
from ..tests import Tests
from . import limits

_FITTING = 0.01
"""The share of samples at which the right explanation may seem not to fit."""

_PROOFS = 24
"""Sudden noise passes the limits until the noise scale has caught up, and must open no event."""


def theoretical_tests(widths: Sequence[int], rate: float, samples: float = np.inf) -> Tests:
    """For residuals of these widths. `samples` is how many the model rests on."""
    memories = limits.memories_for(samples)
    rows = [
        [limits.white_limits(q, memories, chance) for chance in limits.chances(memories, wanted)]
        for q, wanted in zip(widths, _rates(rate, len(widths)), strict=True)
    ]
    return _tests(memories, widths, rows)


def calibrated_tests(residuals: Sequence[Array], rate: float) -> Tests:
    """For healthy residuals of shape (channels, samples)."""
    memories = limits.memories_for(residuals[0].shape[1])
    each = zip(residuals, _rates(rate, len(residuals)), strict=True)
    rows = [limits.record_limits(r, memories, wanted) for r, wanted in each]
    return _tests(memories, [len(r) for r in residuals], rows)


def with_decision(
    tests: Tests, explanations: Sequence[tuple[int, ...]], untestable: Array, adapt: bool
) -> tuple[Tests, Decision]:
    blind_to = np.zeros((len(explanations), len(untestable)))
    for row, faults in zip(blind_to, explanations, strict=True):
        row[list(faults)] = 1
    long = 2 * int(tests.memories.max())
    decision = Decision(blind_to, untestable * 1.0, gap=20, long=long, wait=30)
    if not adapt:
        return tests, decision
    confirmation = tests.confirmation.copy()
    confirmation[0, -1] = np.inf  # more power alone may be more noise
    return replace(tests, confirmation=confirmation), replace(decision, proofs=_PROOFS)


def _rates(rate: float, residuals: int) -> list[float]:
    return [rate] + [_FITTING] * (residuals - 1)


def _tests(memories: Array, widths: Sequence[int], rows: Sequence[Any]) -> Tests:
    usual, confirmation = np.swapaxes(rows, 0, 1)
    ceilings = np.array([*map(limits.ceiling, widths)])
    return Tests(memories, np.array(widths, dtype=float), ceilings, usual, confirmation)
