"""Plots of labelled matrices: signatures, isolability and confusion."""

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from ..core import checks
from ..core.checks import Array
from ..core.tables import Table
from . import fonts, style

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

_MOST_WRITTEN = 20
"""With more rows or columns than this, a cell is too small for a number."""


def plot_matrix(table: Table | ArrayLike, *, ax: "Axes | None" = None) -> "Axes":
    """A signature or an isolability matrix, with a dot for each 1. Other numbers are shaded.

    :param table: a labelled table such as fdi.signature gives, a DataFrame or a plain matrix
    """
    if not isinstance(table, Table):
        import pandas as pd

        frame = pd.DataFrame(table)
        table = Table(frame.to_numpy(), list(map(str, frame.index)), list(map(str, frame.columns)))
    if not table.values.size or table.values.dtype.kind not in "biuf":
        raise ValueError("The table is empty or holds text, so it cannot be plotted. Print it.")
    values = table.values.astype(float)
    if not np.isin(values, (0, 1)).all():
        ax = _grid(ax, table, cell=0.62)
        _shade(ax, values, _strength(values), "{:.3g}".format)
        return ax
    ax = _grid(ax, table, cell=0.36)
    _shade(ax, values, 0.8 * values, None)
    rows, columns = np.nonzero(values)
    ax.scatter(columns, rows, s=min(18, 300 / max(values.shape)), color="white", linewidths=0)
    return ax


def plot_confusion(frame: "pd.DataFrame", *, ax: "Axes | None" = None) -> "Axes":
    """The share of each true fault's runs that came to each verdict.

    :param frame: has the columns fault, verdict and runs. Rows that repeat a fault and a
        verdict, as for several sizes, are pooled.
    """
    style.columns_of(frame, ["fault", "verdict", "runs"], "plot_confusion")
    if "scheme" in frame and frame["scheme"].nunique() > 1:
        raise ValueError("The frame holds several schemes. Plot one: frame[frame.scheme == name].")
    truths, verdicts = frame["fault"].fillna("healthy").map(str), frame["verdict"].map(str)
    rows = list(dict.fromkeys(truths))
    # The right verdicts come first and in the rows' order, so that they form the diagonal.
    columns = list(dict.fromkeys([*(name for name in rows if name in set(verdicts)), *verdicts]))
    runs = np.zeros((len(rows), len(columns)))
    cells = [rows.index(name) for name in truths], [columns.index(name) for name in verdicts]
    np.add.at(runs, cells, checks.numbers("runs", frame["runs"]))
    with np.errstate(invalid="ignore"):
        share = runs / runs.sum(axis=1, keepdims=True)
    ax = _grid(ax, Table(share, rows, columns), cell=0.56)
    _shade(ax, share, np.nan_to_num(share), _percent)
    ax.set(xlabel="verdict (% of runs)", ylabel="true fault")
    return ax


def _percent(share: float) -> str:
    """Rounded, but never to 0 or 100: one wrong run in many must show."""
    if share in (0, 1):
        return "100" if share else ""
    return "<0.1" if share < 0.001 else ">99.9" if share > 0.999 else f"{100 * share:.1f}"


def _strength(values: Array) -> Array:
    """From 0 to 1 by magnitude, on a logarithmic scale where that spans decades."""
    size = np.abs(values)
    usual = size[np.isfinite(size) & (size > 0)]
    top = usual.max(initial=0) or 1.0
    decades = min(np.log10(top / usual.min(initial=top)), 6)
    with np.errstate(divide="ignore"):
        strength = size / top if decades < 2 else 1 + np.log10(size / top) / (decades + 0.5)
    return np.nan_to_num(np.clip(strength, 0, 1))


def _grid(ax: "Axes | None", table: Table, cell: float) -> "Axes":
    rows, columns = table.shape
    letter, longest = 0.085, max(map(len, table.columns))
    slanted = longest * letter > 0.9 * cell
    width = 1.0 + letter * max(map(len, table.rows)) + cell * columns
    height = 1.1 + slanted * 0.7 * letter * longest + 0.36 * rows
    ax = style.axes(ax, max(width, 3.5, 0.5 + 0.1 * len(table.title)), height)
    slant: dict[str, Any] = {"rotation": 45, "ha": "right", "rotation_mode": "anchor"}
    ax.set_xticks(range(columns), map(style.literal, table.columns), **(slant if slanted else {}))
    ax.set_yticks(range(rows), map(style.literal, table.rows))
    ax.tick_params(length=0)
    ax.spines[:].set_visible(False)
    ax.set(xlim=(-0.5, columns - 0.5), ylim=(rows - 0.5, -0.5))
    if table.title:
        ax.set_title(style.literal(table.title), fontsize="medium")
    fonts.apply(ax)
    return ax


def _shade(ax: "Axes", values: Array, strength: Array, write: Any) -> None:
    from matplotlib import colormaps

    edges = [np.arange(size + 1) - 0.5 for size in values.shape[::-1]]
    lines = min(2.0, 30 / max(values.shape))
    ax.pcolormesh(*edges, strength, cmap=colormaps["Blues"], vmin=-0.06, vmax=1, ec="w", lw=lines)
    if write is None or max(values.shape) > _MOST_WRITTEN:
        return
    for (i, j), value in np.ndenumerate(values):
        if text := "-" if np.isnan(value) else write(value):
            colour = "white" if strength[i, j] > 0.6 else style.INK
            ax.text(j, i, text, ha="center", va="center", fontsize="small", color=colour)
