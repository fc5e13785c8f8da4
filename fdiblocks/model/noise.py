"""White noise that is a function of a seed and the tick, and of nothing else."""

import copy
from collections.abc import Mapping, Sequence
from hashlib import blake2b
from typing import Any

import numpy as np

from ..core import checks
from ..core.checks import Array
from ..core.component import Component, Outputs
from ..core.linalg import covariance_root

PAGE = 128
"""Ticks drawn at a time. Changing it changes the noise that every seed gives."""


class ParameterSeed(int):
    """A seed that draws a plant's uncertain parameters as well as its noise."""


def resolve_seed(seed: int | None) -> int:
    """The seed, or a fresh one that is then kept, so that a second run repeats the first."""
    if seed is None:
        return int(np.random.default_rng().integers(2**62))
    return seed if isinstance(seed, ParameterSeed) else checks.count("seed", seed, least=0)


class NormalStream:
    """Unit normal numbers by tick. A sequence of seeds gives a row for each."""

    def __init__(self, seed: int | Sequence[int]) -> None:
        self._many = np.ndim(seed) > 0
        self.seeds = np.ravel(np.array(seed, dtype=object)).tolist()
        self._cached: tuple[tuple[int, int], Array] | None = None

    def at(self, tick: int, width: int) -> Array:
        page, row = divmod(tick, PAGE)
        if self._cached is None or self._cached[0] != (page, width):
            self._cached = (page, width), self._draw(page, width)
        drawn = self._cached[1][row]
        return drawn.T if self._many else drawn[:, 0]

    def _draw(self, page: int, width: int) -> Array:
        """Of shape (ticks, width, runs), so that a tick's numbers lie together."""
        generator = np.random.Generator(np.random.SFC64(0))
        bits, drawn = generator.bit_generator, np.empty((PAGE * width, len(self.seeds)))
        state: Any = bits.state
        # A hash for a state is much quicker than making a generator for each run.
        keys = [blake2b(b"%d/%d" % (seed, page), digest_size=32).digest() for seed in self.seeds]
        words = np.frombuffer(b"".join(keys), "<u8").reshape(-1, 4)
        # A few runs at a time, which are transposed while they are still in the cache.
        few = np.empty((min(len(keys), 64), PAGE * width + 8))[:, :-8]
        for first in range(0, len(keys), len(few)):
            some = words[first : first + len(few)]
            for key, out in zip(some, few, strict=False):
                state["state"]["state"] = key
                bits.state = state
                generator.standard_normal(out=out)
            drawn[:, first : first + len(some)] = few[: len(some)].T
        return drawn.reshape(PAGE, width, -1)


class Noise(Component):
    """A sampled source whose state counts the ticks. It is silent before the first."""

    def __init__(self, seed: int) -> None:
        self.stream = NormalStream(seed)

    def reseeded(self, seeds: Sequence[int]) -> "Noise":
        """The same source for a batch of runs, with a seed for each."""
        other = copy.copy(self)
        other.stream = NormalStream(seeds)
        return other

    def initial_state(self, *widths: int) -> Array:
        return np.zeros(1)

    def idle(self, t: float, x: Array, /, *inputs: Array) -> Outputs:
        return tuple(np.zeros(value.shape[-1]) for value in self.step(t, x, *inputs)[1])


class CorrelatedNoise(Noise):
    """Several named noises with one joint covariance."""

    def __init__(self, covariance: Array, widths: Mapping[str, int], seed: int) -> None:
        super().__init__(seed)
        self.outputs = tuple(widths)
        root = covariance_root(covariance)
        self.rank = root.shape[1]
        self._mixes = np.split(root, np.cumsum(list(widths.values()))[:-1])

    def step(self, t: float, x: Array, /, *inputs: Array) -> tuple[Array, Outputs]:
        return x + 1, self.mix(self.stream.at(int(x.flat[0]), self.rank))

    def mix(self, unit: Array) -> Outputs:
        """The noises, from `rank` unit normal numbers."""
        return tuple(mix.dot(unit.T).T for mix in self._mixes)


class MatchingNoise(Noise):
    """Unit noise with as many channels as the signal u."""

    outputs = ("noise",)

    def __init__(self, seed: int) -> None:
        super().__init__(seed)
        self.inputs = {"u": None}

    def step(self, t: float, x: Array, /, *inputs: Array) -> tuple[Array, Outputs]:
        return x + 1, (self.stream.at(int(x.flat[0]), inputs[0].shape[-1]),)
