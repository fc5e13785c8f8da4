"""Read a bdsim diagram as the user wired it, though compile() has flattened its subsystems."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from .shapes import Symbol


class End(NamedTuple):
    """A block's position in the scheme, and one of its ports."""

    block: int
    port: int


@dataclass
class Net:
    """One output and all the inputs that it feeds."""

    source: End
    sinks: list[End] = field(default_factory=list)
    name: str = ""


@dataclass(eq=False)
class Node:
    """What gets a symbol: a block, or one part of a block that is drawn opened."""

    block: Any
    kind: str
    inputs: list[str]
    outputs: list[str]
    shape: Symbol | None = None
    """A part brings its own."""

    @classmethod
    def of(cls, block: Any) -> "Node":
        return cls(block, kind_of(block), *port_names(block))


def read(bd: Any, names: Mapping[Any, str]) -> tuple[list[Any], list[Net]]:
    """The top-level blocks in the order of their making, and the nets between them."""
    import bdsim

    if not isinstance(bd, bdsim.BlockDiagram):
        raise ValueError(f"bd must be a bdsim block diagram, not {type(bd).__name__}.")
    flattened = list(bd.subsystems.values())
    parent = {part: whole for whole in flattened for part in whole.subsystem.blocklist}

    def top(block: Any) -> Any:
        return top(parent[block]) if block in parent else block

    blocks = list(dict.fromkeys(top(block) for block in [*bd.blocklist, *flattened]))
    # compile() feeds zeros to a plant's open ports, from blocks that the user never made.
    implicit = {block for block in blocks if getattr(block, "implicit", False)}
    blocks = [block for block in blocks if block not in implicit]
    if not blocks:
        raise ValueError("The diagram has no blocks, so there is nothing to draw.")
    number = {block: i for i, block in enumerate(blocks)}
    wires: list[Any] = [(w.start, w.end.block, w.end.port, w.name) for w in bd.wirelist]
    wires = [wire for wire in wires if wire[1] in number]
    outlets: dict[tuple[Any, int], End] = {}
    for whole in (block for block in flattened if block in number):
        wires += [
            (plug, whole, i, None) for i, plug in enumerate(whole.inports) if plug is not None
        ]
        for j, plug in enumerate(whole.outports):
            if plug is not None and top(plug.block) is whole:
                outlets.setdefault((plug.block, plug.port), End(number[whole], j))
    nets: dict[End, Net] = {}
    for start, reader, port, name in (wire for wire in wires if wire[0].block not in implicit):
        source = outlets.get((start.block, start.port))
        if source is None and start.block not in number:
            raise ValueError(
                f"{reader.name} is wired to {start.block.name}, which is in another diagram."
            )
        source = source or End(number[start.block], start.port)
        for block, used, ports in (
            (blocks[source.block], source.port, "nout"),
            (reader, port, "nin"),
        ):
            if not 0 <= used < getattr(block, ports):
                raise ValueError(
                    f"A wire uses port {used} of {block.name}, which has no such port."
                )
        net = nets.setdefault(source, Net(source))
        net.sinks.append(End(number[reader], port))
        net.name = net.name or str(name or "")
    for output, name in names.items():
        block, port = (output, 0) if isinstance(output, bdsim.Block) else _plugged(output)
        if (source := End(number.get(top(block), -1), port)) not in nets:
            raise ValueError(
                f"wires names {name!r}, but no wire leaves {output} in this diagram. "
                "Give an output that is wired, such as {plant.y: 'y'}."
            )
        nets[source].name = str(name)
    return blocks, [Net(n.source, sorted(n.sinks), n.name) for _, n in sorted(nets.items())]


def chosen(blocks: list[Any], open_banks: bool | Iterable[Any]) -> set[Any]:
    """All the blocks, none, or those that are listed."""
    if not isinstance(open_banks, list | tuple | set):
        return set(blocks) if open_banks else set()
    if strangers := set(open_banks) - set(blocks):
        raise ValueError(f"open_banks lists {strangers.pop()}, which is no block of this diagram.")
    return set(open_banks)


def _plugged(plug: Any) -> tuple[Any, Any]:
    return getattr(plug, "block", None), getattr(plug, "port", None)


def kind_of(block: Any) -> str:
    """The block's factory, the same in both time bases."""
    return type(block).__name__.upper().removesuffix("_S")


def given_name(block: Any) -> str:
    """The user's name for the block, or nothing if bdsim has made one up."""
    name = str(block.name_tex)  # as it was typed
    made_up = re.fullmatch(rf"({re.escape(block.type)}|_[a-z]+)\.\d+(\(.*\))?", name, re.DOTALL)
    return "" if made_up else name


def port_names(block: Any) -> tuple[list[str], list[str]]:
    """The names of the inputs and of the outputs; empty where bdsim has only a number."""
    if kind_of(block) == "PID" and block.inport_name(0) == "[0]":
        return ["y", "ref"], [""]
    inputs = [block.inport_name(i) for i in range(block.nin)]
    outputs = [block.outport_name(j) for j in range(block.nout)]
    ins, outs = (["" if n == f"[{i}]" else n for i, n in enumerate(s)] for s in (inputs, outputs))
    return ins, outs
