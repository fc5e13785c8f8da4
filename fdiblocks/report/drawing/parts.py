"""What stands in the drawing for one block."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from .scheme import Node


class Port(NamedTuple):
    node: Node
    number: int


class Reader(NamedTuple):
    """An input that takes a whole vector, or else one `channel` out of its named `channels`."""

    port: Port
    channel: int | None = None
    channels: Sequence[str] = ()


@dataclass
class Parts:
    """The nodes, the wires between them, and where the block's own ports lead, by number."""

    nodes: list[Node] = field(default_factory=list)
    wires: list[tuple[Port, Port]] = field(default_factory=list)
    inputs: dict[int, list[Reader]] = field(default_factory=lambda: defaultdict(list))
    outputs: dict[int, list[Port]] = field(default_factory=dict)
    """One port for a whole vector, or one for each of its channels."""

    @classmethod
    def whole(cls, node: Node) -> "Parts":
        inputs = {i: [Reader(Port(node, i))] for i in range(len(node.inputs))}
        return cls([node], [], inputs, {j: [Port(node, j)] for j in range(len(node.outputs))})

    def add(self, node: Node) -> Node:
        self.nodes.append(node)
        return node
