"""The report.html of `check`."""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..blocks import blockdiagram
from ..campaigns.dispatch import quiet_simulator
from ..core.checks import Array
from ..evaluation import Status
from ..identification import Log
from ..monitor import Diagnosis, Monitor
from ..monitor.diagnosis.diagnosis import Events
from ..report import draw, plot_residuals, plot_verdict
from ..report.page import Report

_MOST_CHANNELS, _MOST_TICKS = 12, 6


def write_report(
    folder: Path, title: str, monitor: Monitor, log: Log, diagnosis: Diagnosis
) -> Path:
    clock = [f"Times are in seconds from {log.start}."] if log.start else []
    report = Report(title, "\n".join([diagnosis.summary, *diagnosis.notes]))
    if diagnosis.events:
        report.add("Events", _listed(diagnosis.events))
    report.add("Statistic and verdict", _verdict(log, diagnosis))
    report.add("The log", "\n".join([f"{len(log)} samples of {log.dt:g} s.", *clock, *log.notes]))
    report.add("", _signals(log, diagnosis))
    report.add("Diagram", draw(_diagram(monitor)))
    report.add("The monitor", "\n".join(monitor.choices))
    if monitor.fault_names:
        report.add("", monitor.smallest_faults)
    if blind_spots := monitor.sensitivity.lines(monitor.fault_names):
        report.add("", "\n".join(blind_spots))
    return report.write(folder)


def _listed(events: Events) -> Any:
    frame = events.to_frame().drop(columns="size")
    joins = [" and " if event.status == Status.ISOLATED else " or " for event in events]
    frame["suspects"] = [j.join(e.suspects) or "-" for j, e in zip(joins, events, strict=True)]
    frame["sizes"] = [
        ", ".join("-" if np.isnan(size) else f"{size:.3g}" for size in event.sizes)
        if np.isfinite(event.sizes).any()
        else "-"
        for event in events
    ]
    frame["end"] = ["still on" if np.isnan(event.end) else event.end for event in events]
    return frame.rename(columns={name: f"{name} (s)" for name in Events.TIMES})


def _axis(log: Log) -> Array:
    """The log's times, with its pauses closed up, since those would fill the whole plot."""
    return log.t if len(_starts(log)) == 1 else log.dt * np.arange(len(log))


def _starts(log: Log) -> Array:
    return np.flatnonzero(np.diff(log.t, prepend=-np.inf) > 2 * log.dt)


def _mark_stretches(ax: Axes, log: Log) -> None:
    if len(starts := _starts(log)) > 1:
        starts = starts[np.unique(starts * _MOST_TICKS // len(log), return_index=True)[1]]
        ax.set_xticks(_axis(log)[starts], [f"{t:.10g}" for t in log.t[starts]])
        ax.set_xlabel("start of each stretch (s); the pauses are cut out")


def _verdict(log: Log, diagnosis: Diagnosis) -> Figure:
    heights = 2.6, 1.1 + 0.2 * len(diagnosis.fault_names)
    figure = Figure((9.5, sum(heights)), layout="constrained")
    top, bottom = figure.subplots(2, sharex=True, height_ratios=heights)
    statistic = np.where(diagnosis.statistic > 0, diagnosis.statistic, np.nan)
    plot_residuals(_axis(log), statistic, 1, names=["statistic / limit"], ax=top)
    if diagnosis.statistic.max() > 10:
        top.set_yscale("symlog", linthresh=1)
        top.set_ylim(0, 1.5 * diagnosis.statistic.max())
    top.set_xlabel("")
    # A lone false alarm has no verdict, and would only fill the row "unknown".
    status = diagnosis.status * (diagnosis.suspects.any(1) | (diagnosis.status == Status.UNKNOWN))
    plot_verdict(_axis(log), diagnosis.suspects, diagnosis.fault_names, status=status, ax=bottom)
    _mark_stretches(bottom, log)
    return figure


def _signals(log: Log, diagnosis: Diagnosis) -> Figure:
    """The channels; of many, those that were suspects longest."""
    names, columns = log.input_names + log.output_names, [*log.u.T, *log.y.T]
    blame = dict(zip(diagnosis.fault_names, diagnosis.suspects.sum(axis=0).tolist(), strict=True))
    shown = sorted(
        sorted(range(len(names)), key=lambda j: -blame.get(names[j], 0))[:_MOST_CHANNELS]
    )
    figure = Figure((9.5, 1 + 0.55 * max(len(shown), 3)), layout="constrained")
    ax = figure.subplots()
    centres = [np.nanmean(columns[j]) for j in shown]
    values = np.transpose([columns[j] - centre for j, centre in zip(shown, centres, strict=True)])
    plot_residuals(_axis(log), values, names=[names[j] for j in shown], ax=ax)
    which = "Channels" if len(shown) == len(names) else f"{len(shown)} of {len(names)} channels"
    ax.set_title(f"{which}, each about its mean", loc="left", fontsize="medium")
    _mark_stretches(ax, log)
    return figure


def _diagram(monitor: Monitor) -> Any:
    """The scheme that gives the same results in bdsim. It is only drawn, so one row serves."""
    bd = blockdiagram(quiet_simulator())
    u, y = np.split(monitor.centre[None], [len(monitor.input_names)], axis=1)
    replay = bd.REPLAY(u, y, monitor.dt, name="log")
    block = bd.MONITOR_S(bd.clock(monitor.dt), monitor, name="monitor")
    for port in range(len(monitor.inputs)):
        bd.connect(replay[port], block[port])
    return bd
