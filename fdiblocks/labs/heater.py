"""The rig and the checks for the lab that goes from a log to a monitor."""

import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import scipy.linalg as la

from ..core.checks import quoted
from ..core.filtering import filter_record
from ..generators import kalman
from ..logs import Log
from ..model import FaultModel
from ..monitor import Monitor
from .bench import SEED, Recording
from .feedback import close, filled, passed, require, vector
from .hidden import HiddenFault, Record

NUMBERS = {"tank_time": (32.0, 48.0), "pipe_time": (10.0, 16.0), "heating": (0.4, 0.6)}
"""The range of each number that differs from one handout to the next."""

PERIOD = 2.0
INPUTS, OUTPUTS = ["heater", "valve"], ["tank", "outlet", "flow"]
SIZES = {"heater": 15.0, "valve": 15.0, "tank": 2.0, "outlet": 2.0, "flow": 1.0}
"""The faults that a monitor must name, in each signal's unit."""

_UNITS = ["s", "%", "%", "°C", "°C", "l/min"]
_U0, _Y0 = np.array([50.0, 50.0]), np.array([55.0, 52.0, 10.0])
_SENSOR_NOISE, _STATE_NOISE = np.array([0.15, 0.15, 0.08]), np.array([0.02, 0.0, 0.02])


class Heater:
    """A tank with a heater, whose water leaves through a valve and a pipe. It is linear.

    :param tank_time: the tank's time constant in seconds, like `pipe_time`
    :param heating: by how many degrees a percent more power warms the tank in the end
    """

    def __init__(self, tank_time: float, pipe_time: float, heating: float) -> None:
        rates = np.zeros((5, 5))  # the columns are tank, outlet, flow, heater and valve
        rates[0] = np.array([-1, 0, -1.5, heating, 0]) / tank_time
        rates[1] = np.array([1, -1, 0, 0, 0]) / pipe_time
        rates[2] = np.array([0, 0, -1, 0, 0.2]) / 4.0
        self._step = la.expm(rates * PERIOD)[:3]
        self._folder = tempfile.TemporaryDirectory(prefix="heater-")
        self._logged = self._with_gaps(self.run(3000, seed=1))

    def run(
        self, samples: int, seed: Any, fault: str | None = None, onset: float = 0, size: float = 0
    ) -> Record:
        """The times, commands and sensors of a run from rest, with a bias on one signal."""
        rng, t = np.random.default_rng(seed), PERIOD * np.arange(samples)
        u = np.column_stack(
            [np.repeat(rng.uniform(-20, 20, samples), n)[:samples] for n in (37, 23)]
        )
        u = u.round(1)
        bias = np.outer(t >= onset, [size * (name == fault) for name in INPUTS + OUTPUTS])
        A, B, one = self._step[:, :3], self._step[:, 3:], np.eye(3)
        drive = (u + bias[:, :2]) @ B.T + _STATE_NOISE * rng.normal(size=(samples, 3))
        x = filter_record(A, one, one, 0 * one, drive, np.zeros(3))[0]
        y = x + bias[:, 2:] + _SENSOR_NOISE * rng.normal(size=x.shape)
        return t, _U0 + u, (_Y0 + y).round(2)

    @staticmethod
    def _with_gaps(record: Record) -> Record:
        t, u, y = record
        y[410:414, 0] = y[1275, 2] = np.nan
        return t, u, y

    def healthy_log(self) -> Path:
        """A file of healthy data, as a European data logger writes it."""
        lines = ["Water heater, bench 2", ";".join(["time", *INPUTS, *OUTPUTS]), ";".join(_UNITS)]
        for row in np.column_stack(self._logged):
            cells = ("" if np.isnan(value) else f"{value:g}" for value in row)
            lines.append(";".join(cells).replace(".", ","))
        path = Path(self._folder.name) / "healthy.csv"
        path.write_text("\n".join(lines) + "\n", encoding="utf-8")
        return path


def check_log(log: Any, rig: Heater) -> None:
    """The log must hold the whole file, with the commands as inputs and the sensors as outputs."""
    filled("log", log)
    require(isinstance(log, Log), "log must be what fdi.read_log returns.")
    for kind, names, wanted, what in (
        ("inputs", log.input_names, INPUTS, "what the operator sets"),
        ("outputs", log.output_names, OUTPUTS, "what the sensors read"),
    ):
        require(
            list(names) == wanted,
            f"Your {kind} are {quoted(names) or 'none'}. They must be {what}, in the file's order.",
        )
    require(log.dt == PERIOD, f"Your log has a period of {log.dt:g} s. Keep the file's own.")
    require(
        close(np.nan_to_num(log.y), np.nan_to_num(rig._logged[2])),
        "Your log does not hold the file's numbers. Keep all its rows, and leave the gaps as NaN.",
    )
    passed(f"{len(log)} samples, of which {np.isnan(log.y).any(axis=1).sum()} lack a value.")


