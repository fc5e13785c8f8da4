"""The monitor of a sampled linear model."""

from typing import Any

import numpy as np

from ...core import checks
from ...core.checks import Array
from ...core.errors import DesignError, warn
from ...identification.identified import IdentifiedModel
from ...model.fault_model import FaultModel
from ..diagnosis.linear_fits import StepResponses
from ..monitor import Monitor
from ..noise_scale import NoiseScale
from . import lasting, limits
from .bank import design_bank, fault_columns
from .caveats import NO_RESIDUAL
from .filters import Filter, blind_relation, residual, residual_and_samples, stack, without_drift
from .healthy import all_healthy_data, checked_record, input_levels, require_samples
from .later_stages import calibrated_tests, theoretical_tests, with_decision
from .noise_fit import with_fitted_noise
from .record_checks import complaints, drift_warning
from .sensitivity import predict

Record = tuple[Array, Array]
"""The signals as the filters read them, and where they are missing."""


def linear_monitor(
    model: FaultModel,
    rate: float,
    healthy: Any,
    identified: IdentifiedModel | None,
    pairs: bool | None,
    adapt: bool,
) -> Monitor:
    if not len(blind_relation(model).C):
        raise DesignError(NO_RESIDUAL)
    record, doubts = (None, []) if healthy is None else checked_record(model, healthy, identified)
    model, stated = _with_noise(model, record)
    filters, explanations, untestable, hidden, caveats = design_bank(model, pairs)
    for caveat in caveats:
        warn(caveat)
    known = all_healthy_data(model, identified, record)
    errors = known and lasting.healthy_errors(model, *known, identified is not None)
    if adapt and known and errors:
        filters = without_drift(model, filters, errors.drifting, record or known)

    if residuals := _on_record(model, filters, record):
        fits = [limits.rewhiten(r) for r in residuals]
        filters = [design.mixed(*fit[:2]) for design, fit in zip(filters, fits, strict=True)]
        noises = [fit[2] for fit in fits]
        noise = NoiseScale.of(noises[0], len(noises[0]))
        if adapt:
            noises[0] = noises[0] / noise.over(noises[0])
        tests = calibrated_tests(noises, rate)
        drifts, history = "", known and residual_and_samples(model, filters[0], *known)
        if not adapt:
            r = history[0] if history else noises[0]
            # A physical model's own noise may well account for an output that wanders.
            doubted = errors.shifts(model, filters[0]) if errors and identified else []
            drifts = drift_warning(r, doubted, tests.memories, tests.limits[0], rate)
        doubts += complaints(residuals[0], rate, stated, identified is not None, drifts)
        caveats += [drifts] if drifts else []
        source = "" if stated else " The noise was estimated from them too."
        notes = [f"Limits: from {noises[0].shape[1]} healthy samples.{source}"]
        notes += [doubt for doubt in doubts if doubt != drifts]
        for doubt in doubts:
            warn(doubt)
    else:
        # An identified model's own error would swamp the long averages.
        tests = theoretical_tests([len(f.C) for f in filters], rate, 200 if identified else np.inf)
        noises, noise = [], NoiseScale.of(None, len(filters[0].C))
        history = known and residual_and_samples(model, filters[0], *known)
        caution = " They ignore the error of its fit: pass healthy data." if identified else ""
        notes = [f"Limits: from the model's noise.{caution}"]
    if adapt and errors and errors.wandering.any():
        wandering = checks.quoted(np.array(model.output_names)[errors.wandering].tolist())
        notes.append(f"Judged by their changes, as they wander in health: {wandering}.")

    tests, decision = with_decision(tests, explanations, untestable, adapt)
    columns, singles = fault_columns(model), [each[0] for each in explanations if len(each) == 1]
    additive = ~np.isin(range(len(model.faults)), model.paths.multiplicative)
    stacked, steps = stack(model, filters), columns * additive
    padding = (0, stacked.A.shape[-1] - len(filters[0].A)), (0, 0)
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
        decision=decision,
        responses=StepResponses(np.pad(filters[0].B @ steps, padding), filters[0].D @ steps),
        sensitivity=predict(
            filters, tests, singles, untestable, hidden, columns, additive, noises or None
        ),
        caveats=caveats,
        adapt=adapt,
        noise=noise if known or adapt else None,
    )
    if not monitor.noise:
        return monitor
    return lasting.with_lasting_tests(monitor, model, filters[0], columns, history, errors)


def _with_noise(model: FaultModel, record: Record | None) -> tuple[FaultModel, bool]:
    """The model with noise, and whether the user stated it."""
    if model.noisy if record is None else np.diag(model.R).all():
        return model, True
    if record is None:
        raise DesignError(
            "The model has no noise, so a false-alarm rate sets no limit. Give FaultModel a "
            "sensor_noise, or pass healthy=(u, y)."
        )
    return with_fitted_noise(model, *record), False


def _on_record(model: FaultModel, filters: list[Filter], record: Record | None) -> list[Array]:
    """Each filter's residual, if there is a record to set limits on."""
    if record is None:
        return []
    residuals = [residual(model, design, *record) for design in filters]
    require_samples(min(r.shape[1] for r in residuals), len(residuals[0]))
    if residuals[0].std() < 1e-6:
        warn("The healthy record follows the model exactly, so the limits are the model's.")
        return []
    return residuals
