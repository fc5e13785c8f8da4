"""Choose the filters, the tests and the limits for a nonlinear or uncertain plant."""

import warnings
from collections.abc import Callable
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
from ..decision import Decision
from ..design import limits
from ..design.caveats import MOST_FAULTS_FOR_PAIRS, left_out, never_seen, no_pairs
from ..design.record_checks import complaints, drift_warning
from ..design.sensitivity import SUDDEN, Sensitivity
from ..diagnosis.linear_fits import StepResponses
from ..residuals import KalmanFilters
from ..tests import Tests
from .identity import PlantIdentity
from .residuals import NonlinearResiduals
from .sensitivity import smallest_steps


def design_stages(
    plant: NonlinearPlant,
    rate: float,
    record: Array | None,
    dt: float,
    pairs: bool | None,
    linear_sizes: Callable[[FaultModel], Array],
) -> dict[str, Any]:
    """The fields of the plant's Monitor.

    :param record: healthy rows of u and y to set the limits on
    :param linear_sizes: the smallest faults of the monitor of a linear model
    """
    if not plant.noisy:
        raise DesignError(
            "The plant has no noise, so a Kalman filter cannot weigh its sensors. Give it a "
            "sensor_noise, or a sensor_deviation for each sample."
        )
    faults, model = range(len(plant.faults)), plant.linearize().sample(dt)
    groups = [(), *((j,) for j in faults), *combinations(faults, 2)]
    views = {group: _view(plant, inseparable(model, group)) for group in groups}
    left = dict(zip(groups, _filters(plant, dt, [*views.values()], False)[1].channels, strict=True))
    if not left[()]:
        raise DesignError(
            "The disturbances can explain whatever the sensors read, so no residual is left. Add "
            "a sensor, or describe a disturbance as process_noise."
        )
    hidden, untestable = (np.array([left[j,] == q for j in faults], bool) for q in (left[()], 0))
    explanations, caveats = _explanations(plant, left, hidden, untestable, pairs)
    stack, members = _filters(plant, dt, [views[group] for group in [(), *explanations]], True)
    members, bounds = verified(stack, members)
    require_blindness("The monitor's filter", bounds[0])
    sound, bounded = bounds > 0, _bounded(plant, explanations, bounds[1:])
    for group in compress(explanations, ~sound[1:]):
        untestable[group[0]] |= len(group) == 1
        caveats.append(left_out([plant.fault_names[j] for j in group], "loses track of the state"))
    explanations, members = list(compress(explanations, sound[1:])), members.take(sound)
    tests, notes, doubts = _tests(stack, members, rate, record)
    for doubt in caveats + doubts:
        warn(doubt)

    blind = np.array([[j in group for j in faults] for group in explanations], float)
    blind = blind.reshape(len(explanations), len(faults))
    # Fault i never rules out fault j if being blind to j is being blind to both.
    confused = [
        [
            i != j and not hidden[[i, j]].any() and left[min(i, j), max(i, j)] == left[j,]
            for j in faults
        ]
        for i in faults
    ]
    together = np.array(confused, bool).reshape(len(faults), len(faults))
    together |= untestable & ~np.eye(len(faults), dtype=bool)
    sizes, hiding = _sizes(plant, dt, linear_sizes)
    sizes[hidden] = np.inf
    abrupt = float(tests.confirmation[0, 0] * tests.channels[0])
    identity = PlantIdentity.of(plant, dt)
    return {
        "dt": dt,
        "false_alarm": rate,
        "input_names": list(plant.input_names),
        "output_names": list(plant.output_names),
        "fault_names": plant.fault_names,
        "centre": np.concatenate([plant.u0, plant.y0]),
        "input_levels": np.zeros((0, len(plant.u0))),
        "filters": KalmanFilters(*np.zeros((6, 0))),
        "responses": StepResponses(*np.zeros((2, 0))),
        "notes": [*_learns(plant), *bounded, *notes, *doubts, *hiding],
        "caveats": caveats,
        "nonlinear": NonlinearResiduals(dt, members, blind.sum(axis=1), abrupt, identity, plant),
        "watch": tests,
        "decision": Decision(blind, untestable * 1.0, 20, 2 * int(tests.memories.max()), 30),
        "sensitivity": Sensitivity(sizes, together * 1.0, hidden * 1.0),
    }


def _learns(plant: NonlinearPlant) -> list[str]:
    names = [name for name, each in plant.uncertain.items() if each.deviation]
    return [f"Learned while all is calm: {checks.quoted(names)}."] if names else []


def _bounded(
    plant: NonlinearPlant, explanations: list[tuple[int, ...]], bounds: Array
) -> list[str]:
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
    left: dict[tuple[int, ...], int],
    hidden: Array,
    untestable: Array,
    pairs: bool | None,
) -> tuple[list[tuple[int, ...]], list[str]]:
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
    stack: FilterStack, members: Members, rate: float, record: Array | None
) -> tuple[Tests, list[str], list[str]]:
    """The tests, a note on their limits, and doubts about the record."""
    widths, rates = members.channels, [rate] + [limits.FITTING] * (len(members.order) - 1)
    if record is None:
        memories, notes, doubts = (
            limits.memories_for(np.inf),
            ["Limits: from the model's noise."],
            [],
        )
        rows = [
            [
                limits.white_limits(q, memories, chance)
                for chance in limits.chances(memories, wanted)
            ]
            for q, wanted in zip(widths, rates, strict=True)
        ]
    else:
        residuals = _on_record(stack, members, *np.hsplit(record, [len(stack.augmented.plant.u0)]))
        if (samples := min(r.shape[1] for r in residuals)) < SUDDEN:
            raise DesignError(
                f"The healthy record is too short: it has {samples} usable samples, and setting "
                f"limits takes at least {SUDDEN}. Record for longer."
            )
        memories = limits.memories_for(samples)
        notes = [f"Limits: from {residuals[0].shape[1]} healthy samples."]
        each = zip(residuals, rates, strict=True)
        rows = [list(limits.record_limits(r, memories, wanted)) for r, wanted in each]
        drifts = drift_warning(residuals[0], [], memories, rows[0][0], rate)
        doubts = complaints(residuals[0], rate, stated_noise=True, drifts=drifts)
    ceilings = np.array([*map(limits.ceiling, widths)])
    return Tests(memories, widths * 1.0, ceilings, *np.swapaxes(rows, 0, 1)), notes, doubts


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


def _sizes(
    plant: NonlinearPlant, dt: float, linear_sizes: Callable[[FaultModel], Array]
) -> tuple[Array, list[str]]:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", FDIWarning)  # they are about the linear stand-in
            return smallest_steps(plant, dt, linear_sizes)
    except DesignError:
        note = (
            "The smallest faults are not known: the operating point's linear model has no monitor."
        )
        return np.full((len(plant.faults), 3), np.nan), [note]
