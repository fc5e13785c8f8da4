"""Several channels in one Axes: each fills a row, and has its own numbers on the vertical axis."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, Locator, MaxNLocator

_LANE = 0.78
"""The share of its row that a channel fills."""
_POINTS = 7.0
"""The height of a number."""


@dataclass(frozen=True)
class RowScale:
    """Maps a channel's values from `low` to `high` into its row. Row 0 is on top."""

    row: int
    low: float
    high: float
    limits: tuple[float, ...] = ()

    def position(self, value: Any) -> Any:
        middle = (self.low + self.high) / 2
        return self.row - _LANE * (value - middle) / (self.high - self.low or 1)

    def value(self, position: float) -> float:
        middle = (self.low + self.high) / 2
        return middle - (position - self.row) * (self.high - self.low or 1) / _LANE

    def marks(self) -> list[float]:
        """The values worth a number, the most useful first: the limits, then round ones."""
        if self.low == self.high:
            return [self.low]
        grid = MaxNLocator(6, steps=[1, 2, 5, 10]).tick_values(self.low, self.high)
        inside = [float(value) for value in grid if self.low <= value <= self.high]
        farthest = sorted(inside, key=abs, reverse=True)
        return [*sorted(self.limits, reverse=True), *farthest[:1], 0.0, *inside[:1], *inside[-1:]]


class _RowLocator(Locator):
    """As many of each row's marks as have room, at the size that the plot is drawn."""

    def __init__(self, ax: Axes, scales: Sequence[RowScale]) -> None:
        self.ax, self.scales = ax, scales

    def __call__(self) -> list[float]:
        height = self.ax.bbox.height * 72 / self.ax.figure.dpi
        room = 1.1 * _POINTS * np.ptp(self.ax.get_ylim()) / max(height, 1)
        kept: list[float] = []
        for scale in self.scales:
            for position in map(scale.position, scale.marks()):
                if all(abs(position - other) >= room for other in kept):
                    kept.append(position)
        return sorted(kept)


def number_rows(ax: Axes, scales: Sequence[RowScale]) -> None:
    """Put each row's numbers between the axis and the row's name."""

    def value_at(position: float) -> float:
        scale = scales[int(np.clip(round(position), 0, len(scales) - 1))]
        value = scale.value(position)
        return 0.0 if abs(value) < 1e-9 * (scale.high - scale.low) else value

    ax.yaxis.remove_overlapping_locs = False
    ax.yaxis.set_minor_locator(_RowLocator(ax, scales))
    ax.yaxis.set_minor_formatter(
        FuncFormatter(lambda position, _: short_number(value_at(position)))
    )
    ax.tick_params(axis="y", which="minor", length=2.5, pad=2, labelsize=_POINTS)
    ax.tick_params(axis="y", which="minor", labelcolor="0.4")
    widest = max(len(short_number(mark)) for scale in scales for mark in scale.marks())
    ax.tick_params(axis="y", which="major", pad=9 + 0.62 * _POINTS * widest)
    ax.fmt_ydata = lambda position: f"{value_at(position):.4g}"  # under the mouse pointer


def short_number(value: float) -> str:
    """Three digits, and no exponent for thousands."""
    text = f"{value:.0f}" if 100 <= abs(value) < 1e5 else f"{value:.3g}"
    return text.replace("-", "\N{MINUS SIGN}")
