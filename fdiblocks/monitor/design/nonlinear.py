"""The monitor of a nonlinear or uncertain plant."""

import warnings
from itertools import combinations, compress
from typing import Any

import numpy as np

from ...core import checks
from ...core.checks import Array
from ...core.errors import DesignError, FDIWarning, warn
from ...generators.extended_kalman_filter import linearized
from ...generators.nonlinear.augmented import AugmentedPlant
from ...generators.nonlinear.members import Members, View, design_members, unknowns_of
from ...generators.nonlinear.stack import FilterStack
from ...generators.nonlinear.verification import require_blindness, verified
from ...generators.numerics.visibility import inseparable
from ...model.fault_model import FaultModel
from ...model.nonlinear import NonlinearPlant
from ..diagnosis.linear_fits import StepResponses
from ..lasting.jumps import JumpTest
from ..monitor import Monitor
from ..noise_scale import NoiseScale
from ..nonlinear.identity import PlantIdentity
from ..nonlinear.residuals import NonlinearResiduals
from ..residuals import KalmanFilters
from ..sensitivity import Sensitivity
from ..tests import Tests
from .caveats import MOST_FAULTS_FOR_PAIRS, NO_RESIDUAL, left_out, never_seen, no_pairs
from .healthy import checked_record, require_samples
from .later_stages import calibrated_tests, theoretical_tests, with_decision
from .nonlinear_sensitivity import smallest_steps
from .record_checks import complaints, drift_warning

Group = tuple[int, ...]
"""No fault, one, or a pair."""


def nonlinear_monitor(
    plant: NonlinearPlant, dt: float, rate: float, healthy: Any, pairs: bool | None, adapt: bool
) -> Monitor:
    if not plant.noisy:
        raise DesignError(
            "The plant has no noise, so a Kalman filter cannot weigh its sensors. Give it a "
            "sensor_noise, or a sensor_deviation for each sample."
        )
    faults, model = range(len(plant.faults)), plant.linearize().sample(dt)
    groups = [(), *((j,) for j in faults), *combinations(faults, 2)]
    views = {group: _view(plant, inseparable(model, group)) for group in groups}
    left = dict(zip(groups, _filters(plant, dt, [*views.values()], False)[1].channels, strict=True))
    if not (q := int(left[()])):
        raise DesignError(NO_RESIDUAL)
    hidden, untestable = (np.array([left[j,] == kept for j in faults], bool) for kept in (q, 0))
    explanations, caveats = _explanations(plant, left, hidden, untestable, pairs)

    stack, members = _filters(plant, dt, [views[group] for group in [(), *explanations]], True)
    members, bounds = verified(stack, members)
    require_blindness("The monitor's filter", bounds[0])
    sound, bounded = bounds > 0, _bounded(plant, explanations, bounds[1:])
    for group in compress(explanations, ~sound[1:]):
        untestable[group[0]] |= len(group) == 1
        caveats.append(left_out([plant.fault_names[j] for j in group], "loses track of the state"))
    explanations, members = list(compress(explanations, sound[1:])), members.take(sound)

    tests, source, doubts = _tests(stack, members, model, rate, healthy)
    for doubt in caveats + doubts:
        warn(doubt)
    tests, decision = with_decision(tests, explanations, untestable, adapt)
    counts, abrupt = decision.explanations.sum(axis=1), float(q * tests.confirmation[0, 0])
    sizes, hiding = _sizes(plant, dt, rate)
    sizes[hidden] = np.inf
    return Monitor(
        dt=dt,
        false_alarm=rate,
        input_names=list(plant.input_names),
        output_names=list(plant.output_names),
        fault_names=plant.fault_names,
        notes=[*_learns(plant), *bounded, source, *doubts, *hiding],
        centre=np.concatenate([plant.u0, plant.y0]),
        input_levels=np.zeros((0, len(plant.u0))),
        filters=KalmanFilters(*np.zeros((6, 0))),
        watch=tests,
        decision=decision,
        responses=StepResponses(*np.zeros((2, 0))),
        sensitivity=Sensitivity(sizes, _confused(left, hidden, untestable), hidden * 1.0),
        caveats=caveats,
        adapt=adapt,
        noise=NoiseScale.of(None, q) if adapt else None,
        jumps=JumpTest.none(q, len(tests.channels)) if adapt else None,
        nonlinear=NonlinearResiduals(
            dt, members, counts, abrupt, PlantIdentity.of(plant, dt), plant
        ),
    )


def _confused(left: dict[Group, int], hidden: Array, untestable: Array) -> Array:
    """Fault i never rules out fault j if being blind to j is being blind to both."""
    confused = np.zeros((len(hidden), len(hidden)))
    for pair in combinations(np.flatnonzero(~hidden).tolist(), 2):
        for i, j in pair, pair[::-1]:
            confused[i, j] = untestable[j] or left[pair] == left[j,]
    return confused


