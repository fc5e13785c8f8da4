"""Refuse an impossible decoupling, naming the faults that clash and the nearest that can be had.

Warn of a possible one that does more, or less, than was asked.
"""

from itertools import chain, combinations, islice

import numpy as np

from ...core import checks
from ...core.checks import Array, Signals
from ...core.errors import DesignError, warn
from ...model.fault_model import FaultModel
from .visibility import Visibility

_MOST_TRIALS = 500


def show_row(row: Array) -> str:
    return "".join("1" if entry else "0" for entry in row)


def named(visibility: Visibility, faults: "list[int] | Array") -> str:
    return checks.quoted(visibility.names[j] for j in faults)


def decoupled(model: FaultModel, names: list[str], outputs: Signals | None) -> Visibility:
    """What is left once these faults and disturbances, and no others, are decoupled."""
    visibility = Visibility.of(model, outputs, disturbances=False)
    signals = [visibility.names.index(name) for name in names]
    require_residual(visibility, signals, need_fault=False)
    return visibility.without(signals)


def warn_of_side_effects(model: FaultModel, names: list[str], rows: list[int], title: str) -> None:
    """For a filter on these sensors that is blind to these faults and disturbances.

    What the disturbances alone hide is the model's limit and not the design's, so it passes.
    """
    faults = [j for j, name in enumerate(model.fault_names) if name in names]
    if not faults:
        return
    count = len(model.faults)
    disturbances = [j for j, name in enumerate(model.disturbance_names, count) if name in names]
    visibility = Visibility.of(model, rows, disturbances=False).without(disturbances)
    rest = visibility.without(faults)
    if (lost := np.setdiff1d(np.flatnonzero(visibility.visible & ~rest.visible), faults)).size:
        warn(
            f"{title} is blind to {named(visibility, lost)} too, as any such filter is. To see "
            f"{'it' if len(lost) == 1 else 'them'}, decouple less or add a sensor."
        )
    if model.continuous:
        unsampled = Visibility.of(model.continuous, rows, disturbances=False)
        warn_of_sampling(unsampled, disturbances + faults, rest.visible, title)


def warn_of_sampling(unsampled: Visibility, signals: list[int], seen: Array, title: str) -> None:
    """For a sampled filter that is blind to `signals` and responds to the faults `seen`."""
    if (doubtful := np.flatnonzero(seen & ~unsampled.without(signals).visible)).size:
        warn(
            f"{title} sees {named(unsampled, doubtful)} only because the model is sampled: in "
            f"continuous time {why_hidden(unsampled, int(doubtful[0]), signals)}. What changes "
            "between two ticks shows as much, so do not tell them apart by this residual."
        )


def require_residual(visibility: Visibility, signals: list[int], need_fault: bool = True) -> None:
    """Refuse a decoupling that leaves no residual, or one that sees no fault."""

    def possible(faults: list[int]) -> bool:
        rest = visibility.without(faults)
        if need_fault and len(faults) < len(rest.visible):
            return bool(rest.visible.any())
        return rest.rank < len(rest.sensors)

    if possible(signals):
        return
    if not (visibility.blind_to or signals):
        raise DesignError("No fault reaches the sensors used. Add a sensor, or list other faults.")
    rest, kept = visibility.without(signals), list[int]()
    others = np.setdiff1d(range(len(rest.visible)), signals)
    cause = (
        f"decoupling takes all {len(rest.sensors)} of the sensors used"
        if rest.rank >= len(rest.sensors)
        else f"it is blind to {named(visibility, others)} too"
    )
    for j in signals:
        kept += [j] if possible([*kept, j]) else []
    nearest = f"decouple={[visibility.names[j] for j in kept]}"
    remedy = (
        f"The nearest request that can be met is {nearest}. Or add"
        if kept or (visibility.blind_to and possible([]))
        else "Add"
    )
    raise DesignError(
        f"No useful filter is blind to {checks.quoted(rest.blind_to)}: {cause}. {remedy} a "
        "sensor, or use fdi.optimal_filter, which attenuates what it cannot decouple."
    )


def require_row(visibility: Visibility, row: Array, strong: bool, title: str) -> Visibility:
    """What is left once the row's zeros are decoupled, provided that all its ones are."""
    zeros = np.flatnonzero(~row).tolist()
    rest = visibility.without(zeros)
    if not row.any():
        raise DesignError(f"{title} responds to no fault, so it says nothing. Leave it out.")
    if (row <= (rest.lasting if strong else rest.visible)).all():
        return rest
    reasons = [
        why_hidden(visibility, int(j), zeros) for j in np.flatnonzero(row & ~rest.visible)[:3]
    ]
    if strong and (fading := np.flatnonzero(rest.visible & ~rest.lasting)).size:
        reasons.append(f"the response to a constant {named(visibility, fading)} always fades")
    nearest = _nearest_row(visibility, row, strong)
    remedy = "Add a sensor."
    if nearest is not None:
        blind = named(visibility, np.flatnonzero(~nearest))
        remedy = f"The nearest achievable row is {show_row(nearest)}, blind to {blind}."
    raise DesignError(
        f"{title}, {show_row(row)}, is not achievable: {'; '.join(reasons)}. {remedy}"
    )


def why_hidden(visibility: Visibility, fault: int, signals: list[int]) -> str:
    """Why no filter blind to `signals` sees this fault."""
    name = named(visibility, [fault])
    if masking_set := visibility.masking_set(fault, signals):
        return f"a filter blind to {named(visibility, masking_set)} is blind to {name} too"
    if visibility.blind_to:
        return f"no filter blind to {checks.quoted(visibility.blind_to)} sees {name}"
    return f"{name} reaches none of the sensors used"


def _nearest_row(visibility: Visibility, row: Array, strong: bool) -> Array | None:
    """The achievable row with the fewest entries changed, of those that give up some zeros."""
    zeros, best, distance = np.flatnonzero(~row).tolist(), None, len(row) + 1
    spared = chain.from_iterable(combinations(zeros, size) for size in range(len(zeros) + 1))
    greedy: list[int] = []
    for j in zeros:
        greedy += (
            [j]
            if (visibility.without([*greedy, j]).visible >= (row & visibility.visible)).all()
            else []
        )
    for freed in chain([tuple(set(zeros) - set(greedy))], islice(spared, _MOST_TRIALS)):
        if len(freed) >= distance:
            break
        rest = visibility.without(j for j in zeros if j not in freed)
        if strong:
            while (fading := rest.visible & ~rest.lasting).any():
                rest = rest.without(np.flatnonzero(fading)[:1])
        if rest.visible.any() and (rest.visible != row).sum() < distance:
            best, distance = rest.visible, int((rest.visible != row).sum())
    return best
