"""Predict the smallest faults that a linear monitor sees and names."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...core.checks import Array
from ...core.scans import average
from ...model.fault_model import FaultModel
from ..lasting.jumps import JumpTest
from ..lasting.simulation import ErrorTests
from ..sensitivity import SUDDEN, Sensitivity
from ..tests import Tests
from .filters import Filter
from .limits import bounded, ceiling

_CERTAINTY = 0.9
_TRIALS = 500


def predict(
    filters: Sequence[Filter],
    tests: Tests,
    blind_to: Sequence[int],
    untestable: Array,
    hidden: Array,
    columns: Array,
    additive: Array,
    noises: Sequence[Array] | None,
) -> Sensitivity:
    """The sensitivity of a detecting filter followed by those blind to one fault each.

    :param columns: a row for each column of the filters, with 1 at the fault that it belongs to
    :param noises: a healthy record of each residual; white noise serves by default
    """
    faults = len(hidden)
    steps = columns * additive
    white = np.random.default_rng(0).standard_normal((len(filters[0].C), 100 * _TRIALS))
    trials = _trials(white if noises is None else noises[0], tests.memories)
    usual = filters[0].gains
    sudden, lasting = _smallest(filters[0], steps, usual, tests.limits[0], tests.memories, trials)
    named = np.minimum(
        *_smallest(filters[0], steps, usual, tests.confirmation[0], tests.memories, trials)
    )
    confused = np.tile(untestable > 0, (faults, 1))
    for index, j in enumerate(blind_to, start=1):
        design = filters[index]
        if noises is not None:
            trials = _trials(noises[index], tests.memories)
        confused[:, j] = (design.gains > 1e-6 * usual) @ columns == 0
        found = _smallest(design, steps, usual, tests.confirmation[index], tests.memories, trials)
        named = np.where(confused[:, j], named, np.maximum(named, np.minimum(*found)))
    sizes = np.column_stack([sudden, lasting, named])
    sizes[~additive], sizes[hidden] = np.nan, np.inf
    np.fill_diagonal(confused, False)
    return Sensitivity(sizes, confused * ~hidden[:, None] * 1.0, hidden * 1.0)


def with_lasting_evidence(
    plain: Sensitivity,
    model: FaultModel,
    explanations: Array,
    jumps: JumpTest,
    errors: ErrorTests | None,
) -> Sensitivity:
    """The same, lowered for the sensor faults that a jump or the simulation error gives away."""
    sizes, confused = plain.sizes.copy(), plain.confused.copy()
    singles = np.flatnonzero(explanations.sum(axis=1) == 1)
    for fault, name in enumerate(model.fault_names):
        B, D = model.directions([name])
        if np.isnan(sizes[fault, 0]) or plain.hidden[fault] or B.any() or np.count_nonzero(D) != 1:
            continue
        sensor, gain = np.abs(D).argmax(), np.abs(D).max()
        # A jump's estimate has unit noise beside the root of its limit, and must also fit.
        jump = jumps.smallest[sensor] * (1 + 2 / np.sqrt(jumps.limits[sensor])) / gain
        jump = max(jump, sizes[fault, 0])
        # A limit is five deviations or more, so a quarter more is passed 9 times in 10. The long
        # mean is asked to pass it within one memory.
        level = (errors.limits[:, sensor] * [1.26, 1.6]).min() / gain if errors else np.inf
        sizes[fault, 1] = min(sizes[fault, 1], jump, level)
        rejected = explanations[singles].T @ jumps.rejects[1 + singles, sensor] > 0
        left = np.delete(~rejected, fault)
        if not (left & (np.delete(confused[fault], fault) == 0)).any():
            # Ruling out more than the blind filters can takes the jump.
            more = (rejected & (confused[fault] > 0)).any()
            sizes[fault, 2] = jump if more else min(sizes[fault, 2], jump)
            confused[fault] *= ~rejected
    return replace(plain, sizes=sizes, confused=confused)


def _scaled_means(r: Array, memories: Array) -> list[Array]:
    start = np.zeros(r.shape[:-1])
    return [r, *(np.sqrt(2 * m - 1) * average(r, m, start) for m in memories[:-1])]


def _trials(r: Array, memories: Array) -> Array:
    """Stretches of each test's healthy mean, of shape (tests, time, trials, channels)."""
    last = r.shape[1] - SUDDEN
    starts = np.linspace(min(2 * memories.max(), last // 4), last, _TRIALS).astype(int)
    rows = starts + np.arange(SUDDEN)[:, None]
    signs = (-1) ** np.arange(_TRIALS)[:, None]  # a fault may have either sign
    return (
        np.array([mean.T[rows] for mean in [r, *_scaled_means(bounded(r), memories)[1:]]]) * signs
    )


def _smallest(
    design: Filter, steps: Array, usual: Array, limits: Array, memories: Array, trials: Array
) -> tuple[Array, Array]:
    """The steps that pass a limit within SUDDEN samples, and at any one time long after."""
    A, B, C, D = design.A, design.B @ steps, design.C, design.D @ steps
    response = np.einsum("cqk,cf->qfk", design.step_responses(SUDDEN), steps)
    early = np.array(_scaled_means(response, memories)).transpose(0, 3, 1, 2)
    settled = C @ np.linalg.solve(np.eye(len(A)) - A, B) + D
    late = np.sqrt(2 * np.append(1, memories[:-1]) - 1)[:, None, None, None] * settled
    noise, room = trials[..., : len(C)], len(C) * limits[:-1, None, None, None]
    sizes = []
    for shape, part in (early, noise), (late, noise[:, :1]):
        # |noise + size shape|^2 reaches the limit at the larger root of a quadratic.
        a, b = (shape**2).sum(axis=2, keepdims=True), part @ shape
        left = room - (part**2).sum(axis=3, keepdims=True)
        inverse = (np.sqrt(b * b + a * np.abs(left)) + b) / np.where(left > 0, left, np.inf)
        # The averages take samples in at a bounded size, so a larger step gains them nothing.
        peak = np.maximum.accumulate(a[0], axis=0) / (len(C) * ceiling(len(C)))
        inverse[1:] *= inverse[1:] ** 2 >= peak
        inverse = inverse.max(axis=(0, 1))
        inverse = np.quantile(inverse, 1 - _CERTAINTY, axis=0)
        shows = a.max(axis=(0, 1, 2)) > (1e-6 * usual @ steps) ** 2
        sizes.append(np.where(shows, 1 / np.maximum(inverse, 1e-300), np.inf))
    return sizes[0], sizes[1]
