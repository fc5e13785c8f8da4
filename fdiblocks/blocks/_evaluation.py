"""Hand a block's arguments, and its clock's period, on to the function that designs it."""

from collections.abc import Callable
from functools import partial
from typing import Any

from ..core.component import Component
from ._arguments import ClockLike, period_of


def given(scope: dict[str, Any]) -> dict[str, Any]:
    """A block's own arguments, from the `locals()` at the start of its constructor."""
    others = ("self", "clock", "blockargs", "__class__")
    return {name: value for name, value in scope.items() if name not in others}


def timed(test: Callable[..., Component], clock: ClockLike) -> Callable[..., Component]:
    """The test's constructor, with the clock's period as its time between samples."""
    return partial(test, dt=period_of(clock))
