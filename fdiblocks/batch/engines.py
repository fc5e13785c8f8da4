"""Two ways to run trials of a diagram: all at once, or one by one in bdsim."""

import contextlib
import io
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any

import bdsim
import numpy as np
from bdsim.exceptions import IntegrationFailureError

from ..blocks._host import EVENT_WINDOW, watched_signals
from ..core import checks
from ..core.checks import Array
from ..core.errors import warn
from .flow import Flow
from .nodes import Node, make_nodes, obstacle, state_bound, upstream
from .seeds import noisy_blocks, reseed, set_seed
from .standard_blocks import size_of
from .timeline import moments, output_period
from .trials import Trials

CHUNK = 1024
"""Runs stepped together: enough to hide Python's overhead, and few enough to stay in cache."""

_TILE = 8
"""Runs are padded to a multiple of this, so that BLAS rounds each alike in any batch."""

Frame = tuple[float, list[Array]]


@dataclass(frozen=True)
class Horizon:
    """How long a run lasts, and the output period and longest step of a continuous diagram."""

    T: float
    dt: float | None = None
    max_step: float | None = None

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if name == "T" or value is not None:
                checks.positive(name, value)


class Engine:
    """Iterate over it for the time and the watched signals, each of shape (runs, width).

    Afterwards `diverged` marks the runs that blew up.
    """

    def __init__(self, bd: Any, horizon: Horizon, trials: Trials, watch: Sequence[Any]) -> None:
        self.bd, self.horizon, self.trials = bd, horizon, trials
        self.watch = [source_plug(bd, item) for item in watch]
        self.diverged = np.zeros(len(trials), dtype=bool)

    def __iter__(self) -> Iterator[Frame]:
        raise NotImplementedError


def choose_engine(bd: Any) -> type[Engine]:
    noisy_blocks(bd)
    if (block := obstacle(bd)) is None:
        return Together
    hint = " FORMULA is a function block that has one." if block.type == "function" else ""
    warn(
        f"The block {block.name} ({block.type.upper()}) has no batch form as it is used here, so "
        f"each run goes through bdsim itself, hundreds of times more slowly.{hint}"
    )
    return OneByOne


def source_plug(bd: Any, item: Any) -> Any:
    """The port that computes a watched signal, given as in `sim.run`."""
    if isinstance(item, str):
        name, port = re.fullmatch(r"(.*?)(?:\[(\d+)\])?", item).groups()  # type: ignore[union-attr]
        checks.index("block", name, [*bd.blocknames, *bd.subsystems])
        item = bd[name][int(port or 0)]
    plug = item[0] if isinstance(item, bdsim.Block) else item
    if isinstance(plug, bdsim.Plug) and isinstance(plug.port, int) and plug.port < plug.block.nout:
        if plug.block in bd.subsystems.values():
            return plug.block.outports[plug.port]
        if plug.block in bd.blocklist:
            return plug
    raise ValueError(f"Cannot watch {item}. Give a block or an output port of this diagram.")


def width(plug: Any) -> int:
    signal = plug.block.outsig[plug.port]
    if not issubclass(signal.type, np.ndarray | Real | np.bool_):
        raise ValueError(
            f"Cannot watch {plug.block.name}, which gives a {signal}. Watch numbers or arrays."
        )
    return size_of(signal)


