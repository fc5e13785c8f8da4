"""A plant's equations, combined by orthogonal transformations alone."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import scipy.linalg as la

from ...core.checks import Array
from ...core.linalg import split, unit_columns

_SAFE_PASSES = 4

_SILENT = 1e-13
"""A mode that leaves no more than this in the equations does not show."""


class Level(NamedTuple):
    """One step of the staircase: the equations that take one more sample, or derivative."""

    state_rows: Array
    """The rows that reveal `states`."""
    parity_rows: Array
    """The rows that reveal nothing new. Each is a parity relation of this level's order."""
    states: Array


@dataclass(frozen=True)
class Pencil:
    """N z' = M z + known terms, where z' = (z+ - shift z) / speed.

    `system` is [(A - shift I) / speed; C]. Each of the orthonormal `rows` combines its state and
    output equations, and holds no states but those in the orthonormal columns of `states`.
    Nothing is inverted, so an unknown input that the sensors barely see costs no digits.
    """

    system: Array
    rows: Array
    states: Array
    shift: float
    speed: float

    @classmethod
    def of(cls, A: Array, C: Array, shift: float, speed: float) -> "Pencil":
        system = np.vstack([(A - shift * np.eye(len(A))) / speed, C])
        return cls(system, np.eye(len(system)), np.eye(len(A)), shift, speed)

    @property
    def M(self) -> Array:
        return self.rows @ self.system @ self.states

    @property
    def N(self) -> Array:
        return self.rows[..., : self.system.shape[1]] @ self.states

    @property
    def order(self) -> int:
        return self.states.shape[-1]

    @property
    def channels(self) -> int:
        """How many independent residuals the equations give."""
        return self.rows.shape[-2] - self.order

    @property
    def size(self) -> float:
        """What ranks are judged beside. The shift has cost A - I some of its digits."""
        return max(1.0, float(np.abs(self.system).max(initial=0)), 1e-4 * self.shift / self.speed)

    def at(self, points: Array) -> Array:
        """M - z' N at each of these values of s or z, along a new first axis."""
        M, N = self.M, self.N
        return M - np.multiply.outer((points - self.shift) / self.speed, N)

    def relations_at(self, points: Array) -> Array:
        """At each point, the orthonormal combinations of equations in which no state is left."""
        return complement(self.at(points)) @ self.rows

    def without(self, entry: Array) -> "Pencil":
        """The equations that hold whatever the signals in these unit directions do.

        Each pass keeps the rows that no unknown enters. A state whose own equation is lost with
        the others is an unknown of the next pass.
        """
        result, passes = self._eliminated(entry)
        if passes <= _SAFE_PASSES:
            return result
        # Many passes through states that never show can amplify rounding until it takes a channel.
        careful = self
        for column in entry.T:
            careful = careful.observable()._eliminated(column[:, None])[0]
        return careful if careful.channels > result.channels else result

    def _eliminated(self, entry: Array) -> tuple["Pencil", int]:
        rows, states, unknown, passes = self.rows, self.states, self.rows @ entry, 0
        while unknown.shape[1]:
            rows, passes = split(unknown, self.size)[1].T @ rows, passes + 1
            kept, lost = split((rows[:, : len(states)] @ states).T)
            unknown, states = rows @ (self.system @ (states @ lost)), states @ kept
        return replace(self, rows=rows, states=states), passes

    def deflated(self, silent: float = _SILENT) -> "Pencil":
        """Without the modes that satisfy every equation by themselves, and so never show.

        A long staircase would amplify rounding until they seemed to.
        """
        M, N, order, tolerance = self.M, self.N, self.order, silent * self.size
        if order < 2 or not self.channels:
            return self
        # Any mixing of the equations keeps such modes, and this one moves the others away.
        Q = np.linalg.qr(N, mode="complete")[0].T
        square = (
            Q[:order]
            + np.cos(np.arange(len(N) * order)).reshape(order, -1) @ Q[order:].T @ Q[order:]
        )
        modes = la.eig(square @ M, square @ N)[1]
        moved, held = M @ modes, unit_columns(N @ modes)
        misfit = np.linalg.norm(moved - held * (held.conj() * moved).sum(axis=0), axis=0)
        at_rest = np.linalg.svd(M)[2][-1:].T  # rounding scatters such a mode if it is repeated
        for chosen in (modes[:, misfit < tolerance], modes[:, [misfit.argmin()]], at_rest):
            hidden, rest = split(np.hstack([chosen.real, chosen.imag]), 1e4)
            rows = complement(N @ hidden)
            if hidden.size and np.abs(rows @ M @ hidden).max() < tolerance:
                fewer = replace(self, rows=rows @ self.rows, states=self.states @ rest)
                return fewer.deflated(silent)
        return self

    def staircase(self) -> list[Level]:
        """The equations sorted by order. Those of states that never show are left out."""
        start, levels = self.deflated(), list[Level]()
        rows, states = start.rows, start.states
        while not levels or levels[-1].states.shape[1]:
            left = states.shape[1]
            Q = np.linalg.qr(rows[:, : len(states)] @ states, mode="complete")[0]
            free, rows = Q[:, left:].T @ rows, Q[:, :left].T @ rows
            block = free @ self.system @ states
            seen, unseen = split(block.T, self.size)
            turn, rank = np.linalg.qr(block @ seen, mode="complete")[0].T, seen.shape[1]
            levels.append(Level(turn[:rank] @ free, turn[rank:] @ free, states @ seen))
            states = states @ unseen
        return levels

    def observable(self, levels: list[Level] | None = None) -> "Pencil":
        """Without the states that never show. `levels` is the staircase, if that is at hand."""
        levels = levels or self.staircase()
        rows = np.vstack(
            [part for level in levels for part in (level.state_rows, level.parity_rows)]
        )
        return replace(self, rows=rows, states=np.hstack([level.states for level in levels]))

    def single_channels(self, levels: list[Level], order: int, draws: int) -> "Pencil":
        """A stack of `draws` pencils of this order with one channel, spread over all there are.

        Each starts from one relation of that order and goes down the staircase, keeping one more
        equation and one more state a level. Relations of lower order are mixed in on the way.
        """
        # The weights are drawn for the plant's own equations, so no choice of basis affects them.
        rng, n = np.random.default_rng(0), self.system.shape[1]

        def mixtures(rows: Array, count: int) -> Array:
            return rng.normal(size=(draws, count, rows.shape[1])) @ rows.T @ rows

        rows = _orthonormal(mixtures(levels[order].parity_rows, 1))
        kept = np.zeros((draws, n, 0))
        for state_rows, parity_rows, states in reversed(levels[:order]):
            pool = np.concatenate([kept, np.broadcast_to(states, (draws, *states.shape))], axis=2)
            turned = pool @ np.linalg.qr((rows[..., :n] @ pool).mT, mode="complete")[0]
            kept, dropped = np.split(turned, [rows.shape[1]], axis=2)
            pool = np.concatenate(
                [rows, np.broadcast_to(state_rows, (draws, *state_rows.shape))], axis=1
            )
            rows = complement(pool @ self.system @ dropped) @ pool
            if len(parity_rows):
                weight = 10 ** rng.normal(size=(draws, 1, 1))
                rows = _orthonormal(rows + weight * rows @ mixtures(parity_rows, rows.shape[2]))
        return replace(self, rows=rows, states=kept)

    def pick(self, draw: int) -> "Pencil":
        """One of a stack."""
        return replace(self, rows=self.rows[draw], states=self.states[draw])


def complement(M: Array) -> Array:
    """The orthonormal rows that annihilate a matrix of full column rank, or each of a stack."""
    return np.linalg.qr(M, mode="complete")[0][..., M.shape[-1] :].conj().mT


def _orthonormal(rows: Array) -> Array:
    return np.linalg.qr(rows.mT)[0].mT
