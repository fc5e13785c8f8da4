"""The three tanks under level control, with set points that sweep the operating range."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..core.checks import Array
from ..model.nonlinear import NonlinearPlant
from ..plants.three_tanks import CLOGS, LEAKS, LEVELS, PUMP_LIMIT, PUMPS, Parameters, three_tanks

PERIOD = 1.0
LEAST_FLOW, SWEEP = 0.6, 1200.0
"""The flow falls to this share of the nominal one and recovers, in so many seconds."""

_GAIN, _RESET_TIME = 5.0, 100.0  # cm³/s for each cm, and s


def uncertain_rig(share: float = 0.05) -> NonlinearPlant:
    """The rig with this relative deviation on each of its three outflow coefficients."""
    uncertain = {name: share * getattr(Parameters, name) for name in ("a1", "a2", "a3")}
    return three_tanks(uncertain=uncertain, max_step=PERIOD)


def flow_share(t: Array | float) -> Array:
    return np.asarray(1 - (1 - LEAST_FLOW) * np.sin(np.pi * t / SWEEP) ** 2)


def set_points(rig: NonlinearPlant) -> Callable[[Array], Array]:
    """The outer levels at each time. A steady level goes with the square of the flow."""
    levels = rig.y0[:2]
    return lambda t: levels * flow_share(t) ** 2


def level_control(set_point: Array, y: Array, integral: Array) -> tuple[Array, Array]:
    """A PI controller for each outer tank: the pumps' flows, and the next integral."""
    error = set_point - y[..., :2]
    flows = np.clip(_GAIN * error + integral, 0, PUMP_LIMIT)
    return flows, np.clip(integral + _GAIN * PERIOD / _RESET_TIME * error, 0, PUMP_LIMIT)


def wire_rig(bd: Any, clock: Any, rig: NonlinearPlant) -> Any:
    """Add the rig, its controller and its faults, and return the rig."""
    targets = bd.TIME(name="time") >> bd.FORMULA(set_points(rig), name="set points")
    control = bd.FORMULA(level_control, ["u", "next"], name="level control")
    integral = bd.ZOH(clock, x0=rig.u0, name="integral")
    tanks = bd.FAULTPLANT_S(clock, rig, name="tanks")
    bd.connect(targets, control.set_point)
    bd.connect(tanks.y, control.y)
    bd.connect(control.next, integral)
    bd.connect(integral, control.integral)
    bd.connect(control.u, tanks.u)
    bd.connect(bd.FAULTS(rig, name="faults"), tanks.f)
    return tanks


def fault_sizes(rig: NonlinearPlant, share: float, bias: float, onset: float) -> dict[str, float]:
    """Leaks and clogs of this share, pumps that lose it of their flow, and sensors with a bias."""
    losses = dict(zip(PUMPS, (-share * flow_share(onset) * rig.u0).tolist(), strict=True))
    return dict.fromkeys(LEAKS + CLOGS, share) | dict.fromkeys(LEVELS, bias) | losses
