"""A linear filter as components: its state, and each thing that is read from it.

They are apart so that an estimate that does not depend on u can be fed back to u.
"""

from collections.abc import Mapping

from ...core.checks import Array
from ...core.component import Affine, Component, Outputs


class FilterState(Component):
    """z+ = A z + (a gain on each input) + offset."""

    outputs = ("z",)
    feedthrough = False

    def __init__(self, A: Array, gains: Mapping[str, Array], offset: Array, z0: Array) -> None:
        self.inputs = {name: gain.shape[1] for name, gain in gains.items() if gain.shape[1]}
        self.update, self.z0 = Affine([A, *(gains[name] for name in self.inputs)], offset), z0

    def initial_state(self, *widths: int) -> Array:
        return self.z0

    def step(self, t: float, x: Array, /, *inputs: Array) -> tuple[Array, Outputs]:
        return self.update(x, *inputs), (x,)


class Readout(Component):
    """(A gain on each input) + offset. It shows `rest` before the first tick."""

    def __init__(self, name: str, gains: Mapping[str, Array], offset: Array, rest: Array) -> None:
        used = {signal: gain for signal, gain in gains.items() if gain.any()} or {"y": gains["y"]}
        self.inputs = {signal: gain.shape[1] for signal, gain in used.items()}
        self.outputs, self.read, self.rest = (name,), Affine(list(used.values()), offset), rest

    def step(self, t: float, x: Array, /, *inputs: Array) -> tuple[Array, Outputs]:
        return x, (self.read(*inputs),)

    def idle(self, t: float, x: Array, /, *inputs: Array) -> Outputs:
        return (self.rest,)
