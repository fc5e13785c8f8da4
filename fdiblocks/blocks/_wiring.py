"""Wire blocks as a Simulink user expects, and name mistakes by the blocks that the user made."""

import graphlib
import io
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from typing import Any

import bdsim
import numpy as np
from bdsim.blocks.sources import Constant

from ..core.errors import warn


def users_block(block: Any) -> Any:
    """The block itself, or the plant or observer of which it is a part."""
    owner = getattr(block, "owner", None)
    return block if owner is None else owner


def _is_ours(block: Any) -> bool:
    return isinstance(block, bdsim.Block) and "arguments" in vars(block)


def _is_plant(block: Any) -> bool:
    return isinstance(block, bdsim.SubsystemBlock) and block.type.startswith("faultplant")


def _inputs(block: Any) -> list[str]:
    return [block.inport_name(i) for i in range(block.nin)]


def _outputs(block: Any) -> list[str]:
    return [block.outport_name(i) for i in range(block.nout)]


def matching_ports(start: Any, end: Any) -> list[tuple[Any, Any]]:
    """The wires meant by joining two blocks whose numbers of ports differ, which bdsim refuses.

    One of our blocks hands on `y` if it has that, and else its first output. A plant takes a
    single wire at `u`, and gives a generator, or a subsystem, both `u_meas` and `y`.
    """
    given = start.nout if isinstance(start, bdsim.Block) else getattr(start, "width", None)
    taken = end.nin if isinstance(end, bdsim.Block) else getattr(end, "width", None)
    if given == taken:
        return [(start, end)]
    outputs = _outputs(start) if _is_ours(start) else []
    inputs = _inputs(end) if _is_ours(end) else []
    takes_both = inputs == ["u", "y"] or (getattr(end, "type", "") == "subsystem" and taken == 2)
    if outputs[:2] == ["u_meas", "y"] and takes_both:
        return [(start[0], end[0]), (start[1], end[1])]
    takes_u = inputs[:1] == ["u"] and "y" not in inputs
    if (outputs or given == 1) and (takes_u or taken == 1):
        main = start[outputs.index("y") if "y" in outputs else 0] if outputs else start
        return [(main, end[0] if takes_u else end)]
    return [(start, end)]


def wire_healthy_plants(bd: Any) -> None:
    """A plant with nothing on `f` or `d` is healthy and undisturbed."""
    ends = {(wire.end.block, wire.end.port) for wire in bd.wirelist}
    starts = {wire.start.block for wire in bd.wirelist}
    unused = [
        block.name for block in bd.blocklist if block.type == "faults" and block not in starts
    ]
    for plant in list(filter(_is_plant, bd.blocklist)):
        widths = plant.parts["sensors"].component.inputs
        for i, port in enumerate(plant.input_signals):
            if port in ("f", "d") and (plant, i) not in ends:
                zero = Constant(np.zeros(widths[port]), name=f"_{plant.name}.{port}", bd=bd)
                bd.connect(zero, plant[i])
                if port == "f" and unused:
                    warn(
                        f"{plant.name} stays healthy, since nothing is wired to {plant.name}.f. "
                        f"Connect {unused[0]} to it."
                    )


def check_single_wires(bd: Any) -> None:
    """Of two wires into one port of a subsystem, bdsim would drop the first without a word."""
    for (block, port), count in Counter((w.end.block, w.end.port) for w in bd.wirelist).items():
        if count > 1 and isinstance(block, bdsim.SubsystemBlock):
            raise ValueError(
                f"{count} wires end at {block.name}.{block.inport_name(port)}, which takes one. "
                "Add signals with SUM, or join them with MUX."
            )


def check_inputs(bd: Any) -> None:
    """Name the inputs of our blocks that have no wire, in a diagram that has been flattened."""
    ends = {(wire.end.block, wire.end.port) for wire in bd.wirelist}
    unwired = [
        (users_block(block), port)
        for block in filter(_is_ours, bd.blocklist)
        for i, port in enumerate(_inputs(block))
        if (block, i) not in ends
    ]
    if unwired:
        ports = dict.fromkeys(f"{block.name}.{port}" for block, port in unwired)
        remedy = "Every input needs a wire."
        if any(_is_plant(block) and port in ("f", "d") for block, port in unwired):
            remedy = (
                "Wire FAULTS(model) to f and a CONSTANT to d, or make the diagram with "
                "fdi.blockdiagram(sim), where a plant without them is healthy and undisturbed."
            )
        raise ValueError(f"Nothing is connected to {', '.join(ports)}. {remedy}")


def check_loops(bd: Any) -> None:
    """Name an algebraic loop through our blocks, unless a delay in it can break it."""
    loop = _algebraic_loop(bd)
    for block in map(users_block, loop):
        if hasattr(block, "break_loop") and block.break_loop():
            return check_loops(bd)
    if any(map(_is_ours, loop)):
        names = list(dict.fromkeys(users_block(block).name for block in loop))
        raise RuntimeError(
            f"There is an algebraic loop, {' -> '.join([*names, names[0]])}: each of these needs "
            "its input to give its output. Put a DELAY_S of one period, or a lag, in the loop."
        )


def _algebraic_loop(bd: Any) -> list[Any]:
    order: graphlib.TopologicalSorter[Any] = graphlib.TopologicalSorter()
    for wire in bd.wirelist:
        reader = wire.end.block
        if reader.blockclass == "function" or (reader.hasstate and reader.feedthrough):
            order.add(reader, wire.start.block)
    try:
        order.prepare()
    except graphlib.CycleError as cycle:
        return list(cycle.args[1])
    return []


@contextmanager
def without_unused_outputs() -> Iterator[None]:
    """bdsim remarks on every output that has no wire, even when quiet. Our blocks have many."""
    printed = io.StringIO()
    try:
        with redirect_stdout(printed):
            yield
    finally:
        lines = printed.getvalue().splitlines(keepends=True)
        print("".join(line for line in lines if "INFORMATION" not in line), end="")
