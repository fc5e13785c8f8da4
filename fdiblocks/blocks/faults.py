"""Blocks that make faults happen."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any, Unpack

from numpy.typing import ArrayLike

from ..core.component import Component
from ..model.injection import ContinuousInjection, Injection, SampledInjection
from ..model.noise import MatchingNoise, resolve_seed
from ..model.plant import Plant
from ..model.profiles import FaultSignals, ProfileLike
from ._adapters import SourceBlock
from ._arguments import BlockArgs, ClockLike, period_of
from ._assembly import Parts, SubsystemBlock
from ._base import Ports
from ._text import read_profile


class FAULTS(SourceBlock):
    """The fault vector `f` for a plant: a profile for the faults named, and zero for the rest.

    A profile is such as fdi.Step(at=5, size=0.2), or in bdedit the text "Step(at=5, size=0.2)".
    """

    nin = 0
    nout = 1
    outlabels = ("f",)

    def __init__(
        self,
        model: Plant,
        profiles: Mapping[Any, ProfileLike | str] | None = None,
        **blockargs: Unpack[BlockArgs],
    ) -> None:
        """
        :param model: the model of the plant, which names the faults
        :param profiles: a dict from the name of a fault to its profile; by default no fault
        """
        super().__init__(_fault_signals, {"model": model, "profiles": profiles}, **blockargs)


def _fault_signals(model: Plant, profiles: Mapping[Any, ProfileLike | str] | None) -> Component:
    if not isinstance(model, Plant):
        raise ValueError("FAULTS takes the plant's FaultModel first, then a dict of profiles.")
    if isinstance(profiles, Mapping):
        profiles = {f: read_profile(p) if isinstance(p, str) else p for f, p in profiles.items()}
    return FaultSignals(model.fault_names, {} if profiles is None else profiles)


class _InjectionPorts(Ports):
    nin = 1
    nout = 1
    inlabels = ("u",)
    outlabels = ("y",)


class INJECT(_InjectionPorts, SubsystemBlock):
    """Passes `u` on to `y`, and spoils it while the fault lasts. It sits on any wire.

    The kinds are "bias" (u + size), "drift" (u + size t), "gain" (size u), "stuck" (at its last
    value, or at size), "dropout" (0), "delay" (by size seconds), "noise" (of deviation size) and
    "lag" (with the time constant size t), where t counts from the start of the fault.
    """

    def __init__(
        self,
        kind: str,
        size: ArrayLike | None = None,
        at: float | None = None,
        *,
        until: float | None = None,
        channels: int | Sequence[int] | None = None,
        trigger: bool = False,
        noise_clock: ClockLike | None = None,
        seed: int | None = None,
        resolution: float = 0.01,
        **blockargs: Unpack[BlockArgs],
    ) -> None:
        """
        :param kind: one of the eight kinds
        :param size: one value, or one for each faulty channel
        :param at: when the fault starts; by default at once
        :param until: when it ends; by default never
        :param channels: the faulty channels, by index; by default all
        :param trigger: add an input that starts the fault on passing 0.5; defaults to False
        :param noise_clock: noise is drawn at its ticks and held
        :param seed: fixes the noise
        :param resolution: the shortest time constant of stuck and lag, in s; defaults to 1e-2
        """
        if kind == "noise":
            period_of(noise_clock, "For added noise, noise_clock")
        arguments = _arguments(kind, size, at, until, channels, seed) | {"resolution": resolution}
        build = partial(_injection, ContinuousInjection, trigger)
        super().__init__(None, build, arguments, _PORTS, noise_clock, **blockargs)


class INJECT_S(_InjectionPorts, SubsystemBlock):
    """Spoils a sampled wire as INJECT does. Here "stuck", "delay" and "lag" are exact."""

    def __init__(
        self,
        clock: ClockLike,
        kind: str,
        size: ArrayLike | None = None,
        at: float | None = None,
        *,
        until: float | None = None,
        channels: int | Sequence[int] | None = None,
        trigger: bool = False,
        seed: int | None = None,
        **blockargs: Unpack[BlockArgs],
    ) -> None:
        """
        :param clock: the wire is sampled at its ticks
        :param kind: "bias", "drift", "gain", "stuck", "dropout", "delay", "noise" or "lag"
        :param size: one value, or one for each faulty channel
        :param at: when the fault starts; by default at once
        :param until: when it ends; by default never
        :param channels: the faulty channels, by index; by default all
        :param trigger: add an input that starts the fault on passing 0.5; defaults to False
        :param seed: fixes the noise
        """
        build = partial(_injection, SampledInjection, trigger, resolution=period_of(clock))
        arguments = _arguments(kind, size, at, until, channels, seed)
        super().__init__(clock, build, arguments, _PORTS, **blockargs)


_PORTS = ("u", "trigger"), ("y",)


def _arguments(
    kind: str, size: Any, at: Any, until: Any, channels: Any, seed: int | None
) -> dict[str, Any]:
    fault = {"kind": kind, "size": size, "at": at, "until": until, "channels": channels}
    return fault | {"seed": seed}


def _injection(
    form: type[ContinuousInjection | SampledInjection],
    trigger: bool,
    resolution: float,
    seed: int,
    **fault: Any,
) -> Parts:
    injection: Injection = form(resolution, trigger=trigger, **fault)
    noise = {"noise": MatchingNoise(resolve_seed(seed))} if "noise" in injection.inputs else {}
    return {**noise, "fault": injection}
