"""The exact discrete form of a continuous model whose inputs are held over each period."""

from dataclasses import replace

import numpy as np
import scipy.linalg as la

from ..core.checks import Array
from ..core.linalg import hold_matrices, sampled_covariance
from .delays import Delays
from .linear_equations import LinearEquations


def sampled_equations(
    plant: LinearEquations, dt: float, late: Delays, units: Array
) -> LinearEquations:
    """x+ = exp(A dt) x + H (B u + E d + F f), where H is the integral of exp(A t) over a period.

    An input that comes `late` by part of a period adds a state for its previous value. A late
    output adds one for its reading, which is taken that long before the tick. Designs treat a
    parameter fault's dA x as one more input that is held.

    :param units: the natural size of each state, in which the exponentials are taken
    """
    A, B, C, D = plant.matrices
    flow, n, (p, m) = _Flow(A, units), len(A), D.shape
    held, read = np.flatnonzero(late.inputs), np.flatnonzero(late.outputs)
    N = n + len(held) + len(read)

    def inputs_at(t: float) -> Array:
        """The plant's input t seconds after a tick, from the new state and u."""
        arrived = late.inputs <= t + 1e-9 * dt
        previous = np.diag(1.0 * ~arrived)[:, held]
        return np.hstack([np.zeros((m, n)), previous, np.zeros((m, len(read))), np.diag(arrived)])

    def state_at(t: float) -> Array:
        transition, hold = flow.over(t)
        fresh = hold @ B
        for j in held:
            fresh[:, j] = flow.over(max(t - late.inputs[j], 0))[1] @ B[:, j]
        previous = (hold @ B - fresh)[:, held]
        return np.hstack([transition, previous, np.zeros((n, len(read))), fresh])

    system = np.zeros((N + p, N + m))  # [A B; C D]
    system[:n], system[n : n + len(held), N:] = state_at(dt), np.eye(m)[held]
    system[N:] = C @ np.eye(n, N + m) + D @ inputs_at(0)
    routing = la.block_diag(np.eye(N, n) @ flow.over(dt)[1], np.eye(p))
    shown = [(dt, np.eye(N, n))]  # when the state is taken, and where it then goes
    for row, i in enumerate(read, n + len(held)):
        t = dt - late.outputs[i]
        system[row], system[N + i] = C[i] @ state_at(t) + D[i] @ inputs_at(t), np.eye(N + m)[row]
        routing[row, :n], routing[row, n + i], routing[N + i] = C[i] @ flow.over(t)[1], 1, 0
        shown.append((t, np.outer(np.eye(N)[row], C[i])))

    matrices = system[:N, :N], system[:N, N:], system[N:, :N], system[N:, N:]
    added = [f"{plant.inputs[j]} held" for j in held] + [f"{plant.outputs[i]} read" for i in read]
    result = plant.extended(matrices, added, routing)
    Q = np.sum([X @ flow.noise(plant.Q, s, t) @ Y.T for s, X in shown for t, Y in shown], axis=0)
    return replace(result, dt=dt, Q=Q, cross=result.cross / dt)


class _Flow:
    """What dx/dt = A x + w does over a time."""

    def __init__(self, A: Array, units: Array) -> None:
        self.A, self.units = A * units / units[:, None], units

    def over(self, t: float) -> tuple[Array, Array]:
        """exp(A t) and its integral."""
        transition, hold = hold_matrices(self.A, t)
        undo = self.units[:, None] / self.units
        return transition * undo, hold * undo

    def noise(self, Q: Array, s: float, t: float) -> Array:
        """The expectation of x(s) x(t)', from x(0) = 0 and for w of intensity Q."""
        both = np.outer(self.units, self.units)
        shared = sampled_covariance(self.A, Q / both, min(s, t)) * both
        if s == t:
            return shared
        later = self.over(abs(s - t))[0]
        return shared @ later.T if s < t else later @ shared
