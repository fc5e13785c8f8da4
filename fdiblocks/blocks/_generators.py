"""What the blocks of all residual generators share."""

from collections.abc import Callable
from functools import partial
from typing import Any

from ..generators.base import ResidualGenerator
from ..model.fault_model import FaultModel, linear_model
from . import _assembly
from ._arguments import ClockLike
from ._assembly import Parts, period_of

PORTS = ("u", "y"), ("r", "xhat", "S")
CONTINUOUS: Any = object()
"""Stands for the clock of a continuous block, so that a user's None is still refused."""


class SubsystemBlock(_assembly.SubsystemBlock):
    """Designs a generator on the model, in the block's time base, and keeps it as `generator`."""

    generator: ResidualGenerator

    def __init__(
        self,
        clock: ClockLike,
        design: Callable[..., ResidualGenerator],
        arguments: dict[str, Any],
        **blockargs: Any,
    ) -> None:
        dt = None if clock is CONTINUOUS else period_of(clock)
        build = partial(self._parts, design, dt)
        super().__init__(None if dt is None else clock, build, arguments, PORTS, **blockargs)

    def set_param(self, name: str, newvalue: Any) -> Any:
        running = self.generator
        try:
            return super().set_param(name, newvalue)
        except ValueError:
            self.generator = running
            raise

    def _parts(
        self,
        design: Callable[..., ResidualGenerator],
        dt: float | None,
        model: FaultModel,
        x0: Any = None,
        **options: Any,
    ) -> Parts:
        model = linear_model(model)
        if dt is None and model.discrete:
            name = type(self).__name__
            raise ValueError(
                f"The model is discrete, with period {model.dt:g} s, but {name} is continuous. "
                f"Use {name}_S with a clock."
            )
        self.generator = design(model if dt is None else model.sample(dt), **options)
        return self.generator.parts(x0, estimate=True)
