"""The averaging tests in continuous time."""

from typing import Any

import numpy as np
import scipy.linalg as la
from numpy.typing import ArrayLike

from ..core import checks
from ..core.checks import Array
from ..core.component import Component, Outputs
from ..core.linalg import covariance_root
from ..generators.banks import Bank, Generators
from .calibration.noise import Noise, as_bank
from .rms import Rms
from .thresholds import Threshold
from .windows import Groups, membership

Filter = tuple[Array, Array]
"""F and G of dx/dt = F x + G r, whose first state is the average."""

_ORDER = 8


def exponential_filter(time_constant: float) -> Filter:
    rate = 1 / checks.positive("time_constant", time_constant)
    return np.array([[-rate]]), np.array([rate])


def window_filter(window: float) -> Filter:
    """A true window needs a delay. Here the states are the first Legendre coefficients of the
    signal over the window, which makes a Pade approximation of that delay."""
    i, j = np.indices((_ORDER, _ORDER))
    rows = (2 * np.arange(_ORDER) + 1) / checks.positive("window", window)
    return rows[:, None] * np.where(i < j, -1, -((-1.0) ** (i - j))), rows * (-1.0) ** j[0]


def _source(limit: Any, false_alarm: float | None, noise: Generators | None) -> Bank | None:
    if (limit is None) == (false_alarm is None):
        raise ValueError("Give exactly one of limit and false_alarm.")
    bank = as_bank(noise)
    if (noise is not None or limit is None) and (bank is None or bank.model.discrete):
        raise ValueError(
            "A continuous test learns the healthy behaviour from noise=, a continuous generator "
            "or bank. For anything else, use the sampled test."
        )
    return bank


def _driven(bank: Bank) -> tuple[Array, Array, Array, Array]:
    """The system from white noise of unit intensity to the residual."""
    A, B, C, D = bank.combined.response(*bank.model.noise_directions)
    root = covariance_root(bank.model.noise_covariance)
    if not root.size:
        raise ValueError("The model's noise has zero variance. Give it sensor_noise.")
    return A, B @ root, C, D @ root


def _state_covariance(A: Array, B: Array) -> Array:
    balanced, (scale, _) = la.matrix_balance(A, permute=False, separate=True)
    B = B / scale[:, None]
    return la.solve_continuous_lyapunov(balanced, -B @ B.T) * np.outer(scale, scale)


class _Filtered(Component):
    """Each of some signals goes through the same filter."""

    def __init__(self, matrices: Filter) -> None:
        self.F, self.G = matrices

    def _follow(self, x: Array, signals: Array) -> tuple[Array, Array]:
        """The state's derivative, and the averages."""
        width = signals.shape[-1]
        change = (
            self.F @ x.reshape(*x.shape[:-1], -1, width) + self.G[:, None] * signals[..., None, :]
        )
        return change.reshape(*change.shape[:-2], -1), x[..., :width]


class ContinuousAverage(_Filtered):
    """A threshold on the filtered residual, in its own healthy deviations if these are known."""

    outputs = ("alarm", "statistic", "average")

    def __init__(
        self,
        matrices: Filter,
        limit: ArrayLike | None = None,
        false_alarm: float | None = None,
        noise: Generators | None = None,
        groups: Groups | None = None,
    ) -> None:
        super().__init__(matrices)
        bank, healthy = _source(limit, false_alarm, noise), None
        if bank:
            A, B, C, D = _driven(bank)
            F, G = np.kron(self.F, np.eye(len(C))), np.kron(self.G[:, None], np.eye(len(C)))
            both = np.block([[F, G @ C], [np.zeros((len(A), len(F))), A]])
            covariance = _state_covariance(both, np.vstack([G @ D, B]))[: len(C), : len(C)]
            healthy = Noise.white(covariance).without_rounding(bank.sizes)
        groups = bank if groups is None else groups
        self.threshold = Threshold(limit, groups, false_alarm=false_alarm, noise=healthy)
        self.inputs, self.limit = self.threshold.inputs, self.threshold.limit

    def initial_state(self, *widths: int) -> Array:
        return np.zeros(len(self.F) * widths[0])

    def step(self, t: float, x: Array, /, *inputs: Array) -> tuple[Array, Outputs]:
        change, average = self._follow(x, inputs[0])
        return change, (*self.threshold.step(t, np.zeros(0), average)[1], average)


class ContinuousRms(_Filtered):
    """The root of the mean of z^2 over a window in seconds and a group's channels."""

    outputs = ("alarm", "statistic")

    def __init__(
        self,
        window: float,
        limit: ArrayLike | None = None,
        false_alarm: float | None = None,
        noise: Generators | None = None,
        groups: Groups | None = None,
    ) -> None:
        super().__init__(window_filter(window))
        bank, healthy, samples = _source(limit, false_alarm, noise), None, 1
        if bank:
            A, B, C, D = _driven(bank)
            if D.any():
                raise ValueError(
                    "White sensor noise reaches this residual directly, so its RMS is infinite "
                    "in continuous time. Use RMS_S on model.sample(dt), or give a limit alone."
                )
            # The rate is that of a sampled twin which is fast enough to miss nothing.
            samples = int(np.clip(2 * window * np.abs(np.linalg.eigvals(A)).max(), 20, 400))
            P, transition = _state_covariance(A, B), la.expm(A * window / samples)
            healthy = Noise(np.zeros(len(C)), C @ P @ C.T, C, transition, transition @ P @ C.T)
            healthy = healthy.without_rounding(bank.sizes)
        groups = bank if groups is None else groups
        self.twin = Rms(samples, limit=limit, false_alarm=false_alarm, noise=healthy, groups=groups)
        self.inputs, self.limit = self.twin.inputs, self.twin.limit
        self._means = membership(self.twin.sizes or [1]) / np.maximum(self.twin.freedom, 1)

    def initial_state(self, *widths: int) -> Array:
        return np.zeros(len(self.F) * (len(self.twin.sizes) if self.twin.sizes else widths[0]))

    def step(self, t: float, x: Array, /, *inputs: Array) -> tuple[Array, Outputs]:
        power = self.twin.standardise(inputs[0]) ** 2
        change, mean = self._follow(x, power @ self._means if self.twin.sizes else power)
        statistic = np.sqrt(np.maximum(mean, 0))
        return change, ((statistic > self.limit).astype(float), statistic)
