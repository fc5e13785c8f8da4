"""A polynomial that stands in for a smooth function which is too slow to call for every run."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import combinations_with_replacement
from math import comb

import numpy as np

from ..core.checks import Array

_RANGE = 4.0
"""The variables are in standard deviations, and the fit covers this many."""

_MOST_TERMS, _HIGHEST_DEGREE = 500, 8
_CLOSE, _USABLE = 1e-7, 1e-4
"""The error, beside each entry's size, at which to stop, and beyond which a fit is refused."""


@dataclass(frozen=True, eq=False)
class Polynomial:
    factors: list[tuple[Array, Array]]
    """For each degree: every term of it is a term of the degree below times a variable."""
    coefficients: Array

    def __call__(self, points: Array) -> Array:
        """A column of values for each column of variables."""
        return np.asarray(self.coefficients @ _terms(self.factors, points))


def fit_polynomial(function: Callable[[Array], Array], variables: int) -> Polynomial | None:
    """The one of least degree that is close on points that it was not fitted to, if any is."""
    rng, best, least = np.random.default_rng(0), None, _USABLE
    points = np.clip(2 * rng.standard_normal((variables, 3 * _MOST_TERMS)), -_RANGE, _RANGE)
    trials = np.clip(1.5 * rng.standard_normal((variables, 30)), -_RANGE, _RANGE)
    values = list[Array]()
    truth = np.column_stack([*map(function, trials.T)])
    size = np.maximum(np.abs(truth).max(axis=1, keepdims=True), 1e-300)
    for degree in range(1, _HIGHEST_DEGREE + 1):
        if (terms := comb(variables + degree, degree)) > _MOST_TERMS:
            break
        values += map(function, points.T[len(values) : 3 * terms + 10])
        factors = _factors(variables, degree)
        basis = _terms(factors, points[:, : len(values)])
        fit = Polynomial(factors, np.linalg.lstsq(basis.T, np.array(values))[0].T)
        if (error := (np.abs(fit(trials) - truth) / size).max()) < least:
            best, least = fit, error
        if least < _CLOSE:
            break
    return best


def _factors(variables: int, degree: int) -> list[tuple[Array, Array]]:
    factors, below = [], dict[tuple[int, ...], int]({(): 0})
    for power in range(1, degree + 1):
        terms = list(combinations_with_replacement(range(variables), power))
        factors.append((np.array([below[t[:-1]] for t in terms]), np.array([t[-1] for t in terms])))
        below = {term: i for i, term in enumerate(terms)}
    return factors


def _terms(factors: list[tuple[Array, Array]], points: Array) -> Array:
    terms, points = [np.ones((1, points.shape[1]))], points / _RANGE
    for lower, variable in factors:
        terms.append(terms[-1][lower] * points[variable])
    return np.concatenate(terms)
