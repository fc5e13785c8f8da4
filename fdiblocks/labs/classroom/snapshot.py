"""Undo what a notebook has done to the checks, or to the libraries that they compute with."""

import sys
from types import FunctionType
from typing import Any

_LABS = "fdiblocks.labs"
_LIBRARIES = ("builtins", "numpy", "numpy.linalg", "scipy.linalg", "scipy.special")
_ABSENT = object()


class Snapshot:
    """The functions and classes of fdiblocks and those libraries, and all the names of the labs."""

    def __init__(self) -> None:
        self._saved: list[tuple[Any, str, Any]] = []
        self._complete: list[tuple[Any, set[str]]] = []
        for name, module in list(sys.modules.items()):
            if name.partition(".")[0] != "fdiblocks" and name not in _LIBRARIES:
                continue
            whole = name.startswith(_LABS)
            self._save(module, whole)
            if whole and not hasattr(module, "__path__"):
                self._complete.append((module, set(vars(module))))
            for value in list(vars(module).values()) if name not in _LIBRARIES else ():
                if isinstance(value, type) and value.__module__ == name:
                    self._save(value, whole)
        functions = {value for _, _, value in self._saved if isinstance(value, FunctionType)}
        self._code = [(function, function.__code__) for function in functions]

    def _save(self, owner: Any, whole: bool) -> None:
        for name, value in vars(owner).items():
            if callable(value) or (whole and not name.startswith("__")):
                self._saved.append((owner, name, value))

    def restore(self) -> list[str]:
        """Put everything back, and name what had changed."""
        changed = []
        for owner, name, value in self._saved:
            if owner.__dict__.get(name, _ABSENT) is not value:
                setattr(owner, name, value)
                changed.append(f"{owner.__name__}.{name}")
        for function, code in self._code:
            if function.__code__ is not code:
                function.__code__ = code
                changed.append(function.__name__)
        for module, names in self._complete:  # a new name there would hide a built-in one
            for name in vars(module).keys() - names - {"__warningregistry__"}:
                delattr(module, name)
                changed.append(f"{module.__name__}.{name}")
        return changed
