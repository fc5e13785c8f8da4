"""Residuals, tests and decision as one object, for records, live data and diagrams."""

import os
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..core import checks
from ..core.checks import Array
from ..core.component import Outputs
from ..core.labels import in_order
from ..core.named_state import NamedState
from ..core.status import Status
from ..core.tables import Table
from ..logs.log import Log
from . import storage
from .decision import Decision, DecisionState
from .diagnosis.diagnosis import Diagnosis
from .diagnosis.events import Fitter, find_events
from .diagnosis.linear_fits import LinearFitter, StepResponses
from .diagnosis.model_error import model_error
from .diagnosis.noisier import noise_note, noisier_sensors
from .diagnosis.remarks import from_the_start, too_loud, too_quiet, unexplained, unfamiliar_inputs
from .extended_tests import ExtendedTests
from .lasting.jumps import JumpTest
from .lasting.simulation import ErrorTests, Simulation
from .noise_scale import NoiseScale
from .replay.intake import HeldRecord, channels
from .replay.recorded import replay_linear
from .residuals import KalmanFilters, LinearResiduals
from .sensitivity import Sensitivity
from .tests import Tests

if TYPE_CHECKING:
    from .nonlinear.residuals import NonlinearResiduals


def _nonlinear_stage() -> type:
    """Its filters need SciPy, whose import a linear monitor is spared."""
    from .nonlinear.residuals import NonlinearResiduals

    return NonlinearResiduals


class MonitorState(NamedTuple):
    residuals: Any
    tests: Any
    decision: DecisionState


