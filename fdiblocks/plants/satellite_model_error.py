"""What the linear model of the satellite lacks, worked out on line as known inputs."""

import numpy as np

from ..core import checks
from ..core.checks import Array
from ..core.component import Outputs, Quiet, join
from ..model.nonlinear import NonlinearPlant
from .satellite import TORQUE_DRIFT, linearized
from .satellite_physics import attitude_rate, gyroscopic_torque

_DISTURBANCE = 0.01
"""The deviation of the torque at the start, in N m."""

_START = 10.0
"""The seconds in which the first torque shows most of an error in the inertias."""

_BLEND = 100.0
"""The time constant with which a later revision reaches the observers, in seconds."""

_JUMP, _JUMP_TORQUE = 4.0, 0.3
"""An innovation of this many deviations is taken for a jump of the torque, of about so many N m."""


class ModelError(Quiet):
    """Keeps observers of the satellite at rest true in a slew, and with the inertias off.

    Each axis has a Kalman filter for its rate w, the disturbance d and its gain error g:

        J dw/dt = (1 + g) m + d,    m = the thrusters' torque - the gyroscopic torque

    J is the nominal inertia, so the true one is J / (1 + g). A sudden torque is put down to d, so
    that a thruster fault is not learnt as an inertia.

    The output `correction` is for the last six inputs of `monitor_model(corrected=True)`: the part
    of the attitude's rate that is not w, and the torque that is not the thrusters' nominal one.
    `torque` and `inertia` are the estimates.

    :param plant: the nominal satellite
    :param period: between samples, in seconds
    :param uncertainty: the deviation of each inertia, as a share of it
    :param continuous: the valves move between samples, so a third input takes their integral
    """

    outputs = ("correction", "torque", "inertia")

    def __init__(
        self,
        plant: NonlinearPlant,
        period: float,
        uncertainty: float = 0.05,
        continuous: bool = False,
    ) -> None:
        model = linearized(plant)
        self.inputs = {"valves": 4, "y": 9} | ({"integral": 4} if continuous else {})
        self._period, self._J = checks.positive("period", period), 1 / np.diag(model.E[3:])
        self._torques = self._J[:, None] * model.B[3:]
        self._R = np.diag(model.R)[3:6] / period / 2  # of the mean of two gyros
        if not self._R.all():
            raise ValueError("plant needs noise, which tells the filters how far to trust a gyro.")
        self._Q = _diagonals(np.diag(model.Q)[3:] * period, TORQUE_DRIFT**2 * period, 0)
        self._jump = _diagonals((_JUMP_TORQUE * period / self._J) ** 2, _JUMP_TORQUE**2, 0)
        spread = checks.positive("uncertainty", uncertainty)
        self._P0 = _diagonals(np.ones(3), _DISTURBANCE**2, spread**2)

    def initial_state(self, *widths: int) -> Array:
        """The last thrust torque, rates, extra torque and impulse; [w, d, g] and P by axis."""
        return np.concatenate([np.zeros(21), self._P0.ravel()])

    def step(self, t: float, x: Array, /, *inputs: Array) -> tuple[Array, Outputs]:
        valves, y, *integral = inputs
        last_thrust, last_w, extra, last_impulse, estimate, P = np.split(x, [3, 6, 9, 12, 21], -1)
        estimate, P = estimate.reshape(*x.shape[:-1], 3, 3), P.reshape(*x.shape[:-1], 3, 3, 3)
        a, w = y[..., :3], (y[..., 3:6] + y[..., 6:]) / 2
        # The mean torque of the thrusters over the period that is past, and over that to come.
        applied, thrust, impulse = last_thrust, valves @ self._torques.T, last_impulse
        if integral:
            impulse = integral[0] @ self._torques.T
            applied = (impulse - last_impulse) / self._period
            thrust = 2 * thrust - applied

        m = applied - _gyroscopic(last_w, self._J / (1 + estimate[..., 2]))
        estimate, P = self._filter(estimate, P, m, w)
        disturbance, gain = estimate[..., 1], 1 + estimate[..., 2]

        def lacking(thrust: Array, w: Array) -> Array:
            return gain * (thrust - _gyroscopic(w, self._J / gain)) - thrust

        # The correction is held for a period, so it is taken at the middle of that.
        half = self._period / 2
        a = a + half * _turning(a, w)
        w = w + half * (thrust + lacking(thrust, w) + disturbance) / self._J
        # A revised gain would look like a sudden torque, so after the start it is let in slowly.
        # Meanwhile the observers take what is left out for part of the disturbance.
        kept = np.exp(-self._period / _BLEND) if t > _START else 0
        extra = lacking(thrust, w) - kept * (lacking(last_thrust, last_w) - extra)
        correction = join(_turning(a, w) - w, extra)

        flat = (*estimate.shape[:-2], -1)
        x = join(thrust, w, extra, impulse, estimate.reshape(flat), P.reshape(*P.shape[:-3], -1))
        return x, (correction, disturbance, self._J / gain)

    def _filter(self, estimate: Array, P: Array, m: Array, w: Array) -> tuple[Array, Array]:
        """One prediction under the torque m, and one update with the measured rates."""
        A = np.tile(np.eye(3), (*m.shape, 1, 1))
        A[..., 0, 1], A[..., 0, 2] = self._period / self._J, self._period / self._J * m
        estimate = (A @ estimate[..., None])[..., 0]
        estimate[..., 0] += self._period / self._J * m
        P = A @ P @ A.mT + self._Q

        innovation = w - estimate[..., 0]
        jumped = (innovation**2 > _JUMP**2 * (P[..., 0, 0] + self._R)).any(axis=-1)
        P = P + jumped[..., None, None, None] * self._jump
        K = P[..., 0] / (P[..., 0, 0] + self._R)[..., None]
        return estimate + K * innovation[..., None], P - K[..., None] * P[..., None, 0, :]


def _diagonals(*variances: Array | float) -> Array:
    """A diagonal covariance of [w, d, g] for each axis."""
    return np.stack(np.broadcast_arrays(*variances), axis=-1)[..., None] * np.eye(3)


def _turning(a: Array, w: Array) -> Array:
    return attitude_rate(*(v.T for v in np.broadcast_arrays(a, w))).T


def _gyroscopic(w: Array, J: Array) -> Array:
    return gyroscopic_torque(*(v.T for v in np.broadcast_arrays(w, J))).T
