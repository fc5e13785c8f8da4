"""A filter with one channel and given poles, as a chain of lossless sections.

Its A is block triangular, so the poles are exact however often they repeat, and its observability
Gramian is the identity, so no state is large beside the residual.
"""

import numpy as np

from ...core.checks import Array
from ..base import Matrices
from .pencil import Pencil, complement
from .relation import Relation


def cascade(relation: Relation, pencil: Pencil, poles: Array) -> tuple[Matrices, Array]:
    """The filter's matrices and state map, for a pencil of `relation` with one channel.

    Each state z_i = X_i N z takes a combination X_i of the equations, with X M = F X N. F is
    triangular, so every section adds its rows to an orthonormal basis of the solutions so far.
    """
    F, c, sections = lossless_chain(poles, relation.model.discrete)
    order, M, N = pencil.order, pencil.M, pencil.N
    scaled = (F - pencil.shift * np.eye(order)) / pencil.speed
    solutions = np.zeros((0, 0, order + 1))
    for part in sections:
        width, known = part.stop - part.start, len(solutions)
        driven = (scaled[part, : part.start] @ solutions @ N).reshape(known, width * order)
        own = np.kron(np.eye(width), M) - np.kron(scaled[part, part].T, N)
        old, new = np.split(complement(np.vstack([-driven, own])), [known], axis=1)
        earlier = np.tensordot(old, solutions, 1)
        solutions = np.concatenate([earlier, new.reshape(len(new), width, order + 1)], axis=1)
    # What is read from the states must be the pencil's one equation without z+.
    output, length = complement(N), np.linalg.norm(c) or 1.0
    weights = complement(np.vstack([c @ solutions @ N / length, -output @ M]))[0]
    X, output = np.tensordot(weights[:-1], solutions, 1), length * weights[-1] * output
    return relation.filter(F, X @ pencil.rows, c[None], output @ pencil.rows)


def lossless_chain(poles: Array, discrete: bool) -> tuple[Array, Array, list[slice]]:
    """A and C of all-pass sections in series, and the states of each section."""
    F, c, sections = np.zeros((len(poles), len(poles))), np.zeros(len(poles)), list[slice]()
    for pole in poles[poles.imag >= 0]:
        section, start = _section(pole, discrete), sections[-1].stop if sections else 0
        part = slice(start, start + len(section) - 1)
        F[part] = np.outer(section[:-1, -1], c)
        F[part, part] = section[:-1, :-1]
        c = c * section[-1, -1]
        c[part] = section[-1, :-1]
        sections.append(part)
    return F, c, sections


def _section(pole: complex, discrete: bool) -> Array:
    """[A B; C D] of the all-pass filter with this pole, and its conjugate."""
    real, size = pole.real, abs(pole)
    if not discrete:
        g = np.sqrt(-real * (4 if pole.imag else 2))
        if pole.imag:
            return np.array([[2 * real, size, -g], [-size, 0, 0], [g, 0, 1]])
        return np.array([[real, -g], [g, 1]])
    if not pole.imag:
        g = np.sqrt(1 - real**2)
        return np.array([[real, g], [g, -real]])
    k1, k2 = -2 * real / (1 + size**2), size**2
    s1, s2 = np.sqrt(1 - k1**2), np.sqrt(1 - k2**2)
    return np.array([[-k1, s1, 0], [-k2 * s1, -k2 * k1, s2], [s2 * s1, s2 * k1, k2]])
