"""Optional compiled loops, for work that NumPy cannot do along a long record in one call.

`loops` is None where they were not built. Every caller then takes its NumPy path, to the same
results but for rounding. None of the methods is defined here, so a reader can skip this folder.
"""

import os
from importlib import import_module
from types import ModuleType

from .source import fingerprint


def _built() -> ModuleType | None:
    if os.environ.get("FDIBLOCKS_COMPILED") == "0":
        return None
    try:
        module = import_module("._loops", __name__)
    except ImportError:
        return None
    # In a checkout, the source may have changed since it was installed.
    return module if module.FINGERPRINT == fingerprint() else None


loops = _built()
