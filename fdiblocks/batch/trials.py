"""What differs between the runs of one batch: the seed, and perhaps faults and parameters."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..core.checks import Array, Signal
from ..core.component import Component, Outputs
from ..model.profiles import FaultSignals, Profile

Profiles = Mapping[Signal, Profile]


@dataclass(frozen=True)
class Trials:
    """Run i has `seeds[i]`. Given a FAULTS block, it gets `cases[case[i]]` times `scale[i]`."""

    seeds: Array
    source: Any = None
    cases: Sequence[Profiles] = ()
    case: Array | None = None
    scale: Array | None = None
    draw_parameters: bool = False

    def __len__(self) -> int:
        return len(self.seeds)

    def take(self, runs: Array) -> "Trials":
        case, scale = (None if each is None else each[runs] for each in (self.case, self.scale))
        return replace(self, seeds=self.seeds[runs], case=case, scale=scale)

    def profiles(self, run: int) -> Profiles:
        assert self.case is not None
        factor = 1.0 if self.scale is None else self.scale[run]
        return {name: profile * factor for name, profile in self.cases[self.case[run]].items()}


class TrialFaults(Component):
    """Stands in for the FAULTS block, with a row for each run."""

    outputs = ("f",)

    def __init__(self, trials: Trials) -> None:
        self.case, self.scale = np.asarray(trials.case), trials.scale
        self.cases = [FaultSignals(trials.source.component.names, case) for case in trials.cases]
        self.speed = max(case.speed for case in self.cases)

    def step(self, t: float, x: Array, /, *inputs: Array) -> tuple[Array, Outputs]:
        f = np.array([case.step(t, x)[1][0] for case in self.cases]).take(self.case, axis=0)
        return x, (f if self.scale is None else f * self.scale[:, None],)

    def edges(self, until: float) -> list[float]:
        return [edge for case in self.cases for edge in case.edges(until)]