class Together(Engine):
    """Steps every run at once. Blocks that no watched signal depends on are left out."""

    def __iter__(self) -> Iterator[Frame]:
        runs, horizon = len(self.trials), self.horizon
        padded = self.trials.take(np.minimum(np.arange(-(-runs // _TILE) * _TILE), runs - 1))
        by_block = make_nodes(self.bd, padded)
        nodes = list(by_block.values())
        watched = [(by_block[plug.block], plug.port) for plug in self.watch]
        edges = [edge for node in nodes for edge in node.edges(horizon.T)]
        # Continuous states all stay, so that the step size does not depend on what is watched.
        wanted = [*(node for node, _ in watched), *(node for node in nodes if node.continuous)]
        nodes = upstream(nodes, wanted, lambda node: True)
        flow, last = Flow(nodes), 0.0
        fallible = [node for node in nodes if node.fallible]
        for k, (t, ticking, logged) in enumerate(moments(self.bd, horizon.T, horizon.dt, edges)):
            with np.errstate(all="ignore"):
                if flow.states and k:
                    flow.advance(last, t)
                for node in nodes:
                    node.evaluate(t, ticking)
                for node in fallible:
                    self._mark(np.inf, *node.out)
                shown: list[Array] = [node.out[port] for node, port in watched]
                stepped = [(node, node.update(t)) for node in nodes if node.clock in ticking]
                if flow.states and not k:
                    flow.start(len(padded), horizon.T, horizon.max_step)
            for node, x in stepped:
                node.x = x
            if logged:
                yield (
                    t,
                    [s[:runs] if s.ndim > 1 else np.broadcast_to(s, (runs, len(s))) for s in shown],
                )
            if k % 64 == 63:
                self._check(nodes)
            last = t
        self._check(nodes)

    def _check(self, nodes: list[Node]) -> None:
        for node in nodes:
            if node.bound:
                self._mark(node.bound, node.x)
            self._mark(np.inf, *node.out)

    def _mark(self, bound: float, *signals: Array) -> None:
        for signal in signals:
            if not (tame := np.abs(signal) < bound).all():
                wild = np.asarray(~tame.all(axis=-1))
                self.diverged |= wild[: len(self.diverged)] if wild.ndim else wild


class OneByOne(Engine):
    """Runs each trial in bdsim, and leaves the diagram as it found it."""

    def __iter__(self) -> Iterator[Frame]:
        bd, source = self.bd, self.trials.source
        times = np.array([m.t for m in moments(bd, self.horizon.T, self.horizon.dt) if m.logged])
        traces = [np.full((len(times), len(self.trials), width(p)), np.nan) for p in self.watch]
        seeds = {block: block.seed for block in noisy_blocks(bd)}
        profiles = None if source is None else source.profiles
        try:
            for run, seed in enumerate(self.trials.seeds.tolist()):
                reseed(bd, seed)
                if source is not None:
                    source.set_param("profiles", self.trials.profiles(run))
                self._run(run, times, traces)
        finally:
            for block, seed in seeds.items():
                set_seed(block, seed)
            if source is not None:
                source.set_param("profiles", profiles)
        for k, t in enumerate(times):
            yield t, [trace[k] for trace in traces]

    def _run(self, run: int, times: Array, traces: list[Array]) -> None:
        bd, horizon = self.bd, self.horizon
        options: dict[str, Any] = {"graphics": False, "quiet": True, "progress": False}
        if bd.nstates:
            dt = output_period(bd, horizon.T, horizon.dt) or horizon.T
            options |= {"dt": dt, "max_step": horizon.max_step, "rtol": 1e-6, "atol": 1e-9}
        try:
            with contextlib.redirect_stdout(io.StringIO()), np.errstate(all="ignore"):
                out = bd.runtime.run(bd, T=horizon.T, watch=self.watch, **options)
        except RuntimeError as error:
            if isinstance(error, IntegrationFailureError) or "NaN or Inf" in str(error.__cause__):
                self.diverged[run] = True
                return
            raise
        after = np.searchsorted(out.t, times - EVENT_WINDOW)
        reached = after < len(out.t)  # a STOP block may end a run early
        for trace, values in zip(traces, watched_signals(out), strict=True):
            trace[reached, run] = values[after[reached]]
        logs = [(out[clock.name.replace(".", "")].X, clock.blocklist) for clock in bd.clocklist]
        logs.append((out.x, [block for block in bd.blocklist if block.blockclass == "continuous"]))
        for states, blocks in logs:
            bounds = [state_bound(block) or np.inf for block in blocks for _ in block.getstate0()]
            self.diverged[run] |= np.size(states) > 0 and (np.abs(states) > bounds).any()
