"""One seed for each run, and from it one for each noisy block."""

from collections.abc import Sequence
from hashlib import blake2b
from typing import Any

import numpy as np
from bdsim.blocks.sampled import Anoise_S, Mnoise_S

from ..core import checks
from ..core.checks import Array
from ..model.drawn_parameters import DrawnParameters
from ..model.noise import Noise, ParameterSeed
from ..model.simulation import Sensors, is_uncertain


def derive(seed: int, label: int | str) -> int:
    """A seed for the run with this number, or for the block with this name."""
    digest = blake2b(f"{seed}/{label}".encode(), digest_size=8).digest()
    return int.from_bytes(digest) >> 1


def seeded_by(block: Any) -> Any:
    """The block whose `seed` fixes this block's noise or parameters, or None if it has neither."""
    component = getattr(block, "component", None)
    if isinstance(component, Noise) or (
        isinstance(component, Sensors) and is_uncertain(component.plant)
    ):
        return block if block.owner is None else block.owner
    return block if isinstance(block, Anoise_S | Mnoise_S) else None


def noisy_blocks(bd: Any) -> list[Any]:
    if not bd.compiled:
        raise ValueError("The diagram is not compiled. Call bd.compile() first.")
    return [owner for owner in dict.fromkeys(map(seeded_by, bd.blocklist)) if owner is not None]


def drawn_parameters(bd: Any, seeds: Sequence[int]) -> dict[Any, DrawnParameters]:
    """For each block of an uncertain plant, its parameters in the runs with these seeds."""
    parts = {
        b.owner: b.component
        for b in bd.blocklist
        if isinstance(getattr(b, "component", None), Sensors)
    }
    found = {
        owner: part.draw([derive(seed, owner.name) for seed in seeds])
        for owner, part in parts.items()
    }
    if not any(found.values()):
        raise ValueError(
            "draw_parameters=True needs a plant with uncertain parameters, and this diagram has "
            "none. Give its plant block a NonlinearPlant with uncertain=, or an uncertain_model."
        )
    return {owner: drawn for owner, drawn in found.items() if drawn}


def parameter_values(bd: Any, seeds: Sequence[int], t: Sequence[float]) -> dict[str, Array]:
    """By name: a value for each run, or of shape (runs, times) for one that wanders."""
    plants, found = drawn_parameters(bd, seeds), {}
    for owner, drawn in plants.items():
        course = [drawn.values(now) for now in (t if drawn.wandering else t[:1])]
        for name, start in course[0].items():
            label = name if len(plants) == 1 else f"{owner.name}:{name}"
            wanders = name in drawn.wandering
            found[label] = np.transpose([each[name] for each in course]) if wanders else start
    return found


def set_seed(block: Any, seed: int | None) -> None:
    if isinstance(block, Anoise_S | Mnoise_S):
        block.seed = seed  # bdsim refuses set_param on a block that has run once
    else:
        block.set_param("seed", seed)


def reseed(bd: Any, seed: int, *, draw_parameters: bool = False) -> None:
    """Give every noisy block the seed that it had in one run of a batch.

    After `reseed(bd, batch.seeds[i])`, `sim.run` repeats run i, with any parameters that it drew.

    :param draw_parameters: say so for a seed that was copied as a plain number
    """
    kind = ParameterSeed if draw_parameters or isinstance(seed, ParameterSeed) else int
    for block in noisy_blocks(bd):
        set_seed(block, kind(derive(checks.count("seed", seed, least=0), block.name)))
