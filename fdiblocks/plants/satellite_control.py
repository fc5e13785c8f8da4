"""The satellite's guidance, attitude control and thruster allocation.

Signals lie along the last axis, so that each law can be the function of a FORMULA block.
"""

import numpy as np
from numpy.typing import ArrayLike

from ..core import checks
from ..core.checks import Array
from ..model.nonlinear import NonlinearPlant
from .satellite import linearized


class AttitudeControl:
    """Follows a slow scan. It knows the linearised satellite, and so holds for a few degrees.

    :param plant: from `satellite()`
    :param bandwidth: the natural frequency of each axis in closed loop, in rad/s
    :param damping: its damping ratio
    :param scan: how far each axis swings from zero and back, in rad
    :param periods: how long each takes over it, in seconds
    """

    def __init__(
        self,
        plant: NonlinearPlant,
        *,
        bandwidth: float = 0.3,
        damping: float = 0.8,
        scan: ArrayLike = np.pi / 180,
        periods: ArrayLike = (50.0, 60.0, 70.0),
    ) -> None:
        model = linearized(plant)
        self._stiffness = checks.positive("bandwidth", bandwidth) ** 2
        self._friction = 2 * checks.positive("damping", damping) * bandwidth
        self._swing = checks.vector("scan", scan, 3, "axis") / 2
        periods = checks.vector("periods", periods, 3, "axis")
        self._speed = 2 * np.pi / np.array([checks.positive("A period", p) for p in periods])
        self._inertia, self._throttle = 1 / np.diag(model.E[3:]), model.u0
        torques = self._inertia[:, None] * model.B[3:]
        self._all_four = np.linalg.pinv(torques).T

    def guidance(self, t: Array) -> Array:
        """The attitude to follow, (1 - cos) scan / 2, then its rate and its acceleration."""
        swing, speed = self._swing, self._speed
        cos, sin = swing * np.cos(speed * t), swing * np.sin(speed * t)
        return np.concatenate([swing - cos, speed * sin, speed**2 * cos], axis=-1)

    def torque(self, reference: Array, y: Array, xhat: Array) -> Array:
        """J (acceleration + kp attitude error + kd rate error) - the estimated disturbance.

        :param y: the sensors; the two inertial units are averaged
        :param xhat: the estimated state of `monitor_model`, of which only the torque is used
        """
        off = reference[..., :3] - y[..., :3]
        slow = reference[..., 3:6] - (y[..., 3:6] + y[..., 6:]) / 2
        wanted = reference[..., 6:] + self._stiffness * off + self._friction * slow
        return self._inertia * wanted - xhat[..., 6:]

    def allocate(self, torque: Array, suspects: Array) -> Array:
        """The valve openings that give this torque, as far as they lie between 0 and 1.

        The least change from the throttle uses all four. Opening all four alike gives no torque,
        and that one freedom is spent on keeping a suspect thruster's command still, so that the
        other three steer. Whatever thrust it then gives is constant, and is estimated and
        cancelled as a disturbance. Where the three have no room, the suspect moves as much as it
        must. So on a healthy satellite no verdict changes the torque.

        :param suspects: 1 for each faulty part of `monitor_model`, whose first four are the
            thrusters. A verdict with several suspects changes nothing.
        """
        opening, faulty = np.clip(self._throttle + torque @ self._all_four, 0, 1), suspects > 0.5
        spared = faulty[..., :4] & (faulty.sum(axis=-1, keepdims=True) == 1)
        shift = ((self._throttle - opening) * spared).sum(axis=-1, keepdims=True)
        room = -opening.min(axis=-1, keepdims=True), 1 - opening.max(axis=-1, keepdims=True)
        return opening + np.clip(shift, *room)

    def pointing_error(self, t: Array, x: Array) -> Array:
        """The angle from the guidance to the true attitude, for x of shape (..., len(t), 6)."""
        from scipy.spatial.transform import Rotation

        pair = np.broadcast_arrays(self.guidance(t[:, None])[:, :3], x[..., :3])
        wanted, actual = (Rotation.from_mrp(a.reshape(-1, 3) / 4) for a in pair)
        return np.reshape((wanted.inv() * actual).magnitude(), pair[0].shape[:-1])
