"""Recognise the plant that a saved monitor was designed for, by what it does."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from ...core import checks
from ...core.checks import Array
from ...model.linearization import defined, magnitude
from ...model.nonlinear import NonlinearPlant

_SPREADS = (0.01, 0.01, 0.1, 0.1, 0.5, 0.5, 2.0, 10.0)
"""How far from the operating point the equations are tried, beside its size."""


@dataclass(frozen=True, eq=False)
class PlantIdentity:
    inputs: list[str]
    outputs: list[str]
    causes: list[str]
    """The faults, then the disturbances."""
    parameters: list[str]
    """The uncertain ones."""
    uncertainties: Array
    """For each, its nominal value, its deviation and its correlation time."""
    noise: Array
    points: Array
    """Rows of the state, the inputs and the causes."""
    values: Array
    """The plant's update and outputs at those, each at another time."""

    @classmethod
    def of(cls, plant: NonlinearPlant, dt: float, points: Array | None = None) -> "PlantIdentity":
        causes = plant.fault_names + plant.disturbance_names
        if points is None:
            centre = np.concatenate([plant.x0, plant.u0, np.zeros(len(causes))])
            size = np.append(magnitude(centre[: len(centre) - len(causes)]), [0.1] * len(causes))
            steps = np.random.default_rng(0).uniform(-1, 1, (len(_SPREADS), len(centre)))
            points = centre + np.outer(_SPREADS, size) * steps
        ends = np.cumsum([len(plant.x0), len(plant.u0), len(plant.faults)])

        def both(t: float, point: Array) -> Array:
            x, u, f, d = np.split(point, ends)
            misread = plant.paths.input_sensor @ f
            return np.concatenate(
                [plant.motion(t, x, u, f, d), plant.measure(t, x, u, f, d), misread]
            )

        width = len(plant.x0) + len(plant.y0) + len(plant.u0)
        doubts = {name: each for name, each in plant.uncertain.items() if each.deviation}
        return cls(
            list(plant.input_names),
            list(plant.output_names),
            causes,
            list(doubts),
            np.array([(plant.params[k], v.deviation, v.time) for k, v in doubts.items()], float),
            np.diag(plant.sampled(dt)[1]),
            points,
            np.array(
                [defined(partial(both, dt * k**3), point, width) for k, point in enumerate(points)]
            ),
        )

    def require(self, plant: Any, dt: float, file: str) -> NonlinearPlant:
        """The plant, if it is this one."""
        if not isinstance(plant, NonlinearPlant):
            given = "" if plant is None else f", and not a {type(plant).__name__}"
            raise ValueError(
                f"{file} holds a monitor of a nonlinear or uncertain plant, whose equations a file "
                f"cannot hold. Load it with Monitor.load(path, plant=that plant){given}."
            )
        if difference := self._difference(plant, dt):
            raise ValueError(
                f"{file} was designed for another plant: {difference}. Pass the plant that it was "
                "designed for, or design the monitor again."
            )
        return plant

    def _difference(self, plant: NonlinearPlant, dt: float) -> str:
        uncertain = [name for name, each in plant.uncertain.items() if each.deviation]
        for what, saved, given in (
            ("inputs", self.inputs, plant.input_names),
            ("outputs", self.outputs, plant.output_names),
            ("faults and disturbances", self.causes, plant.fault_names + plant.disturbance_names),
            ("uncertain parameters", self.parameters, uncertain),
        ):
            if saved != given:
                return f"its {what} were {checks.quoted(saved)}, and not {checks.quoted(given)}"
        if len(plant.x0) + len(self.inputs) + len(self.causes) != self.points.shape[1]:
            return "it had another number of states"
        if plant.discrete and not np.isclose(plant.dt, dt, rtol=1e-9, atol=0):
            return f"its period was {dt:g} s"
        other = PlantIdentity.of(plant, dt, self.points)
        if not np.allclose(other.uncertainties, self.uncertainties, rtol=1e-9, atol=0):
            return "its uncertain parameters had other values or deviations"
        size = np.nan_to_num(np.abs(self.values[:2]), posinf=0).max(axis=0)
        if not np.allclose(other.values, self.values, 1e-7, 1e-7 * size, equal_nan=True):
            return "its equations gave other values"
        if not np.allclose(other.noise, self.noise, rtol=1e-4, atol=0):
            return "it had other noise"
        return ""
