"""The wind turbine's controller, and the steady state at which it holds the turbine."""

from dataclasses import asdict

import numpy as np

from ..core.checks import Array
from ..core.component import join
from .wind_turbine_physics import Parameters, rotor_torque

PERIOD = 0.01
"""Of the controller and the sensors, in seconds."""

RATED_POWER, RATED_SPEED = 4.8e6, 162.0  # W, and rad/s at the generator
_HYSTERESIS = 15.0  # rad/s
_OPTIMAL_GAIN = 1.217  # Nm s^2/rad^2, which holds the tip speed ratio at 8
_RATED_SHAFT_POWER = RATED_POWER / Parameters.generator_efficiency
_LEAST_PITCH, _MOST_PITCH = -2.0, 90.0


def controller(y: Array, memory: Array) -> tuple[Array, Array]:
    """The turbine's four inputs, and the memory for the next sample: the mode and the integral.

    At partial load the blades stay at 0 and the torque follows the square of the speed. At full
    load the torque holds the power, and a PI controller pitches the blades to hold the speed.
    Each blade's actuator is driven by the reference minus the mean of its two sensors.
    """
    speed, power, was_full, integral = y[..., 8:9], y[..., 11:12], memory[..., :1], memory[..., 1:]
    error = speed - RATED_SPEED
    full = ((was_full > 0.5) | (power >= RATED_POWER) | (error >= 0)) & (error >= -_HYSTERESIS)
    reference = full * _within_range(4 * error + integral)
    torque = np.where(full, _RATED_SHAFT_POWER / np.maximum(speed, 1), _OPTIMAL_GAIN * speed**2)
    pitch_error = reference - (y[..., 0:6:2] + y[..., 1:6:2]) / 2
    return join(pitch_error, torque), join(full, _within_range(integral + PERIOD * error))


def _within_range(pitch: Array) -> Array:
    return np.minimum(np.maximum(pitch, _LEAST_PITCH), _MOST_PITCH)


def steady_state(machine: Parameters, wind: float) -> Array:
    """The turbine's state under its controller in a constant wind."""
    from scipy.optimize import brentq

    def shaft(speed: float, pitch: float) -> float:
        rotor = np.array(speed / machine.gear_ratio)
        aerodynamic = rotor_torque(asdict(machine), wind, rotor, np.full(3, pitch))
        return float(aerodynamic - machine.rotor_friction * rotor)

    def torque(speed: float, pitch: float) -> float:
        driving = machine.gear_efficiency / machine.gear_ratio * shaft(speed, pitch)
        return driving - machine.generator_friction * speed

    rated = _RATED_SHAFT_POWER / RATED_SPEED
    if torque(RATED_SPEED, 0) > rated:
        speed, pitch = RATED_SPEED, brentq(lambda b: torque(RATED_SPEED, b) - rated, 0, 30)
    else:
        speed, pitch = brentq(lambda w: torque(w, 0) - _OPTIMAL_GAIN * w**2, 1, RATED_SPEED), 0
    drive_train = speed / machine.gear_ratio, speed, shaft(speed, pitch) / machine.stiffness
    return np.array([*[pitch] * 3, 0, 0, 0, *drive_train, torque(speed, pitch)])


def steady_memory(state: Array) -> Array:
    """The controller's memory that goes with a steady state."""
    return np.array([1.0, state[0]] if state[7] >= RATED_SPEED else [0.0, _LEAST_PITCH])
