"""Choose the residuals, the tests and their limits."""

from dataclasses import replace
from itertools import combinations
from math import comb
from typing import Any

import numpy as np

from ...core import checks
from ...core.checks import Array
from ...core.errors import DesignError, warn
from ...evaluation.alarms import probability
from ...identification.identified import IdentifiedModel
from ...logs.log import Log, joined
from ...model.fault_model import FaultModel, linear_model
from ...model.nonlinear import NonlinearPlant
from ..decision import Decision
from ..diagnosis.linear_fits import StepResponses
from ..lasting.jumps import JumpTest
from ..monitor import Monitor
from ..noise_scale import NoiseScale
from ..nonlinear.design import design_stages
from ..tests import Tests
from . import lasting, limits
from .caveats import MOST_FAULTS_FOR_PAIRS, never_seen, no_pairs
from .filters import Filter, blind_relation, residual, stack, white_filter, without_drift
from .healthy import all_healthy_data, checked_record, input_levels, require_samples
from .noise_fit import with_fitted_noise
from .record_checks import complaints, drift_warning
from .sensitivity import predict

_PROOFS = 24
"""Sudden noise passes the limits until the noise scale has caught up, and must open no event."""


def design_monitor(
    model: FaultModel | NonlinearPlant,
    false_alarm: float = 1e-3,
    healthy: Any = None,
    *,
    dt: float | None = None,
    pairs: bool | None = None,
    adapt: bool = False,
) -> Monitor:
    """A monitor that keeps this false-alarm rate. Print it to see what it can do.

    It tests the innovation of a Kalman filter that is blind to the model's disturbances, and
    rules faults out with one more such filter blind to each. For a NonlinearPlant or an uncertain
    model they are extended Kalman filters, which learn the uncertain parameters.

    :param false_alarm: the share of healthy samples with an alarm
    :param healthy: a pair (u, y), a Log or a list of Logs, to set the limits on. Without it they
        follow from the model's noise. For an identified model, give data that the fit did not see.
    :param dt: the sampling period, for a continuous model; by default a healthy Log's
    :param pairs: whether to name two faults at once; by default, if there are at most 20 faults
    :param adapt: take for healthy a change of noise level, and a drift of the outputs that drift
        in the healthy data
    """
    rate = probability("false_alarm", false_alarm)
    if isinstance(healthy, list | tuple) and healthy and all(isinstance(h, Log) for h in healthy):
        healthy = joined(healthy)
    identified = model if isinstance(model, IdentifiedModel) else None
    model = model if isinstance(model, NonlinearPlant) else linear_model(model)
    if dt is None and isinstance(healthy, Log) and not model.discrete:
        dt = healthy.dt
    if isinstance(model, NonlinearPlant):
        return _nonlinear_monitor(model, rate, healthy, dt, pairs, adapt)
    model = _sampled(model, dt)
    if not len(blind_relation(model).C):
        raise DesignError(
            "The disturbances can explain whatever the sensors read, so no residual is left. Add "
            "a sensor, or describe a disturbance as process_noise."
        )
    record, doubts = (None, []) if healthy is None else checked_record(model, healthy, identified)
    stated = bool(model.noisy if record is None else np.diag(model.R).all())
    if not stated:
        if record is None:
            raise DesignError(
                "The model has no noise, so a false-alarm rate sets no limit. Give FaultModel a "
                "sensor_noise, or pass healthy=(u, y)."
            )
        model = with_fitted_noise(model, *record)

    filters, explanations, untestable, hidden, caveats = _bank(model, pairs)
    for caveat in caveats:
        warn(caveat)
    adapt, known = checks.flag("adapt", adapt), all_healthy_data(model, identified, record)
    errors = known and lasting.healthy_errors(model, *known, identified is not None)
    if adapt and known and errors:
        filters = without_drift(model, filters, errors.drifting, record or known)
    wandering = np.array(model.output_names)[errors.wandering].tolist() if errors else []
    residuals, noises = [], None
    noise = NoiseScale.of(None, len(filters[0].C))
    if record is not None:
        residuals = [residual(model, design, *record) for design in filters]
        require_samples(min(r.shape[1] for r in residuals), len(residuals[0]))
    if residuals and residuals[0].std() < 1e-6:
        residuals = []
        warn("The healthy record follows the model exactly, so the limits are the model's.")
    if not residuals:
        # An identified model's own error would swamp the long averages.
        memories = limits.memories_for(200 if identified else np.inf)
        rows = [
            [limits.white_limits(len(f.C), memories, a) for a in limits.chances(memories, wanted)]
            for f, wanted in zip(filters, _rates(rate, filters), strict=True)
        ]
        caution = " They ignore the error of its fit: pass healthy data." if identified else ""
        notes = [f"Limits: from the model's noise.{caution}"]
        history = residual(model, filters[0], *known) if known else None
    else:
        fits = [limits.rewhiten(r) for r in residuals]
        filters = [design.mixed(*fit[:2]) for design, fit in zip(filters, fits, strict=True)]
        noises = [fit[2] for fit in fits]
        noise = NoiseScale.of(noises[0], len(noises[0]))
        if adapt:
            noises[0] = noises[0] / noise.over(noises[0])
        memories = limits.memories_for(noises[0].shape[1])
        rows = [
            list(limits.record_limits(r, memories, wanted))
            for r, wanted in zip(noises, _rates(rate, filters), strict=True)
        ]
        drifts, history = "", residual(model, filters[0], *known) if known else noises[0]
        if not adapt:
            # A physical model's own noise may well account for an output that wanders.
            doubted = errors.shifts(model, filters[0]) if errors and identified else []
            drifts = drift_warning(history, doubted, memories, rows[0][0], rate)
        doubts += complaints(residuals[0], rate, stated, identified is not None, drifts)
        caveats += [drifts] if drifts else []
        source = "" if stated else " The noise was estimated from them too."
        notes = [f"Limits: from {noises[0].shape[1]} healthy samples.{source}"]
        notes += [doubt for doubt in doubts if doubt != drifts]
        for doubt in doubts:
            warn(doubt)

    if adapt and wandering:
        notes.append(
            f"Judged by their changes, as they wander in health: {checks.quoted(wandering)}."
        )
    usual, confirmation = np.array(rows).swapaxes(0, 1)
    if adapt:
        confirmation[0, -1] = np.inf  # more power alone may be more noise
    widths = np.array([len(f.C) for f in filters], dtype=float)
    tests = Tests(memories, widths, np.array([*map(limits.ceiling, widths)]), usual, confirmation)
    members = np.zeros((len(explanations), len(model.faults)))
    for row, faults in zip(members, explanations, strict=True):
        row[list(faults)] = 1
    columns, singles = _columns(model), [faults[0] for faults in explanations if len(faults) == 1]
    additive = ~np.isin(range(len(model.faults)), model.paths.multiplicative)
    stacked, steps = stack(model, filters), columns * additive
    padding = (0, stacked.A.shape[-1] - len(filters[0].A)), (0, 0)
    decision = Decision(members, untestable * 1.0, gap=20, long=2 * int(memories.max()), wait=30)
    monitor = Monitor(
        dt=float(model.dt),
        false_alarm=rate,
        input_names=list(model.input_names),
        output_names=list(model.output_names),
        fault_names=list(model.fault_names),
        notes=notes,
        centre=np.concatenate([model.u0, model.y0]),
        input_levels=input_levels(model, identified, record),
        filters=stacked,
        watch=tests,
        decision=replace(decision, proofs=_PROOFS) if adapt else decision,
        responses=StepResponses(np.pad(filters[0].B @ steps, padding), filters[0].D @ steps),
        sensitivity=predict(filters, tests, singles, untestable, hidden, columns, additive, noises),
        caveats=caveats,
        adapt=adapt,
        noise=noise if known or adapt else None,
    )
    if not monitor.noise:
        return monitor
    return lasting.with_lasting_tests(monitor, model, filters[0], columns, history, errors)


