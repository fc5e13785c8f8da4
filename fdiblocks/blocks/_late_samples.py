"""Spot the wiring that puts a sampled generator's u and y one sample apart."""

from collections.abc import Callable
from typing import Any

from ..core.errors import warn


def warn_of_late_samples(block: Any, name: str, ports: list[str]) -> None:
    """At a tick, bdsim's own sampled blocks still show what they showed before it."""
    if not {"u", "y"} <= set(ports):
        return
    of_u, of_y = (_upstream([block.sources[ports.index(p)]], _instant) for p in "uy")
    plants = [b for b in of_y if b.blockclass == "continuous"]
    driving = _upstream(plants, lambda b: b.blockclass != "sampled")
    late_u = [b for b in of_u if _lags(b)]
    for source in late_u:
        if source in driving:
            warn(
                f"{name} reads u one sample late: at a tick {_described(source)} still shows its "
                "previous sample, while the plant gets the new one. A healthy residual will not "
                "be zero. Use HOLD_S in place of a ZOH, or after any other sampled block of "
                "bdsim's."
            )
    for source in of_y:
        sampler = source.type == "zoh" and not late_u
        if sampler and any(b.nstates for b in _upstream(source.sources, _instant)):
            warn(
                f"{name} reads y one sample late: at a tick {source.name} (ZOH) still shows its "
                "previous sample. A healthy residual will not be zero. Wire y directly, since a "
                "sampled block samples its inputs itself."
            )


def _described(block: Any) -> str:
    """bdsim builds some blocks, such as PID_S, from others that the user never sees."""
    for whole in block.bd.subsystems.values():
        if whole.type != "subsystem" and block.name.startswith(f"{whole.name}/"):
            return f"{whole.name} ({whole.type.upper()})"
    return f"{block.name} ({block.type.upper()})"


def _instant(block: Any) -> bool:
    return block.blockclass == "function" or (
        block.blockclass == "continuous" and block.feedthrough
    )


def _lags(block: Any) -> bool:
    return block.blockclass == "sampled" and not hasattr(block, "component")


def _upstream(start: list[Any], passes: Callable[[Any], bool]) -> list[Any]:
    """These blocks, and all that reach them through blocks that pass."""
    found = list(dict.fromkeys(start))
    for block in found:
        if passes(block):
            found += [source for source in dict.fromkeys(block.sources) if source not in found]
    return found
