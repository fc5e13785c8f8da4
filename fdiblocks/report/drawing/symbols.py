"""How each block looks: its outline, its words and where its wires meet it."""

import re
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass
from math import ceil
from typing import Any, NamedTuple

import numpy as np

from ...generators.banks import Bank
from ...generators.base import ResidualGenerator
from ..style import GREY, INK
from .marks import LARGE, SMALL, Line, Mark, Shape, Words, arrow, box, disc, text_width
from .scheme import given_name, kind_of, port_names

PITCH = 20
"""The distance between neighbouring ports. Every port is on a multiple of half of it."""

_TITLES = {
    "ADAPTIVETHRESHOLD": "Adaptive threshold",
    "ANOISE": "Added noise",
    "CHISQUARE": "Chi-square",
    "EXPONENTIALAVERAGE": "Exponential average",
    "FAULTESTIMATOR": "Fault estimator",
    "LIKELIHOODRANKING": "Likelihood ranking",
    "MOVINGAVERAGE": "Moving average",
    "SMALLESTRESIDUAL": "Smallest residual",
    "VARIANCECUSUM": "Variance CUSUM",
    "FAULTPLANT": "Plant",
    "FAULTSCOPE": "Scope",
    "KALMAN": "Kalman filter",
    "LTI_SS": "State space",
    "LUENBERGER": "Luenberger observer",
    "MNOISE": "Noise gain",
    "PARITY": "Parity relation",
    "RESIDUAL": "Residual generator",
} | {name: name for name in ("CUSUM", "GLR", "PID", "RLS", "RMS", "SPRT", "UIO", "ZOH")}
_PLANT, _FAULT, _GENERATOR, _DECISION = "#EDEDED", "#FBE3D2", "#DCECF7", "#DCF2EA"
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


def symbol(block: Any, *, open_banks: bool, mirrored: bool, returning: Sequence[int]) -> Symbol:
    """`mirrored` blocks face left, and the `returning` inputs close a loop."""
    kind, name, (inputs, outputs) = kind_of(block), given_name(block), port_names(block)
    way = -1 if mirrored else 1
    if kind in ("SUM", "PROD") and 2 <= block.nin <= 3:
        return _junction(block.signs if kind == "SUM" else block.ops, name, returning)
    if kind in ("MUX", "DEMUX") and not mirrored:
        return _bar(block.nin, block.nout, name)
    if kind == "GAIN":
        return _gain(block.K, name, way)
    title, notes = _TITLES.get(kind, kind.replace("_", " ").capitalize()), _notes(block, kind)
    if kind == "RESIDUAL" and len(bank := Bank(block.arguments["generator"])) > 1:
        title = f"Bank of {len(bank)}"
        if open_banks:
            return _opened(bank, ", ".join([name or title, *notes]))
    if kind in ("SUM", "PROD"):
        inputs = [_SIGNS[sign] for sign in (block.signs if kind == "SUM" else block.ops)]
    if kind == "INTEGRATOR" and block.blockclass == "continuous":
        return _fraction(_factor(block.gain), "s", name, way)
    if kind == "LTI_SISO":
        letter = "s" if block.blockclass == "continuous" else "z"
        return _fraction(_polynomial(block.num, letter), _polynomial(block.den, letter), name, way)
    if name and name.casefold() != title.casefold():
        title, notes = name, [title, *notes]
    return _rectangle(title, notes, inputs, outputs, _fill(block, kind, inputs, outputs), way)


_SIGNS = {"+": "+", "-": "\N{MINUS SIGN}", "*": "\N{MULTIPLICATION SIGN}", "/": "÷"}


def _notes(block: Any, kind: str) -> list[str]:
    from ...blocks._host import clock_of

    if kind == "CONSTANT" and np.size(block.value) <= 3 and np.ndim(block.value) < 2:
        values = np.ravel(block.value)
        return [", ".join(f"{v:.4g}" for v in values)] if values.dtype.kind in "iuf" else []
    parts = block.subsystem.blocklist if hasattr(block, "subsystem") else [block]
    periods = {clock_of(part).T for part in parts if part.blockclass == "sampled"}
    flowing = any(part.blockclass == "continuous" for part in parts)
    return [f"T = {periods.pop():.4g} s"] if len(periods) == 1 and not flowing else []


