"""Compile and run a student's diagram, and compare the signals on its wires."""

import contextlib
import io
from typing import Any

import bdsim
import numpy as np

from ..blocks._host import watched_signals
from ..core.checks import Array
from ..report.drawing.scheme import End, port_names, read
from ..studies import run_batch
from .feedback import NotYet, close, require

SEED = 20_011
"""The checks use other noise than the notebooks, so that nothing can be tuned to it by eye."""


def ready(bd: Any, *needed: str) -> Any:
    """The diagram, compiled without bdsim's remark on each unused output.

    :param needed: the names of blocks that it must have
    """
    require(isinstance(bd, bdsim.BlockDiagram), "Your function must return the diagram, `bd`.")
    blocks, nets = read(bd, {})
    names = [block.name for block in blocks]
    for name in needed:
        require(
            name in names,
            f'The diagram has no block named "{name}". Add it with name="{name}", run that cell, '
            "then this one.",
        )
    ends = [end for net in nets for end in net.sinks]
    for i, block in enumerate(blocks):
        for j, port in enumerate(port_names(block)[0]):
            label, wires = (
                f"{block.name}.{port}" if port else f"{block.name}[{j}]",
                ends.count(End(i, j)),
            )
            require(wires > 0, f"Nothing is wired into {label}. Use bd.connect(source, input).")
            require(wires < 2, f"{wires} wires go into {label}. Name the port that each is for.")
    if not bd.compiled:
        _compile(bd)
    for block in bd.blocklist:
        for shape in (signal.shape or () for signal in block.outsig):
            require(
                len(shape) < 2,
                f"{block.name} puts out a matrix of shape {shape}, where a vector is needed. "
                "A GAIN on a single signal must be flat: use .ravel(). An np.matrix must become "
                "an array: use np.asarray.",
            )
    return bd


def _compile(bd: Any) -> None:
    printed = io.StringIO()
    try:
        with contextlib.redirect_stdout(printed), contextlib.redirect_stderr(printed):
            bd.compile()
    except (RuntimeError, ValueError) as error:
        require(
            "cycle found" not in printed.getvalue() and "algebraic loop" not in str(error),
            "The diagram has an algebraic loop: a signal is needed to compute itself. A ZOH in "
            "the loop delays it by one sample.",
        )
        cause: BaseException = error
        while earlier := cause.__cause__ or cause.__context__:
            cause = earlier
        raise NotYet(f"The diagram does not compile. {cause}") from error


def simulate(bd: Any, T: float, *signals: str) -> tuple[Array, ...]:
    """One run in bdsim: the times, then a (samples, channels) array for each "block.port"."""
    ready(bd, *(signal.partition(".")[0] for signal in signals))
    blocks = read(bd, {})[0]
    watch = [blocks[end.block][end.port] for end in (_find(blocks, name) for name in signals)]
    out = bd.runtime.run(bd, T=T, watch=watch)
    return out.t, *watched_signals(out)


def slider(value: float, low: float, high: float, step: float) -> Any:
    """A slider for `ipywidgets.interact`. It acts when let go, since each move is a simulation."""
    from ipywidgets import FloatSlider, IntSlider

    settings = {"min": low, "max": high, "step": step, "continuous_update": False}
    if all(isinstance(number, int) for number in (value, low, high, step)):
        return IntSlider(value, **settings)
    return FloatSlider(value, readout_format=".3f" if step < 0.01 else ".2f", **settings)


def _find(blocks: list[Any], signal: str, inputs: bool = False) -> End:
    """The port written as "block.port", or the first one for "block"."""
    name, _, port = signal.partition(".")
    i = [block.name for block in blocks].index(name)
    ports = port_names(blocks[i])[not inputs]
    require(
        port in ports if port else ports,
        f'"{name}" is a {type(blocks[i]).__name__.upper()} block, which has no '
        f"{'input' if inputs else 'output'} {port}. Is it the kind that the exercise names?",
    )
    return End(i, ports.index(port) if port else 0)


class Recording:
    """Every output of a diagram at its ticks, each of shape (runs, samples, channels).

    :param needed: the names of blocks that the diagram must have
    """

    def __init__(self, bd: Any, T: float, *needed: str, runs: int = 1) -> None:
        self._blocks, self._nets = read(ready(bd, *needed), {})
        ends = [End(i, j) for i, block in enumerate(self._blocks) for j in range(block.nout)]
        batch = run_batch(bd, T, runs, SEED, [self._blocks[i][j] for i, j in ends])
        self.t = batch.t[1:]
        self._traces = {end: y[:, 1:] for end, y in zip(ends, batch.signals, strict=True)}

    def __getitem__(self, output: str) -> Array:
        return self._traces[_find(self._blocks, output)]

    def first(self, *outputs: str) -> list[Array]:
        """These outputs in the first run."""
        return [self[output][0] for output in outputs]

    def feeds(self, output: str, port: str, why: str) -> None:
        """The signal that arrives at `port` must be that of `output`, by whatever route."""
        end = _find(self._blocks, port, inputs=True)
        source = next(net.source for net in self._nets if end in net.sinks)
        block = self._blocks[source.block]
        name = f"{block.name}.{port_names(block)[1][source.port]}".rstrip(".")
        require(close(self._traces[source], self[output], 1e-9), f"{port} reads {name}. {why}")

    def measures(self, block: str) -> None:
        """The block must read the plant's measured inputs and outputs."""
        self.feeds("plant.u_meas", f"{block}.u", "It needs the input as the monitor measures it.")
        self.feeds("plant.y", f"{block}.y", "It needs the sensors, with their noise and faults.")

    def shows(self, output: str, wanted: Any, why: str) -> None:
        """The first run of `output` must be this series."""
        require(close(self[output][0], np.asarray(wanted)), why)
