"""The dedicated and the generalized observer scheme."""

import warnings
from typing import Literal, overload

import numpy as np
from numpy.typing import ArrayLike

from ..core import checks
from ..core.checks import Signals
from ..core.errors import DesignError, FDIWarning
from ..model.fault_model import FaultModel, linear_model
from ..model.plant import Plant
from .banks import Bank
from .base import ResidualGenerator
from .kalman_filter import KalmanFilter, innovation_filter, steady_state
from .luenberger_observer import luenberger
from .nonlinear.banks import METHODS, dedicated_filters, generalized_filters
from .nonlinear.generator import NonlinearFilter
from .numerics.placement import default_pole, place_observer, requested_poles
from .numerics.relation import Relation, unknown_inputs, used_outputs
from .numerics.whitening import uniform_noise
from .unknown_input_observer import design_uio

NonlinearMethod = Literal["ekf", "ukf"]


@overload
def dedicated_bank(  # type: ignore[overload-overlap]
    model: Plant, *, method: NonlinearMethod, outputs: Signals | None = ..., dt: float | None = ...
) -> NonlinearFilter: ...
@overload
def dedicated_bank(
    model: FaultModel,
    poles: ArrayLike | None = ...,
    *,
    method: str = ...,
    outputs: Signals | None = ...,
    dt: float | None = ...,
) -> Bank: ...
def dedicated_bank(
    model: Plant,
    poles: ArrayLike | None = None,
    *,
    method: str = "observer",
    outputs: Signals | None = None,
    dt: float | None = None,
) -> Bank | NonlinearFilter:
    """One observer for each output, fed by all the inputs and that output alone.

    A sensor fault moves only its own member, so several can be isolated at once. Each member
    keeps only the states that its output sees. None decouples the disturbances.

    :param poles: as in `luenberger`; a member of lower order takes the first ones. By default
        they suit the plant's speed, and in discrete time are 0.5 unless it is sampled fast.
    :param method: "observer" or "kalman"; or "ekf" or "ukf", which take a nonlinear plant too
    :param outputs: the sensors that get a member; by default all
    :param dt: the sampling period, for a continuous model
    """
    if _checked_method(method, poles) in METHODS:
        return dedicated_filters(method, model, dt, outputs)
    model = _sampled(model, dt)
    chosen, members = _poles_for(model, poles, method), {}
    for row in used_outputs(model, outputs):
        try:
            with warnings.catch_warnings():
                if poles is None:
                    warnings.simplefilter("error", FDIWarning)  # default poles must not stray
                member = _dedicated(model, row, chosen)
        except (DesignError, FDIWarning):
            if poles is not None or chosen is None:
                raise
            # A Kalman filter leaves faint modes alone, whatever noise it is told of.
            member = _dedicated(_with_uniform_noise(model), row, None)
            member = ResidualGenerator(
                model,
                (member.A, member.B, member.C, member.D),
                member.state_map,
                f"The observer on {model.output_names[row]!r}",
                channels=member.channel_names,
            )
        members[f"from {model.output_names[row]}"] = member
    return Bank(members.values(), list(members))


def _with_uniform_noise(model: FaultModel) -> FaultModel:
    on_states, on_sensors = (np.sum(M**2, axis=1) for M in uniform_noise(model))
    return model.replace(
        process_noise=on_states, sensor_noise=on_sensors, input_noise=None, cross_covariance=None
    )


def _dedicated(model: FaultModel, row: int, poles: ArrayLike | None) -> ResidualGenerator:
    output, unit = model.output_names[row], model.scales.output[row]
    seen = Relation.of(model, row).observable()
    if poles is not None and len(seen.A) == len(model.A):
        return luenberger(model, poles, outputs=row)
    in_units = Relation(model, seen.A, seen.B, seen.C * unit, seen.D * unit, seen.T)
    member: ResidualGenerator
    if poles is None:
        name = f"The Kalman filter on {output!r}"
        P, R = steady_state(seen, name)
        member = KalmanFilter(in_units, P, name, R * unit**2)
    else:
        name = f"The Luenberger observer on {output!r}"
        wanted = requested_poles(poles, model)
        L = place_observer(seen.A, seen.C, wanted, model.discrete, name) / unit
        member = ResidualGenerator(model, in_units.observer(L), seen.T, name)
    member.channel_names = [output]
    member.verify()
    return member


@overload
def generalized_bank(  # type: ignore[overload-overlap]
    model: Plant,
    *,
    method: NonlinearMethod,
    faults: Signals | None = ...,
    outputs: Signals | None = ...,
    dt: float | None = ...,
) -> NonlinearFilter: ...
@overload
def generalized_bank(
    model: FaultModel,
    poles: ArrayLike | None = ...,
    *,
    method: str = ...,
    faults: Signals | None = ...,
    outputs: Signals | None = ...,
    dt: float | None = ...,
) -> Bank: ...
def generalized_bank(
    model: Plant,
    poles: ArrayLike | None = None,
    *,
    method: str = "observer",
    faults: Signals | None = None,
    outputs: Signals | None = None,
    dt: float | None = None,
) -> Bank | NonlinearFilter:
    """One UIO for each input, blind to it and to the disturbances. The quiet one names the fault.

    :param poles: as in `uio`, which is `weighted` here if the model has sensor noise
    :param method: "observer"; "kalman" for unknown-input Kalman filters; or "ekf" or "ukf", which
        take a nonlinear plant too
    :param faults: make each member blind to one of these faults, in place of an input
    :param outputs: the sensors that every member uses; by default all
    :param dt: the sampling period, for a continuous model
    """
    if _checked_method(method, poles) in METHODS:
        return generalized_filters(method, model, dt, faults, outputs)
    model = _sampled(model, dt)
    poles = _poles_for(model, poles, method)
    rows = used_outputs(model, outputs)
    if faults is None:
        each = {
            name: (model.B[:, [i]], model.D[:, [i]]) for i, name in enumerate(model.input_names)
        }
    else:
        each = {name: model.directions(name) for name in unknown_inputs(model, faults, False)}
    if not each:
        raise ValueError("There is no input for a member to be blind to. List faults= instead.")
    members: list[ResidualGenerator] = []
    for name, (into_state, into_output) in each.items():
        unknown = np.hstack([model.E, into_state]), np.hstack([model.G, into_output])
        names = [*model.disturbance_names, name]
        if poles is None:
            relation = Relation.of(model, rows).without(*unknown)
            title = f"The Kalman filter blind to {checks.quoted(names)}"
            members.append(innovation_filter(relation, title))
            members[-1].verify(unknown)
        else:
            members.append(design_uio(model, poles, unknown, names, rows))
    return Bank(members, [f"blind to {name}" for name in each])


def _checked_method(method: str, poles: ArrayLike | None) -> str:
    checks.choice("method", method, ("observer", "kalman", *METHODS))
    if method != "observer" and poles is not None:
        raise ValueError("A Kalman filter's poles follow from the noise. Leave poles out.")
    return method


def _sampled(model: Plant, dt: float | None) -> FaultModel:
    return linear_model(model) if dt is None else linear_model(model).sample(dt)


def _poles_for(model: FaultModel, poles: ArrayLike | None, method: str) -> ArrayLike | None:
    """The observers' poles, or None for Kalman filters."""
    return default_pole(model) if poles is None and method == "observer" else poles
