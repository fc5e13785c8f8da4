"""Remove the states that a response does not need, one pole at a time.

States are eliminated by substitution and not by rotation, so the zeros of a shift register or of
a chain of integrators stay exactly zero. Each removal is checked against the response.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ..core.checks import Array
from ..core.linalg import Matrices, frequency_response, quotient, speeds_of

TOLERANCE = 1e-8
"""How far a realisation may stray from its source, as a share of the response."""

_HIDDEN = 1e-6
"""A mode that shows less than this is tried for removal. The response then decides."""


@dataclass(frozen=True)
class Reference:
    """A response of shape (points, outputs, inputs), and the error allowed in each value."""

    points: Array
    response: Array
    allowed: Array

    @classmethod
    def of(cls, points: Array, response: Array, share: Array | float = TOLERANCE) -> "Reference":
        """:param share: the error allowed, beside each value or a small part of its neighbours"""
        size = np.abs(response)
        peak = size.max(axis=0)
        # An entry that is zero takes its size from its row and its column.
        rows = peak.max(axis=1, keepdims=True, initial=0)
        units = rows * (peak / np.where(rows > 0, rows, 1)).max(axis=0, initial=0)
        units = np.where(peak > 0, peak, np.where(units > 0, units, 1))
        level = (size / units).max(axis=(1, 2), keepdims=True, initial=0)
        floor = 1e-2 * (level + 1e-4) * units
        return cls(points, response, share * (size + floor))

    def matches(self, system: Matrices) -> bool:
        error = np.abs(frequency_response(system, self.points) - self.response)
        return bool((error <= self.allowed).all())

    def fitted(self, system: Matrices, protected: int) -> Matrices:
        """With C corrected by least squares, for a source whose modes repeat only to rounding.

        The first `protected` columns stay, since other inputs reach the outputs through them.
        """
        A, B, C, D = system
        states = frequency_response((A, B, np.eye(len(A)), np.zeros(B.shape)), self.points)
        error, C = (self.response - C @ states - D) / self.allowed, C.copy()
        free, states = C[:, protected:], states[:, protected:]
        for i in range(len(C)):
            terms = states.mT / self.allowed[:, i, :, None]
            terms = terms.reshape(error[:, i].size, free.shape[1])
            terms, wanted = np.vstack([terms.real, terms.imag]), error[:, i].ravel()
            free[i] += np.linalg.lstsq(terms, np.append(wanted.real, wanted.imag), rcond=1e-9)[0]
        return A, B, C, D

    def transposed(self) -> "Reference":
        return Reference(self.points, self.response.mT, self.allowed.mT)


def check_points(poles: Array, discrete: bool, order: int) -> Array:
    """Values of s or z beside each pole, and over the whole range of their speeds."""
    speeds = speeds_of(poles, discrete)
    speeds = speeds[speeds > (1e-7 if discrete else 1e-12 * speeds.max(initial=0))]
    low, high = (speeds.min() / 23, speeds.max() * 17) if len(speeds) else (0.043, 17)
    sweep = np.geomspace(low, 3.0 if discrete else high, 24)
    frequencies = np.unique(np.exp(np.round(np.log(np.append(speeds, sweep)), 1)))
    if not discrete:
        return frequencies * (0.037 + 1j)
    # Further outside the unit circle, a long delay would fade from the response.
    return np.exp(np.minimum(0.037 * frequencies, 1 / (order + 1)) + 1j * frequencies)


def merged(roots: Array) -> Array:
    """The roots of one polynomial, with those that are one repeated root at their mean.

    Rounding scatters a root that repeats k times by 1e-16 ** (1 / k), but leaves the mean exact.
    """
    result = np.array(roots, dtype=complex)
    for i in np.flatnonzero(roots):
        nearest = roots[np.argsort(np.abs(roots - roots[i]))]
        for k in range(2, min(len(roots), 12) + 1):
            mean = nearest[:k].mean()
            if np.abs(np.poly((nearest[:k] - mean) / abs(roots[i]))[1:]).max() < 1e-11:
                result[i] = mean
    return result


def distinct_poles(groups: Sequence[Array]) -> Array:
    """The poles to try, one of each conjugate pair, from the roots of each denominator."""
    poles: list[complex] = []
    for pole in np.concatenate([*map(merged, groups), *groups]):
        pole = pole.real if abs(pole.imag) < 1e-12 * abs(pole) else pole
        if pole.imag >= 0 and all(abs(pole - other) > 1e-14 * abs(pole) for other in poles):
            poles.append(pole)
    return np.array(poles, dtype=complex)


def minimal(system: Matrices, poles: Array, reference: Reference, discrete: bool) -> Matrices:
    """A balanced system without the modes that no output sees or that no input moves."""
    for some in poles[poles == 0], poles[poles != 0]:
        system = observable(system, some, reference, discrete)
        system = _dual(observable(_dual(system), some, reference.transposed(), discrete))
    return system


def observable(
    system: Matrices, poles: Array, reference: Reference, discrete: bool, protected: int = 0
) -> Matrices:
    """Without the modes at these poles that no output sees. The first `protected` states stay."""
    for pole in poles:
        while smaller := _smaller(system, pole, reference, discrete, protected):
            system = smaller
    return system


def _smaller(
    system: Matrices, pole: complex, reference: Reference, discrete: bool, protected: int
) -> Matrices | None:
    """The system without some of the unobservable modes at this pole, or None."""
    A, B, C, D = system
    if len(A) <= protected:
        return None
    for span in _hidden_modes(A, C, pole, discrete, protected):
        try:
            kept, T = quotient(np.hstack([span.real, span.imag]) if pole.imag else span, protected)
        except np.linalg.LinAlgError:
            continue
        smaller = _product(T, A[:, kept]), _product(T, B), C[:, kept], D
        if reference.matches(smaller):
            return smaller
        # With more states than points, a fit could match at the points alone.
        if len(kept) <= len(reference.points) and reference.matches(
            fit := reference.fitted(smaller, protected)
        ):
            return fit
    return None


def _hidden_modes(
    A: Array, C: Array, pole: complex, discrete: bool, protected: int
) -> Iterator[Array]:
    """Modes v with (A - pole I) v = 0 and C v = 0 (Hautus's test): all, then the likeliest."""
    identity = np.eye(len(A))
    terms = np.abs(A - discrete * identity).max(axis=1) + abs(pole - discrete)
    sizes = np.append(terms, np.abs(C).max(axis=1))[:, None]
    test = np.vstack([A - (pole if pole.imag else pole.real) * identity, C])
    _, shown, modes = np.linalg.svd(test / np.where(sizes > 0, sizes, 1), full_matrices=False)
    hidden = modes[shown < _HIDDEN][::-1].conj().T
    if protected and hidden.size:
        _, share, mixes = np.linalg.svd(hidden[protected:], full_matrices=False)
        hidden = hidden @ mixes[share > _HIDDEN].conj().T
    for count in sorted({hidden.shape[1], 1} if hidden.size else (), reverse=True):
        # Rounding in states that a mode does not involve would link parts that are apart.
        involved = np.abs(hidden[:, :count]).max(axis=1, keepdims=True) > 1e-9
        yield hidden[:, :count] * involved
        if not involved.all():
            yield hidden[:, :count]


def _product(T: Array, M: Array) -> Array:
    """T M, with a zero where its terms cancel: rounding there would close a chain into a loop."""
    product = T @ M
    return np.where(np.abs(product) > 1e-14 * (np.abs(T) @ np.abs(M)), product, 0.0)


def _dual(system: Matrices) -> Matrices:
    A, B, C, D = system
    return A.T, C.T, B.T, D.T
