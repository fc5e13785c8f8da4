"""The disturbance, the slews, the calibration and the pointing test of the satellite study."""

from argparse import ArgumentParser, Namespace
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..blocks._adapters import SampledBlock
from ..core import checks
from ..core.checks import Array
from ..core.tables import Table
from ..generators import Bank, generalized_bank, kalman
from ..model import FaultModel, NonlinearPlant, Step
from ..plants.satellite import satellite
from ..plants.satellite_control import AttitudeControl
from ..plants.satellite_model_error import ModelError
from ..plants.satellite_physics import Parameters
from ..scripts import Change
from ..scripts.output import Section
from ..scripts.run_job import Run
from ..studies import run_batch
from .healthy import LIMIT_SEED

_KINDS = ("weak", "open", "closed")
THRUSTER_OF = {f"{kind}{i}": f"thruster{i}" for kind in _KINDS for i in "1234"}
"""The right verdict for each valve fault. The observers name the thruster, not the kind."""

_AMPLITUDES = np.array([6e-3, -8e-3, 4e-3])  # N m
_SETTLING = 30.0  # seconds
_WEIGHT = 0.15
_POINTING_CASES = (("weak1", 0.5), ("open1", 0.7), ("open1", 1.0), ("closed1", 1.0))


def fault_sizes(weak: float, opened: float, closed: float, gyro: float) -> dict[str, float]:
    """These sizes for each of the four thrusters and the six gyros."""
    by_kind = dict(zip(_KINDS, (weak, opened, closed), strict=True))
    gyros = {f"gyro{unit}_{axis}": gyro for unit in "12" for axis in "xyz"}
    return {fault: by_kind[fault[:-1]] for fault in THRUSTER_OF} | gyros


class MODELERROR_S(SampledBlock):
    """The block of `ModelError`, which has its ports and arguments."""

    def __init__(
        self, clock: Any, plant: NonlinearPlant, continuous: bool = False, **blockargs: Any
    ) -> None:
        arguments = {"plant": plant, "continuous": continuous}
        super().__init__(clock, partial(ModelError, period=clock.T), arguments, **blockargs)


def observers(model: FaultModel) -> Bank:
    """A Kalman filter of the healthy satellite, then one blind to each thruster and each gyro."""
    blind = generalized_bank(model, method="kalman", faults=model.fault_names)
    return Bank([kalman(model)], ["observer 0"]) + blind


def disturbance(t: Array, phase: ArrayLike = 0.0) -> Array:
    """The torque in N m that the burn leaves, with a phase in rad for all axes or for each.

    About x and y it is the thrust on a centre of mass a few millimetres off its line. That gives
    none about z, the line itself, where it stands for thrusters that point a little askew.
    """
    return _AMPLITUDES * np.sin(2 * np.pi * t / np.array([400, 500, 600]) + np.asarray(phase))


def slewing(plant: NonlinearPlant, degrees: float) -> AttitudeControl:
    """The control for a scan of this size, slowed so that it needs no more torque than 1 degree."""
    slower = np.sqrt(max(checks.positive("--slew", degrees), 1))
    return AttitudeControl(plant, scan=np.radians(degrees), periods=slower * np.array([50, 60, 70]))


def with_inertias_off(percent: float) -> NonlinearPlant:
    """A satellite whose inertias are this much higher about x and z, and lower about y."""
    x, y, z = Parameters().inertia * (1 + np.array([1, -1, 1]) * percent / 100)
    return satellite(inertia_x=x, inertia_y=y, inertia_z=z)


CHANGES = {
    "inertias": Change("satellite", "model", with_inertias_off, most=20, unit="%"),
    "phase of the disturbance": Change(
        "disturbance",
        "function",
        lambda degrees: partial(disturbance, phase=np.radians(degrees)),
        most=180,
        unit="degrees",
    ),
    "further slew": Change(
        "guidance",
        "function",
        lambda degrees: slewing(satellite(), 1 + degrees).guidance,
        most=(0, 100),
        unit="degrees",
    ),
}
"""How the satellite may differ from the one that the monitor was set up on."""