def _fill(block: Any, kind: str, inputs: list[str], outputs: list[str]) -> str:
    """Plant, faults, residual generation and decision each have a tint."""
    if not type(block).__module__.startswith("fdiblocks."):
        return "white"
    if {"alarm", "suspects"} & set(outputs):
        return _DECISION
    if {"u", "y"} <= set(inputs):
        return _GENERATOR
    return {"FAULTPLANT": _PLANT, "FAULTS": _FAULT, "INJECT": _FAULT}.get(kind, "white")


def _pins(count: int, x: float) -> list[Pin]:
    return [Pin(x, y, y) for y in (PITCH * (i - (count - 1) / 2) for i in range(count))]


def _rectangle(
    title: str,
    notes: Sequence[str],
    inputs: Sequence[str],
    outputs: Sequence[str],
    fill: str,
    way: int = 1,
    least_width: float = 44,
) -> Symbol:
    lines = [(line, LARGE, INK) for line in textwrap.wrap(title, 16)]
    lines += [(line, SMALL, GREY) for note in notes for line in textwrap.wrap(note, 24)]
    before, after = (max(map(text_width, names), default=0) for names in (inputs, outputs))
    before, after = (side + 4 * bool(side) for side in (before, after))
    middle = max((text_width(text, size) for text, size, _ in lines), default=0)
    width = max(before + middle + after + 18, least_width)
    written = sum(size + 3 for _, size, _ in lines)
    height = max(written + 14, PITCH * max(len(inputs), len(outputs)) + 6, 32)
    marks: list[Mark] = [box(0, 0, width, height, fill)]
    y = -written / 2
    for text, size, colour in lines:
        place = way * (before - after) / 2, y + (size + 3) / 2
        marks.append(Words([place], text, size, colour=colour))
        y += size + 3
    ins, outs = _pins(len(inputs), -way * width / 2), _pins(len(outputs), way * width / 2)
    for pin, text in zip(ins + outs, [*inputs, *outputs], strict=True):
        if text:
            place = pin.x - np.sign(pin.x) * 4, pin.y
            marks.append(Words([place], text, align="left" if pin.x < 0 else "right"))
    return Symbol(width, height, ins, outs, marks, names_ports=True)


def _captioned(shape: Symbol, name: str) -> Symbol:
    if name:
        shape.marks.append(Words([(0, -shape.height / 2 - 8)], name))
        shape.width, shape.height = max(shape.width, text_width(name)), shape.height + 28
    return shape


def _junction(signs: str, name: str, returning: Sequence[int]) -> Symbol:
    """A circle, entered from the left, from below and from above. Feedback comes from below."""
    left, below, above = Pin(-_RADIUS, 0, 0), Pin(0, _RADIUS, 30), Pin(0, -_RADIUS, -30)
    places = [left, below] if len(signs) == 2 else [above, left, below]
    order = sorted(range(len(signs)), key=lambda port: port in returning)
    inputs = [places[order.index(port)] for port in range(len(signs))]
    marks: list[Mark] = [disc(0, 0, _RADIUS, "white")]
    for pin, sign in zip(inputs, signs, strict=True):
        place = (-17, -9) if pin == left else (9, 1.7 * pin.y)
        marks.append(Words([place], _SIGNS[sign], 10))
    width = 44.0
    if name and len(signs) == 2:
        marks.append(Words([(0, -22)], name))
        width = max(width, text_width(name))
    elif name:
        marks.append(Words([(18, -20)], name, align="left"))
        width = 2 * (18 + text_width(name))
    return Symbol(width, 60, inputs, [Pin(_RADIUS, 0, 0)], marks)


def _bar(inputs: int, outputs: int, name: str) -> Symbol:
    height = PITCH * max(inputs, outputs)
    bar = Symbol(4, height, _pins(inputs, -2), _pins(outputs, 2), [box(0, 0, 4, height, INK)])
    return _captioned(bar, name)


def _factor(K: Any) -> str:
    return f"{np.ravel(K)[0]:.4g}" if np.size(K) == 1 else "K"


