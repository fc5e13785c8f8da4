"""Where the blocks go: in columns from left to right, at the heights that Graphviz finds.

Between neighbouring columns lies a gap, in which wires turn. Column c is slot 2c + 1, and the gaps
on its left and right are slots 2c and 2c + 2. Graphviz sees numbers only, never a user's name.
"""

from collections import defaultdict
from collections.abc import Container, Iterable, Sequence
from itertools import pairwise
from math import floor
from typing import Any, NamedTuple

import numpy as np

from .scheme import End, Net, Node, kind_of, port_names
from .shapes import ROW, Pin, Symbol


class Contact(NamedTuple):
    """A pin of a net, and the gap from which its wire comes."""

    block: int
    pin: Pin
    gap: int


def feedback(nodes: Sequence[Node], nets: Sequence[Net]) -> set[tuple[int, End]]:
    """The (source block, input) pairs that run backwards, so that the others form no loop."""
    from scipy.sparse.csgraph import connected_components

    blocks = [node.block for node in nodes]  # the parts of a block count as that block
    forward = {(net.source.block, sink) for net in nets for sink in net.sinks}
    back = {(source, sink) for source, sink in forward if source == sink.block}
    while True:
        forward -= back
        joined = np.zeros((len(nodes), len(nodes)), dtype=bool)
        for source, sink in forward:
            joined[source, sink.block] = True
        loop = connected_components(joined, connection="strong")[1]
        inner = {(source, sink) for source, sink in forward if loop[source] == loop[sink.block]}
        if not inner:
            return back
        entered = {sink.block for _, sink in forward - inner}
        # A loop is read from its comparator, or else from its controller, towards its plant.
        starts = [
            (
                kind_of(block := blocks[sink.block]) == "FAULTPLANT",
                _watches(block),
                sink.block not in entered,
                kind_of(block) != "SUM" or block.signs[sink.port] != "-",
                kind_of(blocks[source]) != "FAULTPLANT" and not _watches(blocks[source]),
                sink.block,
            )
            for source, sink in inner
        ]
        back |= {(source, sink) for source, sink in inner if sink.block == min(starts)[-1]}


def _watches(block: Any) -> bool:
    """Whether it reads a plant's u and y, and so belongs on the plant's right."""
    return {"u", "y"} <= set(port_names(block)[0])


def return_paths(
    nodes: Sequence[Node], nets: Sequence[Net], back: set[tuple[int, End]]
) -> dict[int, tuple[int, int]]:
    """The blocks that only carry a signal back, and so face left, with their reader and source."""
    source_of = {sink.block: net.source.block for net in nets for sink in net.sinks}
    found = {}
    for net in nets:
        i, node = net.source.block, nodes[net.source.block]
        simple = len(node.inputs) == len(node.outputs) == 1 and not node.shape
        simple &= all((i, sink) in back for sink in net.sinks)
        if not simple or i not in source_of or (source_of[i], End(i, 0)) in back:
            continue
        # The block that it reads must lead somewhere else too, or this is the forward path.
        others = [s for n in nets if n.source.block == source_of[i] for s in n.sinks]
        if len(others) > 1 and (node.kind == "GAIN" or nodes[source_of[i]].kind != "SUM"):
            found[i] = net.sinks[0].block, source_of[i]
    return found


def slots(
    nodes: Sequence[Node],
    nets: Sequence[Net],
    back: set[tuple[int, End]],
    mirrored: dict[int, tuple[int, int]],
) -> list[int]:
    """Each block's slot, such that the forward wires are short."""
    lines = [f"b{i};" for i in range(len(nodes)) if i not in mirrored]
    comparators = {sink.block for _, sink in back if nodes[sink.block].kind == "SUM"}
    for source, sink in ((net.source.block, sink) for net in nets for sink in net.sinks):
        if (source, sink) not in back and sink.block not in mirrored:
            # The reader's other sources would stand under a comparator, in the feedback's way.
            apart = 1 + (source in comparators and nodes[sink.block].kind == "FAULTPLANT")
            lines.append(f"b{source} -> b{sink.block} [minlen={apart}];")
    for (i, first), (j, second) in pairwise(enumerate(nodes)):
        # A bank is one column. Input sensors stand over the actuators, or else over the plant.
        one_bank = first.kind == second.kind == "MEMBER" and first.block is second.block
        if one_bank or first.kind == "INPUT SENSORS":
            lines.append(f"{{rank=same; b{i}; b{j}}}")
    across = {int(name[1:]): x for name, (x, _) in _dot(lines).items()}
    columns = sorted(set(across.values()))
    column = {i: columns.index(x) for i, x in across.items()}
    for i, (reader, source) in mirrored.items():
        column[i] = (column[reader] + column[source] + 1) // 2
    return [2 * column[i] + 1 for i in range(len(nodes))]


