"""The dedicated and the generalized scheme, of extended or unscented Kalman filters."""

from dataclasses import replace

from ...core import checks
from ...core.checks import Signals
from ...model.plant import Plant
from ..extended_kalman_filter import ekf
from ..unscented_kalman_filter import ukf
from .generator import NonlinearFilter
from .members import View

METHODS = {"ekf": ekf, "ukf": ukf}


def dedicated_filters(
    method: str, plant: Plant, dt: float | None, outputs: Signals | None
) -> NonlinearFilter:
    whole = METHODS[method](plant, dt, (), outputs)
    rows = whole.views[0].outputs
    names = [f"from {plant.output_names[i]}" for i in rows]
    return replace(whole, views=[View([], [i]) for i in rows], names=names)


def generalized_filters(
    method: str, plant: Plant, dt: float | None, faults: Signals | None, outputs: Signals | None
) -> NonlinearFilter:
    whole = METHODS[method](plant, dt, getattr(plant, "disturbance_names", ()), outputs)
    (always, rows, _), causes = whole.views[0], plant.fault_names + plant.disturbance_names
    if faults is None:
        each = {name: len(causes) + i for i, name in enumerate(plant.input_names)}
    else:
        each = {causes[j]: j for j in checks.indices("fault", faults, causes)}
    if not each:
        raise ValueError("There is no input for a member to be blind to. List faults= instead.")
    views = [View(sorted({*always, j}), rows) for j in each.values()]
    return replace(whole, views=views, names=[f"blind to {name}" for name in each])
