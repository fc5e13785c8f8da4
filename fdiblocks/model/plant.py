"""What linear and nonlinear plants have in common."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np
import scipy.linalg as la
from numpy.typing import ArrayLike

from ..core import checks
from ..core.checks import Array
from ..core.errors import DesignError
from ..core.labels import in_order
from .faults import Fault, FaultPaths, default_faults

Motion = Callable[[float, Array, Array, Array, Array], Array]
"""(t, x, u, f, d) to the next state, or to the derivative in continuous time."""


class Plant(ABC):
    """Named signals, faults, noise and equations. All values are raw, not deviations.

    `Q`, `R` and `N` are the covariances of the process, sensor and input-sensor noise, and
    `cross` is that between the first two. In continuous time they are intensities. A deviation
    for each sample has no intensity, so a continuous plant keeps it in `sensor_deviation` or
    `input_deviation` until it is sampled.
    """

    dt: float
    x0: Array
    u0: Array
    disturbance_names: list[str]
    feedthrough: bool
    """Whether u reaches y without passing through the state."""

    def __init__(
        self,
        inputs: Sequence[str],
        outputs: Sequence[str],
        states: Sequence[str],
        faults: Iterable[Fault] | Fault | None,
        process_noise: ArrayLike | None,
        sensor_noise: ArrayLike | None,
        input_noise: ArrayLike | None,
        cross_covariance: ArrayLike | None = None,
        *,
        sensor_deviation: ArrayLike | None = None,
        input_deviation: ArrayLike | None = None,
    ) -> None:
        self.input_names, self.output_names = list(inputs), list(outputs)
        self.state_names = list(states)
        n, m, p = len(states), len(inputs), len(outputs)
        if faults is None:
            faults = default_faults(inputs, outputs)
        self.paths = FaultPaths(
            faults if isinstance(faults, Iterable) else [faults], inputs, outputs, n
        )
        self.Q = checks.covariance("process_noise", process_noise, n, "state")
        self.R, self.sensor_deviation = self._noise(
            "sensor", sensor_noise, sensor_deviation, outputs, "output"
        )
        self.N, self.input_deviation = self._noise(
            "input", input_noise, input_deviation, inputs, "input"
        )
        self.cross = checks.frozen(np.zeros((n, p)))
        if cross_covariance is not None:
            meaning = "a row for each state and a column for each output"
            self.cross = checks.matrix("cross_covariance", cross_covariance, n, p, meaning)
            name = "cross_covariance, joined with process_noise and sensor_noise,"
            checks.covariance(name, self._joint_noise, n + p + m, "noise")

    def _noise(
        self,
        kind: str,
        noise: ArrayLike | None,
        deviation: ArrayLike | None,
        names: Sequence[str],
        each: str,
    ) -> tuple[Array, Array]:
        """The covariance or intensity of some sensors, and the deviations still to be sampled."""
        name = f"{kind}_deviation"
        if noise is not None and deviation is not None:
            raise ValueError(f"{kind}_noise and {name} state the same noise. Give one of them.")
        sigma = checks.vector(name, in_order(name, deviation, names), len(names), each)
        if (sigma < 0).any():
            raise ValueError(f"{name} must be zero or more, not {sigma}.")
        if deviation is not None and self.discrete:
            noise, sigma = sigma**2, checks.frozen(0 * sigma)
        return checks.covariance(f"{kind}_noise", noise, len(names), each), sigma

    @property
    def faults(self) -> tuple[Fault, ...]:
        return self.paths.faults

    @property
    def fault_names(self) -> list[str]:
        return list(self.paths.names)

    @property
    def discrete(self) -> bool:
        return self.dt > 0

    @property
    def noise_covariance(self) -> Array:
        """The joint covariance of process, sensor and input-sensor noise, in that order."""
        if self.sensor_deviation.any() or self.input_deviation.any():
            raise DesignError(
                "The model is continuous and states a deviation for each sample, so its noise "
                "depends on the period. Design on model.sample(dt), or use a sampled block."
            )
        return self._joint_noise

    @property
    def _joint_noise(self) -> Array:
        return la.block_diag(np.block([[self.Q, self.cross], [self.cross.T, self.R]]), self.N)

    def held_noise(self, period: float) -> Array:
        """`noise_covariance` for steps of this length that stand in for continuous white noise."""
        deviations = [np.zeros(len(self.Q)), self.sensor_deviation, self.input_deviation]
        return self._joint_noise / period + np.diag(np.concatenate(deviations) ** 2)

    @property
    def noisy(self) -> bool:
        """Whether any noise is stated."""
        return bool(self.held_noise(1.0).any())

    @property
    def noise_arguments(self) -> dict[str, Any]:
        """The constructor's arguments that state this noise."""
        arguments: dict[str, Any] = {"process_noise": self.Q}
        for kind, noise, sigma in self._sensor_noises:
            arguments |= {f"{kind}_deviation": sigma} if sigma.any() else {f"{kind}_noise": noise}
        return arguments

    @property
    def _sensor_noises(self) -> list[tuple[str, Array, Array]]:
        return [("sensor", self.R, self.sensor_deviation), ("input", self.N, self.input_deviation)]

    @abstractmethod
    def motion(self, t: float, x: Array, u: Array, f: Array, d: Array) -> Array:
        """The next state without noise, or its derivative in continuous time."""

    @abstractmethod
    def measure(self, t: float, x: Array, u: Array, f: Array, d: Array) -> Array:
        """The outputs without noise."""

    @abstractmethod
    def sampled(self, dt: float) -> tuple[Motion, Array]:
        """The motion over one period with u, f and d held, and that period's noise covariance."""

    def start(self, x0: ArrayLike | None) -> Array:
        """A checked initial state; by default the operating point."""
        return self.x0 if x0 is None else checks.vector("x0", x0, len(self.x0), "plant state")

    def check_period(self, dt: float) -> float:
        dt = checks.positive("The sampling period dt", dt)
        if self.discrete and not np.isclose(dt, self.dt, rtol=1e-9, atol=0):
            raise ValueError(
                f"The model is discrete with period {self.dt:g} s, but the clock's period is "
                f"{dt:g} s. Use a clock of {self.dt:g} s, or start from a continuous model."
            )
        return dt

    def __repr__(self) -> str:
        base = f"discrete, dt = {self.dt:g} s" if self.discrete else "continuous"
        parts = {
            "inputs": self.input_names,
            "outputs": self.output_names,
            "faults": self.fault_names,
            "disturbances": self.disturbance_names,
        }
        lines = [f"  {kind}: {', '.join(names)}" for kind, names in parts.items() if names]
        title = f"{type(self).__name__}: {len(self.x0)} states, {base}"
        return "\n".join([title, *lines, *(f"  {line}" for line in self._noise_lines())])

    def _noise_lines(self) -> list[str]:
        lines = []
        for kind, noise, sigma in [("process", self.Q, np.zeros(0)), *self._sensor_noises]:
            if self.discrete:
                sigma = np.sqrt(np.diag(noise))
            if sigma.any():
                lines.append(f"{kind} noise: deviation {_listed(sigma)} in each sample")
            elif noise.any():
                lines.append(
                    f"{kind} noise: intensity {_listed(np.diag(noise))}"
                    + " (a sample's variance is that over its period)" * (kind != "process")
                )
        return lines or ["no noise"]


def _listed(values: Array) -> str:
    shown = [f"{value:.3g}" for value in values]
    if len(set(shown)) == 1:
        return shown[0]
    return ", ".join(shown) if len(shown) <= 10 else f"{values.min():.3g} to {values.max():.3g}"
