"""Put a diagram's symbols and wires on the page."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from itertools import accumulate
from typing import Any

from . import placement, scheme
from .marks import Line, Mark, Point, Words, arrow, arrowhead, disc, text_width
from .opening import opened
from .placement import Contact
from .routing import Trunk, arrange
from .scheme import End, Node
from .symbols import symbol

_TRACK, _LEAD_OUT, _LEAD_IN, _STUB = 10, 12, 15, 18


class Layout:
    """The `symbols` of the `nodes` stand at `centres`, and `wires` holds each net's strokes."""

    def __init__(
        self,
        bd: Any,
        open_banks: bool | Iterable[Any] = False,
        wires: Mapping[Any, str] | None = None,
        open_plants: bool = False,
    ) -> None:
        blocks, nets = scheme.read(bd, wires or {})
        banks = scheme.chosen(blocks, open_banks)
        nodes, self.nets = opened(list(map(Node.of, blocks)), nets, banks, open_plants)
        self.nodes = nodes
        back = placement.feedback(nodes, self.nets)
        mirrored = placement.return_paths(nodes, self.nets, back)
        self.symbols = [
            symbol(
                node,
                mirrored=i in mirrored,
                returning=[sink.port for _, sink in back if sink.block == i],
            )
            for i, node in enumerate(nodes)
        ]
        for net in self.nets:
            if not self.symbols[net.source.block].names_ports:
                net.name = net.name or nodes[net.source.block].outputs[net.source.port]
        self._slot = placement.slots(nodes, self.nets, back, mirrored)
        self._contacts = [self._contacts_of(net) for net in self.nets]
        below: list[tuple[int, int, int | None]] = [
            (net.source.block, n, None)
            for n, net in enumerate(self.nets)
            if any((net.source.block, sink) in back for sink in net.sinks)
        ]
        below += [
            (net.source.block, n, sink.block)
            for n, net in enumerate(self.nets)
            for sink in net.sinks
            if sink.block in mirrored
        ]
        below += placement.siblings(nodes, self.nets, self._slot, mirrored)
        above = placement.measured_inputs(nodes, self.nets)
        self._y, self._lanes = placement.heights(
            self.symbols, self._slot, self._contacts, below, above
        )
        self._shorten_side_entries()
        self._trunks = {gap: arrange(trunks) for gap, trunks in self._branches().items()}
        self._edges, self._first_track = self._widths()
        self.centres = [
            ((self._edges[s] + self._edges[s + 1]) / 2, y)
            for s, y in zip(self._slot, self._y, strict=True)
        ]
        self.wires = [self._strokes(n) for n in range(len(self.nets))]

    def _contacts_of(self, net: scheme.Net) -> list[Contact]:
        """The source first. A pin above or below a sum is reached from where its signal is."""
        source = net.source.block
        pins = [(source, self.symbols[source].outputs[net.source.port])]
        pins += [(sink.block, self.symbols[sink.block].inputs[sink.port]) for sink in net.sinks]
        sides = [pin.x or self._slot[source] - self._slot[i] + 0.5 for i, pin in pins]
        return [
            Contact(i, pin, self._slot[i] + (1 if side > 0 else -1))
            for (i, pin), side in zip(pins, sides, strict=True)
        ]

    def _level(self, contact: Contact) -> float:
        return self._y[contact.block] + contact.pin.level

    def _shorten_side_entries(self) -> None:
        """Where nothing is in the way, a wire goes straight up or down into a sum."""
        for n, contacts in enumerate(self._contacts):
            for k, contact in enumerate(contacts):
                i, pin, gap = contact
                if pin.level == pin.y:
                    continue
                slot, way = self._slot[i], 1 if pin.level > 0 else -1
                others = [c for c in contacts if c.gap == gap and self._slot[c.block] != slot]
                levels = [self._level(c) for c in others]
                levels += [self._lanes[n, s] for s in (2 * gap - slot,) if (n, s) in self._lanes]
                far = min((way * (y - self._y[i]) for y in levels), default=0)
                taken = [y for (_, s), y in self._lanes.items() if s == slot]
                for j in (j for j, s in enumerate(self._slot) if s == slot and j != i):
                    reach = [self.symbols[j].height / 2 * side for side in (-1, 1)]
                    reach += [c.pin.level for cs in self._contacts for c in cs if c.block == j]
                    taken += [self._y[j] + y for y in reach]
                if far > 25 and not any(0 < way * (y - self._y[i]) < far + 8 for y in taken):
                    contacts[k] = Contact(i, pin._replace(level=way * far), gap)

    def _branches(self) -> dict[int, list[Trunk]]:
        gaps: dict[int, list[Trunk]] = defaultdict(list)
        for n, gap in (key for key in self._lanes if key[1] % 2 == 0):
            trunk = Trunk(n)
            for slot, side in (gap - 1, trunk.left), (gap + 1, trunk.right):
                here = [c for c in self._contacts[n] if (c.gap, self._slot[c.block]) == (gap, slot)]
                side += [self._level(contact) for contact in here]
                side += [self._lanes[n, slot]] if (n, slot) in self._lanes else []
            gaps[gap].append(trunk)
        return gaps

    def _widths(self) -> tuple[list[float], dict[int, float]]:
        """The x at which each slot begins, and that of each gap's first track."""
        widths = [0.0] * (max(self._slot) + 2)
        for shape, slot in zip(self.symbols, self._slot, strict=True):
            widths[slot] = max(widths[slot], shape.width)
        leads = {}
        for gap in range(0, len(widths), 2):
            # A wire's name stands beside its source, clear of the trunks.
            room = {gap - 1: 0.0, gap + 1: 0.0}
            for net, (source, *_) in zip(self.nets, self._contacts, strict=True):
                if source.gap == gap:
                    side = self._slot[source.block]
                    room[side] = max(room[side], text_width(net.name))
            for i in self._dead_ends():
                if self._slot[i] == gap - 1:
                    room[gap - 1] = max(room[gap - 1], _STUB)
            tracks = max((trunk.track for trunk in self._trunks.get(gap, ())), default=0)
            leads[gap] = _LEAD_OUT + room[gap - 1]
            widths[gap] = leads[gap] + _TRACK * tracks + _LEAD_IN + room[gap + 1]
        edges = list(accumulate(widths, initial=0.0))
        return edges, {gap: edges[gap] + lead for gap, lead in leads.items()}

    def _dead_ends(self) -> list[int]:
        """The blocks that feed no other, whose outputs are the diagram's results."""
        stages = {i for i, node in enumerate(self.nodes) if node.kind == "STAGE"}
        feeding = {
            net.source.block
            for net in self.nets
            if not {net.source.block, *(sink.block for sink in net.sinks)} <= stages
        }
        return [i for i, shape in enumerate(self.symbols) if shape.outputs and i not in feeding]

    def _strokes(self, n: int) -> list[Mark]:
        marks: list[Mark] = []
        for k, contact in enumerate(self._contacts[n]):
            i, pin, gap = contact
            (x, y), level = self.centres[i], self._level(contact)
            rim = self._edges[gap if gap > self._slot[i] else gap + 1]
            path: list[Point] = [(rim, level), (x + pin.x, level)]
            path += [(x + pin.x, y + pin.y)] if pin.level != pin.y else []
            marks.append(Line(path))
            way = 1 if pin.x > 0 else -1
            if k:
                tip = path[-1]
                marks.append(arrowhead((tip[0] + way, tip[1]) if pin.x else path[-2], tip))
            elif name := self.nets[n].name:
                marks.append(Words([(rim + 5 * way, level - 7)], name, align=_ALIGN[way]))
        for (net, slot), y in self._lanes.items():
            if net == n and slot % 2:
                marks.append(Line([(self._edges[slot], y), (self._edges[slot + 1], y)]))
            elif net == n:
                marks += self._in_gap([t for t in self._trunks[slot] if t.net == n], slot)
        return marks

    def _in_gap(self, trunks: list[Trunk], gap: int) -> list[Mark]:
        if trunks[0].straight and trunks[0].left and trunks[0].right:
            return [Line([(self._edges[s], trunks[0].left[0]) for s in (gap, gap + 1)])]
        marks: list[Mark] = []
        places = [self._first_track[gap] + _TRACK * trunk.track for trunk in trunks]
        for trunk, x in zip(trunks, places, strict=True):
            levels = trunk.levels
            low, high = min(levels), max(levels)
            marks += [Line([(x, low), (x, high)])] if low < high else []
            marks += [Line([(self._edges[gap], y), (x, y)]) for y in trunk.left]
            marks += [Line([(x, y), (self._edges[gap + 1], y)]) for y in trunk.right]
            forks = [y for y in set(levels) if levels.count(y) + (y > low) + (y < high) > 2]
            marks += [disc(x, y, 1.7) for y in sorted(forks)]
        if (bridge := trunks[0].bridge) is not None:
            marks.append(Line([(x, bridge) for x in places]))
        return marks

    def marks(self) -> list[Mark]:
        """All there is to paint. An input that is still open gets a ring."""
        marks = [mark for strokes in self.wires for mark in strokes]
        wired, results = {sink for net in self.nets for sink in net.sinks}, self._dead_ends()
        sources = {net.source for net in self.nets}
        for i, (shape, centre) in enumerate(zip(self.symbols, self.centres, strict=True)):
            own = list(shape.marks)
            for port, pin in enumerate(shape.inputs):
                if End(i, port) not in wired:
                    x, y = (pin.x - 7, pin.y) if pin.x else (0, 1.7 * pin.y)
                    own += [Line([(x, y), (pin.x, pin.y)]), disc(x, y, 2.3, "white")]
            for port, pin in enumerate(shape.outputs if i in results else ()):
                if End(i, port) not in sources:
                    own += arrow((pin.x, pin.y), (pin.x + _STUB, pin.y))
            marks += [mark.moved(*centre) for mark in own]
        return marks


_ALIGN: dict[int, Any] = {1: "left", -1: "right"}
