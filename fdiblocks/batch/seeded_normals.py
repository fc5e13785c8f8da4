"""bdsim's noise for many runs: `default_rng([seed, tick]).standard_normal(width)` for each seed.

Most of that call goes on hashing the pair into a state. Here NumPy's SeedSequence hash, which
NumPy keeps fixed between releases, is done for all the seeds at once.
"""

from collections.abc import Callable, Sequence
from itertools import permutations
from typing import Any

import numpy as np
from numpy.random import PCG64, Generator
from numpy.random.bit_generator import ISeedSequence

from ..core.checks import Array


def seeded_normals(seeds: Sequence[int], tick: int, width: int) -> Array:
    drawn = np.empty((len(seeds), width))
    for state, row in zip(_states(seeds, tick), drawn, strict=True):
        Generator(PCG64(_Hashed(state))).standard_normal(out=row)  # type: ignore[arg-type]
    return drawn


class _Hashed(ISeedSequence):
    def __init__(self, state: Array) -> None:
        self.state = state

    def generate_state(self, n_words: int, dtype: Any = None) -> Array:
        return self.state


def _states(seeds: Sequence[int], tick: int) -> Array:
    """`SeedSequence([seed, tick]).generate_state(4, np.uint64)`, for seeds of up to 64 bits."""
    low, high = np.array(seeds, dtype="<u8").view("<u4").reshape(-1, 2).T
    ticks, zeros = np.full_like(low, tick), np.zeros_like(low)
    words = np.where(high > 0, [low, high, ticks, zeros], [low, ticks, zeros, zeros])
    scramble = _hash(0x43B0D7E5, 0x931E8875)
    pool = [scramble(word) for word in words]
    for source, target in permutations(range(4), 2):
        mixed = 0xCA01F9DD * pool[target] - 0x4973F715 * scramble(pool[source])
        pool[target] = mixed ^ (mixed >> 16)
    halves = np.column_stack(list(map(_hash(0x8B51F9DD, 0x58F38DED), pool + pool)))
    return halves.astype("<u4").view("<u8").astype(np.uint64)


def _hash(key: int, factor: int) -> Callable[[Array], Array]:
    def scramble(word: Array) -> Array:
        nonlocal key
        word, key = word ^ key, key * factor % 2**32
        word = word * key
        return word ^ (word >> 16)

    return scramble