def flags(parser: ArgumentParser) -> None:
    add = partial(parser.add_argument, type=float, default=0.0)
    add("--inertia", metavar="PERCENT", help="the error in the inertias (default: 0)")
    add("--phase", metavar="DEGREES", help="of the disturbance (default: 0)")
    add("--slew", metavar="DEGREES", default=1.0, help="about each axis (default: 1)")


def depart_from_nominal(bd: Any, options: Namespace) -> None:
    """Make the changes that the flags ask for. The monitor is not told of them."""
    given = vars(options)
    amounts = given.get("inertia", 0), given.get("phase", 0), given.get("slew", 1) - 1
    for change, amount in zip(CHANGES.values(), amounts, strict=True):
        if amount:
            bd[change.block].set_param(change.argument, change.value(amount))


def alarm(t: Array, residual: Array, torque: Array) -> Array:
    """Either test's alarm. The residual counts once the observers have found the disturbance."""
    return np.maximum(residual * (t > _SETTLING), torque)


def evidence(r: Array, past: Array, suspects: Array) -> Array:
    """The average past + 0.15 (r - past), which stands still for good once it names one fault.

    Scripts that were copied with it need it. The `weight` and `hold` of SMALLESTRESIDUAL_S do the
    same with a verdict that can be withdrawn.
    """
    return past + _WEIGHT * (r - past) * (suspects.sum(axis=-1, keepdims=True) != 1)


def set_noise(bd: Any, tests: list[Any], max_step: float, T: float = 1200) -> None:
    """Give each test the mean r r' of its input over healthy runs, as its noise.

    :param T: the length of a run; the shorter they are, the more of them are made
    """
    watch = [block.inports[0] for block in tests]
    healthy = run_batch(bd, T, round(19200 / T), LIMIT_SEED, watch, max_step=max_step)
    for block, r in zip(tests, healthy.signals, strict=True):
        block.set_param("noise", np.mean(r.swapaxes(1, 2) @ r, axis=0) / r.shape[1])


def pointing(control: AttitudeControl, run: Run) -> Iterator[Section]:
    """The pointing error after four faults of thruster 1, without and with reconfiguration."""
    from matplotlib.figure import Figure

    figure, values = Figure(figsize=(10, 3.4), layout="constrained"), []
    labels = [f"{fault} = {size:g}" for fault, size in _POINTING_CASES]
    axes = figure.subplots(1, len(labels), sharey=True)
    for ax, title, (fault, size) in zip(axes, labels, _POINTING_CASES, strict=True):
        for gain, (label, line) in enumerate((("without", "--"), ("with", "-"))):
            t, x = _states(run, fault, size, gain)
            error = np.degrees(control.pointing_error(t, x))
            for start in (run.study.onset, t[-1] - 60):
                values.append(np.sqrt(np.mean(error[:, t > start] ** 2)))
            ax.semilogy(t[1:], error[0, 1:], line, label=label)
        ax.set(title=title, xlabel="time (s)", ylim=(1e-3, 300))
    axes[0].set_ylabel("pointing error (degrees)")
    axes[0].legend(title="reconfiguration", frameon=False, loc="upper left")
    columns = ["without", "last 60 s without", "with", "last 60 s with"]
    heading = "RMS pointing error without and with reconfiguration (degrees, 20 runs)"
    yield heading, Table(values, labels, columns)
    yield heading, figure


def pointing_in_slew(run: Run) -> Iterator[Section]:
    """`pointing`, for the slew that the flags ask for."""
    return pointing(slewing(satellite(), vars(run.options).get("slew", 1)), run)


def _states(run: Run, fault: str, size: float, gain: float) -> tuple[Array, Array]:
    """20 runs of 200 s, with this gain on the verdict's way back to the allocation."""
    bd, study = run.bd, run.study
    profiles = bd["faults"].set_param("profiles", {fault: Step(study.onset, size)})
    before = bd["reconfigure"].K
    bd["reconfigure"].set_param("K", float(gain))
    batch = run_batch(bd, 200, 20, run.options.seed, [bd["satellite"].x], max_step=study.max_step)
    bd["reconfigure"].set_param("K", before)
    bd["faults"].set_param("profiles", profiles)
    return batch.t, batch.y
