"""The engine for any diagram: bdsim makes each run."""

import contextlib
import io
from collections.abc import Iterator
from typing import Any

import numpy as np
from bdsim.blocks.sinks import Stop
from bdsim.exceptions import IntegrationFailureError

from ..blocks._host import EVENT_WINDOW, watched_signals
from ..core.checks import Array
from .base import Engine, Frame, width
from .nodes import (
    outputs_of,
    state_bound,
)
from .seeds import noisy_blocks, reseed, set_seed
from .timeline import moments, output_period


class OneByOne(Engine):
    """Runs each trial in bdsim, and leaves the diagram as it found it."""

    def __iter__(self) -> Iterator[Frame]:
        bd, source = self.bd, self.trials.source
        times = np.array([m.t for m in moments(bd, self.horizon.T, self.horizon.dt) if m.logged])
        traces = [np.full((len(times), len(self.trials), width(p)), np.nan) for p in self.watch]
        seeds = {block: block.seed for block in noisy_blocks(bd)}
        profiles = None if source is None else source.profiles
        names = {clock: clock.name for clock in bd.clocklist}
        try:
            # bdsim files a clock's log under its name, over any result of the same name.
            for number, clock in enumerate(names):
                clock.name = f"clock{number}"
            for run, seed in enumerate(self.trials.seeds.tolist()):
                reseed(bd, seed, draw_parameters=self.trials.draw_parameters)
                if source is not None:
                    source.set_param("profiles", self.trials.profiles(run))
                self._run(run, times, traces)
        finally:
            for clock, name in names.items():
                clock.name = name
            for block, seed in seeds.items():
                set_seed(block, seed)
            if source is not None:
                source.set_param("profiles", profiles)
        for k, t in enumerate(times):
            yield t, [trace[k] for trace in traces]

    def _run(self, run: int, times: Array, traces: list[Array]) -> None:
        bd, out = self.bd, self._simulate(self.horizon.T)
        if out is not None:
            out = self._past_the_alarm(out, times)
        if out is None:
            self.diverged[run] = True
            return
        after = np.searchsorted(out.t, times - EVENT_WINDOW)
        reached = after < len(out.t)  # a STOP block may end a run early
        # Scopes and WATCH blocks add their signals after ours.
        for trace, values in zip(traces, watched_signals(out), strict=False):
            trace[reached, run] = values[after[reached]]
        logs = [(out[clock.name].X, clock.blocklist) for clock in bd.clocklist]
        logs.append((out.x, [block for block in bd.blocklist if block.blockclass == "continuous"]))
        for states, blocks in logs:
            bounds = np.array([state_bound(b) or np.nan for b in blocks for _ in b.getstate0()])
            if np.size(states):
                self.diverged[run] |= (np.isfinite(bounds) & ~(np.abs(states) <= bounds)).any()

    def _past_the_alarm(self, out: Any, times: Array) -> Any:
        """bdsim stops a hair before a continuous alarm shows. Such a run gets its next sample."""
        following = times[times > out.t[-1] - EVENT_WINDOW][0]
        stops = {block: block.func for block in filter(_stops_on_alarm, self.bd.blocklist)}
        if not stops or following < out.t[-1] + EVENT_WINDOW:
            return out
        try:
            for block in stops:
                block.func = lambda value: False
            return self._simulate(following)
        finally:
            for block, func in stops.items():
                block.func = func

    def _simulate(self, until: float, check: bool = True) -> Any:
        """bdsim's results, or None if the run blew up."""
        bd, horizon = self.bd, self.horizon
        options: dict[str, Any] = {"graphics": False, "quiet": True, "progress": False}
        if bd.nstates:
            dt = output_period(bd, horizon.T, horizon.dt) or horizon.T
            options |= {"dt": dt, "max_step": horizon.max_step, "rtol": 1e-6, "atol": 1e-9}
        try:
            with contextlib.redirect_stdout(io.StringIO()), np.errstate(all="ignore"):
                return bd.runtime.run(bd, T=until, watch=self.watch, check=check, **options)
        except RuntimeError as error:
            if isinstance(error, IntegrationFailureError):
                return None
            if "NaN or Inf" not in str(error.__cause__):
                raise
        # bdsim's check takes a missing sample for a failure.
        return self._simulate(until, check=False) if check and self._with_gaps else None


def _stops_on_alarm(block: Any) -> bool:
    found: list[Any] = [block] if isinstance(block, Stop) else []
    for each in found:
        found += [p.block for p in each.inports if not p.block.hasstate and p.block not in found]
        if any({"alarm", "suspects"} & set(outputs_of(p.block)) for p in each.inports):
            return True
    return False
