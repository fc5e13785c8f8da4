"""A plant between its sensors, with each fault at the place where it enters."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

from ...model.faults import ActuatorFault, InputSensorFault, SensorFault, SensorGainFault
from ..style import VERMILLION
from . import shapes
from .marks import LARGE, SMALL, Line, Mark, Words, arrow, box, disc, text_width
from .parts import Parts, Port, Reader
from .scheme import Node
from .shapes import Pin, Symbol
from .symbols import wording

_RADIUS, _LEAD, _DROP, _PITCH = 5.5, 14, 19, 30
_MOST_LISTED = 6


def open_plant(node: Node, used: Sequence[str], from_faults: bool, pitch: int | None) -> Parts:
    """
    :param used: its outputs that are wired
    :param from_faults: a FAULTS block or nothing feeds its `f`, which then need not be drawn
    :param pitch: the distance between the output sensors, if it matters
    """
    model, parts = node.block.model, Parts()
    entering = defaultdict(list)
    for fault in model.faults:
        entering[_place(fault)].append(fault)

    def channels(title: str, names: Sequence[str], pitch: int | None = None) -> list[Port]:
        shape = _channels(title, {name: entering[title, name] for name in names}, pitch or _PITCH)
        part = parts.add(Node(node.block, title.upper(), [""], list(names), shape))
        return [Port(part, k) for k in range(len(names))]

    def takes(name: str, part: Node, port: int = 0) -> None:
        parts.inputs[node.inputs.index(name)].append(Reader(Port(part, port)))

    inputs, driving = [name for name in node.inputs if name != "f" or not from_faults], []
    actuated = any(title == "Actuators" for title, _ in entering)
    if "u_meas" in used:
        measured = channels("Input sensors", model.input_names)
        takes("u", measured[0].node)
        parts.outputs[node.outputs.index("u_meas")] = measured
    if actuated:
        driving = channels("Actuators", model.input_names)
        takes("u", driving[0].node)
        inputs.remove("u")

    labels, outputs = [""] * len(driving) + inputs, ["y", "x"] if "x" in used else ["y"]
    title, *notes = wording(node)
    shape = shapes.rectangle(
        title, notes, labels, outputs, shapes.PLANT, pitch=_PITCH if actuated else shapes.PITCH
    )
    _add_inner_faults(shape, [fault.name for fault in entering["Plant", ""]])
    plant = parts.add(Node(node.block, node.kind, labels, outputs, shape))
    parts.wires += [(port, Port(plant, port.number)) for port in driving]
    for i, name in enumerate(inputs, len(driving)):
        takes(name, plant, i)
    if "x" in used:
        parts.outputs[node.outputs.index("x")] = [Port(plant, 1)]

    measured = channels("Output sensors", model.output_names, pitch)
    parts.wires.append((Port(plant, 0), Port(measured[0].node, 0)))
    parts.outputs[node.outputs.index("y")] = measured
    return parts


def _place(fault: Any) -> tuple[str, str]:
    """The part that a fault acts in, and on which of its channels."""
    if isinstance(fault, ActuatorFault | InputSensorFault):
        return "Actuators" if isinstance(fault, ActuatorFault) else "Input sensors", str(
            fault.input
        )
    return (
        ("Output sensors", str(fault.output)) if isinstance(fault, SensorFault) else ("Plant", "")
    )


def _fault_label(faults: Sequence[Any], channel: str) -> str:
    names = [fault.name for fault in faults]
    return "fault" if names == [channel] else ", ".join(names)


def _channels(title: str, faults: Mapping[str, Sequence[Any]], pitch: int) -> Symbol:
    """A box from which each channel leaves on a wire of its own, through its summing point."""
    words = title.split()
    rows = [pin.y + shapes.ROW for pin in shapes.pins(len(faults), 0, pitch)]
    top, bottom = rows[0] - 12 - (LARGE + 2) * len(words), rows[-1] + 11
    wide = 10 + max(*(text_width(w, LARGE) for w in words), *map(text_width, faults))
    labels = [text_width(_fault_label(each, c)) for c, each in faults.items() if each]
    width = wide + (_LEAD + 4 + max(labels) if labels else 0)
    left, right = -width / 2, width / 2
    edge, x = left + wide, left + wide + _LEAD
    marks: list[Mark] = [box(left + wide / 2, (top + bottom) / 2, wide, bottom - top, shapes.PLANT)]
    for k, word in enumerate(words):
        marks.append(Words([(left + wide / 2, top + 9 + (LARGE + 1) * k)], word, LARGE))
    for y, (channel, each) in zip(rows, faults.items(), strict=True):
        marks += [Words([(edge - 4, y)], channel, align="right"), Line([(edge, y), (right, y)])]
        if each:
            sign = "*" if all(isinstance(fault, SensorGainFault) for fault in each) else "+"
            marks += [disc(x, y, _RADIUS, shapes.FAULT), Words([(x, y - 0.3)], shapes.SIGNS[sign])]
            marks += arrow((x, y - _DROP), (x, y - _RADIUS), VERMILLION)
            label = _fault_label(each, channel)
            marks.append(Words([(x + 4, y - _DROP + 5)], label, align="left", colour=VERMILLION))
    outputs = [Pin(right, y, y) for y in rows]
    return Symbol(width, 2 * max(-top, bottom), shapes.pins(1, left), outputs, marks, True)


def _add_inner_faults(shape: Symbol, names: Sequence[str]) -> None:
    """Faults of the plant's own equations come in from above."""
    if not names:
        return
    if len(names) > _MOST_LISTED:
        names = [*names[: _MOST_LISTED - 1], f"{len(names) - _MOST_LISTED + 1} more"]
    lines = ["faults:" if len(names) > 1 else "fault:", *names]
    top, line = min(y for _, y in shape.marks[0].points), SMALL + 2
    shape.marks += arrow((0, top - 14), (0, top), VERMILLION)
    for k, text in enumerate(reversed(lines)):
        shape.marks.append(Words([(0, top - 21 - line * k)], text, colour=VERMILLION))
    shape.width = max(shape.width, *map(text_width, lines))
    shape.height += 2 * (16 + line * len(lines))
