"""Plots over time: residuals, verdicts and estimated faults."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from ..core import checks
from ..core.checks import Array
from ..core.status import Status
from ..evaluation.thresholds import Limits
from . import fonts, style
from .thinning import end_of, envelope, spans

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from ..core.row_scales import RowScale


def plot_residuals(
    t: ArrayLike,
    r: ArrayLike,
    limits: ArrayLike | Limits | None = None,
    *,
    onset: ArrayLike | None = None,
    names: Sequence[str] | None = None,
    unit: str | Sequence[str] | None = None,
    ax: "Axes | None" = None,
) -> "Axes":
    """Residuals with their limits. What lies outside the limits changes colour.

    One channel is drawn in its own units. Several get a row each, with a scale of its own on the
    left, and with its limit and its peak written on the right.

    :param t: the times, in seconds
    :param r: of shape (samples, channels); NaN leaves a gap
    :param limits: a bound on |r|: one, one for each channel, or a series; or fdi.Limits
    :param onset: when the fault truly began, or several such times
    :param unit: one for all channels, or one for each
    """
    from ..core.row_scales import number_rows

    t = _times(t)
    r = _series("r", r, t)
    count = r.shape[1]
    lower, upper = band(limits, *r.shape)
    default = ["residual"] if count == 1 else [f"r[{i}]" for i in range(count)]
    names = style.names_for("channel", default if names is None else names, count, "names")
    each = [unit or ""] * count if unit is None or isinstance(unit, str) else unit
    units = ["" if u == "1" else u for u in style.names_for("channel", each, count, "unit")]
    ax = style.axes(ax, height=max(3.2, 1.1 + 0.6 * count))
    key: dict[str, Any] = {}
    scales = [
        _channel(ax, t, r[:, i], lower[:, i], upper[:, i], i if count > 1 else None, key)
        for i in range(count)
    ]
    if count == 1:
        ax.set_ylabel(style.literal(style.with_unit(names[0], units[0])))
    else:
        _rows(ax, [style.with_unit(*pair) for pair in zip(names, units, strict=True)])
        number_rows(ax, scales)
        notes = [_note(r[:, i], lower[:, i], upper[:, i], units[i]) for i in range(count)]
        beside = ax.secondary_yaxis("right")
        beside.set_ticks(range(count), notes, fontsize="x-small", color=style.GREY)
        beside.tick_params(length=0)
        beside.spines["right"].set_visible(False)
    _finish(ax, t, onset, key)
    return ax


def band(limits: ArrayLike | Limits | None, samples: int, channels: int) -> tuple[Array, Array]:
    """The lower and the upper limits, with one row, or with a row for each sample."""
    if limits is None or isinstance(limits, Limits):
        given = limits or Limits()
        lower, upper = np.atleast_2d(given.lower), np.atleast_2d(given.upper)
    else:
        upper = np.asarray(limits, dtype=float)
        if (upper < 0).any():
            raise ValueError(
                "limits is a bound on |r|, so it cannot be negative. For a band, pass "
                "fdi.Limits(lower, upper)."
            )
        over_time = upper.ndim == 1 and len(upper) == samples != channels
        upper = upper[:, None] if over_time else np.atleast_2d(upper)
        lower = -upper
    if upper.ndim > 2 or len(upper) not in (1, samples) or upper.shape[1] not in (1, channels):
        raise ValueError(
            f"limits has shape {np.squeeze(upper).shape}. Give one limit, one for each of the "
            f"{channels} channels, or a series of {samples} samples."
        )
    shape = len(upper), channels
    return np.broadcast_to(lower, shape), np.broadcast_to(upper, shape)


def _channel(
    ax: "Axes", t: Array, r: Array, lower: Array, upper: Array, row: int | None, key: dict[str, Any]
) -> "RowScale":
    """Draws one channel, squeezed into `row` if there is one, and adds to the legend's `key`."""
    from ..core.row_scales import RowScale

    # A statistic such as chi-square is never negative, and a mirrored limit would waste its room.
    mirrored = np.array_equal(lower, -upper, equal_nan=True) and not (r < 0).any() and r.any()
    sides = [side for side in ([upper] if mirrored else [lower, upper]) if np.isfinite(side).any()]
    bounds = [envelope(t, s) if len(s) > 1 else (t[[0, -1]], s[[0, 0]]) for s in sides]
    trace = envelope(t, r)
    shown = np.concatenate([trace[1], *(values for _, values in bounds)])
    shown = shown[np.isfinite(shown)]
    constant = tuple(float(side[0]) for side in sides if len(side) == 1)
    scale = RowScale(row or 0, shown.min(initial=0), shown.max(initial=0), constant)

    def line(times: Array, values: Array, **pen: Any) -> Any:
        return ax.plot(times, values if row is None else scale.position(values), **pen)[0]

    line(*trace, color=style.BLUE, linewidth=0.9)
    if (outside := (r < lower) | (r > upper)).any():
        times, values = envelope(t, np.where(outside, r, np.nan))
        # A lone sample has no neighbour to draw a line to.
        gaps = np.isnan(np.pad(values, 1, constant_values=np.nan))
        lone = gaps[:-2] & ~gaps[1:-1] & gaps[2:]
        lone[:-1] |= gaps[:-3] & gaps[3:] & (values[1:] == values[:-1])  # doubled by envelope
        dots = {"marker": ".", "markersize": 3, "markevery": np.flatnonzero(lone).tolist()}
        key["outside"] = line(times, values, color=style.VERMILLION, linewidth=1.1, **dots)
    for bound in bounds:
        key["limit"] = line(*bound, color=style.INK, linewidth=0.8, linestyle="--")
    return scale


