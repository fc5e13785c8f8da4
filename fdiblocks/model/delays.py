"""Dead time on a model's inputs and outputs, as states in series with it."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.linalg as la

from ..core import checks
from ..core.checks import Array
from ..core.linalg import Matrices
from .linear_equations import LinearEquations

PADE_ORDER = 6

MOST_PERIODS = 2000
"""Each period of delay is a state, and the designs take time as the cube of their number."""


@dataclass(frozen=True, eq=False)
class Delays:
    """The seconds of dead time on each input and on each output."""

    inputs: Array
    outputs: Array

    @classmethod
    def of(cls, delay: Any, equations: LinearEquations) -> "Delays":
        """From {input or output: seconds}, or the seconds for the inputs."""
        if isinstance(delay, Delays):
            return delay
        inputs, names = equations.inputs, equations.inputs + equations.outputs
        seconds = np.zeros(len(names))
        if isinstance(delay, Mapping):
            for name, value in delay.items():
                if names.count(name) > 1:
                    raise ValueError(f"delay names {name!r}, an input and an output. Rename one.")
                place = checks.index("input or output", str(name), names)
                seconds[place] = checks.vector(f"The delay of {name!r}", value, 1, "signal")[0]
        elif delay is not None:
            if not inputs:
                raise ValueError("The model has no inputs to delay. Give delay={output: seconds}.")
            seconds[: len(inputs)] = checks.vector("delay", delay, len(inputs), "input")
        if (seconds < 0).any():
            raise ValueError(f"delay must be zero or more seconds, not {seconds.min():g}.")
        return cls(seconds[: len(inputs)], seconds[len(inputs) :])

    def by_name(self, equations: LinearEquations) -> dict[str, float]:
        names, seconds = equations.inputs + equations.outputs, [*self.inputs, *self.outputs]
        return {name: float(value) for name, value in zip(names, seconds, strict=True) if value}

    def split(self, dt: float) -> tuple["Delays", "Delays"]:
        """The whole periods, and the rest."""
        seconds = np.append(self.inputs, self.outputs)
        whole = dt * np.floor(seconds / dt + 1e-6)
        rest = np.where(seconds - whole > 1e-6 * dt, seconds - whole, 0.0)
        m = len(self.inputs)
        return Delays(whole[:m], whole[m:]), Delays(rest[:m], rest[m:])

    def applied(self, plant: LinearEquations) -> LinearEquations:
        """The input delays, then the plant, then the output delays.

        An actuator's fault acts before its delay. A sensor's fault and noise act after theirs.
        """
        if not (self.inputs.any() or self.outputs.any()):
            return plant
        if plant.dt:
            self._check_periods(plant)
        (Ai, Bi, Ci, Di), before = _side_by_side(plant.inputs, self.inputs, plant.dt)
        (Ao, Bo, Co, Do), after = _side_by_side(plant.outputs, self.outputs, plant.dt)
        A, B, C, D = plant.matrices
        n, i, o = len(A), len(Ai), len(Ao)
        # How the plant's two equations enter those of [x; input delays; output delays] and y.
        routing = la.block_diag(np.eye(n + i, n), np.vstack([Bo, Do]))
        system = routing @ np.block(
            [[A, B @ Ci, np.zeros((n, o)), B @ Di], [C, D @ Ci, np.zeros((len(C), o)), D @ Di]]
        )
        N = n + i + o
        system[n : n + i, n : n + i], system[n : n + i, N:] = Ai, Bi
        system[n + i :, n + i : N] = np.vstack([Ao, Co])
        matrices = system[:N, :N], system[:N, N:], system[N:, :N], system[N:, N:]
        return plant.extended(matrices, before + after, routing)

    def _check_periods(self, plant: LinearEquations) -> None:
        if uneven := self.split(plant.dt)[1].by_name(plant):
            raise ValueError(
                f"The delay of {checks.quoted(uneven)} is not a whole number of periods of "
                f"{plant.dt:g} s. Round it, or delay the continuous model and sample that."
            )
        if (periods := (self.inputs.sum() + self.outputs.sum()) / plant.dt) > MOST_PERIODS:
            raise ValueError(
                f"The delays take {periods:.0f} periods of {plant.dt:g} s, and the limit is "
                f"{MOST_PERIODS}, since each is a state. Sample more slowly."
            )


def _side_by_side(names: list[str], seconds: Array, dt: float) -> tuple[Matrices, list[str]]:
    """A delay for each signal as one system, and the names of its states."""
    lines = [_delay(value, dt) for value in seconds]
    A, B, C, D = (la.block_diag(np.zeros((0, 0)), *(x[k] for x in lines)) for k in range(4))
    pairs = zip(names, lines, strict=True)
    return (A, B, C, D), [f"{name} delay {k + 1}" for name, x in pairs for k in range(len(x[0]))]


def _delay(seconds: float, dt: float) -> Matrices:
    """A shift register, or in continuous time Padé's approximation without feedthrough."""
    if dt or not seconds:
        n = round(seconds / dt) if dt else 0
        return np.eye(n, k=-1), np.eye(n, 1), np.eye(1, n, n - 1), np.full((1, 1), float(n == 0))
    from control import pade
    from scipy.signal import tf2ss

    # For a delay of this many seconds the coefficients are of like size. Time is then rescaled.
    natural = 1.5 * PADE_ORDER
    A, B, C, D = tf2ss(*pade(natural, PADE_ORDER, PADE_ORDER - 1))
    return A * natural / seconds, B * natural / seconds, C, D
