"""The wind turbine benchmark: its signals, its nine faults, and a stand-in for its wind."""

from collections.abc import Callable, Mapping
from dataclasses import asdict, fields
from functools import partial
from types import MappingProxyType
from typing import NamedTuple

import control as ct
import numpy as np

from ..core import checks
from ..core.checks import Array
from ..core.component import join
from ..model.fault_model import FaultModel
from ..model.nonlinear import NonlinearPlant
from ..model.parameters import Uncertainties
from ..model.realization import named_system
from .wind_turbine_control import PERIOD, steady_state
from .wind_turbine_physics import Parameters, output, update

INPUTS = ("pitch1_error", "pitch2_error", "pitch3_error", "torque_command")

VARIANCES: Mapping[str, float] = MappingProxyType(
    {f"pitch{blade}_m{sensor}": 0.2 for blade in (1, 2, 3) for sensor in (1, 2)}
    | {"rotor_m1": 0.0251, "rotor_m2": 0.0251, "generator_m1": 0.05, "generator_m2": 0.0251}
    | {"torque": 90.0, "power": 1000.0, "wind": 0.5}
)
"""The outputs, each with the variance of its noise. The first ten are five doubled sensors."""


class Scheduled(NamedTuple):
    """A fault of the benchmark's run, which grows and fades over `ramp` seconds."""

    size: float
    start: float
    end: float
    ramp: float = 0.0


SCHEDULE: Mapping[str, Scheduled] = MappingProxyType(
    {
        "pitch1_m1": Scheduled(1.0, 2000, 2100),
        "pitch2_m2": Scheduled(0.2, 2300, 2400),
        "pitch3_m1": Scheduled(1.0, 2600, 2700),
        "rotor_m1": Scheduled(1.0, 1500, 1600),
        "speeds_m2": Scheduled(0.1, 1000, 1100),
        "actuator2": Scheduled(1.0, 2900, 3000),
        "actuator3": Scheduled(1.0, 3400, 3500, ramp=30),
        "converter": Scheduled(100.0, 3800, 3900),
        "drive_train": Scheduled(0.05, 4000, 4200),
    }
)
"""Faults 1 to 9, in the benchmark's order. `wind_turbine` says what the sizes mean."""

UNITS: Mapping[str, str] = MappingProxyType(dict.fromkeys(SCHEDULE, "1") | {"converter": "Nm"})
"""Of each fault's size. "1" marks a fraction."""

DURATION = 4400.0
"""Of the benchmark's run, in seconds."""

_STATES = [
    *(f"{name}{blade}" for name in ("pitch", "pitch_rate") for blade in (1, 2, 3)),
    *("rotor_speed", "generator_speed", "twist", "converter_torque"),
]
_NOISES = [f"{name}_noise" for name in VARIANCES]
_INTENSITY = 0.12  # of the turbulence, beside the mean wind


def wind_turbine(
    *, wind: float = 18.0, uncertain: Uncertainties | None = None, **parameters: float
) -> NonlinearPlant:
    """The turbine, at the steady state that `wind_turbine_control.controller` holds in this wind.

    The inputs are each blade's pitch error and the torque command. The disturbances are the wind's
    departure from `wind`, then each sensor's noise: `disturbances` makes them. The faults are:

    - `pitch1_m1`, `pitch3_m1`, `rotor_m1`: at f = 1 the sensor is stuck, at 5°, 10° and 1.4 rad/s.
    - `pitch2_m2`: the sensor reads (1 + f) times the pitch.
    - `speeds_m2`: `rotor_m2` reads (1 + f) times its speed, and `generator_m2` (1 - f) times.
    - `actuator2`, `actuator3`: at f = 1 the oil has lost pressure, or holds air.
    - `converter`: the generator's torque is f Nm too high.
    - `drive_train`: the gear's efficiency falls by f.

    :param wind: in m/s, from 4 to 25
    :param uncertain: as in `NonlinearPlant`, by the names of `wind_turbine_physics.Parameters`
    :param parameters: other values for fields of `wind_turbine_physics.Parameters`
    """
    for name in parameters:
        checks.choice("wind turbine parameter", name, (field.name for field in fields(Parameters)))
    if not 4 <= checks.positive("wind", wind) <= 25:
        raise ValueError(f"wind is {wind:g}, but the turbine runs from 4 to 25 m/s.")
    machine = Parameters(**parameters)
    x0 = steady_state(machine, wind)
    system = ct.nlsys(
        partial(update, wind),
        partial(output, wind),
        inputs=[*INPUTS, *SCHEDULE, "gust", *_NOISES],
        outputs=list(VARIANCES),
        states=_STATES,
        params=asdict(machine),
        dt=0,
        name="wind_turbine",
    )
    return NonlinearPlant(
        system,
        list(SCHEDULE),
        ["gust", *_NOISES],
        u0=[0, 0, 0, x0[-1]],
        x0=x0,
        trim=False,
        vectorized=True,
        max_step=PERIOD,
        uncertain=uncertain,
    )


def turbulence_and_noise() -> FaultModel:
    """A plant without inputs. It gives turbulence of deviation 1, then each sensor's noise.

    The turbulence is white noise through lags of 10 s and 1 s; the rotor averages faster gusts.
    """
    slow, fast = 10.0, 1.0
    A, C = [[-1 / slow, 0], [1 / fast, -1 / fast]], np.eye(1 + len(_NOISES), 2, k=1)
    names: tuple[list[str], ...] = [], ["turbulence", *_NOISES], ["slow", "fast"]
    system = named_system(np.array(A), np.zeros((2, 0)), C, np.zeros((len(C), 0)), 0, *names)
    source = FaultModel(system, [], process_noise=[2 * (slow + fast) / slow**2, 0])
    return source.sample(PERIOD).replace(sensor_noise=[0, *VARIANCES.values()])


def disturbances(mean: Callable[[Array], Array | float], trimmed: float) -> Callable[..., Array]:
    """A formula from the time and `turbulence_and_noise` to the turbine's disturbances.

    :param mean: the mean wind at each time
    :param trimmed: the `wind` that the turbine was made with
    """

    def formula(t: Array, random: Array) -> Array:
        wind = mean(t) * (1 + _INTENSITY * random[..., :1])
        return join(np.maximum(wind, 1.0) - trimmed, random[..., 1:])

    return formula


def mean_wind(t: Array) -> Array | float:
    """A stand-in for the benchmark's measured wind, in m/s. The rated wind is 13.1 m/s.

    It blows above that while faults 2, 6 and 7 last, since blades at rest would hide them.
    """
    times = 0, 500, 1000, 1500, 2000, 2300, 2600, 2900, 3400, 3800, 4400
    return np.interp(t, times, (7, 6, 9, 8, 12, 16, 20, 17, 18, 14, 11))