def _note(r: Array, lower: Array, upper: Array, unit: str) -> str:
    """A row's limit and its peak."""
    from ..core.row_scales import short_number

    lines = []
    if len(upper) == 1 and (np.isfinite(lower[0]) or np.isfinite(upper[0])):
        low, high = lower[0], upper[0]
        start = "limit" if low == -high else f"limits {short_number(low)} to"
        lines.append(f"{start} {short_number(high)}")
    if not np.isnan(extremes := np.array([np.fmin.reduce(r), np.fmax.reduce(r)])).any():
        lines.append(f"peak {short_number(extremes[np.abs(extremes).argmax()])}")
    return style.literal("\n".join(f"{line} {unit}".rstrip() for line in lines))


def plot_verdict(
    t: ArrayLike,
    suspects: ArrayLike,
    names: Sequence[str],
    *,
    alarm: ArrayLike | None = None,
    status: ArrayLike | None = None,
    onset: ArrayLike | None = None,
    ax: "Axes | None" = None,
) -> "Axes":
    """A row for each fault: a thick bar while it is isolated, a thin one while it is ambiguous.

    :param suspects: boolean, of shape (samples, faults)
    :param alarm: one column or several. It adds the row "unknown": an alarm without a suspect.
    :param status: a decoder's status, in place of `alarm`. Only this can tell several faults at
        once from an ambiguous verdict.
    :param onset: when the fault truly began, or several such times
    """
    from matplotlib.patches import Patch

    t = _times(t)
    named = _flags("suspects", suspects, t)
    rows = style.names_for("column of suspects", names, named.shape[1], "names")
    number = named.sum(axis=1)
    isolated = number == 1
    alarmed: Any = None
    if status is not None:
        codes = _series("status", status, t, 1)[:, 0]
        isolated, alarmed = codes == Status.ISOLATED, codes > Status.HEALTHY
    elif alarm is not None:
        alarmed = _flags("alarm", alarm, t).any(axis=1)
    bars = [(j, "ambiguous", column & ~isolated) for j, column in enumerate(named.T)]
    bars += [(j, "isolated", column & isolated) for j, column in enumerate(named.T)]
    looks = {"isolated": (style.BLUE, 0.7), "ambiguous": (style.ORANGE, 0.3)}
    if alarmed is not None:
        bars.append((len(rows), "unknown", alarmed & (number == 0)))
        rows, looks = [*rows, "unknown"], looks | {"unknown": (style.INK, 0.7)}
    ax = style.axes(ax, height=max(2.0, 1.1 + 0.28 * len(rows)))
    for row, kind, on in bars:
        colour, height = looks[kind]
        if len(stretches := spans(t, on)):
            # The edge keeps a verdict of one sample visible.
            across = row - height / 2, height
            ax.broken_barh(stretches.tolist(), across, color=colour, linewidth=0.7, gid=kind)
    _rows(ax, rows)
    _finish(ax, t, onset, {kind: Patch(color=colour) for kind, (colour, _) in looks.items()})
    return ax


