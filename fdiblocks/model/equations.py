"""The functions of a python-control system, called for many runs at once."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..core.checks import Array
from ..core.component import join
from .parameters import for_each_run


class Equations:
    """A system's `updfcn` and `outfcn`, with other values for some of its parameters.

    A value may hold a number for each run. A system that is not `vectorized` is called run by run.
    """

    def __init__(self, system: Any, vectorized: bool, values: Mapping[str, Any]) -> None:
        self.system, self.vectorized, self.values = system, vectorized, values

    def with_values(self, values: Mapping[str, Any]) -> "Equations":
        return Equations(self.system, self.vectorized, {**self.values, **values})

    def rows(self, name: str, t: float, x: Array, inputs: Array) -> Array:
        """The function of this name, for signals whose last axis is the channel."""
        varying = for_each_run(self.values, self.system.params) if self.values else {}
        if x.ndim == inputs.ndim == 1 and not varying:
            return self._one(name, t, x, inputs, self.values)
        if x.ndim == 2 and inputs.shape[:-1] in ((), x.shape[:1]) and not varying:
            given = inputs.T.copy() if inputs.ndim > 1 else inputs[:, None].repeat(len(x), axis=1)
            return self.columns(name, t, x.T.copy(), given).T
        both = join(x, inputs, *(value[..., None] for value in varying.values()))
        columns = np.ascontiguousarray(both.reshape(-1, both.shape[-1]).T)
        n, end = x.shape[-1], len(columns) - len(varying)
        same = not varying or all(value.shape == columns.shape[1:] for value in varying.values())
        spread = self if same else self.with_values(dict(zip(varying, columns[end:], strict=True)))
        return spread.columns(name, t, columns[:n], columns[n:end]).T.reshape(*both.shape[:-1], -1)

    def columns(self, name: str, t: float, x: Array, inputs: Array, lenient: bool = False) -> Array:
        """The same for a column for each run. `lenient` gives NaN where the function refuses."""
        system = self.system
        if (function := getattr(system, name)) is None:
            return x[: system.noutputs]
        if self.vectorized:
            rows = function(t, x, inputs, {**system.params, **self.values})
            return rows if isinstance(rows, np.ndarray) else _stack(rows, x.shape[1])
        varying, values = for_each_run(self.values, system.params), dict(self.values)
        result = np.empty((x.shape[1], system.nstates if name == "updfcn" else system.noutputs))
        for run, signals in enumerate(zip(x.T.copy(), inputs.T.copy(), strict=True)):
            for key, value in varying.items():
                values[key] = value[run]
            try:
                result[run] = self._one(name, t, *signals, values)
            except (ArithmeticError, ValueError):
                if not lenient:
                    raise
                result[run] = np.nan
        return result.T

    def _one(self, name: str, t: float, x: Array, u: Array, values: Mapping[str, Any]) -> Array:
        system = self.system
        # An interconnection hands its parameters down to its parts only through its methods.
        if (function := getattr(system, name)) is None or hasattr(system, "syslist"):
            method = system.dynamics if name == "updfcn" else system.output
            return np.ravel(method(t, x, u, dict(values) or None))
        return np.asarray(function(t, x, u, {**system.params, **values})).reshape(-1)


def _stack(rows: Sequence[ArrayLike], runs: int) -> Array:
    stacked = np.empty((len(rows), runs))
    for i, row in enumerate(rows):
        stacked[i] = row
    return stacked
