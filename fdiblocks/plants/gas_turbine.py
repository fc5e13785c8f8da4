"""An industrial gas turbine on the mains, with sensor faults or with incipient physical faults."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, fields
from types import MappingProxyType

import control as ct
import numpy as np
from numpy.typing import ArrayLike

from ..core import checks
from ..model.faults import Fault, InputSensorFault, SensorFault
from ..model.nonlinear import NonlinearPlant
from ..model.parameters import Uncertainties, with_attributes
from .gas_turbine_physics import Parameters, output, update

_INPUTS = {"igv": "rad", "fuel": "kg/s"}
_OUTPUTS = {
    "air": "kg/s",
    "p_comp": "Pa",
    "t_comp": "K",
    "p_exh": "Pa",
    "t_exh": "K",
    "power": "W",
}
_STATES = {"vanes": "rad", "burnt": "kg/s", "p_comb": "Pa", "t_comb": "K", "t_probe": "K"}
_INCIPIENT = {"fouling": "1", "thermocouple": "1", "efficiency": "1", "fuel_lag": "s"}

UNITS: Mapping[str, str] = MappingProxyType(_INPUTS | _OUTPUTS | _STATES | _INCIPIENT)
"""The unit of each input, output, state and fault. "1" marks a fraction."""

UNCERTAINTY: Mapping[str, float] = MappingProxyType(
    {
        "ambient_temperature": 10.0,
        "ambient_pressure": 1500.0,
        "compressor_efficiency": 0.01,
        "turbine_efficiency": 0.01,
        "swept_flow": 0.02 * Parameters.swept_flow,
        "thermocouple_time_constant": 0.1 * Parameters.thermocouple_time_constant,
    }
)
"""Plausible deviations from day to day and from machine to machine, for `uncertain=`."""

_OPERATING_POINT = (np.pi * 75 / 180, 2.2)
_NOISE_PERIOD = 0.1
_DEVIATIONS = {  # of one sample, at that period
    "igv": 0.002,
    "fuel": 0.005,
    "air": 0.5,
    "p_comp": 2e3,
    "t_comp": 1.0,
    "p_exh": 10.0,
    "t_exh": 1.5,
    "power": 1e5,
}


def gas_turbine(
    *,
    u0: ArrayLike = _OPERATING_POINT,
    noise: float = 1.0,
    max_step: float | None = None,
    uncertain: Uncertainties | None = None,
    **parameters: float,
) -> NonlinearPlant:
    """A 40 MW single-shaft turbine with a fault on each of its 2 input and 6 output sensors.

    The inputs are `igv` and `fuel`; the outputs are `air`, `p_comp`, `t_comp`, `p_exh` (gauge),
    `t_exh` and `power`. Each fault is a bias, and has its signal's name and unit.

    :param u0: the guide vanes' opening in rad and the fuel flow in kg/s at which it is trimmed
    :param noise: a factor on every sensor's noise deviation; 0 gives none
    :param max_step: as in `NonlinearPlant`. At a period of 1 s, 0.2 s is accurate and much faster.
    :param uncertain: as in `NonlinearPlant`, by the names of `gas_turbine_physics.Parameters`
    :param parameters: other values for fields of `gas_turbine_physics.Parameters`
    """
    faults: list[Fault] = [*map(InputSensorFault, _INPUTS), *map(SensorFault, _OUTPUTS)]
    return _plant(faults, u0, noise, max_step, uncertain, parameters)


def incipient_gas_turbine(
    *,
    u0: ArrayLike = _OPERATING_POINT,
    noise: float = 1.0,
    max_step: float | None = None,
    uncertain: Uncertainties | None = None,
    **parameters: float,
) -> NonlinearPlant:
    """`gas_turbine`, with the same arguments, but with four physical faults.

    - `fouling`: the compressor passes (1 - f) times its air flow.
    - `thermocouple`: `t_exh` reads (1 + f) times the probe's temperature.
    - `efficiency`: the turbine keeps (1 - f) times its polytropic efficiency.
    - `fuel_lag`: f seconds are added to the fuel actuator's time constant.

    A lag does nothing at an equilibrium, so `fuel_lag` has no effect in the linearised model.
    It equals an `ActuatorFault("fuel")` of size -f d(burnt)/dt: design for that direction.
    """
    return _plant(list(_INCIPIENT), u0, noise, max_step, uncertain, parameters)


def _plant(
    faults: Sequence[Fault | str],
    u0: ArrayLike,
    noise: float,
    max_step: float | None,
    uncertain: Uncertainties | None,
    parameters: Mapping[str, float],
) -> NonlinearPlant:
    for name in parameters:
        checks.choice("gas turbine parameter", name, (field.name for field in fields(Parameters)))
    machine = Parameters(**parameters)
    igv, fuel = checks.vector("u0", u0, 2, "of igv and fuel")
    if not (0 < igv <= np.pi / 2 and fuel > 0):
        raise ValueError(
            f"u0 asks for igv = {igv:g} and fuel = {fuel:g}. Give the vanes' opening in radians, "
            "above 0 and at most pi/2, and a positive fuel flow in kg/s."
        )
    scale = 0.0 if np.isscalar(noise) and noise == 0 else checks.positive("noise", noise)
    intensity = {name: (scale * size) ** 2 * _NOISE_PERIOD for name, size in _DEVIATIONS.items()}
    system = ct.nlsys(
        with_attributes(update),
        with_attributes(output),
        inputs=[*_INPUTS, *(fault for fault in faults if isinstance(fault, str))],
        outputs=list(_OUTPUTS),
        states=list(_STATES),
        params=asdict(machine),
        dt=0,
        name="gas_turbine",
    )
    return NonlinearPlant(
        system,
        faults,
        sensor_noise=[intensity[name] for name in _OUTPUTS],
        input_noise=[intensity[name] for name in _INPUTS],
        u0=[igv, fuel],
        x0=[igv, fuel, 10 * machine.ambient_pressure, 1300.0, 800.0],
        vectorized=True,
        max_step=max_step,
        uncertain=uncertain,
    )