def plot_estimate(
    t: ArrayLike,
    true: ArrayLike,
    estimate: ArrayLike,
    *,
    name: str | None = None,
    unit: str | None = None,
    ax: "Axes | None" = None,
) -> "Axes":
    """The true size of one fault or disturbance over time, and its estimate."""
    t = _times(t)
    true, estimate = _series("true", true, t, 1)[:, 0], _series("estimate", estimate, t, 1)[:, 0]
    ax = style.axes(ax, height=3.2)
    (found,) = ax.plot(*envelope(t, estimate), color=style.SKY, linewidth=1)
    (truth,) = ax.plot(*envelope(t, true), color=style.INK, linewidth=1.3, linestyle="--")
    ax.set_ylabel(style.literal(style.with_unit(name or "fault", unit)))
    _finish(ax, t, None, {"true": truth, "estimate": found})
    return ax


def _times(t: ArrayLike) -> Array:
    times = checks.series("t", t, 1)[:, 0]
    if not len(times):
        raise ValueError("t is empty, so there is nothing to plot.")
    if (backwards := times[1:] < times[:-1]).any():
        raise ValueError(f"t runs backwards at sample {backwards.argmax() + 1}. Plot one run.")
    return times


def _series(name: str, value: ArrayLike, t: Array, channels: int | None = None) -> Array:
    return _beside(name, checks.series(name, value, channels, missing=True), t)


def _flags(name: str, value: ArrayLike, t: Array) -> Array:
    if isinstance(value, np.ndarray) and value.dtype == bool and value.ndim == 2:
        return _beside(name, value, t)
    return _series(name, value, t) > 0.5


def _beside(name: str, values: Array, t: Array) -> Array:
    if len(values) != len(t):
        remedy = "Transpose it." if values.shape[1] == len(t) else "Cut them to one length."
        raise ValueError(f"{name} has {len(values)} samples but t has {len(t)}. {remedy}")
    return values


def _rows(ax: "Axes", names: Sequence[str]) -> None:
    """Named rows, the first on top."""
    ax.set_yticks(range(len(names)), [style.literal(name) for name in names])
    ax.set_ylim(max(len(names), 1) - 0.5, -0.5)
    ax.tick_params(axis="y", length=0)
    for row in range(1, len(names)):
        ax.axhline(row - 0.5, color=style.PALE, linewidth=0.6, zorder=0)


def _finish(ax: "Axes", t: Array, onset: ArrayLike | None, key: dict[str, Any]) -> None:
    for moment in [] if onset is None else checks.numbers("onset", onset, missing=True).ravel():
        if not np.isnan(moment):
            key["fault onset"] = ax.axvline(moment, color=style.GREY, linewidth=1.2, linestyle=":")
    if t[-1] > t[0]:
        ax.set_xlim(t[0], end_of(t))
    style.label_lowest(ax, "time (s)")
    style.legend(ax, [(handle, label) for label, handle in key.items()], above=True)
    fonts.apply(ax)
