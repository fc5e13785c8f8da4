"""What a diagram script states about its study, and what its `extras` are handed back."""

import argparse
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Any

import numpy as np

from ..campaigns.verdicts import Expected
from ..core import checks
from ..core.checks import Array
from ..model.profiles import Profile, Step
from .output import Section
from .tolerance import Change


@dataclass
class Settings:
    """The arguments of `Study`, which describes them."""

    wire: Callable[[Any, argparse.Namespace], Mapping[str, Any] | None]
    T: float
    onset: float
    faults: Mapping[str, float]
    _: KW_ONLY
    profile: Callable[[str, float], Profile] | None = None
    units: Mapping[str, str] = field(default_factory=dict)
    expected: Expected = field(default_factory=dict)
    time_bases: Sequence[str] = ()
    flags: Callable[[argparse.ArgumentParser], object] | None = None
    extras: Callable[["Run"], Iterable[Section]] | None = None
    dt: float | None = None
    max_step: float | None = None
    changes: Mapping[str, Change] = field(default_factory=dict)
    deviations: Mapping[str, float] = field(default_factory=dict)
    together: Sequence[Sequence[str]] = ()
    channels: Mapping[str, Sequence[str]] = field(default_factory=dict)
    study_extras: Callable[[Any, argparse.Namespace], Iterable[Section]] | None = None
    draw_parameters: bool = False
    plot: str = "all"

    def __post_init__(self) -> None:
        if several := [fault for fault, size in self.faults.items() if np.ndim(size)]:
            raise ValueError(f"faults has several sizes for {checks.quoted(several)}. Give one.")

    def at_once(self, choice: str) -> list[dict[str, float]]:
        """The sizes of each set in `together` that this value of --fault asks for."""
        for names in self.together:
            for name in names:
                checks.choice("fault in together", name, self.faults)
        chosen = [names for names in self.together if choice in ("all", ",".join(names))]
        return [{name: self.faults[name] for name in names} for names in chosen]

    def profile_of(self, fault: str, size: float) -> Profile:
        return self.profile(fault, size) if self.profile else Step(self.onset, size)


@dataclass(frozen=True)
class Run:
    """What a study's `extras` are given."""

    study: Settings
    bd: Any
    options: argparse.Namespace
    sizes: Mapping[str, float]
    """The faults that were injected, each in a run of its own. The first is the plotted run's."""
    t: Array
    signals: Mapping[str, Any]
    """By title, each of shape (samples, channels). A pair of ports gives a pair."""
