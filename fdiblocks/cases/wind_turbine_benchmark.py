"""The wind turbine's whole run, with every fault at its time, and its score."""

from collections.abc import Callable, Iterator, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from ..batch import run_batch
from ..blocks import blockdiagram
from ..campaigns.dispatch import quiet_simulator
from ..core.checks import Array
from ..model.profiles import Profile, Pulse, Ramp
from ..plants.wind_turbine import DURATION, SCHEDULE, Scheduled, mean_wind
from ..plants.wind_turbine_control import PERIOD
from ..scripts.output import Section
from .wind_turbine import wire_turbine

if TYPE_CHECKING:
    import pandas as pd

EXPECTED = {"speeds_m2": ["rotor_m2", "generator_m2"]}
"""The components that a fault is in, where it is not named after one."""

PUBLISHED = {"pitch1_m1": 3.21, "pitch3_m1": 3.53, "rotor_m1": 2.73, "speeds_m2": 1.1}
PUBLISHED |= {"converter": 3.56}
"""The delays of Cohal and Mirea (2017) in seconds, in the benchmark's own wind."""

WireDiagnosis = Callable[[Any, Any, Any], Any]
"""`wire_diagnosis(bd, clock, turbine)` adds a scheme, and returns its decoder."""


def profile(fault: Scheduled) -> Profile:
    size, start, end, ramp = fault
    if ramp:
        return Ramp(start, size / ramp, limit=size) - Ramp(end - ramp, size / ramp, limit=size)
    return Pulse(start, size, end - start)


def whole_runs(
    wire_diagnosis: WireDiagnosis,
    winds: int,
    seed: int,
    schedule: Mapping[str, Scheduled] = SCHEDULE,
    T: float = DURATION,
    wind: Callable[[Array], Array | float] = mean_wind,
) -> tuple["pd.DataFrame", "pd.DataFrame"]:
    """One batch of runs through the schedule: a row for each fault and run, and for each run."""
    import pandas as pd

    bd = blockdiagram(quiet_simulator())
    clock = bd.clock(PERIOD)
    decoder = wire_diagnosis(bd, clock, wire_turbine(bd, clock, wind))
    bd["faults"].set_param("profiles", {name: profile(fault) for name, fault in schedule.items()})
    # A bit for each suspect, since a column for each would take gigabytes.
    bits = {name: 2**j for j, name in enumerate(decoder.component.fault_names)}
    weights = np.array(list(bits.values()), dtype=float)
    packed = bd.FORMULA(lambda suspects: suspects @ weights)
    bd.connect(decoder.suspects, packed)
    bd.compile()
    batch = run_batch(bd, T, winds, seed, [decoder.status, packed])

    faults, runs = [], []
    for run, (status, suspects) in enumerate(batch.y.transpose(0, 2, 1)):
        alarm, healthy = status > 0, batch.t > 0
        for name, fault in schedule.items():
            start, end = round(fault.start / PERIOD), round(fault.end / PERIOD)
            right = sum(bits.get(part, 2 ** len(bits)) for part in EXPECTED.get(name, [name]))
            score = _score(alarm[start:end], suspects[start:end].astype(int), right)
            # An alarm that outlasts its fault is no false one, but its length is reported.
            lingers = int(np.argmin(np.append(alarm[end:], False)))
            healthy[start : end + lingers] = False
            faults.append({"fault": name, "run": run, **score, "cleared": lingers * PERIOD})
        begun = np.diff(alarm.astype(int), prepend=0) > 0
        runs.append(
            {
                "healthy_samples": healthy.sum(),
                "false_alarms": (begun & healthy).sum(),
                "samples_in_false_alarm": (alarm & healthy).sum(),
                "at": ", ".join(f"{t:.2f}" for t in batch.t[begun & healthy][:5]),
            }
        )
    return pd.DataFrame(faults), pd.DataFrame(runs)


def _score(alarm: Array, suspects: Array, right: int) -> dict[str, float]:
    """The delays to an alarm and to the right verdict, and the shares of the fault's samples."""

    def first(happened: Array) -> float:
        return happened.argmax() * PERIOD if happened.any() else np.nan

    return {
        "detected": first(alarm),
        "named": first(suspects == right),
        "right": (suspects == right).mean(),
        "wrong": ((suspects > 0) & (suspects & right == 0)).mean(),
    }


def summary(faults: "pd.DataFrame") -> "pd.DataFrame":
    """A row for each fault. The delays are those of the runs that did not miss it."""
    table = faults.groupby("fault", sort=False).agg(
        detected=("detected", "count"),
        median_delay=("detected", "median"),
        worst_delay=("detected", "max"),
        named=("named", "count"),
        median_naming=("named", "median"),
        worst_naming=("named", "max"),
        right=("right", "mean"),
        wrong=("wrong", "mean"),
        worst_clearing=("cleared", "max"),
    )
    return table.assign(published=table.index.map(PUBLISHED)).reset_index()


def tables(faults: "pd.DataFrame", runs: "pd.DataFrame") -> Iterator[Section]:
    """What a study prints of `whole_runs`."""
    heading = f"The whole run in {len(runs)} winds (detected, named: runs; times in seconds)"
    yield heading, summary(faults)
    yield (
        "",
        "right: the share of the fault's samples at which it alone is named. wrong: the share at "
        "which only healthy components are. published: Cohal and Mirea (2017), in another wind.",
    )
    yield "Between the faults, in all the winds", runs.drop(columns="at").sum().to_frame().T
    if (alarmed := runs["false_alarms"] > 0).any():
        yield "When false alarms began", runs.loc[alarmed, "at"].rename_axis("run").reset_index()
    for column, what in ("detected", "an alarm"), ("named", "the right verdict"):
        delays = faults.pivot(index="run", columns="fault", values=column)
        yield (
            f"Every delay to {what} (a dash is a miss)",
            delays[faults["fault"].unique()].reset_index(),
        )
