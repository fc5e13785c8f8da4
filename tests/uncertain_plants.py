"""Nonlinear plants with uncertain parameters, and records of them that no filter's code made."""

from typing import NamedTuple

import control as ct
import numpy as np

import fdiblocks as fdi
from fdiblocks.plants.gas_turbine import UNCERTAINTY, gas_turbine, incipient_gas_turbine
from fdiblocks.plants.three_tanks import three_tanks


class Case(NamedTuple):
    plant: fdi.NonlinearPlant
    dt: float
    low: list[float]
    high: list[float]
    hold: int
    """The commands move to a new level between `low` and `high` every so many samples."""
    substeps: int = 4


def five_percent(params):
    return {name: 0.05 * value for name, value in params.items()}


def turbine(make=gas_turbine):
    return Case(make(uncertain=UNCERTAINTY), 1.0, [1.0, 1.55], [1.45, 2.6], 100, 20)


def incipient_turbine():
    return turbine(incipient_gas_turbine)


def tanks():
    plant = three_tanks(uncertain=five_percent({"a1": 0.46, "a2": 0.6, "a3": 0.45}))
    return Case(plant, 1.0, [5, 25], [25, 60], 150)


def dc_motor(R, L, K, J, b):
    A = [[-R / L, -K / L], [K / J, -b / J]]
    return ct.ss(A, [[1 / L], [0]], np.eye(2), 0, inputs="volts", outputs=["current", "speed"])


def motor():
    params = {"R": 1.0, "L": 0.5, "K": 0.01, "J": 0.01, "b": 0.1}
    plant = fdi.uncertain_model(dc_motor, params, five_percent(params), sensor_deviation=0.01)
    return Case(plant, 0.01, [-12], [12], 150)


def swing(t, x, u, params):
    inertia = params["mass"] * params["length"] ** 2
    return [
        x[1],
        (u[0] - params["damping"] * x[1]) / inertia - 9.81 / params["length"] * np.sin(x[0]),
    ]


def pendulum(outputs=2, vectorized=True, **arguments):
    params = {"mass": 1.0, "length": 1.0, "damping": 0.3}
    names = {"inputs": "torque", "outputs": ["angle", "rate"][:outputs], "states": 2}
    system = ct.nlsys(swing, lambda t, x, u, _: x[:outputs], params=params, **names)
    arguments = {"sensor_deviation": 0.01, "uncertain": five_percent(params)} | arguments
    return Case(fdi.NonlinearPlant(system, vectorized=vectorized, **arguments), 0.02, [-5], [5], 50)


def records(case, runs, samples, seed, faults=None, true=None, x0=None):
    """u, y and the true parameters. Each run has its own parameters, commands and noise.

    :param faults: {name: the fault's size at each sample}
    :param true: values for parameters, in place of drawn ones
    """
    plant, dt, rng = case.plant, case.dt, np.random.default_rng(seed)
    drawn = {
        name: plant.params[name] + each.deviation * rng.normal(size=runs)
        for name, each in plant.uncertain.items()
    }
    real = plant.with_params(**drawn | (true or {}))
    levels = rng.uniform(case.low, case.high, (runs, samples // case.hold + 1, len(case.low)))
    u = np.repeat(levels, case.hold, axis=1)[:, :samples]
    f, d = np.zeros((samples, len(plant.faults))), np.zeros(len(plant.disturbance_names))
    for name, profile in (faults or {}).items():
        f[:, plant.fault_names.index(name)] = profile
    n, p, covariance = len(plant.x0), len(plant.y0), plant.sampled(dt)[1]
    noise = rng.normal(size=(runs, samples, len(covariance))) * np.sqrt(np.diag(covariance))
    w, v, misread = np.split(noise, [n, n + p], axis=-1)
    x, y, h = np.tile(plant.x0 if x0 is None else x0, (runs, 1)), [], dt / case.substeps
    for k in range(samples):
        signals = u[:, k], f[k], d
        y.append(real.measure(0.0, x, *signals) + v[:, k])
        for _ in range(case.substeps):
            k1 = real.motion(0.0, x, *signals)
            k2 = real.motion(0.0, x + h / 2 * k1, *signals)
            k3 = real.motion(0.0, x + h / 2 * k2, *signals)
            x = x + h / 6 * (k1 + 2 * k2 + 2 * k3 + real.motion(0.0, x + h * k3, *signals))
        x = x + w[:, k]
    return u + misread + f @ plant.paths.input_sensor.T, np.stack(y, axis=1), drawn


def together(monitor, u, y):
    """The alarms, the suspects and the status of many runs, stepped as a batch."""
    x, rows = monitor.initial_state(), []
    for k in range(y.shape[1]):
        x, outputs = monitor.step(k * monitor.dt, x, u[:, k], y[:, k])
        rows.append(outputs[:3])
    alarm, suspects, status = (np.stack(each, axis=1) for each in zip(*rows, strict=True))
    return alarm[..., 0] > 0, suspects > 0, status[..., 0]
