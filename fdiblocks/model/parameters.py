"""A plant's parameters, and how well each is known."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import partial
from numbers import Real
from types import SimpleNamespace
from typing import Any, TypeAlias

import numpy as np

from ..core import checks
from ..core.checks import Array


@dataclass(frozen=True)
class Uncertain:
    """A parameter that is known to within one standard `deviation`, in its own unit.

    It wanders about its nominal value with the correlation time `time` in seconds, as the
    temperature of the air does. With the default it is a constant.
    """

    deviation: float
    time: float = np.inf

    def __post_init__(self) -> None:
        if not (_is_number(self.deviation) and 0 <= self.deviation < np.inf):
            raise ValueError(
                f"A deviation cannot be {self.deviation!r}. Give one standard deviation as a "
                "number that is not negative, in the parameter's own unit."
            )
        if not (_is_number(self.time) and self.time > 0):
            raise ValueError(
                f"A correlation time cannot be {self.time!r}. Give a positive number of seconds, "
                "or leave it out for a constant parameter."
            )

    def sampled(self, dt: float) -> tuple[float, float]:
        """a and b of e+ = a e + b w, for the parameter's error e and unit white noise w."""
        ratio = dt / self.time
        return float(np.exp(-ratio)), float(self.deviation * np.sqrt(-np.expm1(-2 * ratio)))


Uncertainties: TypeAlias = Mapping[str, float | Uncertain]


def uncertainties(given: Uncertainties | None, params: Mapping[str, Any]) -> dict[str, Uncertain]:
    """What the user stated, checked against the plant's parameters."""
    if not isinstance(given, Mapping | None):
        raise ValueError(
            f"uncertain must map each parameter's name to its deviation, as in {{'mass': 0.1}}, "
            f"and not be {given!r}."
        )
    found = {}
    require_parameters(given or {}, params)
    for name, value in (given or {}).items():
        if not _is_number(params[name]):
            raise ValueError(
                f"The parameter {name!r} is not one number, so it cannot be uncertain. Give each "
                "uncertain number a parameter of its own."
            )
        try:
            found[name] = value if isinstance(value, Uncertain) else Uncertain(value)
        except ValueError as error:
            raise ValueError(f"uncertain[{name!r}]: {error}") from None
    return found


def require_parameters(names: Iterable[str], params: Mapping[str, Any]) -> None:
    for name in names:
        if name not in params:
            remedy = (
                f"Choose from {checks.quoted(params)}."
                if params
                else "It has none: give the system params={name: value}, and read them from "
                "`params` in its functions."
            )
            raise ValueError(f"The plant has no parameter {name!r}. {remedy}")


def for_each_run(values: Mapping[str, Any], params: Mapping[str, Any]) -> dict[str, Array]:
    """Those of the values that hold a number for each run, where the plant has one number."""
    return {
        name: value for name, value in values.items() if np.ndim(value) > np.ndim(params[name]) == 0
    }


def with_attributes(function: Callable[..., Any]) -> Callable[..., Any]:
    """`function(parameters, t, x, u)`, which reads `parameters.name`, in python-control's form."""
    return partial(_call_with_attributes, function)


def _call_with_attributes(
    function: Callable[..., Any], t: float, x: Array, u: Array, params: Mapping[str, Any]
) -> Any:
    return function(SimpleNamespace(**params), t, x, u)


def _is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)
