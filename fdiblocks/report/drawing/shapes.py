"""The outlines of blocks, with their words and the places where their wires meet them."""

import textwrap
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate, pairwise
from math import ceil
from typing import NamedTuple

import numpy as np

from ..style import GREY, INK
from .marks import LARGE, SMALL, Line, Mark, Shape, Words, box, disc, text_width

ROW, PITCH = 10, 20
"""Every port is on a row, and neighbouring ports are usually a pitch apart."""

PLANT, FAULT, GENERATOR, DECISION = "#EDEDED", "#FBE3D2", "#DCECF7", "#DCF2EA"
"""Each stage of a scheme has a tint."""
SIGNS = {"+": "+", "-": "\N{MINUS SIGN}", "*": "\N{MULTIPLICATION SIGN}", "/": "÷"}
_RADIUS = 10


class Pin(NamedTuple):
    """Where a wire ends, and the height at which it comes along. These differ on a sum."""

    x: float
    y: float
    level: float


@dataclass
class Symbol:
    """Drawn about its centre. Its height includes any caption."""

    width: float
    height: float
    inputs: list[Pin]
    outputs: list[Pin]
    marks: list[Mark]
    names_ports: bool = False
    """Otherwise an output's name goes on its wire."""
    dedicated: Pin | None = None
    """On a generator that reads one output, that output's pin. Its wire should run straight."""

    @property
    def rows(self) -> int:
        """How many rows it takes on either side of its middle one."""
        return ceil(self.height / 2 / ROW - 0.3)


def pins(count: int, x: float, pitch: int = PITCH) -> list[Pin]:
    first = -ROW * (pitch * (count - 1) // PITCH)
    return [Pin(x, y, y) for y in range(first, first + pitch * count, pitch)]


def rectangle(
    title: str,
    notes: Sequence[str],
    inputs: Sequence[str],
    outputs: Sequence[str],
    fill: str,
    way: int = 1,
    least_width: float = 44,
    pitch: int = PITCH,
) -> Symbol:
    lines = [(line, LARGE, INK) for line in textwrap.wrap(title, 16)]
    lines += [(line, SMALL, GREY) for note in notes for line in textwrap.wrap(note, 24)]
    before, after = (max(map(text_width, names), default=0) for names in (inputs, outputs))
    before, after = (side + 4 * bool(side) for side in (before, after))
    middle = max((text_width(text, size) for text, size, _ in lines), default=0)
    width = max(before + middle + after + 18, least_width)
    written = sum(size + 3 for _, size, _ in lines)
    ins, outs = pins(len(inputs), -way * width / 2, pitch), pins(len(outputs), way * width / 2)
    half, rows = max(written / 2 + 6, 16), [pin.y for pin in ins + outs] or [0]
    top, bottom = min(-half, min(rows) - pitch / 2 - 3), max(half, max(rows) + pitch / 2 + 3)
    marks: list[Mark] = [box(0, (top + bottom) / 2, width, bottom - top, fill)]
    y = -written / 2
    for text, size, colour in lines:
        place = way * (before - after) / 2, y + (size + 3) / 2
        marks.append(Words([place], text, size, colour=colour))
        y += size + 3
    for pin, text in zip(ins + outs, [*inputs, *outputs], strict=True):
        if text:
            place = pin.x - np.sign(pin.x) * 4, pin.y
            marks.append(Words([place], text, align="left" if pin.x < 0 else "right"))
    return Symbol(width, 2 * max(-top, bottom), ins, outs, marks, names_ports=True)


def _captioned(shape: Symbol, name: str) -> Symbol:
    if name:
        shape.marks.append(Words([(0, -shape.height / 2 - 8)], name))
        shape.width, shape.height = max(shape.width, text_width(name)), shape.height + 28
    return shape


def junction(signs: str, name: str, returning: Sequence[int]) -> Symbol:
    """A circle, entered from the left, from below and from above. Feedback comes from below."""
    left, below, above = Pin(-_RADIUS, 0, 0), Pin(0, _RADIUS, 30), Pin(0, -_RADIUS, -30)
    places = [left, below] if len(signs) == 2 else [above, left, below]
    order = sorted(range(len(signs)), key=lambda port: port in returning)
    inputs = [places[order.index(port)] for port in range(len(signs))]
    marks: list[Mark] = [disc(0, 0, _RADIUS, "white")]
    for pin, sign in zip(inputs, signs, strict=True):
        place = (-17, -9) if pin == left else (9, 1.7 * pin.y)
        marks.append(Words([place], SIGNS[sign], 10))
    width = 44.0
    if name and len(signs) == 2:
        marks.append(Words([(0, -22)], name))
        width = max(width, text_width(name))
    elif name:
        marks.append(Words([(18, -20)], name, align="left"))
        width = 2 * (18 + text_width(name))
    return Symbol(width, 60, inputs, [Pin(_RADIUS, 0, 0)], marks)


def bar(inputs: int, outputs: int, name: str) -> Symbol:
    height = PITCH * max(inputs, outputs)
    shape = Symbol(4, height, pins(inputs, -2), pins(outputs, 2), [box(0, 0, 4, height, INK)])
    return _captioned(shape, name)


def joining_bar(levels: Sequence[float]) -> Symbol:
    """A MUX with its inputs as far apart as these heights, so that their wires can run straight."""
    middle = ROW * ((levels[0] + levels[-1]) // PITCH)
    inputs = [Pin(-2, y - middle, y - middle) for y in levels]
    top, bottom = inputs[0].y - ROW, inputs[-1].y + ROW
    marks: list[Mark] = [box(0, (top + bottom) / 2, 4, bottom - top, INK)]
    return Symbol(4, 2 * bottom, inputs, pins(1, 2), marks)


def stacked(column: Sequence[Symbol]) -> list[int]:
    """The heights of symbols that stand one under another, as close as the layout puts them."""
    steps = (ROW * (upper.rows + lower.rows + 2) for upper, lower in pairwise(column))
    return list(accumulate(steps, initial=0))


def gain(text: str, name: str, way: int) -> Symbol:
    """A triangle with its number inside, or its name if that is as short as a matrix's."""
    if 0 < len(name) <= 3:
        text, name = name, ""
    half = max(17.0, 0.8 * text_width(text, LARGE) + 7)
    corners = [(-way * half, -18.0), (way * half, 0.0), (-way * half, 18.0)]
    words = Words([(way * (4 - half), 0)], text, LARGE, "left" if way > 0 else "right")
    marks = [Shape(corners), words]
    return _captioned(Symbol(2 * half, 36, pins(1, -way * half), pins(1, way * half), marks), name)


def fraction(above: str, below: str, name: str, way: int) -> Symbol:
    half = max(text_width(above, LARGE), text_width(below, LARGE)) / 2 + 2
    marks = [box(0, 0, 2 * half + 22, 42, "white"), Line([(-half, 0), (half, 0)])]
    marks += [Words([(0, -9)], above, LARGE), Words([(0, 10)], below, LARGE)]
    inputs, outputs = pins(1, -way * (half + 11)), pins(1, way * (half + 11))
    return _captioned(Symbol(2 * half + 22, 42, inputs, outputs, marks), name)
