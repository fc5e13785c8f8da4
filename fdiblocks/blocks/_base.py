"""What all our blocks have in common.

Their arguments are bdsim parameters, so that `--set` and `set_param` redesign a block.
"""

from collections.abc import Callable
from inspect import signature
from typing import Any, Self

import bdsim
import numpy as np

from ._arguments import refuse_forgotten_clock
from ._help import shorten_help
from ._text import borrow
from ._wiring import matching_ports


class Ports(bdsim.Block):
    """A base for the ports that several blocks of one file share, such as twins.

    bdsim follows a base only within its file. It takes a block's parameters from that block's own
    docstring alone, so each twin must list those itself.
    """


class LibraryBlock(bdsim.Block):
    """Keeps the function that made the block's mathematics, and what it was called with."""

    arguments: dict[str, Any]
    width_remedy = "Join signals with MUX, or pick them with INDEX."

    def __init_subclass__(cls, **keywords: Any) -> None:
        super().__init_subclass__(**keywords)
        if cls.__name__.isupper():
            shorten_help(cls)

    def __new__(cls, *values: Any, **keywords: Any) -> Self:
        if cls.__name__.endswith("_S") and (values or keywords):  # copy and pickle pass neither
            refuse_forgotten_clock(cls.__name__, signature(cls.__init__), values, keywords)
        return super().__new__(cls)

    def _design(self, build: Callable[..., Any], arguments: dict[str, Any], bd: Any) -> Any:
        """Call this before bdsim's constructor, so that a refused block is never added."""
        self.build = build
        self.arguments = {
            name: value.copy()
            if isinstance(value, np.ndarray | list | dict)
            else borrow(name, value, bd)
            for name, value in arguments.items()
        }
        return build(**self.arguments)

    def _declare_parameters(self) -> None:
        for name in self.arguments:
            self.add_param(name, when="setup", coerce=False)
        self.add_param("clock", unavailable="the time base is fixed when the block is made")

    def _adopt(self, design: Any) -> None:
        raise NotImplementedError

    def set_param(self, name: str, newvalue: Any) -> Any:
        if name not in self.arguments:
            return super().set_param(name, newvalue)
        newvalue = borrow(name, newvalue, self._bd)
        self._adopt(self.build(**self.arguments | {name: newvalue}))
        old, self.arguments[name] = self.arguments[name], newvalue
        return old

    def __getattr__(self, name: str) -> Any:
        try:
            return super().__getattr__(name)
        except AttributeError:
            if name in self.__dict__.get("arguments", ()):
                return self.arguments[name]
            raise

    def __rshift__(self, other: Any) -> Any:
        for start, end in matching_ports(self, other):
            self.bd.connect(start, end)
        return other
