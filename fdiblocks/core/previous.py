"""A signal one sample late, which lets a loop close through a component."""

from .checks import Array
from .component import Component, Outputs


class Previous(Component):
    """Gives the input of this name as `last_<name>`."""

    feedthrough = False

    def __init__(self, name: str, first: Array) -> None:
        self.inputs, self.outputs, self.first = {name: len(first)}, (f"last_{name}",), first

    def initial_state(self, *widths: int) -> Array:
        return self.first

    def step(self, t: float, x: Array, /, *inputs: Array) -> tuple[Array, Outputs]:
        return inputs[0], (x,)
