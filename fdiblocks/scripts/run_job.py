"""The `run` job of a study: one run of each fault, a table of verdicts and a figure."""

import argparse
from collections.abc import Callable, Iterator, Mapping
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
from ..evaluation.thresholds import Threshold
from ..generators import Bank, ResidualGenerator
from ..report import plot_estimate, plot_residuals, plot_verdict
from .deviations import noise_deviations
from .output import Section
from .settings import Run, Settings

Panel = tuple[str, float, Callable[..., Any]]
"""A title, a height in inches, and a function that draws on `ax`."""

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

    faults = [*sizes, None]
    cases: list[Profiles] = [{f: study.profile_of(f, sizes[f])} if f else {} for f in faults]
    onsets = np.array(
        [onset_of(case[f]) if f else np.inf for f, case in zip(faults, cases, strict=True)]
    )
    source, seeds = fault_source(bd), run_seeds(options.seed, [0] * len(cases))
    trials = Trials(seeds, source, cases, np.arange(len(cases)))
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

    def trace(port: Any) -> Array:
        found = [(plug.block, plug.port) for plug in (source_plug(bd, p) for p in (port, *ports))]
        return batch.signals[found[1:].index(found[0])]

    rows, noise = [], noise_deviations(bd, study.deviations)
    for block, judge in zip(schemes, judges, strict=True):
        watched = [trace(plug) for plug in judge.watch]
        for k, t in enumerate(batch.t):
            judge.observe(t, *(signal[:, k] for signal in watched))
        rows += [
            ({"scheme": block.name} if len(schemes) > 1 else {})
            | {
                "fault": fault or "none",
                "size": _sized(sizes[fault], study.units.get(fault)) if fault else "-",
                "deviations": sizes[fault] / noise.get(fault, np.nan) if fault else np.nan,
                "onset": onsets[i] if fault else np.nan,
                "detection": judge.detected[i],
                "isolation": judge.isolated[i],
                "verdict": "diverged" if batch.diverged[i] else judge.label(i),
            }
            for i, fault in enumerate(faults)
        ]
    yield "Verdicts (times in seconds)", frame(rows).drop(columns=[] if noise else "deviations")

    signals, panels, onset = {}, [], onsets[0] if sizes else None
    for title, (plugs, names) in wanted.items():
        traces = tuple(trace(plug)[0] for plug in plugs)
        signals[title] = traces if len(traces) > 1 else traces[0]
        panels += _signal_panels(study, title, batch.t, traces, names)
    panels += [_test_panel(study, block, batch.t, trace, onset) for block in tests]
    for block, judge in zip(schemes, judges, strict=True):
        if judge.names:
            alarm, suspects = (trace(plug)[0] for plug in judge.watch)
            given = {"status" if "status" in outputs_of(block) else "alarm": alarm}
            plot = partial(plot_verdict, batch.t, suspects, judge.names, onset=onset, **given)
            panels.append((f"Verdict: {block.name}", 0.9 + 0.2 * len(judge.names), plot))
    shown = f"{rows[0]['fault']} fault of {rows[0]['size']}" if sizes else "Healthy run"
    yield shown, _figure(shown, panels)
    if study.extras:
        yield from study.extras(Run(study, bd, options, sizes, batch.t, signals))


def _divergence(fault: str | None, healthy_too: bool) -> str:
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


def _signal_panels(
    study: Settings, title: str, t: Array, traces: tuple[Array, ...], names: list[str] | None
) -> list[Panel]:
    """One panel for a signal; one for each channel of a truth and its estimate."""
    width = traces[0].shape[1]
    if names is None:
        names = [f"channel {i}" for i in range(width)] if width > 1 else [title]
    if any(trace.shape[1] != len(names) for trace in traces):
        widths = " and ".join(str(trace.shape[1]) for trace in traces)
        raise ValueError(
            f"{title!r} has {widths} channels, for the names {names}. Make them agree."
        )
    units = [study.units.get(name, study.units.get(title, "")) for name in names]
    if len(traces) == 1:
        return [
            (title, _height(width), partial(plot_residuals, t, *traces, names=names, unit=units))
        ]
    panels: list[Panel] = []
    for name, unit, true, estimate in zip(names, units, traces[0].T, traces[1].T, strict=True):
        plot = partial(plot_estimate, t, true, estimate, name=name, unit=unit)
        panels.append((title if name == title else f"{title}: {name}", 1.7, plot))
    return panels


def _height(channels: int) -> float:
    return max(1.9, 0.9 + 0.36 * channels)


def _test_panel(
    study: Settings, block: Any, t: Array, trace: Callable[[Any], Array], onset: float | None
) -> Panel:
    """A threshold shows its residuals and their limits; any other test, its statistic."""
    test, bank = block.component, _bank_behind(block)
    options = [bank.combined.channel_names, bank.names] if bank else []
    if isinstance(test, Threshold):
        shown, values = "Residuals", trace(block.inports[0])[0]
    else:
        shown, values = "Statistic", trace(block.statistic)[0]
    # A monitor has no limit, since its statistic is already divided by one.
    limits: Any = test.band if isinstance(test, Threshold) else getattr(test, "limit", 1)
    names = next((each for each in options if len(each) == values.shape[1]), None)
    if shown == "Statistic" and values.shape[1] == 1:
        names = ["statistic"]
    units = [study.units.get(name.rpartition(" ")[2], "") for name in names or ()]
    unit = units if units and shown == "Residuals" else None
    plot = partial(plot_residuals, t, values, limits, onset=onset, names=names, unit=unit)
    if isinstance(test, Threshold) or np.isfinite(limits).any():
        shown += " and limits"
    return f"{shown}: {block.name}", _height(values.shape[1]), plot


def _bank_behind(test: Any) -> Bank | None:
    """The generators whose residuals a test reads, where the diagram shows them."""
    maker = getattr(test.sources[0], "owner", None)
    for found in (getattr(maker, "generator", None), test.arguments.get("groups")):
        if isinstance(found, Bank | ResidualGenerator):
            return Bank(found)
    return None


def _figure(title: str, panels: list[Panel]) -> Any:
    from matplotlib.figure import Figure

    heights = [height for _, height, _ in panels]
    figure = Figure(figsize=(9.5, sum(heights) + 0.4), layout="constrained")
    figure.suptitle(title, parse_math=False)
    axes = figure.subplots(len(panels), squeeze=False, height_ratios=heights)[:, 0]
    for ax, (heading, _, plot) in zip(axes, panels, strict=True):
        plot(ax=ax)
        ax.set_title(heading, loc="left", fontsize="medium", parse_math=False)
    return figure
