"""The turbine's equations part by part, and the one-block plant that the parts must agree with.

Each function's arguments name the input ports of its FORMULA block.
"""

import inspect
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..batch import run_batch
from ..blocks import blockdiagram
from ..core.checks import Array
from ..core.tables import Table
from ..model import NonlinearPlant, SensorFault
from ..plants import gas_turbine_physics as physics
from ..plants.gas_turbine import incipient_gas_turbine
from ..scripts.output import Section
from ..scripts.settings import Run

MACHINE = physics.Parameters()


def vane_rate(vanes: Array, command: Array) -> Array:
    return (command - vanes) / MACHINE.igv_time_constant


def fuel_rate(fuel: Array, command: Array, lag: Array) -> Array:
    return (command - fuel) / (MACHINE.fuel_time_constant + lag)


def compressor(vanes: Array, p_T: Array) -> tuple[Array, Array, Array]:
    return physics.compressor(MACHINE, vanes, p_T[..., :1], fouling=0.0)


def combustor_rate(p_T: Array, air: Array, t_comp: Array, fuel: Array, gas: Array) -> Array:
    rates = physics.combustor(MACHINE, p_T[..., :1], p_T[..., 1:], air, t_comp, fuel, gas)
    return np.concatenate(rates, axis=-1)


def turbine(p_T: Array, loss: Array) -> tuple[Array, Array, Array]:
    return physics.turbine(MACHINE, p_T[..., :1], p_T[..., 1:], loss)


def probe_rate(t_probe: Array, t_exh: Array) -> Array:
    return (t_exh - t_probe) / MACHINE.thermocouple_time_constant


def generator(air: Array, t_comp: Array, p_T: Array, gas: Array, t_exh: Array) -> Array:
    return physics.generator(MACHINE, air, t_comp, gas, p_T[..., 1:], t_exh)


def integrating(bd: Any, rate: Callable[..., Array], x0: ArrayLike, name: str) -> Any:
    """A subsystem for dx/dt = rate(x, inputs), whose output is x."""
    state, *inputs = inspect.signature(rate).parameters
    inner = blockdiagram(bd.runtime)
    ports, formula = inner.INPORT(len(inputs)), inner.FORMULA(rate)
    x = formula >> inner.INTEGRATOR(x0=np.atleast_1d(x0))
    inner.connect(x, formula[0], inner.OUTPORT(1))
    for i in range(len(inputs)):
        inner.connect(ports[i], formula[i + 1])
    part = bd.SUBSYSTEM(inner, name=name)
    part.inport_names(inputs)
    part.outport_names([state])
    return part


def one_block_turbine() -> NonlinearPlant:
    """`incipient_gas_turbine`, with a bias on the sensor of p_comp as a fifth fault."""
    plant = incipient_gas_turbine()
    return NonlinearPlant(
        plant.system,
        [*plant.fault_names, SensorFault("p_comp")],
        sensor_noise=plant.R,
        input_noise=plant.N,
        u0=plant.u0,
        x0=plant.x0,
        vectorized=True,
    )


def differences(bd: Any, T: float, profiles: Any, max_step: float | None) -> Array:
    """The parts' outputs less the one-block plant's, before the noise, in noise deviations."""
    plant, period = bd["faults"].model, bd["hold"].clock.T
    before = bd["faults"].set_param("profiles", profiles)
    try:
        watch = [bd["hold"], bd["faults"], bd["outputs"]]
        batch = run_batch(bd, T, 1, 0, watch, max_step=max_step)
    finally:
        bd["faults"].set_param("profiles", before)
    ticks = np.isclose(batch.t, period * np.round(batch.t / period))
    (motion, noise), x, no_disturbance, errors = plant.sampled(period), plant.x0, np.zeros(0), []
    for t, u, f, y in zip(batch.t[ticks], *(s[0, ticks] for s in batch.signals), strict=True):
        errors.append(y - plant.measure(t, x, u, f, no_disturbance))
        x = motion(t, x, u, f, no_disturbance)
    return np.array(errors) / np.sqrt(np.diag(noise)[len(x) :][: len(y)])


def agreement(run: Run) -> Iterator[Section]:
    """How far the parts are from the one-block plant, with all the injected faults at once."""
    profiles = {fault: run.study.profile_of(fault, size) for fault, size in run.sizes.items()}
    largest = np.abs(differences(run.bd, run.study.T, profiles, run.study.max_step)).max(axis=0)
    table = Table(largest[None].round(4), ["largest"], run.bd["faults"].model.output_names)
    yield (
        "The parts less the one-block plant, with these faults at once, in noise deviations",
        table,
    )
