"""Residuals, tests and decision as one object, for records, live data and diagrams."""

import os
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..core import checks
from ..core.checks import Array
from ..core.component import Outputs, Quiet, join
from ..core.labels import in_order
from ..core.tables import Table
from ..evaluation.decision.decoding import Status
from ..logs.log import Log
from . import storage
from .decision import Decision
from .design.sensitivity import Sensitivity
from .diagnosis.diagnosis import Diagnosis
from .diagnosis.events import StepResponses, find_events
from .diagnosis.remarks import remarks
from .replay.gaps import Corrections
from .replay.intake import bridged, channels
from .replay.recorded import Follower, isolate, stretches
from .residuals import ABSURD, Whiteners
from .tests import Watch


@dataclass(eq=False, repr=False)
class Monitor(Quiet):
    """Detects and isolates faults. `design_monitor` makes one, and printing it describes it.

    The first residual detects. Each of the others is blind to one explanation of the decision.
    A monitor holds numbers only, and nothing of the data that it has seen.
    """

    dt: float
    false_alarm: float
    input_names: list[str]
    output_names: list[str]
    fault_names: list[str]
    notes: list[str]
    centre: Array
    input_levels: Array
    filters: Whiteners
    watch: Watch
    decision: Decision
    responses: StepResponses
    sensitivity: Sensitivity

    outputs = ("alarm", "suspects", "status", "statistic", "missing")

    def __post_init__(self) -> None:
        widths = {"u": len(self.input_names), "y": len(self.output_names)}
        self.inputs = {name: width for name, width in widths.items() if width}

    @cached_property
    def _start(self) -> list[Array]:
        filters, watch = self.filters.start(), self.watch.start(self.filters.C.shape[1])
        return [np.zeros_like(self.centre), *filters, *watch, np.zeros(4), *self.decision.start()]

    def initial_state(self, *widths: int) -> Array:
        return np.concatenate([part.ravel() for part in self._start])

    def step(self, t: float, x: Array, /, *inputs: Array) -> tuple[Array, Outputs]:
        """One sample, as a component. `live` is the convenient form."""
        v = join(*inputs) - self.centre
        batch = np.broadcast_shapes(x.shape[:-1], v.shape[:-1])
        x, v = (np.broadcast_to(each, (*batch, each.shape[-1])) for each in (x, v))
        state, at = [], 0
        for part in self._start:
            state.append(x[..., at : at + part.size].reshape((*batch, *part.shape)))
            at += part.size
        seen, z, G, old_means, old_power, counters, *memory = state

        missing = ~(np.abs(v) < ABSURD)
        v = np.where(missing, seen, v)
        z, G, r, lost = self.filters.step(z, G, v, missing)
        means, power, level, sure = self.watch.judge(
            old_means, old_power, r[..., None], lost[..., None]
        )
        if (blank := lost >= self.watch.channels).any():
            means = np.where(blank[..., None, None], old_means, means)
            power = np.where(blank, old_power, power)
            level, sure = level * ~blank[..., None], sure & ~blank[..., None]
        incomplete = missing.any(axis=-1, keepdims=True)
        counters, alarm, age = self.decision.alarm(
            counters, level[..., 0, :] > 1, sure[..., 0, :], incomplete | (lost[..., :1] > 0)
        )
        kept, found = self.decision.verdict(
            tuple(memory), age, level[..., 1:, :] <= 1, sure[..., 1:, :]
        )
        named = alarm & (age > 0)
        status = np.where(named, found[..., -1, :], alarm * float(Status.AMBIGUOUS))
        outputs = (
            alarm * 1.0,
            found[..., :-1, 0] * (named * 1.0),
            status,
            level[..., 0, :],
            incomplete * 1.0,
        )
        state = [v, z, G, means, power, counters, *kept]
        flat = [
            np.broadcast_to(new, (*batch, *part.shape)).reshape(*batch, part.size)
            for new, part in zip(state, self._start, strict=True)
        ]
        return np.concatenate(flat, axis=-1), outputs

    def run(self, u: ArrayLike | Log | None, y: ArrayLike | None = None) -> Diagnosis:
        """Diagnose raw values of shape (samples, channels), or a Log. NaN is a missing value."""
        given = u
        u, y = channels(u, y, self.input_names, self.output_names, self.dt)
        t = given.t if isinstance(given, Log) else self.dt * np.arange(len(y))
        v, missing = bridged(u, y, self.centre)
        incomplete = np.zeros(len(v), dtype=bool)
        incomplete[np.flatnonzero(missing) // v.shape[1]] = True
        r, level = np.empty((self.filters.C.shape[1], len(v))), np.empty(len(v))
        (alarm, active), age = np.empty((2, len(v)), dtype=bool), np.empty(len(v), dtype=int)
        lost = np.empty(len(v), dtype=np.int16)
        follower, counters = Follower(self.filters[:1], self.watch[:1], v, missing), np.zeros(4)
        for part in stretches(len(v), several=True):
            r[:, part], lost[part], active[part], level[part], sure = follower.follow(part.stop)
            counters, alarm[part], age[part] = self.decision.alarm(
                counters, level[part] > 1, sure, incomplete[part] | (lost[part] > 0)
            )

        found = np.zeros((len(self.fault_names) + 1, len(v)), dtype=np.int8)
        found[-1] = Status.AMBIGUOUS
        if (inside := age > 0).any():
            verdicts = isolate(self.filters, self.watch, self.decision, v, missing, age)
            for row, verdict in zip(found, verdicts, strict=True):
                row[inside] = verdict
        found *= alarm.view(np.int8)
        corrections = Corrections(self.filters[:1], missing, lost, active)
        events = find_events(self, t, r, corrections, alarm, age, found)
        # Room for limits that are somewhat off, and for one long false alarm.
        by_chance = 5 * self.false_alarm * len(v) + self.watch.memories.max()
        fault_found = bool(events or alarm.sum() > by_chance)
        notes = []
        if fault_found:
            interpolated = isinstance(given, Log) and given.interpolated
            notes = remarks(u, self.input_names, self.input_levels, alarm, level, interpolated)
        return Diagnosis(
            t=t,
            alarm=alarm,
            suspects=(found[:-1] > 0).T,
            status=found[-1],
            statistic=level,
            missing=incomplete,
            events=events,
            fault_found=fault_found,
            notes=notes,
            fault_names=list(self.fault_names),
            dt=self.dt,
            false_alarm=self.false_alarm,
        )

    def live(self) -> "Live":
        """A fresh run that takes one sample at a time."""
        return Live(self)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the monitor as JSON. A file of that name is replaced whole or not at all."""
        storage.save(self, path)

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Monitor":
        """Read a monitor that `save` wrote, in this release or an earlier one."""
        return storage.load(cls, path)

    @property
    def smallest_faults(self) -> Table:
        """The smallest steps that are seen and named 9 times in 10, in each fault's own units."""
        return self.sensitivity.table(self.fault_names)

    @property
    def confused_with(self) -> dict[str, list[str]]:
        """For each fault, the others that stay suspects beside it, however large it is."""
        return self.sensitivity.companions(self.fault_names)

    @property
    def choices(self) -> list[str]:
        """What the design chose, and its doubts, a line each."""
        *means, power = (f"{memory:g}" for memory in self.watch.memories)
        singles = int(self.decision.single.sum())
        pairs = len(self.decision.single) - singles
        left, sensors = int(self.watch.channels[0]), len(self.output_names)
        lines = [
            f"Monitor: {100 * self.false_alarm:g} % false alarms, dt = {self.dt:g} s",
            "Residual: a Kalman filter's innovation"
            + (
                f", with {left} of {sensors} channels free of disturbances"
                if left < sensors
                else ""
            )
            + ".",
            "Tests: chi-square on each sample"
            + (f", on its means over {', '.join(means)} samples" if means else "")
            + f" and on its power over {power}.",
            f"Isolation: {singles} filters blind to one fault each"
            + (f", and {pairs} blind to a pair." if pairs else ".")
            if singles
            else "Isolation: none, since no filter can be blind to a fault and leave a residual.",
        ]
        return [*lines, *self.notes]

    def __repr__(self) -> str:
        table = [repr(self.smallest_faults)] if self.fault_names else []
        return "\n".join([*self.choices, *table, *self.sensitivity.lines(self.fault_names)])


class Reading(NamedTuple):
    """One sample of a Diagnosis."""

    alarm: bool
    suspects: Array
    status: Status
    statistic: float
    missing: bool


class Live:
    """A monitor with its state. `samples` and `missing` count what it has been given."""

    def __init__(self, monitor: Monitor) -> None:
        self.monitor, self._state = monitor, monitor.initial_state()
        self.samples = self.missing = 0

    def update(self, u: ArrayLike | None, y: ArrayLike) -> Reading:
        """Take the next sample. NaN is a missing value."""
        monitor, signals = self.monitor, []
        for name, value, names in ("u", u, monitor.input_names), ("y", y, monitor.output_names):
            given = () if value is None else in_order(name, value, names)
            signals.append(checks.numbers(name, given, missing=True))
            if signals[-1].size != len(names):
                raise ValueError(
                    f"{name} has {signals[-1].size} values but needs {len(names)}, for "
                    f"{checks.quoted(names)}. Pass one sample, or give a whole record to run()."
                )
        self._state, outputs = monitor.step(0.0, self._state, *map(np.ravel, signals))
        alarm, suspects, status, statistic, missing = outputs
        self.samples, self.missing = self.samples + 1, self.missing + int(missing[0])
        return Reading(
            bool(alarm[0]), suspects > 0, Status(status[0]), float(statistic[0]), bool(missing[0])
        )
