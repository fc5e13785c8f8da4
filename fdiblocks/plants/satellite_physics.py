"""The equations of a rigid satellite that four thrusters turn while they push it along +z.

The attitude is a = 4 tan(angle / 4) times the axis of rotation: four times the modified Rodrigues
parameters, so that a small attitude reads in radians. It is singular at a whole turn.
Every function takes a number, or an array with a value for each run, for each signal and
each parameter.
"""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from functools import cached_property

import numpy as np

from ..core import checks
from ..core.checks import Array

_SIGNS = np.array([[1, 1, -1, -1], [-1, 1, 1, -1], [-1, 1, -1, 1]])
"""Of each thruster's torque about x, y and z. The four go round the corners from (+x, +y)."""


@dataclass(frozen=True)
class Parameters:
    """The body and its thrusters, in SI units. The body axes are its principal axes."""

    inertia_x: float = 900.0  # kg m^2
    inertia_y: float = 800.0  # kg m^2
    inertia_z: float = 600.0  # kg m^2
    thrust: float = 0.9  # of one thruster, fully open, N
    half_width: float = 0.8  # of the square at whose corners the thrusters stand, m
    depth: float = 0.9  # of that square behind the centre of mass, m
    cant: float = np.pi / 9  # of each thrust from +z, towards the plane y = 0, rad

    def __post_init__(self) -> None:
        for field in fields(self):
            checks.positive(field.name, getattr(self, field.name))
        if 2 * self.inertia.max() > self.inertia.sum():
            raise ValueError(
                f"No body has the inertias {self.inertia}: none can exceed the sum of the others."
            )
        if self.cant >= np.pi / 2:
            raise ValueError(f"cant must be below pi/2, not {self.cant:g}. Give it in radians.")
        if np.linalg.cond(self.torques) > 1e6:
            raise ValueError(
                "These thrusters cannot turn the body about every axis. Give a cant that is "
                "neither zero nor arctan(half_width / depth)."
            )

    @cached_property
    def inertia(self) -> Array:
        return checks.frozen([self.inertia_x, self.inertia_y, self.inertia_z])

    @cached_property
    def torques(self) -> Array:
        """A column for each thruster: position times force when fully open, in N m."""
        return checks.frozen(_SIGNS * np.array(_full_torque(self))[:, None])


def _full_torque(c: Parameters) -> list[Array | float]:
    """The size of one open thruster's position times force, about x, y and z."""
    along, across = c.thrust * np.cos(c.cant), c.thrust * np.sin(c.cant)
    return [c.half_width * along - c.depth * across, c.half_width * along, c.half_width * across]


def delivered(command: Array, weak: Array, stuck_open: Array, stuck_closed: Array) -> Array:
    """The share of full thrust: (1 - weak) times the command, kept within the valve's travel."""
    opening = np.minimum(np.maximum(command, stuck_open), 1 - stuck_closed)
    return np.clip(1 - weak, 0, None) * np.clip(opening, 0, 1)


def update(body: Parameters, t: float, x: Array, u: Array, params: object = None) -> Array:
    """The derivative of x = [a, w], for u = [commands, weak, open, closed, disturbance torque].

    da/dt = (1 - a.a / 16) w + a x w / 2 + (a.w) a / 8
    J dw/dt = torque - w x J w
    """
    a, w, J = x[:3], x[3:], (body.inertia_x, body.inertia_y, body.inertia_z)
    net, full = _SIGNS @ delivered(u[:4], u[4:8], u[8:12], u[12:16]), _full_torque(body)
    rest = u[16:] - gyroscopic_torque(w, J)
    return np.array(
        [*attitude_rate(a, w), *((full[i] * net[i] + rest[i]) / J[i] for i in range(3))]
    )


def attitude_rate(a: Array, w: Array) -> Array:
    return (1 - _dot(a, a) / 16) * w + _cross(a, w) / 2 + _dot(a, w) * a / 8


def gyroscopic_torque(w: Array, J: Array | Sequence[float]) -> Array:
    return _cross(w, np.array([J[i] * w[i] for i in range(3)]))


def output(t: float, x: Array, u: Array, params: object = None) -> Array:
    """The star tracker reads the attitude, and each inertial unit the three rates."""
    return np.concatenate([x, x[3:]])


def _dot(p: Array, q: Array) -> Array:
    return p[0] * q[0] + p[1] * q[1] + p[2] * q[2]


def _cross(p: Array, q: Array) -> Array:
    # np.cross spends ten times as long on its axes as on the products.
    return np.array([p[i] * q[j] - p[j] * q[i] for i, j in ((1, 2), (2, 0), (0, 1))])
