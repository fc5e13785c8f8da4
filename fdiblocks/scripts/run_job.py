"""The `run` job of a study: one run of each fault, a table of verdicts and a figure."""

import argparse
from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np

from ..batch.batch import record, run_seeds
from ..batch.engines import Horizon, OneByOne, choose_engine, source_plug
from ..batch.trials import Profiles, Trials
from ..campaigns.campaign import fault_source, onset_of
from ..campaigns.results import frame
from ..campaigns.verdicts import Verdicts, outputs_of, verdict_blocks
from ..core.checks import Array
from ..core.tables import Table
from .deviations import noise_deviations
from .output import AnotherRun, Section
from .run_figure import lay_out, run_figure
from .settings import Run, Settings

_WIDEST = 10
"""A signature with more columns than this is shown in parts, to fit the page."""


def run_sections(
    study: Settings,
    bd: Any,
    options: argparse.Namespace,
    sizes: Mapping[str, float],
    plotted: Mapping[str, Any],
) -> Iterator[Section]:
    schemes = verdict_blocks(bd)
    yield from _signatures(schemes)

    injections: list[Mapping[str, float]] = [{fault: size} for fault, size in sizes.items()]
    injections += [*study.at_once(options.fault), {}]
    faults = [", ".join(each) for each in injections]
    cases: list[Profiles] = [
        {fault: study.profile_of(fault, size) for fault, size in each.items()}
        for each in injections
    ]
    onsets = np.array([min(map(onset_of, case.values()), default=np.inf) for case in cases])
    source, seeds = fault_source(bd), run_seeds(options.seed, [0] * len(cases))
    trials = Trials(
        seeds, source, cases, np.arange(len(cases)), draw_parameters=study.draw_parameters
    )
    injected = [list(map(str, case)) for case in cases]
    judges = [
        Verdicts(b, source.component.names, injected, onsets, study.expected) for b in schemes
    ]

    tests = [block for block in bd.blocklist if "statistic" in outputs_of(block)]
    ports = [plug for judge in judges for plug in judge.watch]
    ports += [plug for block in tests for plug in (block.inports[0], block.statistic)]
    wanted = {title: _ports_and_names(title, item) for title, item in plotted.items()}
    ports += [plug for plugs, _ in wanted.values() for plug in plugs]
    horizon = Horizon(study.T, study.dt, study.max_step)
    # bdsim itself runs the case that is plotted, and the batch runner repeats it with the others.
    first = record(OneByOne, bd, horizon, trials.take(np.arange(1)), ports)
    batch = record(choose_engine(bd), bd, horizon, trials, ports)
    batch.y[0], batch.diverged[0] = first.y[0], first.diverged[0]
    if first.diverged[0]:
        raise ValueError(_divergence(faults[0], healthy_too=batch.diverged[-1]))

    def trace(runs: int | slice, port: Any) -> Array:
        found = [(plug.block, plug.port) for plug in (source_plug(bd, p) for p in (port, *ports))]
        return batch.signals[found[1:].index(found[0])][runs]

    stated = [
        ", ".join(_sized(size, study.units.get(fault)) for fault, size in each.items())
        for each in injections
    ]
    rows, noise = [], noise_deviations(bd, study.deviations)
    for block, judge in zip(schemes, judges, strict=True):
        watched = [trace(slice(None), plug) for plug in judge.watch]
        for k, t in enumerate(batch.t):
            judge.observe(t, *(signal[:, k] for signal in watched))
        rows += [
            ({"scheme": block.name} if len(schemes) > 1 else {})
            | {
                "fault": fault or "none",
                "size": stated[i] or "-",
                "deviations": sizes.get(fault, np.nan) / noise.get(fault, np.nan),
                "onset": onsets[i] if fault else np.nan,
                "detection": judge.detected[i],
                "isolation": judge.isolated[i],
                "verdict": "diverged" if batch.diverged[i] else judge.label(i),
            }
            for i, fault in enumerate(faults)
        ]
    yield "Verdicts (times in seconds)", frame(rows).drop(columns=[] if noise else "deviations")

    judged, first_figure = dict(zip(schemes, judges, strict=True)), None
    only_first = getattr(options, "plot", None) == "first"
    for i, fault in enumerate(faults[:1] if only_first else faults):
        if not batch.diverged[i]:
            title = f"{fault} fault of {stated[i]}" if fault else "Healthy run"
            onset = onsets[i] if fault else None
            figure = run_figure(
                study, title, batch.t, partial(trace, i), onset, wanted, tests, judged
            )
            lay_out(figure, like=first_figure)
            first_figure = first_figure or figure
            yield title, AnotherRun(fault or "none", figure) if i else figure

    signals = {}
    for title, (plugs, _) in wanted.items():
        traces = tuple(trace(0, plug) for plug in plugs)
        signals[title] = traces if len(traces) > 1 else traces[0]
    if study.extras:
        yield from study.extras(Run(study, bd, options, sizes, batch.t, signals))


def _divergence(fault: str, healthy_too: bool) -> str:
    if healthy_too:
        return (
            "The diagram diverges even without a fault. An unstable plant needs a controller in "
            "the diagram, or a shorter run."
        )
    return f"The run with the fault {fault!r} diverged. Try a smaller --size."


def _signatures(schemes: list[Any]) -> Iterator[Section]:
    """Each distinct signature once, under the names of the decoders that hold it."""
    distinct: dict[str, tuple[Table, list[str]]] = {}
    for block in schemes:
        if isinstance(given := block.arguments.get("signature"), Table):
            maybe = getattr(block.component, "maybe", False)
            cells = np.where(maybe, "?", np.where(given.values, "1", "0"))
            table = Table(cells, given.rows, given.columns)
            distinct.setdefault(repr(table), (table, []))[1].append(block.name)
    for table, names in distinct.values():
        owners = f" of {', '.join(names)}" if len(names) < len(schemes) else ""
        doubt = " (?: the alarm may come)" if "?" in table.values else ""
        heading = f"Signature{owners}{doubt}"
        count = len(table.columns)
        for part in np.array_split(np.arange(count), -(-count // _WIDEST)):
            yield heading, Table(table[:, part], table.rows, [table.columns[j] for j in part])


def _ports_and_names(title: str, item: Any) -> tuple[list[Any], list[str] | None]:
    ports = list(item) if isinstance(item, tuple) else [item]
    names = ports.pop() if ports and isinstance(ports[-1], list) else None
    if len(ports) not in (1, 2):
        raise ValueError(
            f"To plot {title!r}, give a port or a pair of them, then any names as a list: "
            '(port, ["x", "y"]).'
        )
    return ports, names


def _sized(size: float, unit: str | None) -> str:
    return f"{size:.4g}" if unit in (None, "1") else f"{size:.4g} {unit}"
