"""The kinds of fault, and where each enters a plant."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from ..core import checks
from ..core.checks import Array, Signal


@dataclass(frozen=True)
class ActuatorFault:
    """The plant gets u + f, while the monitor still reads u."""

    input: Signal
    name: str | None = None


@dataclass(frozen=True)
class InputSensorFault:
    """The plant gets u, while the monitor reads u + f."""

    input: Signal
    name: str | None = None


@dataclass(frozen=True)
class SensorFault:
    """The monitor reads y + f."""

    output: Signal
    name: str | None = None


@dataclass(frozen=True)
class SensorGainFault(SensorFault):
    """The monitor reads (1 + f) y, where y is the raw value: f = -0.1 reads 10 % low."""


@dataclass(frozen=True, eq=False)
class ComponentFault:
    """F f is added to the state equation, and `feedthrough` f to the outputs.

    In a FaultModel, F may also be a transfer function from the fault to the outputs.
    """

    name: str
    F: ArrayLike
    feedthrough: ArrayLike | None = None


@dataclass(frozen=True, eq=False)
class ParameterFault:
    """f dA x is added to the state equation, so that A becomes A + f dA."""

    name: str
    dA: ArrayLike


SignalFault: TypeAlias = ActuatorFault | InputSensorFault | SensorFault
Fault: TypeAlias = SignalFault | ComponentFault | ParameterFault


class FaultPaths:
    """Faults checked against a plant's signals, as matrices with a column for each fault.

    `actuator` f is added to the input that the plant gets, `input_sensor` f to the input that the
    monitor reads, `state` f to the state equation and `output` f to the outputs. `parameter`
    holds dA by column. `gain` marks the entries of `output` that multiply y.
    """

    def __init__(
        self, faults: Iterable[Fault], inputs: Sequence[str], outputs: Sequence[str], states: int
    ) -> None:
        given = list(faults)
        self.actuator = np.zeros((len(inputs), len(given)))
        self.input_sensor = np.zeros_like(self.actuator)
        self.state = np.zeros((states, len(given)))
        self.output = np.zeros((len(outputs), len(given)))
        self.gain = np.zeros_like(self.output)
        self.parameter: dict[int, Array] = {}
        self.faults = tuple(self._enter(j, f, inputs, outputs) for j, f in enumerate(given))
        self.names = [str(fault.name) for fault in self.faults]
        checks.distinct("fault", self.names, "Give one of the two faults a name= of its own.")

    def _enter(self, j: int, fault: Fault, inputs: Sequence[str], outputs: Sequence[str]) -> Fault:
        """Fill column j, and return the fault with its names resolved and its arrays copied."""
        n = len(self.state)
        match fault:
            case ActuatorFault() | InputSensorFault():
                i = checks.index("input", fault.input, inputs)
                path = self.actuator if isinstance(fault, ActuatorFault) else self.input_sensor
                path[i, j] = 1
                return replace(fault, input=inputs[i], name=fault.name or inputs[i])
            case SensorFault():
                i = checks.index("output", fault.output, outputs)
                scales = isinstance(fault, SensorGainFault)
                self.output[i, j], self.gain[i, j] = 1, scales
                name = fault.name or (f"{outputs[i]} gain" if scales else outputs[i])
                return replace(fault, output=outputs[i], name=name)
            case ComponentFault():
                F = checks.matrix(f"F of {fault.name!r}", fault.F, n, 1, "a value for each state")
                G = checks.vector(
                    f"feedthrough of {fault.name!r}", fault.feedthrough, len(outputs), "output"
                )
                self.state[:, j], self.output[:, j] = F[:, 0], G
                return replace(fault, F=F[:, 0], feedthrough=G)
            case ParameterFault():
                dA = checks.matrix(f"dA of {fault.name!r}", fault.dA, n, n, "the shape of A")
                self.parameter[j] = dA
                return replace(fault, dA=dA)
        raise ValueError(
            f"{fault!r} is not a fault. Use ActuatorFault, InputSensorFault, SensorFault, "
            "SensorGainFault, ComponentFault, ParameterFault or the name of one of the inputs."
        )

    @property
    def multiplicative(self) -> list[int]:
        """The faults that multiply a signal, so that a constant f is no constant input."""
        return sorted([*self.parameter, *np.flatnonzero(self.gain.any(axis=0)).tolist()])

    def on_outputs(self, y: Array, f: Array) -> Array:
        """What is read for y. A sensor's gain acts on the true value, and its bias is added."""
        if not self.gain.any():
            return y + f @ self.output.T
        of_sensors = np.array([isinstance(fault, SensorFault) for fault in self.faults])
        true = y + f @ (self.output * ~of_sensors).T
        return true * (1 + f @ self.gain.T) + f @ (self.output * of_sensors - self.gain).T

    def on_state(self, x: Array, f: Array) -> Array:
        """F f + f dA x."""
        total = f @ self.state.T
        for j, dA in self.parameter.items():
            total = total + f[..., j, None] * (x @ dA.T)
        return total


def default_faults(inputs: Sequence[str], outputs: Sequence[str]) -> list[Fault]:
    """One for each actuator, then one for each sensor."""
    sensors = [SensorFault(y, f"{y} sensor" if y in inputs else None) for y in outputs]
    return [*(ActuatorFault(u) for u in inputs), *sensors]
