"""The extended Kalman-Bucy filter, for continuous time.

    dx/dt = f(x, u) + K r,    r = y - h(x, u),    K = P H' / R
    dP/dt = (F - K H) P + P (F - K H)' + Q + K R K'

It integrates a root L of P = L L', which no error of the solver can make negative.
"""

from functools import partial

import numpy as np
import scipy.linalg as la
from numpy.typing import ArrayLike

from ...core.checks import Array, Signals
from ...core.component import Component, Outputs, join
from ...core.errors import DesignError
from ...core.linalg import covariance_root
from ...model.fault_model import FaultModel
from ...model.linearization import magnitude
from ...model.nonlinear import NonlinearPlant
from ...model.uncertain import as_nonlinear
from ..extended_kalman_filter import ekf, linearized
from .augmented import AugmentedPlant
from .members import design_members, unknowns_of


class KalmanBucy(Component):
    """The state is the estimate of the parameters and the plant's state, then L in their scales."""

    outputs = ("estimate",)
    feedthrough = False
    stiff = True  # the gain starts at P0 / R

    def __init__(
        self,
        plant: NonlinearPlant | FaultModel,
        decouple: Signals,
        outputs: Signals | None,
        x0: ArrayLike | None,
        P0: ArrayLike | None,
    ) -> None:
        plant = as_nonlinear(plant) if isinstance(plant, FaultModel) else plant
        if getattr(plant, "discrete", False):
            raise ValueError(
                "The plant is discrete, but EKF is continuous. Use EKF_S with a clock."
            )
        # The sampled filter checks the arguments, and gives the scales.
        sampled = ekf(plant, min(getattr(plant, "max_step", 1), 1), decouple, outputs, x0=x0, P0=P0)
        unknown, self.rows = unknowns_of(plant, sampled.views[0])
        if unknown:
            raise DesignError(
                "In continuous time, being blind to an input takes the derivative of y. Use EKF_S "
                "with a clock. EKF can be blind to sensor faults only."
            )
        self.plant, self.augmented = plant, AugmentedPlant(plant, sampled.dt, 0)
        self.scale = design_members(self.augmented, sampled.views, forgets=False).scale
        self.size = size = self.augmented.states.stop
        n, p, noise = len(plant.x0), len(plant.y0), plant.noise_covariance
        self.R = noise[n : n + p, n : n + p][np.ix_(self.rows, self.rows)]
        if np.linalg.matrix_rank(covariance_root(self.R)) < len(self.rows):
            raise DesignError("EKF needs noise on every sensor. Give sensor_noise, or use EKF_S.")
        self.decay = np.array([1 / each.time for each in self.augmented.uncertain.values()])
        self.process_noise = la.block_diag(
            np.diag(np.sqrt(2 * self.decay)), covariance_root(plant.Q)
        )
        self.input_noise = covariance_root(plant.N)
        P = np.diag(magnitude(plant.x0) ** 2) if sampled.P0 is None else sampled.P0
        # A root that starts singular could never grow.
        P = P + np.diag(1e-6 * self.scale[0, self.augmented.states, 0] ** 2)
        root = la.block_diag(np.eye(len(self.decay)), np.linalg.cholesky(P)) / self.scale[0, :size]
        self._start = np.concatenate([0 * self.decay, sampled.x0, root.ravel()])
        self.inputs = sampled.inputs

    def initial_state(self, *widths: int) -> Array:
        return self._start

    def step(self, t: float, x: Array, /, *inputs: Array) -> tuple[Array, Outputs]:
        size, m, both = self.size, len(self.plant.u0), join(x, *inputs)
        mean, root, u, y = np.hsplit(
            both.reshape(-1, both.shape[-1]), np.cumsum([size, size**2, m])
        )
        L = self.scale[:, :size] * root.reshape(-1, size, size)
        # The slopes along L, and along the noise of the measured inputs.
        columns = np.zeros((len(L), size + m, size + self.input_noise.shape[1]))
        columns[:, :size, :size], columns[:, size:, size:] = L, self.input_noise
        point = np.hstack([mean, 0 * u])[..., None]
        with np.errstate(all="ignore"):
            value, slopes = linearized(
                partial(self._both, t, u[..., None]), point, columns, self.scale
            )
        if not np.isfinite(slopes).all():
            raise ValueError(
                f"The extended Kalman filter diverged at {t:g} s: its estimate left the domain of "
                "the plant's equations. Give it a better x0 or a smaller P0, or use EKF_S."
            )
        (FL, G), (HL, J) = (np.split(M, [size], axis=2) for M in np.split(slopes, [size], axis=1))
        K = np.linalg.solve(self.R + J @ J.mT, HL @ L.mT + J @ G.mT).mT
        rate = value[:, :size] + K @ (y[:, self.rows, None] - value[:, size:])
        W = np.concatenate([G - K @ J, K @ np.linalg.cholesky(self.R)], axis=2)
        driven = W @ W.mT + self.process_noise @ self.process_noise.T
        units = self.scale[:, :size]
        inverse = np.linalg.pinv(L / units, rtol=1e-12) / units.mT
        growth = (FL - K @ HL + driven @ inverse.mT / 2) / units
        change = np.hstack([rate[..., 0], growth.reshape(len(L), -1)])
        return change.reshape(*both.shape[:-1], -1), (x,)

    def _both(self, t: float, u: Array, points: Array) -> Array:
        """The rates of the parameters and of the state, then the outputs."""
        augmented, nothing = self.augmented, np.zeros((len(u), 0, 0))
        fading = -self.decay[:, None] * points[:, augmented.parameters]
        y = augmented.measure(t, u, nothing, points)[:, self.rows]
        return np.concatenate([fading, augmented.rate(t, u, nothing, points), y], axis=1)


class Readout(Component):
    """One output of the filter. They are apart, so that xhat may be fed back to u."""

    def __init__(self, filter: KalmanBucy, name: str) -> None:
        self.filter, self.outputs = filter, (name,)
        signals = filter.inputs.items() if name == "r" else ()
        used = {k: width for k, width in signals if k == "y" or filter.plant.feedthrough}
        self.inputs = {"estimate": len(filter.initial_state()), **used}

    def step(self, t: float, x: Array, /, *inputs: Array) -> tuple[Array, Outputs]:
        signals, augmented = dict(zip(self.inputs, inputs, strict=True)), self.filter.augmented
        plant, xhat = augmented.plant, signals["estimate"][..., augmented.states]
        errors = signals["estimate"][..., augmented.parameters]
        values = augmented.nominal + augmented.deviations * errors
        if self.outputs != ("r",):
            return x, (xhat if self.outputs == ("xhat",) else values,)
        learned = dict(zip(augmented.uncertain, np.moveaxis(values, -1, 0), strict=True))
        healthy = np.zeros(len(plant.faults)), np.zeros(len(plant.disturbance_names))
        y = plant.with_params(**learned).measure(t, xhat, signals.get("u", plant.u0), *healthy)
        return x, ((signals["y"] - y)[..., self.filter.rows],)
