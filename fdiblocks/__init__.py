"""Model-based fault detection and isolation as blocks for bdsim.

The public names are those in ``__all__`` of the modules below. They load on first use, so that
the command line answers without importing SciPy and bdsim.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

_MODULES = (
    "core",
    "model",
    "generators",
    "analysis",
    "evaluation",
    "identification",
    "monitor",
    "export",
    "blocks",
    "batch",
    "campaigns",
    "report",
    "scripts",
)

if TYPE_CHECKING:
    from .analysis import *  # noqa: F403
    from .batch import *  # noqa: F403
    from .blocks import *  # noqa: F403
    from .campaigns import *  # noqa: F403
    from .core import *  # noqa: F403
    from .evaluation import *  # noqa: F403
    from .export import *  # noqa: F403
    from .generators import *  # noqa: F403
    from .identification import *  # noqa: F403
    from .model import *  # noqa: F403
    from .monitor import *  # noqa: F403
    from .report import *  # noqa: F403
    from .scripts import *  # noqa: F403
else:

    def __getattr__(name: str) -> Any:
        if name == "__all__":
            return __dir__()
        if name in (*_MODULES, "logs", "plants", "studies", "cli"):
            return import_module(f"{__name__}.{name}")
        if not name.startswith("_"):
            for module in _MODULES:
                loaded = import_module(f"{__name__}.{module}")
                if name in loaded.__all__:
                    globals()[name] = getattr(loaded, name)
                    return globals()[name]
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__() -> list[str]:
        return sorted(n for m in _MODULES for n in import_module(f"{__name__}.{m}").__all__)
