"""Replace blocks by their parts, and wire those to the rest of the diagram.

A part may give or take a single channel of a vector. Where the other end of its wire has the whole
vector, a bar joins or splits the channels.
"""

from collections import defaultdict
from collections.abc import Container, Sequence
from typing import Any

from . import shapes
from .open_generators import open_generators, open_stages
from .open_plant import open_plant
from .parts import Parts, Port, Reader
from .scheme import End, Net, Node
from .symbols import wording


def opened(
    nodes: list[Node], nets: list[Net], banks: Container[Any], plants: bool
) -> tuple[list[Node], list[Net]]:
    """The same diagram with these banks, generators and monitors opened, and perhaps its plants."""
    parts = _parts(nodes, nets, banks, plants)
    shown = [node for each in parts for node in each.nodes]
    wires = [wire for each in parts for wire in each.wires]
    names: dict[Port, str] = {}
    for net in nets:
        source = parts[net.source.block].outputs[net.source.port]
        readers = [reader for i, port in net.sinks for reader in parts[i].inputs.get(port, ())]
        if not readers:  # a FAULTS or TIME block, for which its readers now stand
            shown.remove(source[0].node)
            continue
        bar, joined = _connect(source, readers)
        shown += [bar] if bar else []
        wires += joined
        for k, port in enumerate(source if net.name else ()):
            names[port] = net.name if len(source) == 1 else f"{net.name}[{k}]"
    number = {node: i for i, node in enumerate(shown)}
    sinks: dict[Port, list[End]] = defaultdict(list)
    for start, end in wires:
        sinks[start].append(End(number[end.node], end.number))
    found = [
        Net(End(number[start.node], start.number), sorted(ends), names.get(start, ""))
        for start, ends in sinks.items()
    ]
    return shown, sorted(found, key=lambda net: net.source)


def _parts(nodes: list[Node], nets: list[Net], banks: Container[Any], plants: bool) -> list[Parts]:
    feeds = {sink: nodes[net.source.block].kind for net in nets for sink in net.sinks}
    wired = {net.source for net in nets}
    used = [
        [name for j, name in enumerate(node.outputs) if End(i, j) in wired]
        for i, node in enumerate(nodes)
    ]
    parts = [
        (node.block in banks and (open_stages(node) or open_generators(node, ports)))
        or Parts.whole(node)
        for node, ports in zip(nodes, used, strict=True)
    ]
    pitch = _dedicated_pitch(parts)
    for i, node in enumerate(nodes if plants else ()):
        if node.kind == "FAULTPLANT" and "f" in node.inputs:
            from_faults = feeds.get(End(i, node.inputs.index("f")), "FAULTS") == "FAULTS"
            parts[i] = open_plant(node, used[i], from_faults, pitch)
        elif node.kind == "FORMULA" and len(node.inputs) == 1 and feeds.get(End(i, 0)) == "TIME":
            parts[i] = _as_source(node)
        elif node.kind == "DEMUX" and feeds.get(End(i, 0)) == "FAULTS":
            source = next(nodes[net.source.block] for net in nets if End(i, 0) in net.sinks)
            names = source.block.component.names
            parts[i] = _each_fault(node, names) if len(names) == len(node.outputs) else parts[i]
    return parts


def _dedicated_pitch(parts: Sequence[Parts]) -> int | None:
    """How far apart the generators of one output each stand, so that the sensors can line up."""
    column = [n.shape for each in parts for n in each.nodes if n.shape and n.shape.dedicated]
    return shapes.stacked(column)[1] if len(column) > 1 else None


def _as_source(formula: Node) -> Parts:
    """A formula of time alone is drawn as a source, without the block that tells the time."""
    outputs = formula.outputs if len(formula.outputs) > 1 else [""]
    shape = shapes.rectangle(wording(formula)[0], ["time function"], [], outputs, "white")
    return Parts.whole(Node(formula.block, formula.kind, [], outputs, shape))


def _each_fault(demux: Node, names: Sequence[str]) -> Parts:
    """Faults that are split off for wires of their own are drawn as a source each."""
    nodes = [
        Node(
            demux.block,
            "FAULTS",
            [],
            [""],
            shapes.rectangle(name, ["fault"], [], [""], shapes.FAULT),
        )
        for name in names
    ]
    return Parts(nodes, outputs={j: [Port(node, 0)] for j, node in enumerate(nodes)})


def _connect(
    source: Sequence[Port], readers: Sequence[Reader]
) -> tuple[Node | None, list[tuple[Port, Port]]]:
    """The wires from a vector, or from its channels, and the bar that they may need."""
    bar, wires = None, []
    vector, channels = source[0], list(source)
    single = [reader for reader in readers if reader.channel is not None]
    if len(source) > 1 and len(single) < len(readers):
        # Where single channels go on too, the bar is short and stands out of their way.
        short = [shapes.ROW * k for k in range(len(source))]
        shape = shapes.joining_bar(short if single else _levels(source))
        bar = Node(vector.node.block, "MUX", [""] * len(source), [""], shape)
        vector, wires = Port(bar, 0), [(port, Port(bar, k)) for k, port in enumerate(source)]
    elif len(source) == 1 and single and len(names := single[0].channels) > 1:
        shape = shapes.bar(1, len(names), "")
        bar = Node(single[0].port.node.block, "DEMUX", [""], list(names), shape)
        channels, wires = [Port(bar, k) for k in range(len(names))], [(vector, Port(bar, 0))]
    for reader in readers:
        # A wire of the wrong width, which compile() refuses, is drawn whole.
        whole = reader.channel is None or len(reader.channels) != len(channels)
        wires.append((vector if whole else channels[reader.channel or 0], reader.port))
    return bar, wires


def _levels(ports: Sequence[Port]) -> list[float]:
    """The heights of the outputs of one part, or of parts that stand in a column."""
    column = {port.node: port.node.shape for port in ports if port.node.shape}
    heights = dict(zip(column, shapes.stacked(list(column.values())), strict=True))
    return [heights[node] + column[node].outputs[number].y for node, number in ports]
