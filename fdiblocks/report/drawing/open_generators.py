"""Each residual generator with the signals that it reads, and a monitor as its stages."""

import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ...core.checks import Array
from ...generators.banks import Bank
from ...generators.base import ResidualGenerator
from ..style import VERMILLION
from . import shapes
from .marks import Line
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
    generator = getattr(node.block, "generator", None)
    if "y" not in node.inputs or not isinstance(generator, Bank | ResidualGenerator | list):
        return None
    bank, parts = Bank(generator), Parts()
    if len(bank) > 1:
        titles = [
            [name, *_about(member, name)] for name, member in zip(bank.names, bank, strict=True)
        ]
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
        parts.outputs[0] = [Port(member, 0) for member in parts.nodes]
    else:
        parts.outputs = {node.outputs.index(p): [Port(member, j)] for j, p in enumerate(ports)}
    return parts


def _signals(member: ResidualGenerator, name: str) -> list[_Signal]:
    model, found = member.model, []
    decouples = "blind to" in f"{name} {member.name}"
    inputs, outputs = _channels_read(member)
    # An observer gets every input, even one that its output never feels.
    inputs = inputs if decouples else np.ones_like(inputs)
    for port, names, read in ("u", model.input_names, inputs), ("y", model.output_names, outputs):
        whole = read.sum() > _MOST_WIRES
        found += [_Signal(port, port)] if whole else []
        for k, label in enumerate(names):
            blind = decouples and not read[k] and (port == "u" or 2 * read.sum() > len(read))
            if blind or (read[k] and not whole):
                found.append(_Signal(label, port, k, names, blind))
    return found


def _channels_read(member: ResidualGenerator) -> tuple[Array, Array]:
    """Which inputs and outputs reach the residual by more than rounding."""
    model, scales = member.model, member.model.scales
    on_u, on_y = np.hsplit(np.vstack([member.B, member.D]), [len(model.u0)])

    def size(M: Array) -> Array:
        return np.abs(M).max(axis=0, initial=0)

    # An input's gain is what is left of two terms: through the plant's state, and straight to y.
    terms = size(member.state_map * scales.state).max(initial=0) * size(
        model.B / scales.state[:, None]
    )
    of_outputs = size(on_y * scales.output)
    terms += of_outputs.max() * size(model.D / scales.output[:, None])
    return size(on_u) > 1e-10 * terms, of_outputs > 1e-12 * of_outputs.max()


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


def _about(member: ResidualGenerator, name: str) -> list[str]:
    """Its method, what it is blind to and which sensors it reads, where its name does not tell."""
    method = re.split(" on | blind to ", member.name.removeprefix("The "))[0]
    notes = [] if method.casefold() in name.casefold() else [method]
    unknown = member.name.partition(" blind to ")[2].replace("'", "")
    notes += [f"blind to {unknown}"] if unknown and "blind to" not in name else []
    sensors, used = np.array(member.model.output_names), _channels_read(member)[1]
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
    read = {port for stage in stages.values() for port in stage.inputs}
    for name, stage in stages.items():
        inputs = list(stage.inputs)
        outputs = [port for port in stage.outputs if port in {*read, *node.outputs}]
        fill = shapes.GENERATOR if "y" in inputs else shapes.DECISION
        shape = shapes.rectangle(name.capitalize(), wording(node)[:1], inputs, outputs, fill)
        part = parts.add(Node(node.block, "STAGE", inputs, outputs, shape))
        for i, port in enumerate(inputs):
            if port in makers:
                parts.wires.append((makers[port], Port(part, i)))
            elif port in node.inputs:
                parts.inputs[node.inputs.index(port)].append(Reader(Port(part, i)))
        makers |= {port: Port(part, j) for j, port in enumerate(outputs)}
    parts.outputs = {j: [makers[port]] for j, port in enumerate(node.outputs)}
    return parts
