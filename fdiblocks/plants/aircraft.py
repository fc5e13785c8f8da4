"""A small aircraft in six degrees of freedom, with gusts and a fault on each of its sensors."""

from collections.abc import Mapping
from dataclasses import asdict, fields
from types import MappingProxyType

import control as ct
import numpy as np
from scipy.optimize import root

from ..core import checks
from ..core.checks import Array
from ..core.errors import DesignError
from ..model.faults import Fault, InputSensorFault, SensorFault
from ..model.nonlinear import NonlinearPlant
from ..model.parameters import Uncertainties, with_attributes
from .aircraft_autopilot import TRAVEL, autopilot
from .aircraft_gusts import GUSTS, turbulence, with_turbulence
from .aircraft_physics import Parameters, output, update

__all__ = ["UNITS", "aircraft", "autopilot", "turbulence", "with_turbulence"]

_INPUTS = {"elevator": "rad", "aileron": "rad", "rudder": "rad", "throttle": "1"}
_GUSTS = dict.fromkeys(GUSTS, "m/s")
_MEASURED_STATES = {
    **dict.fromkeys(["roll_rate", "pitch_rate", "yaw_rate"], "rad/s"),
    **dict.fromkeys(["roll", "pitch", "heading"], "rad"),
    "altitude": "m",
    "engine": "rad/s",
}
_OUTPUTS = {"airspeed": "m/s", "sideslip": "rad"} | _MEASURED_STATES
_STATES = dict.fromkeys("uvw", "m/s") | _MEASURED_STATES

UNITS: Mapping[str, str] = MappingProxyType(_INPUTS | _GUSTS | _OUTPUTS | _STATES)
"""The unit of each input, gust, output, state and fault. "1" marks a fraction."""

_NOISE_PERIOD = 0.1
_DEVIATIONS = {  # of one sample, at that period
    **dict.fromkeys(["elevator", "aileron", "rudder"], 0.001),
    "throttle": 0.002,
    "airspeed": 0.1,
    "sideslip": 0.001,
    **dict.fromkeys(["roll_rate", "pitch_rate", "yaw_rate"], 0.001),
    **dict.fromkeys(["roll", "pitch"], 0.001),
    "heading": 0.002,
    "altitude": 0.3,
    "engine": 0.3,
}
_STEEPEST_ALPHA = 0.2
"""Beyond this, in rad, the wing nears a stall that the model does not have."""


def aircraft(
    *,
    airspeed: float = 50.0,
    altitude: float = 300.0,
    noise: float = 1.0,
    uncertain: Uncertainties | None = None,
    **parameters: float,
) -> NonlinearPlant:
    """A four-seater in level flight to the north, with a fault on each of its 14 sensors.

    The inputs are `elevator`, `aileron`, `rudder` and `throttle`. The outputs are `airspeed`,
    `sideslip`, `roll_rate`, `pitch_rate`, `yaw_rate`, `roll`, `pitch`, `heading`, `altitude` and
    `engine`. The disturbances are the wind to the north, to the east and downwards. Each fault
    is a bias, and has its signal's name and unit.

    :param airspeed: the true airspeed in m/s at which it is trimmed
    :param altitude: likewise, in m above the sea
    :param noise: a factor on every sensor's noise deviation; 0 gives none
    :param uncertain: as in `NonlinearPlant`, by the names of `aircraft_physics.Parameters`
    :param parameters: other values for fields of `aircraft_physics.Parameters`
    """
    for name in parameters:
        checks.choice("aircraft parameter", name, (field.name for field in fields(Parameters)))
    machine = Parameters(**parameters)
    airspeed = checks.positive("airspeed", airspeed)
    height = checks.numbers("altitude", altitude)
    if height.ndim or not -500 <= height <= 11_000:
        raise ValueError(f"altitude must be one height from -500 to 11,000 m, not {altitude}.")
    scale = 0.0 if np.isscalar(noise) and noise == 0 else checks.positive("noise", noise)
    intensity = {name: (scale * size) ** 2 * _NOISE_PERIOD for name, size in _DEVIATIONS.items()}
    system = ct.nlsys(
        with_attributes(update),
        with_attributes(output),
        inputs=[*_INPUTS, *_GUSTS],
        outputs=list(_OUTPUTS),
        states=list(_STATES),
        params=asdict(machine),
        dt=0,
        name="aircraft",
    )
    x0, u0 = _level_flight(machine, airspeed, float(height))
    faults: list[Fault] = [*map(InputSensorFault, _INPUTS), *map(SensorFault, _OUTPUTS)]
    plant = NonlinearPlant(
        system,
        faults,
        list(_GUSTS),
        sensor_noise=[intensity[name] for name in _OUTPUTS],
        input_noise=[intensity[name] for name in _INPUTS],
        u0=u0,
        x0=x0,
        trim=False,
        vectorized=True,
        uncertain=uncertain,
    )
    # Only the roll mode is fast. A step of its whole time constant halves the cost of a study.
    plant.max_step *= 2
    return plant


def _level_flight(c: Parameters, airspeed: float, altitude: float) -> tuple[Array, Array]:
    """The state and inputs that hold this airspeed and altitude in still air."""

    def point(unknowns: Array) -> tuple[Array, Array]:
        alpha, elevator, throttle, engine = unknowns
        u, w = airspeed * np.cos(alpha), airspeed * np.sin(alpha)
        x = np.array([u, 0, w, 0, 0, 0, 0, alpha, 0, altitude, engine])
        return x, np.array([elevator, 0, 0, throttle])

    def imbalance(unknowns: Array) -> Array:
        x, u = point(unknowns)
        return np.array(update(c, 0.0, x, np.append(u, np.zeros(3))))[[0, 2, 4, 10]]

    found = root(imbalance, [0.0, 0.0, 0.7, 4.5 * airspeed], tol=1e-13)
    x0, u0 = point(found.x)
    flight = f"Level flight at {airspeed:g} m/s and {altitude:g} m"
    if not (np.abs(found.fun).max() < 1e-9 and abs(x0[7]) <= _STEEPEST_ALPHA):
        raise DesignError(
            f"{flight} has no trim with an angle of attack within {_STEEPEST_ALPHA} rad, where "
            "the model holds. Fly faster or lower, or lighten the aircraft."
        )
    for name, value, low, high in zip(_INPUTS, u0, *TRAVEL, strict=True):
        if not low <= value <= high:
            raise DesignError(
                f"{flight} needs {name} = {value:.3g}, beyond its travel of {low:.3g} to "
                f"{high:.3g}. Choose an airspeed nearer 50 m/s, or fly lower."
            )
    return x0, u0
