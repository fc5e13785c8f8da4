"""The `study` job: false alarms, delays and minimal detectable faults over many runs."""

import argparse
from collections.abc import Iterable, Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np

from ..campaigns.campaign import Campaign
from ..campaigns.verdicts import Expected
from ..report import plot_confusion
from .deviations import noise_deviations
from .output import Section
from .settings import Settings
from .tolerance import RULE, tolerances

_SEARCH_RUNS = 50
"""A search repeats each run about ten times, so it gets fewer."""


def campaign_sections(
    study: Settings, bd: Any, options: argparse.Namespace, sizes: Mapping[str, float]
) -> Iterator[Section]:
    yield from _figures_of_merit(study, bd, options, sizes)
    if study.study_extras:
        yield from study.study_extras(bd, options)


def _figures_of_merit(
    study: Settings, bd: Any, options: argparse.Namespace, sizes: Mapping[str, float]
) -> Iterator[Section]:
    from matplotlib.figure import Figure

    campaign = partial(
        Campaign,
        bd,
        study.T,
        seed=options.seed,
        onset=study.onset,
        expected=study.expected,
        workers=options.workers,
        checkpoint=options.checkpoint,
        dt=study.dt,
        max_step=study.max_step,
        draw_parameters=study.draw_parameters,
    )
    cases: dict[Any, Any] = {fault: study.profile_of(fault, size) for fault, size in sizes.items()}
    for each in study.at_once(options.fault):
        cases[tuple(each)] = tuple(map(study.profile_of, each, each.values()))
    result = campaign(options.runs).run(cases)
    spare = ["scheme"] if len(result.healthy) == 1 else []
    healthy = result.healthy.drop(columns=spare).filter(regex="^(?!.*(ed_low|ed_high))")
    yield "Healthy runs (false_alarm: share of samples, with its 95 % interval)", healthy
    runs = min(options.runs, _SEARCH_RUNS)
    if study.changes and options.changes:
        table = tolerances(bd, partial(campaign, runs), study.changes).drop(columns=spare)
        yield f"How far the healthy plant may move ({runs} runs at each amount)", table
        yield "", RULE
    if not cases:
        return

    noise = noise_deviations(bd, study.deviations)
    units = {fault: study.units.get(fault, "") for fault in sizes}
    faults = result.faults.assign(size=result.faults["fault"].map(sizes))
    faults.insert(3, "unit", faults["fault"].map(units).fillna(""))
    if noise:
        faults.insert(4, "deviations", faults["size"] / faults["fault"].map(noise))
    brief = faults.drop(columns=[*spare, "onset", "runs"]).filter(regex="^(?!.*_(low|high)$)")
    yield f"Faults of the stated size (shares of {options.runs} runs, delays in seconds)", brief
    if groups := _groups(study.expected, sizes):
        yield "", groups

    if sizes and options.minimal != "none":
        naming = options.minimal != "detection"
        yield from _minimal_faults(study, campaign(runs), runs, sizes, noise, spare, naming)

    for scheme, rows in result.confusion.groupby("scheme", sort=False):
        side = 2.2 + 0.5 * rows["fault"].nunique()
        figure = Figure(figsize=(side + 1.5, side), layout="constrained")
        plot_confusion(rows, ax=figure.subplots()).set_title(str(scheme), parse_math=False)
        yield f"Verdicts of {scheme}", figure


def _minimal_faults(
    study: Settings,
    campaign: Campaign,
    runs: int,
    sizes: Mapping[str, float],
    noise: Mapping[str, float],
    spare: list[str],
    naming: bool,
) -> Iterator[Section]:
    # A stated size lies well above the minimal one, so the search is shorter from below it.
    guesses = {fault: size / 4 for fault, size in sizes.items()}
    found = campaign.minimal_faults(guesses, isolate="both" if naming else False)
    step, ramp = (found[found["shape"] == shape].reset_index() for shape in ("step", "ramp"))

    def table(column: str) -> Any:
        units = [study.units.get(fault, "") for fault in step["fault"]]
        minimal = step[["scheme", "fault"]].assign(unit=units)
        for name, rows in (("step", step), ("ramp_per_s", ramp)):
            minimal[name] = rows[column]
            ends = zip(rows[f"{column}_low"], rows[f"{column}_high"], strict=True)
            minimal[f"{name}_interval"] = [f"{low:.3g} to {high:.3g}" for low, high in ends]
        if noise:
            minimal["step_deviations"] = minimal["step"] / minimal["fault"].map(noise)
        return minimal.drop(columns=spare)

    rule = f"within {study.T - study.onset:g} s in 90 % of {runs} runs"
    yield f"Minimal detectable faults (caught {rule})", table("minimal")
    if naming and found["minimal_named"].notna().any():
        named = table("minimal_named").assign(step_named=step["named"], ramp_named=ramp["named"])
        about = "*_named: the share of runs that name a fault of just that size"
        yield (
            f"Minimal faults for naming (the right verdict {rule}; {about})",
            named.dropna(subset="step"),
        )


def _groups(expected: Expected, faults: Iterable[str]) -> str:
    """What counts as isolated, where that is not the fault's own name alone."""
    members: dict[str, list[str]] = {}
    for fault in faults:
        if fault in expected:
            members.setdefault(", ".join(np.atleast_1d(expected[fault])), []).append(fault)
    return "\n".join(
        f"For {', '.join(names)}: isolated means a verdict within ({group})."
        for group, names in members.items()
    )
