"""The fast engine: all runs step at once."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..core.checks import Array
from .base import Engine, Frame
from .flow import Flow
from .linear_group import grouped
from .nodes import (
    Node,
    make_nodes,
    upstream,
)
from .rates import Rates
from .timeline import moments

_TILE = 8
"""Runs are padded to a multiple of this, so that BLAS rounds each alike in any batch."""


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
        flow, last = self._flow(nodes, len(padded)), 0.0
        schedule = grouped(nodes, watched)
        may_fail = [node for node in nodes if node.may_fail]
        for k, (t, ticking, logged) in enumerate(moments(self.bd, horizon.T, horizon.dt, edges)):
            with np.errstate(all="ignore"):
                if flow and k:
                    flow.advance(last, t)
                for each in schedule:
                    each.evaluate(t, ticking)
                for node in may_fail:
                    self._check_outputs(node)
                shown: list[Array] = [node.out[port] for node, port in watched]
                for each in schedule:
                    if each.clock in ticking:
                        each.advance(t)
            if logged:
                yield (
                    t,
                    [s[:runs] if s.ndim > 1 else np.broadcast_to(s, (runs, len(s))) for s in shown],
                )
            if k % 64 == 63:
                self._check(nodes)
            last = t
        self._check(nodes)

    def _flow(self, nodes: list[Node], runs: int) -> Flow | None:
        if not self.bd.nstates:
            return None
        # From the nominal plant, so that the step is the same whichever runs share a batch.
        one = replace(self.trials.take(np.arange(1)), draw_parameters=False)
        nominal = list(make_nodes(self.bd, one).values())
        with np.errstate(all="ignore"):
            fastest = Rates(nominal).fastest()
        return Flow(Rates(nodes), runs, fastest, self.horizon.T, self.horizon.max_step)

    def _check(self, nodes: list[Node]) -> None:
        for node in nodes:
            if node.bound:
                self._mark(node.bound, node.x)
            self._check_outputs(node)

    def _check_outputs(self, node: Node) -> None:
        gaps = node.block in self._with_gaps
        self._mark(np.inf, *(np.where(np.isnan(y), 0, y) if gaps else y for y in node.out))

    def _mark(self, bound: float, *signals: Array) -> None:
        for signal in signals:
            if not (bounded := np.abs(signal) < bound).all():
                escaped = np.asarray(~bounded.all(axis=-1))
                self.diverged |= escaped[: len(self.diverged)] if escaped.ndim else escaped