def _nonlinear_monitor(
    plant: NonlinearPlant,
    rate: float,
    healthy: Any,
    dt: float | None,
    pairs: bool | None,
    adapt: bool,
) -> Monitor:
    def linear_sizes(model: FaultModel) -> Array:
        return design_monitor(model, rate, pairs=False).sensitivity.sizes

    model, record = _sampled(plant.linearize(), dt), None
    if healthy is not None:
        (v, missing), doubts = checked_record(model, healthy, None)
        record = np.where(missing, np.nan, v + np.concatenate([model.u0, model.y0]))
        for doubt in doubts:
            warn(doubt)
    fields = design_stages(plant, rate, record, model.dt, pairs, linear_sizes)
    if adapt:
        q, stacked = int(fields["watch"].channels[0]), len(fields["watch"].channels)
        fields |= {"noise": NoiseScale.of(None, q), "jumps": JumpTest.none(q, stacked)}
        fields["watch"].confirmation[0, -1] = np.inf
        fields["decision"] = replace(fields["decision"], proofs=_PROOFS)
    return Monitor(**fields, adapt=bool(adapt))


def _sampled(model: FaultModel, dt: float | None) -> FaultModel:
    if dt is None and not model.discrete:
        raise DesignError(
            "The model is continuous, and a monitor works on samples. Pass their period as dt=, "
            "or design on model.sample(dt)."
        )
    return model if dt is None else model.sample(dt)


