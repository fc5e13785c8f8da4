"""The names in a user's equations."""

import re
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

_NAME = r"[^\W\d]\w*(?:\.[^\W\d]\w*|\[[^][]*\]|')*"
"""Such as h, h', tank.h, x[2] or x[k+1]."""

# Numbers come first, so that the e of 1e-3 is no name. A name before a bracket is a function.
_TOKEN = re.compile(rf"\d+\.?\d*(?:[eE][-+]?\d+)?|[^\W\d][\w.]*\(|({_NAME})")


class DifferentialConstraint(NamedTuple):
    """The equation derivative = d(variable)/dt in a `Structure`."""

    derivative: str
    variable: str


def named_equations(equations: Mapping[str, Any] | Iterable[Any]) -> dict[str, tuple[str, ...]]:
    """Each equation's name with the names in it. Equations in a list are called e1, e2, ..."""
    if isinstance(equations, str) or not isinstance(equations, Iterable):
        raise ValueError(
            f"equations is {equations!r:.60}, but must be a list of equations or a dict of them, "
            "such as {'tank': ['level', 'inflow'], 'sensor': 'y = level + bias'}."
        )
    if not isinstance(equations, Mapping):
        equations = {f"e{i}": equation for i, equation in enumerate(equations, 1)}
    if not equations:
        raise ValueError("There are no equations. Give at least one.")
    return {name: _names_in(name, equation) for name, equation in equations.items()}


def _names_in(name: str, equation: Any) -> tuple[str, ...]:
    if isinstance(equation, DifferentialConstraint):
        return equation
    if isinstance(equation, str):
        equation = [each.replace(" ", "") for each in _TOKEN.findall(equation) if each]
    elif hasattr(equation, "free_symbols"):  # SymPy's
        equation = sorted(map(str, equation.free_symbols))
    elif isinstance(equation, set | frozenset):
        equation = sorted(equation, key=str)
    names = list(equation) if isinstance(equation, Iterable) else [equation]
    if not all(isinstance(each, str) for each in names):
        raise ValueError(
            f"The equation {name!r} holds {names!r:.60}. Give the names in it as a list of "
            "strings, or write it out as text."
        )
    return tuple(dict.fromkeys(names))
