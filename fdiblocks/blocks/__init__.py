"""The bdsim blocks. bdsim finds them by reading this folder's files, without importing them.

A block's class is named as its factory: `UIO(model, poles, bd=bd)` is `bd.UIO(model, poles)`.
"""

from typing import TYPE_CHECKING

from . import _catalogue
from ._catalogue import *  # noqa: F403
from ._library import blockdiagram as blockdiagram

if not TYPE_CHECKING:  # type checkers follow the imports above
    __all__ = [*filter(str.isupper, dir(_catalogue)), "blockdiagram"]
