"""The lines, shapes and words of a drawing, in points, with y downwards; and their painting."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, Literal, Self

import numpy as np

from ...core.checks import Array
from .. import fonts, style

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Point = tuple[float, float]
LARGE, SMALL = 11.0, 8.5
_FONT = ["DejaVu Sans", "sans-serif"]  # Matplotlib brings it, and its stand-ins are narrower
_MARGIN = 8


@dataclass(frozen=True)
class Mark:
    points: Sequence[Point]
    colour: str = field(default=style.INK, kw_only=True)

    def moved(self, x: float, y: float) -> Self:
        return replace(self, points=[(x + a, y + b) for a, b in self.points])

    def extent(self) -> Sequence[Point]:
        return self.points


@dataclass(frozen=True)
class Line(Mark):
    pass


@dataclass(frozen=True)
class Shape(Mark):
    fill: str = "white"


@dataclass(frozen=True)
class Words(Mark):
    text: str
    size: float = SMALL
    align: Literal["left", "center", "right"] = "center"

    def extent(self) -> Sequence[Point]:
        ((x, y),), width = self.points, text_width(self.text, self.size)
        x -= width * {"left": 0, "center": 0.5, "right": 1}[self.align]
        return [(x, y - self.size / 2), (x + width, y + self.size / 2)]


def box(x: float, y: float, width: float, height: float, fill: str) -> Shape:
    corners = (-1, -1), (1, -1), (1, 1), (-1, 1)
    return Shape([(x + a * width / 2, y + b * height / 2) for a, b in corners], fill)


def disc(x: float, y: float, radius: float, fill: str = style.INK) -> Shape:
    angles = np.linspace(0, 2 * np.pi, 12 if radius < 4 else 48, endpoint=False)
    return Shape([(x + radius * np.cos(a), y + radius * np.sin(a)) for a in angles], fill)


def arrowhead(start: Point, tip: Point, colour: str = style.INK) -> Shape:
    along = np.sign(np.subtract(tip, start))
    point, across = np.subtract(tip, 1.5 * along), 2.1 * along[::-1]
    corners = point, point - 5.5 * along + across, point - 5.5 * along - across
    return Shape([(x, y) for x, y in corners], colour, colour=colour)


def arrow(start: Point, tip: Point, colour: str = style.INK) -> list[Mark]:
    return [Line([start, tip], colour=colour), arrowhead(start, tip, colour)]


def one_line(text: str) -> str:
    return " ".join(style.printable(text).split())


def _families(text: str) -> list[str]:
    return list(dict.fromkeys([*_FONT, *fonts.families_for(text)]))


def text_width(text: str, size: float = SMALL) -> float:
    from matplotlib.font_manager import FontProperties
    from matplotlib.textpath import text_to_path

    if not (text := one_line(text)):
        return 0.0
    font = FontProperties(family=_families(text), size=size)
    return float(text_to_path.get_text_width_height_descent(text, font, ismath=False)[0])


def paint(marks: Iterable[Mark]) -> "Figure":
    """A figure, unknown to pyplot, that just holds the marks."""
    from matplotlib.figure import Figure
    from matplotlib.patches import Polygon

    marks = list(marks)
    reach: Array = np.array([point for mark in marks for point in mark.extent()])
    (left, top), (right, bottom) = reach.min(axis=0) - _MARGIN, reach.max(axis=0) + _MARGIN
    figure = Figure(((right - left) / 72, (bottom - top) / 72), facecolor="white")
    ax = figure.add_axes((0, 0, 1, 1), xlim=(left, right), ylim=(bottom, top))
    ax.set_axis_off()
    for mark in marks:
        if isinstance(mark, Words):
            (x, y), text = mark.points[0], one_line(mark.text)
            font: dict[str, Any] = {"family": _families(text), "size": mark.size, "c": mark.colour}
            baseline = y + 0.33 * mark.size
            ax.text(x, baseline, text, ha=mark.align, parse_math=False, usetex=False, **font)
            continue
        pen: dict[str, Any] = {"closed": False, "fill": False, "ec": mark.colour, "lw": 1.1}
        if isinstance(mark, Shape):
            pen |= {"closed": True, "fill": True, "fc": mark.fill}
        ax.add_artist(Polygon(mark.points, capstyle="round", clip_on=False, snap=False, **pen))
    return figure
