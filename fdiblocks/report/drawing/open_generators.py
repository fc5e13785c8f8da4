"""Each residual generator with the signals that it reads, and a monitor as its stages."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..style import VERMILLION
from . import shapes
from .marks import Line
from .members import Member, members_of
from .parts import Parts, Port, Reader
from .scheme import Node, given_name
from .shapes import Symbol
from .symbols import wording

_MOST_WIRES = 6
"""A generator that reads more channels of a vector than this gets the vector as one wire."""
_SUBSCRIPTS = str.maketrans("0123456789", "₀₁₂₃₄₅₆₇₈₉")


class _Signal(NamedTuple):
    """A row on a generator's left side: one channel of the port `u` or `y`, or all of it."""

    label: str
    port: str
    channel: int | None = None
    channels: Sequence[str] = ()
    blind: bool = False


def open_generators(node: Node, used: Sequence[str]) -> Parts | None:
    """None for a block that holds no residual generator. `used` are its wired outputs."""
    bank, parts = members_of(node.block), Parts()
    # A bank opens along one residual. Its other outputs, such as xhat, belong to no one member.
    residual = "white" if "white" in used else node.outputs[0] if node.outputs else ""
    if not bank or "y" not in node.inputs or (len(bank) > 1 and set(used) - {residual}):
        return None
    if len(bank) > 1:
        titles = [[member.name, *_about(member, member.name)] for member in bank]
        outputs = [[f"r{k + 1}".translate(_SUBSCRIPTS)] for k in range(len(bank))]
    else:
        name = given_name(node.block) or wording(node)[0]
        titles = [[name, *_about(bank[0], name)]]
        outputs = [[node.outputs[0], *(port for port in node.outputs[1:] if port in used)]]
    signals = [_signals(member, title[0]) for member, title in zip(bank, titles, strict=True)]
    rows = list(zip(titles, signals, outputs, strict=True))
    width = max(_member(*row, 0).width for row in rows)
    for title, each, ports in rows:
        read = [signal for signal in each if not signal.blind]
        labels = [signal.label for signal in read]
        member = parts.add(
            Node(node.block, "MEMBER", labels, ports, _member(title, each, ports, width))
        )
        for i, signal in enumerate(read):
            reader = Reader(Port(member, i), signal.channel, signal.channels)
            parts.inputs[node.inputs.index(signal.port)].append(reader)
    if len(bank) > 1:
        parts.outputs[node.outputs.index(residual)] = [Port(member, 0) for member in parts.nodes]
    else:
        parts.outputs = {node.outputs.index(p): [Port(member, j)] for j, p in enumerate(ports)}
    return parts


def _signals(member: Member, name: str) -> list[_Signal]:
    model, outputs, found = member.plant, member.outputs, []
    decouples = bool(member.blind_to) or "blind to" in name
    # An observer gets every input, even one that its output never feels.
    inputs = member.inputs if decouples else np.ones_like(member.inputs)
    for port, names, read in ("u", model.input_names, inputs), ("y", model.output_names, outputs):
        whole = read.sum() > _MOST_WIRES
        found += [_Signal(port, port)] if whole else []
        for k, label in enumerate(names):
            blind = decouples and not read[k] and (port == "u" or 2 * read.sum() > len(read))
            if blind or (read[k] and not whole):
                found.append(_Signal(label, port, k, names, blind))
    return found


def _member(
    title: Sequence[str], signals: Sequence[_Signal], outputs: Sequence[str], width: float
) -> Symbol:
    """A signal that it is blind to gets a cross in place of a wire."""
    labels = [signal.label for signal in signals]
    shape = shapes.rectangle(
        title[0], title[1:], labels, outputs, shapes.GENERATOR, 1, width, shapes.ROW
    )
    if [signal.port for signal in signals].count("y") == 1 and signals[-1].channel is not None:
        shape.dedicated = shape.inputs[-1]
    for signal, pin in zip(signals, list(shape.inputs), strict=True):
        if signal.blind:
            shape.inputs.remove(pin)
            x, y = pin.x - 5.5, pin.y
            crossing = ([(x - 2.8, y - way), (x + 2.8, y + way)] for way in (2.8, -2.8))
            shape.marks += [Line(points, colour=VERMILLION) for points in crossing]
    return shape


def _about(member: Member, name: str) -> list[str]:
    """Its method, what it is blind to and which sensors it reads, where its name does not tell."""
    notes = [] if member.method.casefold() in name.casefold() else [member.method]
    notes += [f"blind to {member.blind_to}"] if member.blind_to and "blind to" not in name else []
    sensors, used = np.array(member.plant.output_names), member.outputs
    verb, listed = ("reads", used) if 2 * used.sum() <= len(sensors) else ("reads all but", ~used)
    if not all(sensor in name for sensor in sensors[listed]):
        notes.append(f"{verb} {', '.join(sensors[listed])}")
    return notes


def open_stages(node: Node) -> Parts | None:
    """A monitor's parts in a row, joined by their ports' names. None for any other block."""
    stages: dict[str, Any] = node.block.component.stages if node.kind == "MONITOR" else {}
    if not stages:
        return None
    parts, makers = Parts(), dict[str, Port]()
    read = {port.removeprefix("last_") for stage in stages.values() for port in stage.inputs}
    for name, stage in stages.items():
        inputs = list(stage.inputs)
        outputs = [port for port in stage.outputs if port in {*read, *node.outputs}]
        fill = shapes.GENERATOR if "y" in inputs else shapes.DECISION
        shape = shapes.rectangle(name.capitalize(), wording(node)[:1], inputs, outputs, fill)
        part = parts.add(Node(node.block, "STAGE", inputs, outputs, shape))
        makers |= {port: Port(part, j) for j, port in enumerate(outputs)}
    for part in parts.nodes:
        for i, port in enumerate(part.inputs):
            if port in node.inputs:
                parts.inputs[node.inputs.index(port)].append(Reader(Port(part, i)))
            elif maker := makers.get(port.removeprefix("last_")):  # last_x is x, a sample late
                parts.wires.append((maker, Port(part, i)))
    parts.outputs = {j: [makers[port]] for j, port in enumerate(node.outputs)}
    return parts
