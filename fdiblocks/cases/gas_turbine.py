"""What the gas-turbine studies share: commands, fault sizes and changes of the plant."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..core.checks import Array
from ..model import FaultModel, NonlinearPlant
from ..plants.gas_turbine_physics import Parameters
from ..scripts import Change

SWING = 0.03
CYCLES = (37.0, 23.0)
"""The periods of the guide vanes and of the fuel, in seconds."""


def swinging(u0: Array) -> Callable[[Array], Array]:
    """The commands u(t) = u0 (1 + SWING sin(2 pi t / CYCLES)), for a FORMULA block."""
    speed = 2 * np.pi / np.array(CYCLES)
    return lambda t: u0 * (1 + SWING * np.sin(speed * t))


def sensor_biases(model: FaultModel, share: float) -> dict[str, float]:
    """For each sensor, this share of what it reads at the operating point."""
    names = [*model.input_names, *model.output_names]
    return dict(zip(names, share * np.concatenate([model.u0, model.y0]), strict=True))


def changes(build: Callable[..., NonlinearPlant], **arguments: Any) -> dict[str, Change]:
    """Ways for the block "turbine", whose model is `build(**arguments)`, to differ in health."""
    x0 = build(**arguments).x0

    def moved(parameter: str, unit: float) -> Callable[[float], NonlinearPlant]:
        nominal = getattr(Parameters, parameter)
        return lambda amount: build(**arguments, **{parameter: nominal + amount * unit})

    return {
        "air temperature": Change("turbine", "model", moved("ambient_temperature", 1), 10, "K"),
        "air pressure": Change("turbine", "model", moved("ambient_pressure", 1e3), 2, "kPa"),
        "turbine efficiency": Change("turbine", "model", moved("turbine_efficiency", 0.01), 2, "%"),
        "starting state": Change("turbine", "x0", lambda share: x0 * (1 + share / 100), 5, "%"),
    }
