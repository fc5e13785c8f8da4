"""A rigid satellite with four thrusters, a star tracker and two inertial units."""

from collections.abc import Mapping
from dataclasses import asdict, fields
from types import MappingProxyType

import control as ct
import numpy as np
import scipy.linalg as la

from ..core import checks
from ..model.fault_model import FaultModel
from ..model.faults import ActuatorFault, SensorFault
from ..model.nonlinear import NonlinearPlant
from ..model.parameters import Uncertainties, with_attributes
from ..model.realization import named_system
from .satellite_physics import Parameters, output, update


def _axes(stem: str, unit: str) -> dict[str, str]:
    return {f"{stem}_{axis}": unit for axis in "xyz"}


_THRUSTERS = {f"thruster{i}": "1" for i in "1234"}
_VALVE_FAULTS = {f"{kind}{i}": "1" for kind in ("weak", "open", "closed") for i in "1234"}
_TORQUES = _axes("torque", "N m")
_CORRECTIONS = _axes("extra_rate", "rad/s") | _axes("extra_torque", "N m")
_GYROS = _axes("gyro1", "rad/s") | _axes("gyro2", "rad/s")
_OUTPUTS = _axes("star", "rad") | _GYROS
_STATES = _axes("angle", "rad") | _axes("rate", "rad/s")

UNITS: Mapping[str, str] = MappingProxyType(
    _THRUSTERS | _VALVE_FAULTS | _TORQUES | _OUTPUTS | _STATES
)
"""The unit of each input, output, state, disturbance and fault. "1" marks a fraction."""

# Deviations of the mean over one second, whose squares are the intensities.
_STAR_NOISE = np.radians(25 / 3600)  # rad
_GYRO_NOISE = np.radians(0.02) / 60  # rad/s; an angle random walk of 0.02 degrees per root hour
_THRUST_NOISE = 0.002  # of full thrust

TORQUE_DRIFT = 3e-4
"""How far the disturbance torque is taken to wander in one second, in N m."""

_KINEMATIC_NOISE = 2e-5
"""Stands in for a x w / 2, which a linear model lacks, over slews of about a degree; rad/s."""


def satellite(
    *,
    throttle: float = 0.5,
    noise: float = 1.0,
    uncertain: Uncertainties | None = None,
    **parameters: float,
) -> NonlinearPlant:
    """A satellite in a burn, which steers by throttling its four thrusters against each other.

    The inputs `thruster1` to `thruster4` are valve openings from 0 to 1. The outputs are `star_x`
    to `star_z`, `gyro1_x` to `gyro1_z` and `gyro2_x` to `gyro2_z`. The disturbance is a torque.
    Each gyro has a bias with its own name, and thruster 1, like the others, has three faults:

    - `weak1`: it gives (1 - f) times its thrust.
    - `open1`: its valve cannot close below f, so f = 1 is stuck fully open.
    - `closed1`: its valve cannot open beyond 1 - f, so f = 1 is stuck closed.

    The last two do nothing in the linearised model. Design on `monitor_model(plant)`.

    :param throttle: the opening of every valve at the operating point
    :param noise: a factor on the deviation of every sensor and thruster; 0 gives none
    :param uncertain: as in `NonlinearPlant`, by the names of `satellite_physics.Parameters`
    :param parameters: other values for fields of `satellite_physics.Parameters`
    """
    for name in parameters:
        checks.choice("satellite parameter", name, (field.name for field in fields(Parameters)))
    body = Parameters(**parameters)
    if not 0.001 <= checks.positive("throttle", throttle) <= 0.999:
        raise ValueError(
            f"throttle = {throttle:g} leaves the valves no room to steer. Give a share of full "
            "thrust from 0.001 to 0.999."
        )
    scale = 0.0 if np.isscalar(noise) and noise == 0 else checks.positive("noise", noise)
    jitter = scale * _THRUST_NOISE * body.torques / body.inertia[:, None]
    system = ct.nlsys(
        with_attributes(update),
        output,
        inputs=[*_THRUSTERS, *_VALVE_FAULTS, *_TORQUES],
        outputs=list(_OUTPUTS),
        states=list(_STATES),
        params=asdict(body),
        dt=0,
        name="satellite",
    )
    return NonlinearPlant(
        system,
        [*_VALVE_FAULTS, *map(SensorFault, _GYROS)],
        list(_TORQUES),
        process_noise=la.block_diag(np.zeros((3, 3)), jitter @ jitter.T),
        sensor_noise=(scale * np.repeat([_STAR_NOISE, _GYRO_NOISE], [3, 6])) ** 2,
        u0=throttle,
        trim=False,  # equal thrusts cancel, so rest is an equilibrium
        vectorized=True,
        max_step=1.0,  # at rest it has no time constant; this serves up to about 0.1 rad/s
        uncertain=uncertain,
    )


def monitor_model(
    plant: NonlinearPlant, torque_drift: float = TORQUE_DRIFT, *, corrected: bool = False
) -> FaultModel:
    """The linearised satellite with the disturbance torque as three more states.

    Three axes of arbitrary torque could mimic any thruster, so the torque cannot be decoupled.
    It is taken to be a slow random walk instead, which a Kalman filter estimates. The faults are
    an error of any shape in each thruster, then in each gyro.

    :param torque_drift: how far the torque may wander in one second, in N m
    :param corrected: add six known inputs, for the `correction` of `ModelError`
    """
    model = linearized(plant)
    drift = checks.positive("torque_drift", torque_drift)
    A = np.block([[model.A, model.E], [np.zeros((3, 9))]])
    B, C = np.pad(model.B, ((0, 3), (0, 0))), np.pad(model.C, ((0, 0), (0, 3)))
    inputs = [*model.input_names, *(_CORRECTIONS if corrected else ())]
    if corrected:
        B = np.hstack([B, np.eye(9, 3), A[:, 6:]])
    names = inputs, model.output_names, [*_STATES, *_TORQUES]
    wander = np.diag(np.repeat([_KINEMATIC_NOISE, 0, drift], 3) ** 2)
    return FaultModel(
        named_system(A, B, C, np.zeros((9, len(inputs))), 0, *names),
        [*map(ActuatorFault, _THRUSTERS), *map(SensorFault, _GYROS)],
        process_noise=np.pad(model.Q, (0, 3)) + wander,
        sensor_noise=model.R,
        u0=np.pad(model.u0, (0, len(inputs) - 4)),
    )


def linearized(plant: NonlinearPlant) -> FaultModel:
    """`plant.linearize()`, after a check that the plant is a satellite."""
    if not isinstance(plant, NonlinearPlant) or plant.state_names != list(_STATES):
        raise ValueError(f"plant must come from satellite(), not be {plant!r:.60}.")
    return plant.linearize()
