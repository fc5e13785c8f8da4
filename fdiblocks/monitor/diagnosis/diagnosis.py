"""What a monitor makes of a record."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from ...core import checks
from ...core.checks import Array
from ...core.status import Status

if TYPE_CHECKING:
    import pandas as pd

_MOST_SHOWN = 20

ROUGH = 1.5
"""An event whose scatter is above this is more than a step."""


@dataclass(frozen=True)
class Event:
    """One departure from health. Times are those of the diagnosis's `t`."""

    onset: float
    """When the fault is estimated to have begun."""
    detection: float
    """When the alarm came on."""
    isolation: float
    """When the suspects came down to those given here; NaN if there are none."""
    end: float
    """The last sample in alarm; NaN if the alarm lasts to the end of the record."""
    status: Status
    suspects: tuple[str, ...]
    sizes: tuple[float, ...]
    """For each suspect, the size of the step that fits best; NaN where none applies or the record
    leaves it open."""
    scatter: float = np.nan
    """The deviation of the residual about that step, in healthy deviations. Near 1, a step
    explains the event; far above, it is noise, an oscillation or a fault that keeps changing."""
    model_error: bool = False
    """Whether an error of the model explains it as well. The diagnosis's notes then say why."""

    @property
    def size(self) -> float:
        """The size of the one suspect, or NaN."""
        return self.sizes[0] if len(self.sizes) == 1 else np.nan

    def __str__(self) -> str:
        named = [
            repr(name) + ("" if np.isnan(size) else f" of size {size:.3g}")
            for name, size in zip(self.suspects, self.sizes, strict=True)
        ]
        if self.status == Status.ISOLATED:
            what = f"Fault in {' and '.join(named)}"
        elif len(named) > 5:
            what = f"Fault among {checks.quoted(self.suspects)}"
        elif named:
            what = f"Fault in {' or '.join(named)}"
        else:
            what = "No listed fault fits" if self.status == Status.UNKNOWN else "Fault not isolated"
        if self.model_error:
            what = f"Probably an error of the model, or else: {what[0].lower()}{what[1:]}"
        times = {"onset": self.onset, "detected": self.detection, "named": self.isolation}
        parts = [f"{label} {_seconds(t)}" for label, t in times.items() if not np.isnan(t)]
        parts.append("still on" if np.isnan(self.end) else f"last alarm {_seconds(self.end)}")
        text = f"{what}: {', '.join(parts)}."
        if self.scatter > ROUGH and np.isnan(self.sizes).all():
            text += (
                f" No step fits: the residual scatters {self.scatter:.2g} times as much as usual."
            )
        return text


def _seconds(t: float) -> str:
    """Six digits, or to the millisecond if that takes more."""
    return f"{t:.6g} s" if abs(t) < 1000 else f"{round(t, 3):.13g} s"


class Events(list[Event]):
    """The events of a record, in order."""

    TIMES = ("onset", "detection", "isolation", "end")
    COLUMNS = (*TIMES, "status", "suspects", "size", "sizes", "scatter")

    def rows(self) -> list[dict[str, Any]]:
        return [
            {name: getattr(event, name) for name in self.COLUMNS}
            | {"status": event.status.name.lower()}
            for event in self
        ]

    def to_frame(self) -> "pd.DataFrame":
        import pandas as pd

        return pd.DataFrame(self.rows(), columns=list(self.COLUMNS))


@dataclass(frozen=True, eq=False, repr=False)
class Diagnosis:
    """A row for each sample, and the `events`. An alarm outside an event has no suspects."""

    t: Array
    """In seconds: a Log's own times, and else sample k at k dt."""
    alarm: Array
    suspects: Array
    """Boolean, with a column for each of `fault_names`: the faults not yet ruled out."""
    status: Array
    """The values of fdi.Status. A sample that lacks some values is judged on the others."""
    statistic: Array
    """The largest test statistic over its limit, so that above 1 is an alarm."""
    missing: Array
    """Whether the sample lacked a value."""
    events: Events
    fault_found: bool
    """Whether there is an event, or else far more alarms than chance explains."""
    notes: list[str]
    """What else may explain the alarms."""
    fault_names: list[str]
    dt: float
    false_alarm: float
    noisier: dict[str, float] = field(default_factory=dict)
    """The sensors that are noisier than in health, and by about how many times."""
    parameters: dict[str, float] = field(default_factory=dict)
    """The estimates of the uncertain parameters, at the last sample that showed no fault."""

    def to_frame(self) -> "pd.DataFrame":
        """The events as a table."""
        return self.events.to_frame()

    @property
    def summary(self) -> str:
        """The verdict on the whole record, in a sentence or two."""
        samples, missing, events = len(self.alarm), int(self.missing.sum()), len(self.events)
        none = "No clear event" if self.fault_found else "No fault found"
        none = none if self.statistic.any() else "Nothing could be tested"
        found = {0: none, 1: "1 event"}.get(events, f"{events} events")
        text = (
            f"{found} in {samples} samples. {100 * self.alarm.sum() / max(samples, 1):.3g} % of "
            f"them alarm, and {100 * self.false_alarm:g} % would by chance."
        )
        if self.fault_found and not events:
            text += " That is too many for a healthy plant."
        if missing:
            text += f" Samples that lack a value, and are no evidence of health: {missing}."
        return text

    def __repr__(self) -> str:
        lines = [*map(str, self.events[:_MOST_SHOWN])]
        if len(self.events) > _MOST_SHOWN:
            lines.append(f"... and {len(self.events) - _MOST_SHOWN} more.")
        return "\n".join([self.summary, *lines, *self.notes])
