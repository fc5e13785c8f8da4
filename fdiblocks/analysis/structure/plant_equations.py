"""Which signals appear in each equation of a plant."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ...core.checks import Array
from ...model.fault_model import FaultModel
from ...model.linearization import defined, magnitude
from ...model.plant import Plant
from .equations import DifferentialConstraint

_SPREADS = (0.01, 0.3, 1.0, 3.0, 100.0, 1e4)
"""How far from the operating point a nonlinear plant is tried, beside each signal's size."""
_POINTS = 6
_RETREATS = (1, -1, 1e-2, -1e-2, 1e-5, -1e-5)
"""The shares of a step that are tried, until the equations are defined."""


def plant_equations(plant: Plant, sensors: list[int]) -> tuple[dict[str, Any], list[str]]:
    """The equations by name, and the known signals in them."""
    if isinstance(plant, FaultModel) and plant.continuous:
        plant = plant.continuous  # sampling fills the matrices, and makes every fault look apart
    paths, faults, n = plant.paths, plant.fault_names, len(plant.x0)
    variable, equation = _namer(faults), _namer([])
    states = [variable(name, "state") for name in plant.state_names]
    rates = [variable(f"{x} next" if plant.discrete else f"{x}'", "rate") for x in states]
    inputs = [variable(name, "input") for name in plant.input_names]
    disturbances = [variable(name, "disturbance") for name in plant.disturbance_names]
    readings = [variable(plant.output_names[i], "reading") for i in sensors]

    signals, enters = _linear(plant) if isinstance(plant, FaultModel) else _probed(plant)
    rows = [*range(n), *(n + i for i in sensors)]
    names = [equation(f"{x} dynamics", "") for x in plant.state_names]
    names += [equation(f"{plant.output_names[i]} sensor", "") for i in sensors]
    equations: dict[str, Any] = {
        name: [own, *_chosen([*states, *inputs, *disturbances], signals[row])]
        for name, own, row in zip(names, rates + readings, rows, strict=True)
    }
    for x, rate in zip(states, rates, strict=True):
        name = equation(f"{x} delay" if plant.discrete else f"{x} derivative", "")
        equations[name] = DifferentialConstraint(rate, x)

    known = list(readings)
    for name, u, row in zip(
        plant.input_names, inputs, paths.actuator + paths.input_sensor, strict=True
    ):
        # With a fault between the plant's input and its record, the input itself is unknown.
        known.append(variable(f"{name} recorded", "input") if row.any() else u)
        if row.any():
            equations[equation(f"{name} input", "")] = [u, known[-1], *_chosen(faults, row)]

    for j in np.flatnonzero(~(paths.actuator + paths.input_sensor).any(axis=0)).tolist():
        effects = [_chosen(names, enters[rows, j])]
        if j in paths.parameter:  # f dA x is as many signals as dA has columns in use
            effects = [_chosen(names[:n], c) for c in paths.parameter[j].T if c.any()] or [[]]
        for entered in effects:
            signal = faults[j]
            if len(entered) != 1:  # one signal in several equations: one equation stands for it
                signal = variable(f"{faults[j]} effect", "fault")
                equations[equation(f"{faults[j]} fault", "")] = [signal, faults[j]]
            for name in entered:
                equations[name].append(signal)
    return equations, [name for name in known if any(name in e for e in equations.values())]


def _chosen(names: list[str], entries: Array) -> list[str]:
    return [name for name, entry in zip(names, entries, strict=True) if entry]


def _namer(taken: list[str]) -> Callable[[str, str], str]:
    """Makes names that differ from all before: a plant may call a sensor and its fault alike."""
    used = set(taken)

    def new(name: str, role: str) -> str:
        while name in used:
            name = f"{name} {role or 'again'}"
        used.add(name)
        return name

    return new


def _linear(model: FaultModel) -> tuple[Array, Array]:
    """For each state equation and then each output: which of x, u and d enter, and which faults."""
    signals = np.block([[model.A, model.B, model.E], [model.C, model.D, model.G]])
    return signals, np.vstack([model.paths.state, model.paths.output])


def _probed(plant: Plant) -> tuple[Array, Array]:
    """The same for a nonlinear plant: change one signal at a time, and see what changes."""
    centre = np.concatenate([plant.x0, plant.u0, np.zeros(len(plant.disturbance_names))])
    splits = np.cumsum([len(plant.x0), len(plant.u0), len(plant.disturbance_names)])
    centre, signals = np.pad(centre, (0, len(plant.faults))), splits[-1]
    width = len(plant.x0) + len(plant.output_names)

    def equations(point: Array) -> Array:
        x, u, d, f = np.split(point[1:], splits)  # the time comes first
        return np.concatenate([g(point[0], x, u, f, d) for g in (plant.motion, plant.measure)])

    def toward(start: Array, step: Array) -> tuple[Array, Array]:
        """A point along this step, and its values. math.sqrt gives none outside its domain."""
        for share in _RETREATS:
            point = start + share * step
            if np.isfinite(values := defined(equations, point, width)).any():
                return point, values
        return start, defined(equations, start, width)

    rng, found = np.random.default_rng(0), np.zeros((width, len(centre)), dtype=bool)
    for spread in np.repeat(_SPREADS, _POINTS):
        away, steps = spread * magnitude(centre) * rng.uniform(-1, 1, (2, len(centre)))
        away[signals:] = 0  # the structure is the healthy plant's
        point, before = toward(np.append(spread * rng.random(), centre), np.append(0, away))
        for j, step in enumerate(np.diag(np.append(0, steps))[1:]):
            after = toward(point, step)[1]
            with np.errstate(invalid="ignore"):
                found[:, j] |= np.abs(after - before) > 1e-12 * np.abs(before)
    return found[:, :signals], found[:, signals:]