def check_least_squares(theta: Any, log: Log) -> None:
    """[a, b1, b2, c] must predict the tank's next temperature with the least squared error."""
    theta = vector("theta", theta, 4, "the four numbers a, b1, b2 and c")
    tank = log.y[:, 0]
    rows = np.column_stack([tank[:-1], log.u[:-1], np.ones(len(tank) - 1), tank[1:]])
    rows = rows[np.isfinite(rows).all(axis=1)]
    best = np.linalg.lstsq(rows[:, :4], rows[:, 4])[0]
    yours, least = (np.sqrt(np.mean((rows[:, 4] - rows[:, :4] @ p) ** 2)) for p in (theta, best))
    require(
        not close(theta, [1, 0, 0, 0]),
        "That predicts each temperature from itself. The left side is one sample later.",
    )
    require(
        yours <= 1.0005 * least,
        f"Your prediction is off by {yours:.4f} °C (root mean square), and {least:.4f} °C is "
        "possible. Is each row of the matrix one sample earlier than the value that it predicts?",
    )
    passed(f"Your model predicts the next temperature to {yours:.3f} °C.")


def check_model(model: Any, rig: Heater) -> None:
    """On data that it has not seen, the model must predict nearly as well as the noise allows."""
    filled("model", model)
    require(isinstance(model, FaultModel), "model must be what fdi.identify returns.")
    require(
        (model.input_names, model.output_names, model.dt) == (INPUTS, OUTPUTS, PERIOD),
        "The model must have the log's signals and period. Give identify a part of `log` itself.",
    )
    _, u, y = rig.run(2000, SEED)
    errors = np.sqrt(np.mean(kalman(model).residuals(u, y)[50:] ** 2, axis=0))
    worst = int(np.argmax(errors / _SENSOR_NOISE))
    require(
        errors[worst] <= 1.2 * _SENSOR_NOISE[worst],
        f"On new data your model misses {OUTPUTS[worst]!r} by {errors[worst]:.3f}, though the "
        f"sensor's noise is only {_SENSOR_NOISE[worst]}. Give it more data, or a freer order.",
    )
    passed(f"On new data it predicts the sensors to {np.round(errors, 3)}.")


def check_monitor(monitor: Any, rig: Heater) -> None:
    """It must be designed for 1 % false alarms, keep near that, and name each fault."""
    filled("monitor", monitor)
    require(isinstance(monitor, Monitor), "monitor must be what fdi.design_monitor returns.")
    require(
        close(monitor.false_alarm, 0.01),
        f"This monitor is designed for {monitor.false_alarm:.2%} false alarms, not for 1 %.",
    )
    rate = monitor.run(*rig.run(20_000, SEED)[1:]).alarm.mean()
    require(
        rate <= 0.04,
        f"{rate:.1%} of new healthy samples raise an alarm. Do the limits come from enough data "
        "that the model was not fitted to?",
    )
    for fault, size in SIZES.items():
        suspects = monitor.run(*rig.run(400, SEED, fault, 400, size)[1:]).suspects[-1]
        named = [name for name, on in zip(monitor.fault_names, suspects, strict=True) if on]
        require(named == [fault], f"A bias of {size:g} in {fault!r} is blamed on {named}.")
    passed(f"{rate:.1%} of new healthy samples raise an alarm, and each fault is named.")


def check_scheme(scheme: Callable[..., Any], monitor: Monitor, rig: Heater) -> None:
    """`scheme(u, y)` must play these arrays back into the monitor."""
    t, u, y = rig.run(120, SEED, "outlet", 120, 2.0)
    run = Recording(scheme(u, y), len(t) * PERIOD, "log", "monitor")
    run.shows("log.y", y, 'The block "log" does not play back the argument `y`.')
    run.shows("log.u", u, 'The block "log" does not play back the argument `u`.')
    run.feeds("log.u", "monitor.u", "It needs the commands.")
    run.feeds("log.y", "monitor.y", "It needs the sensors.")
    run.shows(
        "monitor.statistic",
        monitor.run(u, y).statistic[:, None],
        'The block "monitor" does not run your monitor.',
    )
    passed("The diagram gives the same diagnosis as monitor.run.")


def _hidden_run(rig: Heater, fault: str, onset: float, rng: np.random.Generator) -> Record:
    size = SIZES[fault] * rng.uniform(1, 1.3) * rng.choice([-1, 1])
    return rig.run(500, rng, fault, onset, size)


HIDDEN = HiddenFault(list(SIZES), (150, 650), 20, _hidden_run)
