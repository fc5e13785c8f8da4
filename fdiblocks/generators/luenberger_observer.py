"""The Luenberger observer, also called the output observer."""

import numpy as np
from numpy.typing import ArrayLike

from ..core import checks
from ..core.checks import Array, Signals
from ..core.errors import DesignError
from ..core.linalg import Matrices, rate, show_poles, unstable
from ..model.fault_model import FaultModel, linear_model
from .base import ResidualGenerator, weights
from .numerics.observed_part import ObservedPart
from .numerics.placement import place_observer
from .numerics.relation import Relation, used_outputs


def observer_matrices(A: Array, B: Array, C: Array, D: Array, L: Array) -> Matrices:
    """xhat+ = A xhat + B u + L r and r = y - C xhat - D u, as a filter from [u; y] to r."""
    F = A - L @ C  # the error x - xhat follows F, so its poles set how fast r dies away
    into_state = np.hstack([B - L @ D, L])
    into_residual = np.hstack([-D, np.eye(len(C))])
    return F, into_state, -C, into_residual


def luenberger(
    model: FaultModel,
    poles: ArrayLike | None = None,
    *,
    outputs: Signals | None = None,
    L: ArrayLike | None = None,
    W: ArrayLike | None = None,
) -> "Luenberger":
    """An observer whose residual is the output error, r = W (y - yhat). It decouples nothing.

    :param poles: the eigenvalues of A - L C; one value serves for all. Fast poles forget the
        initial state sooner and let more noise through.
    :param outputs: the sensors to use; by default all
    :param L: a gain of your own in place of `poles`, with a column for each sensor used
    :param W: a row of weights on those sensors for each channel of r; by default the identity
    """
    model = linear_model(model)
    if (poles is None) == (L is None):
        raise ValueError("A Luenberger observer needs its poles or its gain L. Give one of them.")
    rows, name = used_outputs(model, outputs), "The Luenberger observer"
    if outputs is not None:
        name += f" on {checks.quoted(model.output_names[i] for i in rows)}"
    part = ObservedPart.of(model, rows, name)
    if L is not None:
        meaning = "a row for each state and a column for each sensor used"
        gain = part.T @ checks.matrix("L", L, len(model.A), len(rows), meaning)
        _require_stable(part.model, rows, gain)
    elif poles is not None:
        gain = _placed_gain(part.model, rows, part.poles(poles), name)
    observer = part.restored(Luenberger(part.model, rows, gain, name))
    if part.dropped:
        observer.L = checks.frozen(part.lift @ gain)
    if W is not None:
        observer.W = weights(W, len(rows))
        observer._weigh(observer.W)
    return observer


class Luenberger(ResidualGenerator):
    """xhat+ = A xhat + B u + L e and r = W e, where e = y - C xhat - D u."""

    W: Array | None = None

    def __init__(self, model: FaultModel, rows: list[int], L: Array, name: str) -> None:
        self.L = checks.frozen(L)
        F, B, C, D = observer_matrices(model.A, model.B, model.C[rows], model.D[rows], L)
        B, D = (_with_unused_sensors(M, model, rows) for M in (B, D))
        channels, identity = [model.output_names[i] for i in rows], np.eye(len(L))
        estimate = identity, np.zeros_like(B)
        super().__init__(model, (F, B, C, D), identity, name, channels=channels, estimate=estimate)
        self.verify(units=model.scales.state)


def _with_unused_sensors(M: Array, model: FaultModel, rows: list[int]) -> Array:
    """A gain on u and the sensors used, as a gain on u and all of y."""
    m = len(model.u0)
    wide = np.zeros((len(M), m + len(model.y0)))
    wide[:, [*range(m), *(m + i for i in rows)]] = M
    return wide


def _placed_gain(model: FaultModel, rows: list[int], poles: Array, name: str) -> Array:
    """L for these poles. It is computed in balanced units."""
    balanced, scales = Relation.of(model, rows), model.scales
    A, C = balanced.A, balanced.C
    L = place_observer(A, C, poles, model.discrete, name, assemble=lambda L: A - L @ C)
    return scales.state[:, None] * L / scales.output[rows]


def _require_stable(model: FaultModel, rows: list[int], L: Array) -> None:
    F = model.A - L @ model.C[rows]
    if len(bad := unstable(np.linalg.eigvals(F), model.discrete, 1e-3 * rate(F))):
        raise DesignError(
            f"This L gives A - L C a pole at {show_poles(bad)}, which is unstable in "
            f"{'discrete' if model.discrete else 'continuous'} time. Check its sign and the time "
            "base that it was made for, or give poles in its place."
        )