def _learns(plant: NonlinearPlant) -> list[str]:
    names = [name for name, each in plant.uncertain.items() if each.deviation]
    return [f"Learned while all is calm: {checks.quoted(names)}."] if names else []


def _bounded(plant: NonlinearPlant, explanations: list[Group], bounds: Array) -> list[str]:
    if not len(groups := list(compress(explanations, narrow := (bounds > 0) & (bounds <= 100)))):
        return []
    names = [repr(plant.fault_names[group[0]]) for group in groups if len(group) == 1]
    names += [f"{len(groups) - len(names)} pair(s)"] * (len(groups) > len(names))
    return [
        f"Named only up to some {bounds[narrow].min() ** 2:g} times the smallest size that one "
        f"sample shows, since the sensors show them faintly: {', '.join(names)}."
    ]


def _view(plant: NonlinearPlant, faults: list[int]) -> View:
    """The disturbances come first, so that all the filters hold them in the same places."""
    disturbances = range(len(plant.faults), len(plant.faults) + len(plant.disturbance_names))
    return View([*disturbances, *faults], range(len(plant.y0)))


def _filters(
    plant: NonlinearPlant, dt: float, views: list[View], forgets: bool
) -> tuple[FilterStack, Members]:
    augmented = AugmentedPlant(plant, dt, max(len(unknowns_of(plant, view)[0]) for view in views))
    return FilterStack(linearized, augmented), design_members(augmented, views, forgets)


def _explanations(
    plant: NonlinearPlant,
    left: dict[Group, int],
    hidden: Array,
    untestable: Array,
    pairs: bool | None,
) -> tuple[list[Group], list[str]]:
    """The faults and pairs that leave a residual of their own, and what was given up."""
    tested = np.flatnonzero(~hidden & ~untestable).tolist()
    both = [(i, j) for i, j in combinations(tested, 2) if 0 < left[i, j] < min(left[i,], left[j,])]
    both, caveats = [] if untestable.any() or pairs is False else both, []
    if hidden.any():
        caveats.append(never_seen(np.array(plant.fault_names)[hidden].tolist()))
    if both and pairs is None and len(tested) > MOST_FAULTS_FOR_PAIRS:
        caveats.append(no_pairs(len(both)))
        both = []
    return [*((j,) for j in tested), *both], caveats


def _tests(
    stack: FilterStack, members: Members, model: FaultModel, rate: float, healthy: Any
) -> tuple[Tests, str, list[str]]:
    """The tests, a note on their limits, and doubts about the healthy record."""
    if healthy is None:
        return (
            theoretical_tests(members.channels.tolist(), rate),
            "Limits: from the model's noise.",
            [],
        )
    (v, missing), doubts = checked_record(model, healthy, None)
    raw = np.where(missing, np.nan, v + np.concatenate([model.u0, model.y0]))
    residuals = _on_record(stack, members, *np.hsplit(raw, [len(model.u0)]))
    require_samples(min(r.shape[1] for r in residuals), len(residuals[0]))
    tests = calibrated_tests(residuals, rate)
    drifts = drift_warning(residuals[0], [], tests.memories, tests.limits[0], rate)
    doubts += complaints(residuals[0], rate, stated_noise=True, drifts=drifts)
    return tests, f"Limits: from {residuals[0].shape[1]} healthy samples.", doubts


def _on_record(stack: FilterStack, members: Members, u: Array, y: Array) -> list[Array]:
    """Each filter's white residual, without the samples that lost a channel."""
    estimate, count, white, lost = stack.start(members), len(members.order), [], []
    for k, signals in enumerate(zip(u, y, strict=True)):
        every = (np.tile(signal, (count, 1)) for signal in signals)
        estimate, innovation = stack.advance(k * stack.augmented.dt, members, estimate, *every)
        if innovation.diverged[0]:
            raise DesignError(
                f"The filter diverged at sample {k} of the healthy record: its estimate left the "
                "domain of the plant's equations. Check the model, its noise and the units."
            )
        white.append(innovation.white)
        lost.append((innovation.lost > 0) | innovation.diverged)
    rows = zip(np.swapaxes(white, 0, 1), np.transpose(lost), members.channels, strict=True)
    return [r[~gone, -q:].T for r, gone, q in rows]


def _sizes(plant: NonlinearPlant, dt: float, rate: float) -> tuple[Array, list[str]]:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", FDIWarning)  # they are about the linear stand-in
            return smallest_steps(plant, dt, rate)
    except DesignError:
        note = (
            "The smallest faults are not known: the operating point's linear model has no monitor."
        )
        return np.full((len(plant.faults), 3), np.nan), [note]