def _gain(K: Any, name: str, way: int) -> Symbol:
    """A triangle with its number inside, or its name if that is as short as a matrix's."""
    text = _factor(K)
    if 0 < len(name) <= 3:
        text, name = name, ""
    half = max(17.0, 0.8 * text_width(text, LARGE) + 7)
    corners = [(-way * half, -18.0), (way * half, 0.0), (-way * half, 18.0)]
    words = Words([(way * (4 - half), 0)], text, LARGE, "left" if way > 0 else "right")
    marks = [Shape(corners), words]
    return _captioned(
        Symbol(2 * half, 36, _pins(1, -way * half), _pins(1, way * half), marks), name
    )


def _fraction(above: str, below: str, name: str, way: int) -> Symbol:
    half = max(text_width(above, LARGE), text_width(below, LARGE)) / 2 + 2
    marks = [box(0, 0, 2 * half + 22, 42, "white"), Line([(-half, 0), (half, 0)])]
    marks += [Words([(0, -9)], above, LARGE), Words([(0, 10)], below, LARGE)]
    inputs, outputs = _pins(1, -way * (half + 11)), _pins(1, way * (half + 11))
    return _captioned(Symbol(2 * half + 22, 42, inputs, outputs, marks), name)


def _polynomial(coefficients: Any, letter: str) -> str:
    raised, terms = str.maketrans("0123456789", "⁰¹²³⁴⁵⁶⁷⁸⁹"), []
    for power, c in enumerate(np.ravel(coefficients)[::-1]):
        if c:
            number = "" if abs(c) == 1 and power else f"{abs(c):.4g}"
            variable = letter * bool(power) + str(power).translate(raised) * (power > 1)
            terms.append(f"{_SIGNS['-' if c < 0 else '+']} {number}{variable}")
    return " ".join(terms[::-1]).removeprefix("+ ") or "0"


def _opened(bank: Bank, caption: str) -> Symbol:
    """The members one above another, between the buses of u and y and a bar that joins their r."""
    words = [(name, _about(member, name)) for name, member in zip(bank.names, bank, strict=True)]

    def members(width: float) -> list[Symbol]:
        return [_rectangle(*text, ["u", "y"], ["r"], _GENERATOR, 1, width) for text in words]

    half = max(member.width for member in members(0)) / 2
    shapes = members(2 * half)
    step = PITCH * ceil((max(member.height for member in shapes) + 8) / PITCH)
    rows = [step * (i - (len(shapes) - 1) / 2) for i in range(len(shapes))]
    reach, height = max(half + 46, text_width(caption) / 2 + 8), step * len(shapes) + 36
    marks: list[Mark] = [box(0, -7, 2 * reach, height - 14, "none", dashed=True)]
    marks.append(Words([(6 - reach, 10 - height / 2)], caption, align="left", colour=GREY))
    middle = rows[(len(rows) - 1) // 2]
    inputs = [Pin(-reach, middle + pin.y, middle + pin.y) for pin in shapes[0].inputs]
    for port, (pin, bus) in enumerate(zip(inputs, (-half - 32, -half - 20), strict=True)):
        taps = [y + shape.inputs[port].y for y, shape in zip(rows, shapes, strict=True)]
        ends = taps[0], taps[-1]
        marks += [Line([(pin.x, pin.y), (bus, pin.y)]), Line([(bus, end) for end in ends])]
        marks += [disc(bus, y, 1.7) for y in taps if y == pin.y or y not in ends]
        marks += [mark for y in taps for mark in arrow((bus, y), (-half, y))]
    for y, shape in zip(rows, shapes, strict=True):
        marks += [*(mark.moved(0, y) for mark in shape.marks), *arrow((half, y), (half + 24, y))]
    marks += [box(half + 26, 0, 4, rows[-1] - rows[0] + PITCH, INK)]
    marks += [Line([(half + 26, 0), (reach, 0)])]
    return Symbol(2 * reach, height, inputs, _pins(1, reach), marks, names_ports=True)


def _about(member: ResidualGenerator, name: str) -> list[str]:
    """A member's method and the sensors that it reads, where its name does not tell."""
    method = re.split(" on | blind to ", member.name.removeprefix("The "))[0]
    notes = [] if method in name else [method]
    sensors = np.array(member.model.output_names)
    used = np.vstack([member.B, member.D])[:, len(member.model.u0) :].any(axis=0)
    verb, listed = ("reads", used) if 2 * used.sum() <= len(sensors) else ("reads all but", ~used)
    if not all(sensor in name for sensor in sensors[listed]):
        notes.append(f"{verb} {', '.join(sensors[listed])}")
    return notes
