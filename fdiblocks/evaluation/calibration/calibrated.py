"""What calibration asks of a test."""

from typing import ClassVar, NamedTuple, Protocol

import numpy as np

from ...core.checks import Array
from ..alarms import AlarmRule
from .loops import Probe
from .noise import Noise


class FirstGuess(NamedTuple):
    """What a test tells calibration of itself. It steers the search but cannot bias the rate."""

    limits: Array
    """A rough limit for each alarm. All are scaled by one factor."""
    memory: int
    """How many samples bear on the statistic."""
    probes: list[Probe]
    """Energies that are large when the statistic is."""
    cost: float = 1.0


class Calibrated(Protocol):
    """The part of `ResidualTest` that calibration uses. Its members are described there."""

    pooled: ClassVar[bool]
    restarts: bool
    rule: AlarmRule
    sizes: list[int] | None
    standard: Noise

    def standardise(self, r: Array) -> Array: ...

    def statistics(self, z: Array) -> Array: ...

    def alarms(self, evidence: Array, limit: Array) -> Array: ...

    def first_guess(self, rate: float) -> FirstGuess: ...

    def exact(self, rate: float, by_onset: bool) -> Array | None: ...


def geometric_lengths(longest: int, ratio: float = 2.0) -> list[int]:
    """Lengths from 1 to `longest`, each about `ratio` times the last."""
    steps = int(np.ceil(np.log(longest) / np.log(ratio))) + 1
    return sorted(set(np.geomspace(1, longest, steps).round().astype(int).tolist()))
