"""Plots that judge a design: frequency responses, and detection against false alarms."""

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from ..core import checks
from ..core.checks import Array
from ..generators.base import Matrices, ResidualGenerator
from ..model.fault_model import FaultModel, linear_model
from . import fonts, style

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

_MARKERS = "osD^v<>P"


def plot_responses(
    generator: ResidualGenerator,
    *,
    model: FaultModel | None = None,
    omega: ArrayLike | None = None,
    ax: "Axes | None" = None,
) -> "Axes":
    """The gain from each fault and each disturbance to |r| over frequency, above the noise.

    The noise is the root of r's spectral density, summed over its channels. What the generator
    is blind to is named in the legend as decoupled.

    :param model: the faults and the noise to show; by default those it was designed for
    :param omega: the frequencies in rad/s; by default a range around the poles
    """
    from matplotlib.lines import Line2D

    if not isinstance(generator, ResidualGenerator):
        raise ValueError(
            f"generator must be one residual generator, not {type(generator).__name__}. Of a "
            "bank, plot a member, bank[0], or the whole, bank.combined. Of an extended or "
            "unscented filter, plot fdi.kalman on plant.linearize()."
        )
    own = generator.model
    model = own if model is None else linear_model(model)
    model = model.sample(own.dt) if own.discrete else model
    if (model.B.shape, model.C.shape, model.dt) != (own.B.shape, own.C.shape, own.dt):
        raise ValueError("model must have the states, signals and time base of the generator's.")
    omega = _frequencies(generator) if omega is None else checks.numbers("omega", omega).ravel()
    if not omega.size or (omega <= 0).any():
        raise ValueError("omega must hold positive frequencies, in rad/s.")
    points = np.exp(1j * omega * own.dt) if own.discrete else 1j * omega
    ax = style.axes(ax, height=4.0)
    entries: list[tuple[Any, str]] = []
    blind = []
    for number, name in enumerate(model.fault_names + model.disturbance_names):
        label = name if name in model.fault_names else f"{name} (disturbance)"
        response = _at(generator.response(*model.directions(name)), points)
        gain = np.linalg.norm(response, 2, axis=(1, 2))
        if gain.max() <= _rounding(generator, model, name, points[::20]):
            blind.append((Line2D([], [], linestyle=""), f"{name}: decoupled"))
            continue
        entries.append((ax.plot(omega, gain, linewidth=1.4, **style.pen(number))[0], label))
    # In continuous time, a deviation for each sample has no spectrum until there is a period.
    if model.noisy and not (model.sensor_deviation.any() or model.input_deviation.any()):
        H = _at(generator.response(*model.noise_directions), points)
        power = np.einsum("wij,wij->w", H @ model.noise_covariance, H.conj()).real
        (line,) = ax.plot(omega, np.sqrt(np.abs(power)), color=style.INK, linewidth=2.2, ls=":")
        entries.append((line, "noise"))
    ax.set(xscale="log", yscale="log", ylabel="|r| for a unit input")
    style.label_lowest(ax, "frequency (rad/s)")
    ax.margins(x=0)
    # A zero on the frequency axis would stretch the scale down to rounding.
    low, high = ax.get_ylim()
    floor = min((np.max(line.get_ydata()) for line, _ in entries), default=low) * 1e-5
    ax.set_ylim(max(low, floor), high)
    ax.grid(color=style.PALE, linewidth=0.6)
    style.legend(ax, entries + blind)
    fonts.apply(ax)
    return ax


def _frequencies(generator: ResidualGenerator) -> Array:
    model = generator.model
    poles = np.concatenate([generator.poles, np.linalg.eigvals(model.A)]).astype(complex)
    rates = np.abs(np.log(poles[poles != 0]) / model.dt if model.discrete else poles)
    rates = rates[rates > 1e-6 * rates.max(initial=0)]
    high = np.pi / model.dt if model.discrete else 30 * (rates.max(initial=0) or 1)
    return np.geomspace(min(rates.min(initial=high) / 30, high / 1e3), high, 400)


def _at(system: Matrices, points: Array) -> Array:
    """C (sI - A)^-1 B + D at each point s."""
    A, B, C, D = system
    return C @ np.linalg.solve(points[:, None, None] * np.eye(len(A)) - A, B[None] + 0j) + D


def _rounding(generator: ResidualGenerator, model: FaultModel, name: str, points: Array) -> float:
    """The gain below which a response is what is left of terms that cancel, in any units."""
    scales, (into_state, into_output) = model.scales, model.directions(name)
    units = np.concatenate([scales.state, scales.output])
    every_way = np.split(np.diag(units), [len(into_state)])
    largest = np.linalg.norm(_at(generator.response(*every_way), points), axis=(1, 2)).max()
    return float(1e-11 * largest * np.linalg.norm(np.vstack([into_state, into_output]).T / units))


def plot_roc(frame: "pd.DataFrame", *, ax: "Axes | None" = None) -> "Axes":
    """Detection against false alarms as the limit moves: a curve for each fault and size.

    The false-alarm axis is logarithmic, with a short linear piece so that zero shows too.

    :param frame: has the columns fault, false_alarm and detection, and may have size and limit.
        Columns such as detection_low and detection_high are drawn as confidence intervals.
    """
    style.columns_of(frame, ["fault", "false_alarm", "detection"], "plot_roc")
    ax = style.axes(ax, 7.0, 4.2)
    keys = [k for k in ("scheme", "fault", "size") if k in frame]
    keys = [k for k in keys if k != "scheme" or frame[k].nunique() > 1]
    ordered, entries = frame.groupby(keys, sort=False, dropna=False), []
    for number, (labels, rows) in enumerate(ordered):
        rows = rows.sort_values(["false_alarm", "detection"])
        x, y = (rows[name].to_numpy(float) for name in ("false_alarm", "detection"))
        pen, marker = style.pen(number), _MARKERS[number % len(_MARKERS)]
        (line,) = ax.plot(x, y, lw=1.3, marker=marker, ms=3.5, markevery=1 + len(x) // 25, **pen)
        if {"detection_low", "detection_high"} <= set(rows):
            low, high = rows["detection_low"], rows["detection_high"]
            ax.fill_between(x, low, high, color=pen["color"], alpha=0.15, linewidth=0)
        if {"false_alarm_low", "false_alarm_high"} <= set(rows):
            low, high = rows["false_alarm_low"], rows["false_alarm_high"]
            ax.hlines(y, low, high, color=pen["color"], alpha=0.3, linewidth=0.8)
        words = [f"size {v:.3g}" if isinstance(v, float) else str(v) for v in labels]
        entries.append((line, ", ".join(words)))
    rates = frame["false_alarm"].to_numpy(float)
    least = 10 ** np.floor(np.log10(rates[rates > 0].min(initial=0.1)))
    ax.set_xscale("symlog", linthresh=least, linscale=0.5)
    ax.set(xlim=(-0.1 * least if (rates == 0).any() else least, 1.1), ylim=(-0.02, 1.02))
    ax.set(xlabel="false-alarm probability", ylabel="detection probability")
    ax.grid(color=style.PALE, linewidth=0.6)
    ax.set_axisbelow(True)
    style.legend(ax, entries)
    fonts.apply(ax)
    return ax
