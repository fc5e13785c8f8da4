"""What else may explain a record's alarms, besides a fault."""

from collections.abc import Sequence

import numpy as np

from ...core import checks
from ...core.checks import Array
from ...core.status import Status
from ...logs.records import unseen_ranges
from ..noise_scale import WHITE_ROUGHNESS, roughness
from ..replay.traces import Traces
from .diagnosis import Events

_QUIET = 0.1
"""A residual with less than this share of the expected variance is far too quiet."""

_LOUD = 1.4
"""One with more than this many times the expected variance is too noisy."""

_INTENSITY = (
    "a continuous model's sensor_noise is an intensity, which is a sample's variance times dt. "
    "Give sensor_deviation instead, or set the limits on a healthy record."
)

_MOST_SAMPLES = 20_000
_EARLY = 30
"""An event detected within so many tested samples may have been on before the record began."""


def unfamiliar_inputs(u: Array, names: Sequence[str], levels: Array, alarm: Array) -> list[str]:
    """`levels` holds the inputs' values in the healthy data."""
    if not len(levels):
        return []
    rows = np.flatnonzero(alarm)
    rows = rows[:: 1 + len(rows) // _MOST_SAMPLES]
    strange, values = np.zeros((len(names), len(rows)), dtype=bool), u[rows].T
    for j, low, high in unseen_ranges(levels):
        strange[int(j)] |= (low < values[int(j)]) & (values[int(j)] < high)
    if not (share := strange.any(axis=0).mean()) > 0.25:
        return []
    counts = strange.sum(axis=1)
    which = checks.quoted(names[j] for j in np.flatnonzero(counts >= counts.max() / 2).tolist())
    return [
        f"{100 * share:.0f} % of the alarms came with {which} at levels that the healthy data did "
        "not cover, where the model may be wrong. Unless a fault drove the inputs there, add such "
        "data to the healthy ones."
    ]


def from_the_start(traces: Traces, interpolated: bool) -> list[str]:
    tested = traces.alarm[np.argmax(traces.level > 0) :]
    if not (tested[:_EARLY].mean() > 0.5 and tested.mean() > 0.9):
        return []
    found = [
        "The alarm is on from the start, so the record shows no onset. Either the fault is older "
        "than the record, or the plant or its instruments differ from the healthy data or the "
        "model. A model of deviations needs its operating point, u0 and y0. A plant that is "
        "nonlinear or only roughly known needs a monitor designed on NonlinearPlant(uncertain=) "
        "or uncertain_model."
    ]
    if interpolated:
        found.append(
            "The log was interpolated, which alone can do that. If its rows are really one "
            "period apart, read it without its times."
        )
    return found


def unexplained(events: Events, linear: bool) -> list[str]:
    if not any(event.status == Status.UNKNOWN for event in events):
        return []
    if not linear:
        return [
            "Where no listed fault fits, it may be another fault, or an error in the equations or "
            "in a parameter that is not listed as uncertain."
        ]
    return [
        "Where no listed fault fits, it may be another fault, or a listed one that has driven the "
        "plant beyond its linear model. If the plant is nonlinear, design the monitor on its "
        "NonlinearPlant."
    ]


def too_loud(traces: Traces) -> list[str]:
    """Roughness on every channel, in both halves of the record, is more likely noise than fault."""
    r = traces.r[:, :_MOST_SAMPLES][:, traces.lost[:_MOST_SAMPLES] == 0]
    if r.shape[1] < 4 * _EARLY:
        return []
    halves = np.array_split(roughness(r) / WHITE_ROUGHNESS, 2, axis=1)
    powers = np.array([half.mean(axis=1) for half in halves])
    if not powers.min() > _LOUD:
        return []
    return [
        f"The residual is about {np.sqrt(np.median(powers)):.2g} times as noisy as the monitor "
        f"expects, from the start, which alone raises alarms. If the noise is stated too small: "
        f"{_INTENSITY}"
    ]


def too_quiet(traces: Traces) -> list[str]:
    """A residual far smaller than the limits expect hides faults that could well be seen."""
    stride = 1 + len(traces.lost) // _MOST_SAMPLES
    usable = (traces.lost[::stride] == 0) & ~traces.alarm[::stride]
    if usable.sum() < _EARLY:
        return []
    # The median is that of the healthy part, and is 0.45 or more for any number of channels.
    power = float(np.median((traces.r[:, ::stride][:, usable] ** 2).mean(axis=0)))
    if not 1e-16 < power < _QUIET:  # a simulation without noise needs no telling
        return []
    return [
        f"The residual is about {power**-0.5:.2g} times as quiet as the monitor expects, so the "
        "limits are too wide and small faults pass unseen. The noise is stated too large: "
        f"{_INTENSITY}"
    ]
