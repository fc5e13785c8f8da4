"""A nonlinear monitor on a whole record, a sample at a time."""

from typing import Any, NamedTuple

import numpy as np

from ...core import checks
from ...core.checks import Array
from ...core.named_state import NamedState
from ...generators.nonlinear.stack import DIVERGED
from ..decision import Decision
from ..replay.traces import Traces
from .residuals import NonlinearResiduals
from .sizing import KEPT_EVERY, NonlinearFitter

_FAR_OUT = 4.5
"""A parameter's estimate that is so many deviations from its nominal value gets a note."""

_SECOND_LOOK = 200
"""An event that has been open for the last so many samples is checked by a fresh filter."""


class Replayed(NamedTuple):
    traces: Traces
    fitter: NonlinearFitter
    from_sensors: Array
    """The residual's immediate answer to each sensor, once the filter has learned."""
    notes: list[str]
    parameters: dict[str, float]
    """The estimates at the last calm sample."""


def replay_nonlinear(
    stage: NonlinearResiduals,
    tests: NamedState[Any],
    decision: Decision,
    times: Array,
    u: Array,
    y: Array,
) -> Replayed:
    """The three calls of `Monitor.advance`, keeping what the diagnosis needs of each."""
    filters, averages, verdict = stage.start(), tests.start(), decision.start()
    samples, q, kept = len(y), int(stage.members.channels[0]), []
    r, found = np.zeros((q, samples)), np.zeros((len(decision.untestable) + 1, samples), np.int8)
    (lost, age), level = np.zeros((2, samples), int), np.zeros(samples)
    missing, alarm = np.zeros((2, samples), bool)
    for k, t in enumerate(times.tolist()):
        if not k % KEPT_EVERY:
            kept.append((filters.detector, filters.trusted))
        signals = (u[k], y[k]) if u.shape[1] else (y[k],)
        filters, (white, gone, gap) = stage.advance(t, filters, *signals, verdict.phase)
        given = (white, gone, verdict.phase) if "last_phase" in tests.inputs else (white, gone)
        averages, evidence = tests.advance(t, averages, *given)
        verdict, outputs = decision.advance(t, verdict, *evidence, gone, gap)
        r[:, k], lost[k], missing[k], age[k] = white[:q], gone[0], gap[0], verdict.detection.age
        (alarm[k],), found[:-1, k], (found[-1, k],), (level[k],), _ = outputs
    augmented, errors = stage.stack.augmented, filters.trusted.mean[:, 0]
    values = (augmented.nominal + augmented.deviations * errors).tolist()
    notes = _diverged(r, stage.dt) + _far_out(list(augmented.uncertain), errors)
    if age[-_SECOND_LOOK:].all() and samples > _SECOND_LOOK and augmented.uncertain:
        notes += _fits_other_values(stage, *(each[-_SECOND_LOOK:] for each in (times, u, y)))
    return Replayed(
        Traces(r, lost, missing, level, alarm, age, found),
        NonlinearFitter(stage, kept, times, u, y, r),
        # Setting the parameters back makes an event's residual rough, which is not noise.
        _from_sensors(stage) * (not age.any()),
        notes,
        dict(zip(augmented.uncertain, values, strict=True)),
    )


def _fits_other_values(stage: NonlinearResiduals, times: Array, u: Array, y: Array) -> list[str]:
    """A fault that was learned before it was seen leaves an alarm behind it when it ends."""
    members, augmented = stage.members.take(np.zeros(1, int)), stage.stack.augmented
    estimate, squares, q = stage.stack.start(members), list[float](), int(members.channels[0])
    for k, t in enumerate(times.tolist()):
        estimate, innovation = stage.stack.advance(t, members, estimate, u[k, None], y[k, None])
        if not innovation.lost[0]:
            squares.extend(innovation.white[0, -q:] ** 2)
    errors, later = estimate.mean[0, augmented.parameters, 0], squares[len(squares) // 4 :]
    white = len(later) > _SECOND_LOOK / 4 and np.mean(later) < 1 + 3 * np.sqrt(2 / len(later))
    if not white or np.abs(errors).max() > _FAR_OUT:
        return []
    values = zip(
        augmented.uncertain, augmented.nominal + augmented.deviations * errors, strict=True
    )
    return [
        f"The last {len(times)} samples also fit a healthy plant with "
        f"{', '.join(f'{name} = {value:.4g}' for name, value in values)}. Either the fault acts "
        "like that change, or it has gone, and had been learned as a parameter before it was seen. "
        "If the part is sound, start a new run."
    ]


def _from_sensors(stage: NonlinearResiduals) -> Array:
    members, q = stage.members, int(stage.members.channels[0])
    return np.asarray(np.eye(members.order.shape[1])[members.order[0]] / members.output_scale[0])[
        -q:
    ]


def _diverged(r: Array, dt: float) -> list[str]:
    if not len(rows := np.flatnonzero((r == DIVERGED).all(axis=0))):
        return []
    return [
        f"The filter diverged at {len(rows)} sample(s), the first {rows[0] * dt:g} s into the "
        "record: its estimate ran away, or left the domain of the plant's equations. Those "
        "samples alarm. Either a large fault drove it there, or the model does not hold."
    ]


def _far_out(names: list[str], errors: Array) -> list[str]:
    if not len(far := np.flatnonzero(np.abs(errors) > _FAR_OUT).tolist()):
        return []
    return [
        f"The estimate of {checks.quoted(names[j] for j in far)} is up to "
        f"{np.abs(errors).max():.2g} deviations from the nominal value. Either the deviation is "
        "stated too small, or a fault that came slowly or before the record passes for it."
    ]
