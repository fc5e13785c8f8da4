"""A linear filter as components: its state, and each thing that is read from it.

They are apart so that an estimate that does not depend on u can be fed back to u.
"""

from collections.abc import Mapping

import numpy as np

from ...core.checks import Array
from ...core.component import Affine, Component, Outputs
from ...model.fault_model import FaultModel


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


def with_dead_reckoning(
    parts: dict[str, Component], model: FaultModel, unseen: list[int], modes: Array, start: Array
) -> dict[str, Component]:
    """The parts of an observer, with xhat completed by running the model of the `unseen` states.

    :param modes: how the plant's state moves with each of those, while the rest see no change
    """
    parts["estimate"].outputs = ("seen",)
    A, B = model.A[unseen], model.B[unseen]
    rest = -A @ model.x0 - B @ model.u0
    state = FilterState(A @ modes, {"seen": A, "u": B}, rest, (start - model.x0)[unseen])
    state.outputs = ("unseen",)
    gains = {"seen": np.eye(len(modes)), "unseen": modes}
    return parts | {"unseen": state, "whole": Readout("xhat", gains, np.zeros(len(modes)), start)}
