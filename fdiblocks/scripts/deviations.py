"""The noise of the sensor that each fault sits on, to state the fault's size against."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..blocks import FAULTPLANT, FAULTPLANT_S
from ..campaigns.campaign import fault_source
from ..model.faults import InputSensorFault, SensorFault, SensorGainFault


def noise_deviations(bd: Any, stated: Mapping[str, float]) -> dict[str, float]:
    """By fault, one sample's noise deviation in the fault's unit, for those that have one."""
    model = fault_source(bd).arguments["model"]
    period = model.dt or _noise_period(bd, model.fault_names)
    if not period:
        return dict(stated)
    variances = np.diag(model.sampled(period)[1])[len(model.x0) :]
    of_outputs, of_inputs = np.split(np.sqrt(variances), [len(model.output_names)])
    found = {}
    for name, fault in zip(model.fault_names, model.faults, strict=True):
        if isinstance(fault, SensorFault) and not isinstance(fault, SensorGainFault):
            found[name] = of_outputs[model.output_names.index(fault.output)]
        elif isinstance(fault, InputSensorFault):
            found[name] = of_inputs[model.input_names.index(fault.input)]
    return {name: deviation for name, deviation in found.items() if deviation > 0} | dict(stated)


def _noise_period(bd: Any, fault_names: list[str]) -> float | None:
    """How often the plant with these faults draws its noise."""
    for block in bd.subsystems.values():
        if isinstance(block, FAULTPLANT | FAULTPLANT_S) and block.model.fault_names == fault_names:
            clocks = (getattr(part, "clock", None) for part in block.parts.values())
            return next((float(clock.T) for clock in clocks if clock is not None), None)
    return None
