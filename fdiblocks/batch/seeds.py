"""One seed for each run, and from it one for each noisy block."""

from hashlib import blake2b
from typing import Any

from bdsim.blocks.sampled import Anoise_S, Mnoise_S

from ..core import checks
from ..model.noise import Noise


def derive(seed: int, label: int | str) -> int:
    """A seed for the run with this number, or for the block with this name."""
    digest = blake2b(f"{seed}/{label}".encode(), digest_size=8).digest()
    return int.from_bytes(digest) >> 1


def seeded_by(block: Any) -> Any:
    """The block whose `seed` parameter fixes this block's noise, or None if it has none."""
    if isinstance(getattr(block, "component", None), Noise):
        return block if block.owner is None else block.owner
    return block if isinstance(block, Anoise_S | Mnoise_S) else None


def noisy_blocks(bd: Any) -> list[Any]:
    if not bd.compiled:
        raise ValueError("The diagram is not compiled. Call bd.compile() first.")
    return [owner for owner in map(seeded_by, bd.blocklist) if owner is not None]


def set_seed(block: Any, seed: int | None) -> None:
    if isinstance(block, Anoise_S | Mnoise_S):
        block.seed = seed  # bdsim refuses set_param on a block that has run once
    else:
        block.set_param("seed", seed)


def reseed(bd: Any, seed: int) -> None:
    """Give every noisy block the seed that it had in one run of a batch.

    After `reseed(bd, batch.seeds[i])`, `sim.run` repeats run i.
    """
    for block in noisy_blocks(bd):
        set_seed(block, derive(checks.count("seed", seed, least=0), block.name))
