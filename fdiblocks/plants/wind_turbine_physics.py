"""The equations of the 4.8 MW wind turbine of Odgaard, Stoustrup and Kinnaert.

The figures are those of Odgaard's simulation model (2010), but for the torque coefficient.
Pitch is in degrees and all else in SI units. Every function takes a number, or an array with a
value for each run, for each signal.
"""

from collections.abc import Mapping
from dataclasses import dataclass, fields

import numpy as np

from ..core import checks
from ..core.checks import Array

PRESSURE_DROP = 5.73, 0.45
AIR_IN_OIL = 3.42, 0.9
"""The natural frequency and the damping of a pitch actuator with each fault fully present."""

WIND_SENSOR_OFFSET = 1.5  # m/s


@dataclass(frozen=True)
class Parameters:
    """The turbine. These are the system's `params`."""

    air_density: float = 1.225  # kg/m^3
    radius: float = 57.5  # m
    pitch_frequency: float = 11.11  # rad/s
    pitch_damping: float = 0.6
    rotor_inertia: float = 55e6  # kg m^2
    generator_inertia: float = 390.0  # kg m^2
    stiffness: float = 2.7e9  # of the shaft, Nm/rad
    shaft_damping: float = 775.49  # Nm s/rad
    rotor_friction: float = 7.11  # Nm s/rad
    generator_friction: float = 45.6  # Nm s/rad
    gear_ratio: float = 95.0
    gear_efficiency: float = 0.97
    generator_efficiency: float = 0.98
    converter_bandwidth: float = 50.0  # rad/s

    def __post_init__(self) -> None:
        for field in fields(self):
            checks.positive(field.name, getattr(self, field.name))
        if max(self.gear_efficiency, self.generator_efficiency) > 1:
            raise ValueError("An efficiency cannot exceed 1. Give a fraction, not a percentage.")


def torque_coefficient(tip_speed_ratio: Array | float, pitch: Array | float) -> Array:
    """A stand-in: a fit to the benchmark's table, with an RMS error of 0.006 in values up to 0.065.

    Outside the range of the fit it keeps the value at the edge.
    """
    ratio = np.minimum(np.maximum(tip_speed_ratio, 3), 12)
    pitch = np.minimum(np.maximum(pitch, -2), 30)
    peak = 0.264 / ratio * np.exp(-(((ratio - 7.65 + 0.132 * pitch) / 3.07) ** 2))
    return peak + 0.024 + pitch * (ratio * (7.91e-5 - 4.09e-5 * pitch) - 3.75e-4)


def rotor_torque(p: Mapping[str, float], wind: Array | float, speed: Array, pitch: Array) -> Array:
    """The sum over the three blades, which are the rows of `pitch`."""
    coefficient = torque_coefficient(speed * p["radius"] / wind, pitch).sum(axis=0)
    return p["air_density"] * np.pi * p["radius"] ** 3 / 6 * wind**2 * coefficient


def update(wind: float, t: float, x: Array, u: Array, p: Mapping[str, float]) -> Array:
    """The derivative of the state. u holds the four commands, the nine faults, then the gust."""
    pitch, pitch_rate, (rotor, generator, twist, torque) = x[:3], x[3:6], x[6:]
    pitch_error, torque_command = u[:3], u[3]
    pressure_drop, air_in_oil, torque_offset, efficiency_loss, gust = u[9:14]

    def blade(i: int, fault: Array | float, faulty: tuple[float, float]) -> Array:
        """b'' = w^2 e - 2 zeta w b'. A fault moves w^2 and 2 zeta w towards their faulty values."""
        w, zeta = p["pitch_frequency"], p["pitch_damping"]
        gain = w**2 + fault * (faulty[0] ** 2 - w**2)
        damping = 2 * zeta * w + fault * 2 * (faulty[1] * faulty[0] - zeta * w)
        return gain * pitch_error[i] - damping * pitch_rate[i]

    twist_rate = rotor - generator / p["gear_ratio"]
    shaft = p["stiffness"] * twist + p["shaft_damping"] * twist_rate
    driving = (p["gear_efficiency"] - efficiency_loss) / p["gear_ratio"] * shaft
    braking = torque + torque_offset + p["generator_friction"] * generator
    aerodynamic = rotor_torque(p, wind + gust, rotor, pitch)
    return np.array(
        [
            *pitch_rate,
            blade(0, 0.0, PRESSURE_DROP),
            blade(1, pressure_drop, PRESSURE_DROP),
            blade(2, air_in_oil, AIR_IN_OIL),
            (aerodynamic - shaft - p["rotor_friction"] * rotor) / p["rotor_inertia"],
            (driving - braking) / p["generator_inertia"],
            twist_rate,
            p["converter_bandwidth"] * (torque_command - torque),
        ]
    )


def output(wind: float, t: float, x: Array, u: Array, p: Mapping[str, float]) -> Array:
    """What the thirteen sensors read. Their noise ends u, since a stuck sensor has none."""
    pitch1_stuck, pitch2_gain, pitch3_stuck, rotor_stuck, speed_gain = u[4:9]
    torque, gust, noise = x[9] + u[11], u[13], u[14:]
    power = p["generator_efficiency"] * x[7] * torque
    doubled = x[[0, 0, 1, 1, 2, 2, 6, 6, 7, 7]]
    y = np.concatenate([doubled, [torque, power, wind + gust + WIND_SENSOR_OFFSET]]) + noise
    for sensor, share, value in (0, pitch1_stuck, 5), (4, pitch3_stuck, 10), (6, rotor_stuck, 1.4):
        y[sensor] = (1 - share) * y[sensor] + share * value
    y[3] += pitch2_gain * x[1]
    y[7] += speed_gain * x[6]
    y[9] -= speed_gain * x[7]
    return y