def _rates(rate: float, filters: list[Filter]) -> list[float]:
    return [rate] + [limits.FITTING] * (len(filters) - 1)


def _bank(
    model: FaultModel, pairs: bool | None
) -> tuple[list[Filter], list[tuple[int, ...]], Array, Array, list[str]]:
    """The detecting filter and the blind ones, what those are blind to, the faults that have no
    blind filter, those that never show, and what was given up."""
    whole = blind_relation(model)
    filters, explanations, notes = [white_filter(whole, "The monitor's filter")], [], []
    singles = [blind_relation(model, [j]) for j in range(len(model.faults))]
    left = np.array([len(relation.C) for relation in singles], dtype=int)
    hidden, untestable = left == len(whole.C), left == 0
    tested = np.flatnonzero(~hidden & ~untestable).tolist()
    candidates: list[tuple[int, ...]] = [(j,) for j in tested]
    if hidden.any():
        notes.append(never_seen(np.array(model.fault_names)[hidden].tolist()))
    possible = len(whole.C) > 2 and not untestable.any()
    if possible and pairs is None and len(tested) > MOST_FAULTS_FOR_PAIRS:
        notes.append(no_pairs(comb(len(tested), 2)))
    elif possible and pairs is not False:
        candidates += combinations(tested, 2)
    for faults in candidates:
        relation = singles[faults[0]] if len(faults) == 1 else blind_relation(model, faults)
        if len(faults) > 1 and not 0 < len(relation.C) < left[list(faults)].min():
            continue
        name = f"The filter blind to {checks.quoted(model.fault_names[j] for j in faults)}"
        try:
            filters.append(white_filter(relation, name))
            explanations.append(faults)
        except DesignError:
            untestable[faults[0]] |= len(faults) == 1
            notes.append(
                f"{name} is too ill-conditioned to design, so "
                + ("that pair is not named." if len(faults) > 1 else "that fault stays a suspect.")
            )
    return filters, explanations, untestable, hidden, notes


def _columns(model: FaultModel) -> Array:
    """A row for each column of a Filter, with 1 at the fault that it belongs to."""
    widths = [model.directions([name])[0].shape[1] for name in model.fault_names]
    owners = np.repeat(np.eye(len(widths)), widths, axis=0)
    return np.vstack([np.zeros((len(model.u0) + len(model.y0), len(widths))), owners])
