"""The sensitivity table and the fault estimates of the incipient-fault study."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import control as ct
import numpy as np

from ..core.checks import Array
from ..core.tables import Table
from ..evaluation import ChiSquare
from ..generators import kalman
from ..model import ActuatorFault, FaultModel, NonlinearPlant
from ..model.profiles import Profile
from ..plants.gas_turbine import incipient_gas_turbine
from ..report import plot_estimate
from ..scripts.run_job import Run
from ..studies import run_batch
from .gas_turbine import CYCLES, SWING

if TYPE_CHECKING:
    from matplotlib.figure import Figure

DRIFTS = ["fouling", "thermocouple", "efficiency"]
"""The faults that a linear model can size. The fourth, `fuel_lag`, multiplies a signal."""


def monitor_model(turbine: NonlinearPlant) -> FaultModel:
    """A lag of f seconds linearises to nothing, but acts as an actuator fault of -f d(fuel)/dt."""
    linear, lag = turbine.linearize(), ActuatorFault("fuel", name="fuel_lag")
    return linear.replace(faults=[lag if f.name == lag.name else f for f in linear.faults])


def sensitivity(linear: FaultModel, sizes: Mapping[str, float], period: float) -> Table:
    """The FMEA table: how far each fault moves each output, as an RMS in noise deviations.

    A drift acts through the steady gain, and the lag through the gain at the fuel's own frequency.
    """
    into_state, into_output = linear.directions()
    gain, w = ct.ss(linear.A, into_state, linear.C, into_output), 2 * np.pi / CYCLES[1]
    fuel_rate = SWING * linear.u0[1] * w / np.sqrt(2)
    change = np.abs(np.column_stack([gain(0)[:, :3], gain(1j * w)[:, 3] * fuel_rate]))
    change *= [sizes[name] for name in linear.fault_names]
    deviation = np.sqrt(np.diag(linear.sample(period).R))
    return Table(np.round(change / deviation[:, None], 2), linear.output_names, linear.fault_names)


def fit_lag(u: Array, y: Array, period: float) -> Array:
    """At each sample, the lag of up to 3 s whose Kalman filter fits the last two cycles best."""
    lags, misfits = np.geomspace(0.2, 3.2, 41), []
    for lag in lags:
        slower = incipient_gas_turbine(fuel_time_constant=lag).linearize().sample(period)
        blind = kalman(slower, decouple=DRIFTS)
        test = ChiSquare(round(2 * CYCLES[1] / period), noise=blind, limit=1)
        misfits.append(test.run(blind.residuals(u, y)).statistic)
    return lags[np.argmin(misfits, axis=0)] - lags[0]


def estimates(
    bd: Any, T: float, profiles: Mapping[str, Profile], seed: int
) -> tuple[Array, Array, Array]:
    """The times, and the true and estimated faults, of one run with all these faults at once."""
    watch = [bd["faults"], bd["sizes"], bd["turbine"].u_meas, bd["turbine"].y]
    before = bd["faults"].set_param("profiles", profiles)
    batch = run_batch(bd, T, 1, seed, watch)
    bd["faults"].set_param("profiles", before)
    true, drifts, u, y = (signal[0, 1:] for signal in batch.signals)
    return batch.t[1:], true, np.hstack([drifts, fit_lag(u, y, period=batch.t[1])])


def plot_estimates(run: Run) -> "Figure":
    """Each fault beside its estimate."""
    from matplotlib.figure import Figure

    profiles = {fault: run.study.profile_of(fault, size) for fault, size in run.sizes.items()}
    t, true, found = estimates(run.bd, run.study.T, profiles, run.options.seed)
    figure = Figure(figsize=(9.5, 5.5), layout="constrained")
    for j, (name, ax) in enumerate(zip(run.study.faults, figure.subplots(2, 2).flat, strict=True)):
        scale, unit = (100, "%") if name in DRIFTS else (1, "s")
        plot_estimate(t, scale * true[:, j], scale * found[:, j], name=name, unit=unit, ax=ax)
    return figure