def siblings(
    nodes: Sequence[Node], nets: Sequence[Net], slot: Sequence[int], mirrored: Container[int]
) -> list[tuple[int, int, int]]:
    """(block, net, the next one down): like readers of a wire stand in the order made."""
    found: dict[tuple[int, int], int] = {}
    for n, net in enumerate(nets):
        columns = defaultdict(list)
        for i in sorted({sink.block for sink in net.sinks if sink.block not in mirrored}):
            columns[slot[i], nodes[i].kind].append(i)
        found |= {pair: n for column in columns.values() for pair in pairwise(column)}
    members = [i for i, node in enumerate(nodes) if node.kind == "MEMBER"]
    found |= dict.fromkeys(pairwise(members), -1)
    found |= {(i, i + 1): -1 for i, node in enumerate(nodes) if node.kind == "INPUT SENSORS"}
    return [(upper, n, lower) for (upper, lower), n in found.items()]


def measured_inputs(nodes: Sequence[Node], nets: Sequence[Net]) -> list[tuple[int, int]]:
    """(block, net): the wires of a plant's input sensors, and its other parts, which they pass."""
    sources = [nodes[net.source.block] for net in nets]
    return [
        (i, n)
        for n, source in enumerate(sources)
        for i, node in enumerate(nodes)
        if source.kind == "INPUT SENSORS" and node.block is source.block
    ]


def heights(
    symbols: Sequence[Symbol],
    slot: Sequence[int],
    contacts: Sequence[Sequence[Contact]],
    below: Iterable[tuple[int, int, int | None]],
    above: Iterable[tuple[int, int]],
) -> tuple[list[float], dict[tuple[int, int], float]]:
    """The y of each block, and of each (net, slot) that a wire passes through.

    :param below: (block, net, another block or None): what should run under that block
    :param above: (block, net): what should run over it, from the top down
    """
    ranks: list[list[str]] = [[f"s{s}"] for s in range(max(slot) + 2)]
    lines = [f"s{a} -> s{b} [weight=0];" for a, b in pairwise(range(len(ranks)))]
    half = [symbol.rows for symbol in symbols]
    for i, rows in enumerate(half):
        cell = f'<TR><TD PORT="p{{}}" FIXEDSIZE="TRUE" WIDTH="10" HEIGHT="{ROW}"></TD></TR>'
        cells = "".join(cell.format(row) for row in range(2 * rows + 1))
        table = f'<TABLE BORDER="0" CELLSPACING="0" CELLPADDING="0">{cells}</TABLE>'
        lines.append(f"b{i} [shape=plain, label=<{table}>];")
        ranks[slot[i]].append(f"b{i}")
    passed = []
    for n, net in enumerate(contacts):
        span = range(min(c.gap for c in net), max(c.gap for c in net) + 1)
        passed += [(n, s) for s in span]
        # A wire should turn where it forks anyway, and run straight elsewhere.
        ways = {s: sum(c.gap == s for c in net) + (s > span[0]) + (s < span[-1]) for s in span}
        for a, b in pairwise(span):
            lines.append(f"n{n}_{a} -> n{n}_{b} [weight={12 if ways[a] == ways[b] == 2 else 3}];")
        dedicated = next((c for c in net[1:] if c.pin == symbols[c.block].dedicated), None)
        for contact in net:
            block, pin, gap = contact
            port = f"b{block}:p{half[block] + round(pin.level / ROW)}"
            pair = f"{port}:e -> n{n}_{gap}" if gap > slot[block] else f"n{n}_{gap} -> {port}:w"
            weight = 1 if pin.level != pin.y else 8 if ways[gap] == 2 else 3
            weight += 40 * (dedicated is not None and contact in (net[0], dedicated))
            lines.append(f"{pair} [weight={weight}];")
    for n, s in passed:
        ranks[s].append(f"n{n}_{s}")
    for block, n, carrier in below:
        if carrier is not None and slot[carrier] == slot[block]:
            lines.append(f"b{block} -> b{carrier};")
        elif (n, slot[block]) in passed:
            lines.append(f"b{block} -> n{n}_{slot[block]};")
    over: dict[int, list[str]] = defaultdict(list)
    for i, n in above:
        over[i] += [f"n{n}_{slot[i]}"] if (n, slot[i]) in passed else []
    lines += [f"{' -> '.join([*lanes, f'b{i}'])};" for i, lanes in over.items()]
    lines += [f"{{rank=same; {'; '.join(names)}}}" for names in ranks]
    places = _dot(lines)
    y = {name: ROW * floor((places["b0"][1] - up) / ROW + 0.45) for name, (_, up) in places.items()}
    return [y[f"b{i}"] for i in range(len(symbols))], {(n, s): y[f"n{n}_{s}"] for n, s in passed}


def _dot(lines: Iterable[str]) -> dict[str, tuple[float, float]]:
    """Graphviz's position for each node. Its curved edges are not used: wires run square."""
    import pygraphviz

    # 0.1389 inches are one row, so that all comes to lie on a grid.
    head = (
        'rankdir=LR; splines=false; nodesep=0.1389; mclimit=4; node [shape=box, label="", '
        "width=0.1389, height=0.1389, margin=0];"
    )
    graph = pygraphviz.AGraph(string=f"digraph {{\n{head}\n{' '.join(lines)}\n}}")
    graph.layout("dot")
    places = {str(node): node.attr["pos"].split(",") for node in graph}
    graph.close()
    return {name: (float(x), float(y)) for name, (x, y) in places.items()}
