"""From a plant and a false-alarm rate to a monitor."""

from typing import Any

from ...core import checks
from ...core.errors import DesignError
from ...evaluation.alarms import probability
from ...identification.identified import IdentifiedModel
from ...logs.log import Log, joined
from ...model.fault_model import FaultModel, linear_model
from ...model.nonlinear import NonlinearPlant
from ..monitor import Monitor
from .linear import linear_monitor
from .nonlinear import nonlinear_monitor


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
    rate, adapt = probability("false_alarm", false_alarm), checks.flag("adapt", adapt)
    if isinstance(healthy, list | tuple) and healthy and all(isinstance(h, Log) for h in healthy):
        healthy = joined(healthy)
    identified = model if isinstance(model, IdentifiedModel) else None
    model = model if isinstance(model, NonlinearPlant) else linear_model(model)
    if dt is None and isinstance(healthy, Log) and not model.discrete:
        dt = healthy.dt
    if dt is None and not model.discrete:
        raise DesignError(
            "The model is continuous, and a monitor works on samples. Pass their period as dt=, "
            "or design on model.sample(dt)."
        )
    dt = model.check_period(model.dt if dt is None else dt)
    if isinstance(model, NonlinearPlant):
        return nonlinear_monitor(model, dt, rate, healthy, pairs, adapt)
    return linear_monitor(model.sample(dt), rate, healthy, identified, pairs, adapt)
