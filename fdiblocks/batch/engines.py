"""Two ways to run trials of a diagram: all at once, or one by one in bdsim."""

from typing import Any

from ..core.errors import warn
from .base import CHUNK, Engine, Frame, Horizon, is_numeric, source_plug, width
from .nodes import block_without_batch_form
from .one_by_one import OneByOne
from .seeds import noisy_blocks
from .together import Together

__all__ = [
    "CHUNK",
    "Engine",
    "Frame",
    "Horizon",
    "OneByOne",
    "Together",
    "choose_engine",
    "is_numeric",
    "source_plug",
    "width",
]


def choose_engine(bd: Any) -> type[Engine]:
    noisy_blocks(bd)
    if (block := block_without_batch_form(bd)) is None:
        return Together
    hint = " FORMULA is a function block that has one." if block.type == "function" else ""
    warn(
        f"The block {block.name} ({block.type.upper()}) has no batch form as it is used here, so "
        f"each run goes through bdsim itself, hundreds of times more slowly.{hint}"
    )
    return OneByOne
