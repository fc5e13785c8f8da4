"""A plant as components: its dynamics, its sensors and its input sensors.

They are apart so that a sensor fault, which reaches y at once, does not make u seem to.
"""

import copy
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Self, TypeGuard

import numpy as np
from numpy.typing import ArrayLike

from ..core.checks import Array
from ..core.component import Component, Outputs
from .drawn_parameters import DrawnParameters
from .fault_model import FaultModel
from .noise import CorrelatedNoise, ParameterSeed
from .nonlinear import NonlinearPlant
from .plant import Motion, Plant


class PlantPart(Component):
    """Takes those of its signals that the plant has, and stands in for the rest."""

    dt: float | None = None
    noise_period: float | None = None
    drawn: DrawnParameters | None = None
    """Where given, the true parameters are these, and not the plant's own."""

    def __init__(self, plant: Plant, wanted: Mapping[str, bool]) -> None:
        self.plant = plant
        self._absent = {
            "x": plant.x0,
            "u": plant.u0,
            "f": np.zeros(len(plant.faults)),
            "d": np.zeros(len(plant.disturbance_names)),
            "w": np.zeros(len(plant.x0)),
            "v": np.zeros(len(plant.output_names)),
            "n": np.zeros(len(plant.u0)),
        }
        widths = {name: len(self._absent[name]) for name, used in wanted.items() if used}
        self.inputs = {name: width for name, width in widths.items() if width}

    def draw(self, seed: int | Sequence[int]) -> DrawnParameters | None:
        """None for a plant that has no uncertain parameters."""
        if not is_uncertain(self.plant):
            return None
        return DrawnParameters(self.plant, seed, self.dt or self.noise_period, bool(self.dt))

    def with_parameters(self, drawn: DrawnParameters | None) -> Self:
        other = copy.copy(self)
        other.drawn = drawn
        return other

    def _signals(self, inputs: tuple[Array, ...]) -> dict[str, Array]:
        return self._absent | dict(zip(self.inputs, inputs, strict=True))


class Dynamics(PlantPart):
    """x+ = motion(x, u, f, d) + w."""

    outputs = ("x",)
    feedthrough = False

    def __init__(self, plant: Plant, motion: Motion, x0: Array, noisy: bool) -> None:
        super().__init__(plant, {"u": True, "f": True, "d": True, "w": noisy})
        self.motion, self.x0 = motion, x0

    def initial_state(self, *widths: int) -> Array:
        return self.x0

    def step(self, t: float, x: Array, /, *inputs: Array) -> tuple[Array, Outputs]:
        s = self._signals(inputs)
        motion = self.motion
        if self.drawn:
            plant = self.drawn.plant(t)
            motion = (
                partial(plant._period, self.dt) if self.dt and not plant.discrete else plant.motion
            )
        following = motion(t, x, s["u"], s["f"], s["d"])
        return following + s["w"] if "w" in self.inputs else following, (x,)


class Sensors(PlantPart):
    """y = measure(x, u, f, d) + v."""

    outputs = ("y",)

    def __init__(self, plant: Plant, noisy: bool) -> None:
        wanted = {"x": True, "u": plant.feedthrough, "f": True, "d": True, "v": noisy}
        super().__init__(plant, wanted)

    def step(self, t: float, x: Array, /, *inputs: Array) -> tuple[Array, Outputs]:
        s = self._signals(inputs)
        plant = self.drawn.plant(t) if self.drawn else self.plant
        return x, (plant.measure(t, s["x"], s["u"], s["f"], s["d"]) + s["v"],)


class InputSensors(PlantPart):
    """u_meas = u + f_input_sensor + n."""

    outputs = ("u_meas",)

    def __init__(self, plant: Plant, noisy: bool) -> None:
        super().__init__(plant, {"u": True, "f": True, "n": noisy})

    def step(self, t: float, x: Array, /, *inputs: Array) -> tuple[Array, Outputs]:
        s = self._signals(inputs)
        return x, (s["u"] + s["f"] @ self.plant.paths.input_sensor.T + s["n"],)


def plant_parts(
    plant: Plant, dt: float | None, x0: ArrayLike | None, noise_period: float | None, seed: int
) -> dict[str, Component]:
    """The components of a plant sampled every `dt`, or continuous if that is None."""
    if not isinstance(plant, Plant):
        raise ValueError(
            f"model must be a FaultModel or a NonlinearPlant, not {type(plant).__name__}. "
            "Wrap a python-control system in one of them."
        )
    if dt is not None and isinstance(plant, FaultModel):
        plant = plant.sample(dt)  # a delay takes other states once it is sampled
    n, p, m = len(plant.x0), len(plant.output_names), len(plant.u0)
    start = plant.start(x0)
    if dt is None:
        # White noise is stood in for by steps of the same intensity.
        motion: Motion = plant.motion
        covariance = plant.held_noise(noise_period or 1.0)
    else:
        motion, covariance = plant.sampled(dt)
    owner = np.repeat(["w", "v", "n"], [n, p, m])
    noisy = set(owner[np.diag(covariance) > 0].tolist()) if noise_period else set()
    parts: dict[str, Component] = {}
    if noisy:
        keep = np.isin(owner, list(noisy))
        widths = {name: int((owner == name).sum()) for name in "wvn" if name in noisy}
        parts["noise"] = CorrelatedNoise(covariance[np.ix_(keep, keep)], widths, seed)
    if n:
        parts["dynamics"] = Dynamics(plant, motion, start, "w" in noisy)
    parts["sensors"] = sensors = Sensors(plant, "v" in noisy)
    if m:
        parts["input_sensors"] = InputSensors(plant, "n" in noisy)
    sensors.dt, sensors.noise_period = dt, noise_period
    drawn = sensors.draw(seed) if isinstance(seed, ParameterSeed) else None
    for part in parts.values():
        if isinstance(part, PlantPart):
            part.dt, part.noise_period, part.drawn = dt, noise_period, drawn
    return parts


def is_uncertain(plant: Plant) -> TypeGuard[NonlinearPlant]:
    return isinstance(plant, NonlinearPlant) and bool(plant.uncertain)
