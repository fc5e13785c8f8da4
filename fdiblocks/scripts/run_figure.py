"""The figure of one run: the script's own signals, each test's residuals, and the verdicts."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from ..campaigns.verdicts import Verdicts, outputs_of
from ..core.checks import Array
from ..evaluation.thresholds import Limits, Threshold
from ..generators import Bank, ResidualGenerator
from ..generators.nonlinear.generator import NonlinearFilter
from ..report import plot_estimate, plot_residuals, plot_verdict
from ..report.drawing.members import generator_of
from .settings import Settings

Panel = tuple[str, float, Callable[..., Any]]
"""A title, a height in inches, and a function that draws on `ax`."""

Trace = Callable[[Any], Array]
"""From a port to its signal in this run, of shape (samples, channels)."""

Plotted = Mapping[str, tuple[list[Any], list[str] | None]]
"""By title, a port or a pair of them, and any names of their channels."""


def run_figure(
    study: Settings,
    title: str,
    t: Array,
    trace: Trace,
    onset: float | None,
    plotted: Plotted,
    tests: Sequence[Any],
    judges: Mapping[Any, Verdicts],
) -> Any:
    from matplotlib.figure import Figure

    panels = []
    for heading, (ports, names) in plotted.items():
        panels += _signal_panels(study, heading, t, tuple(map(trace, ports)), names)
    panels += [_test_panel(study, block, t, trace, onset) for block in tests]
    panels += [
        _verdict_panel(b, judge, t, trace, onset) for b, judge in judges.items() if judge.names
    ]
    heights = [height for _, height, _ in panels]
    figure = Figure(figsize=(11, sum(heights) + 0.4))
    figure.suptitle(title, parse_math=False)
    axes = figure.subplots(len(panels), squeeze=False, height_ratios=heights)[:, 0]
    for ax, (heading, _, plot) in zip(axes, panels, strict=True):
        plot(ax=ax)
        ax.set_title(heading, loc="left", fontsize="medium", parse_math=False)
    return figure


def lay_out(figure: Any, like: Any = None) -> None:
    """Fit the panels to their labels. That is slow, so later runs take the first one's places."""
    from matplotlib.layout_engine import ConstrainedLayoutEngine

    if like is None:
        ConstrainedLayoutEngine(w_pad=0.2).execute(figure)
    else:
        for ax, first in zip(figure.axes, like.axes, strict=True):
            ax.set_position(first.get_position())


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
    return max(1.9, 0.9 + 0.5 * channels)


def _test_panel(study: Settings, block: Any, t: Array, trace: Trace, onset: float | None) -> Panel:
    """A threshold shows its residuals and their limits; any other test, its statistic."""
    test = block.component
    options = [list(study.channels.get(block.name, ())), *_names_behind(block)]
    if isinstance(test, Threshold):
        shown, values = "Residuals", trace(block.inports[0])
    else:
        shown, values = "Statistic", trace(block.statistic)
    # A monitor has no limit, since its statistic is already divided by one.
    limits: Any = test.band if isinstance(test, Threshold) else getattr(test, "limit", 1)
    bounded = isinstance(test, Threshold) or np.isfinite(limits).any()
    if hasattr(test, "floor"):  # an SPRT accepts health at its lower limit
        limits = Limits(test.floor, limits)
    names = next((each for each in options if len(each) == values.shape[1]), None)
    if block.name in study.channels and names != options[0]:
        raise ValueError(
            f"channels has {len(options[0])} names for {block.name!r}, which shows "
            f"{values.shape[1]} channels. Make them agree."
        )
    if shown == "Statistic" and values.shape[1] == 1 and block.name not in study.channels:
        names = ["statistic"]
    units = [study.units.get(name.rpartition(" ")[2], "") for name in names or ()]
    unit = units if units and shown == "Residuals" else None
    plot = partial(plot_residuals, t, values, limits, onset=onset, names=names, unit=unit)
    if bounded:
        shown += " and limits"
    return f"{shown}: {block.name}", _height(values.shape[1]), plot


def _names_behind(test: Any) -> list[list[str]]:
    """The channels and the members of the bank that a test reads, where the diagram shows it."""
    bank = generator_of(getattr(test.sources[0], "owner", None)) or test.arguments.get("groups")
    if isinstance(bank, NonlinearFilter):
        return [bank.channel_names, bank.names]
    if isinstance(bank, Bank | ResidualGenerator):
        return [Bank(bank).combined.channel_names, Bank(bank).names]
    return []


def _verdict_panel(
    block: Any, judge: Verdicts, t: Array, trace: Trace, onset: float | None
) -> Panel:
    alarm, suspects = map(trace, judge.watch[:2])
    given: dict[str, Any] = {"status" if "status" in outputs_of(block) else "alarm": alarm}
    plot = partial(plot_verdict, t, suspects, judge.names, onset=onset, **given)
    return f"Verdict: {block.name}", 0.9 + 0.2 * len(judge.names), plot