@dataclass(eq=False, repr=False)
class Monitor(NamedState[MonitorState]):
    """Detects and isolates faults. `design_monitor` makes one, and printing it describes it.

    It is three stages in a row: `residuals`, `tests` and `decision`. It holds nothing of the data
    that it has seen.
    """

    dt: float
    false_alarm: float
    input_names: list[str]
    output_names: list[str]
    fault_names: list[str]
    notes: list[str]
    centre: Array
    input_levels: Array
    filters: KalmanFilters
    watch: Tests
    """`tests`, by the name that it has in a saved monitor."""
    decision: Decision
    responses: StepResponses
    sensitivity: Sensitivity
    caveats: list[str] = field(default_factory=list)
    """What the design had to give up. A diagnosis with an event repeats it."""
    adapt: bool = False
    noise: NoiseScale | None = None
    jumps: JumpTest | None = None
    simulation: Simulation | None = None
    errors: ErrorTests | None = None
    """These five are for `ExtendedTests`, which takes at least `noise` and `jumps`."""
    nonlinear: "NonlinearResiduals | None" = field(
        default=None, metadata={"kind": _nonlinear_stage}
    )
    """The first stage for a nonlinear or uncertain plant. `filters` is then empty."""

    outputs = ("alarm", "suspects", "status", "statistic", "missing")

    def __post_init__(self) -> None:
        widths = {"u": len(self.input_names), "y": len(self.output_names)}
        self.inputs = {name: width for name, width in widths.items() if width}
        self.decision = replace(self.decision, fault_names=self.fault_names)

    @cached_property
    def residuals(self) -> NamedState[Any]:
        return self.nonlinear or LinearResiduals(
            self.filters, self.centre, self.inputs, self.simulation
        )

    @property
    def tests(self) -> Tests:
        return self.watch

    @cached_property
    def second_stage(self) -> Tests | ExtendedTests:
        if self.noise is None or self.jumps is None:
            return self.tests
        return ExtendedTests(self.tests, self.noise, self.jumps, self.errors, self.adapt)

    @property
    def stages(self) -> dict[str, NamedState[Any]]:
        """Each input of a stage is the monitor's own, or a stage's output of the same name.

        `last_phase` is the decision's `phase` at the sample before.
        """
        return {"residuals": self.residuals, "tests": self.second_stage, "decision": self.decision}

    def start(self) -> MonitorState:
        return MonitorState(*(stage.start() for stage in self.stages.values()))

    def advance(
        self, t: float, state: MonitorState, /, *signals: Array
    ) -> tuple[MonitorState, Outputs]:
        """One sample through the three stages. `live` is the convenient form."""
        if "last_phase" in self.residuals.inputs:
            signals = *signals, state.decision.phase
        residuals, (r, lost, missing) = self.residuals.advance(t, state.residuals, *signals)
        judge: NamedState[Any] = self.second_stage
        given = (r, lost, state.decision.phase) if self.adapt else (r, lost)
        tests, (level, confirmed) = judge.advance(t, state.tests, *given)
        decision, found = self.decision.advance(t, state.decision, level, confirmed, lost, missing)
        return MonitorState(residuals, tests, decision), (*found[:-1], missing)

    def run(self, u: ArrayLike | Log | None, y: ArrayLike | None = None) -> Diagnosis:
        """Diagnose raw values of shape (samples, channels), or a Log. NaN is a missing value."""
        given = u
        u, y = channels(u, y, self.input_names, self.output_names, self.dt)
        t = given.t if isinstance(given, Log) else self.dt * np.arange(len(y))
        stages = self.second_stage, self.decision
        fitter: Fitter
        if self.nonlinear:
            from .nonlinear.replay import replay_nonlinear

            replayed = replay_nonlinear(self.nonlinear, *stages, t, u, y)
            traces, fitter, from_sensors, own_notes, parameters = replayed
        else:
            record = HeldRecord(u, y, self.centre)
            traces, corrections = replay_linear(self.filters, self.simulation, *stages, record)
            fitter = LinearFitter(self.filters, self.responses, traces.r, corrections)
            from_sensors, own_notes, parameters = self.filters.D[0, :, u.shape[1] :], [], {}
        events = find_events(t, traces, self.decision, self.fault_names, fitter)
        # Room for limits that are somewhat off, and for one long false alarm.
        by_chance = 5 * self.false_alarm * len(y) + self.tests.memories.max()
        fault_found = bool(events or traces.alarm.sum() > by_chance)
        notes, usual = [], self.noise.usual if self.noise else None
        noisier = noisier_sensors(traces, self.output_names, from_sensors, usual)
        if fault_found:
            if doubt := model_error(u, self.input_names, traces):
                events[:] = [replace(event, model_error=True) for event in events]
                noisier = {}  # a wrong model roughens the residual too
            notes = unfamiliar_inputs(u, self.input_names, self.input_levels, traces.alarm) or doubt
            if not notes and self.noise is None:  # else the noise was measured, or is followed
                notes = too_loud(traces)
            notes += from_the_start(traces, isinstance(given, Log) and given.interpolated)
            notes = (notes or unexplained(events, linear=not self.nonlinear)) + self.caveats
        return Diagnosis(
            t=t,
            alarm=traces.alarm,
            suspects=(traces.found[:-1] > 0).T,
            status=traces.found[-1],
            statistic=traces.level,
            missing=traces.missing,
            events=events,
            fault_found=fault_found,
            notes=own_notes + noise_note(noisier, self.adapt) + notes + too_quiet(traces),
            fault_names=list(self.fault_names),
            dt=self.dt,
            false_alarm=self.false_alarm,
            noisier=noisier,
            parameters=parameters,
        )

    def live(self) -> "Live":
        """A fresh run that takes one sample at a time."""
        return Live(self)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the monitor as JSON. A file of that name is replaced whole or not at all."""
        storage.save(self, path)

    @classmethod
    def load(cls, path: str | os.PathLike[str], plant: Any = None) -> "Monitor":
        """Read a monitor that `save` wrote, in this release or an earlier one.

        :param plant: the nonlinear or uncertain plant that it was designed for, if it was
        """
        monitor, file = storage.load(cls, path), os.fspath(path)
        if stage := monitor.nonlinear:
            plant = stage.identity.require(plant, monitor.dt, file)
            return replace(monitor, nonlinear=replace(stage, plant=plant))
        if plant is not None:
            raise ValueError(
                f"{file} holds a linear monitor, which has all that it needs and cannot take "
                "another plant. Leave plant out, or design a monitor for this one."
            )
        return monitor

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
        *means, power = (f"{memory:g}" for memory in self.tests.memories)
        singles = int(self.decision.single.sum())
        pairs = len(self.decision.single) - singles
        left, sensors = int(self.tests.channels[0]), len(self.output_names)
        lines = [
            f"Monitor: {100 * self.false_alarm:g} % false alarms, dt = {self.dt:g} s",
            f"Residual: {'an extended' if self.nonlinear else 'a'} Kalman filter's innovation"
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
        if self.adapt and self.noise:
            lines.append(
                f"Noise: followed over {self.noise.memory:g} samples, but not in an event."
            )
        if self.jumps and self.jumps.signatures.any():
            lines.append("Lasting faults: a sensor's jump is remembered until it is undone.")
        if self.errors:
            tested = np.array(self.output_names)[np.isfinite(self.errors.limits[0])].tolist()
            source = (
                "their prediction from the inputs" if self.input_names else "their healthy means"
            )
            lines.append(f"Also held against {source}: {checks.quoted(tested)}.")
        return [*lines, *self.notes, *self.caveats]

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
    """A monitor with its `state`. `samples` and `missing` count what it has been given."""

    def __init__(self, monitor: Monitor) -> None:
        self.monitor, self.state = monitor, monitor.start()
        self.samples = self.missing = 0

    def update(self, u: ArrayLike | None, y: ArrayLike | None) -> Reading:
        """Take the next sample. NaN is a missing value, and None a signal with all missing."""
        monitor = self.monitor
        u, y = _sample("u", u, monitor.input_names), _sample("y", y, monitor.output_names)
        t, signals = self.samples * monitor.dt, (u, y) if len(u) else (y,)
        self.state, outputs = monitor.advance(t, self.state, *signals)
        alarm, suspects, status, statistic, missing = outputs
        self.samples, self.missing = self.samples + 1, self.missing + int(missing[0])
        verdict = suspects > 0, Status(status.item())
        return Reading(bool(alarm[0]), *verdict, statistic.item(), bool(missing[0]))


def _sample(name: str, value: ArrayLike | None, names: list[str]) -> Array:
    if value is None:
        return np.full(len(names), np.nan)
    usual = type(value) is np.ndarray and value.dtype == float and value.shape == (len(names),)
    if usual and not np.count_nonzero(np.isinf(value)):
        return np.asarray(value)
    plain = isinstance(value, np.ndarray | float)
    value = checks.numbers(name, value if plain else in_order(name, value, names), missing=True)
    if value.size != len(names):
        raise ValueError(
            f"{name} has {value.size} values but needs {len(names)}, for "
            f"{checks.quoted(names)}. Pass one sample, or give a whole record to run()."
        )
    return value.ravel()
