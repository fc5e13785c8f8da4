"""The Luenberger observer, also called the output observer."""

import numpy as np
from numpy.typing import ArrayLike

from ..core import checks
from ..core.checks import Array, Signals
from ..model.fault_model import FaultModel, linear_model
from .base import Matrices, ResidualGenerator
from .numerics.placement import checked_poles, place_observer
from .numerics.relation import Relation, used_outputs


class Luenberger(ResidualGenerator):
    """xhat+ = A xhat + B u + L r,    r = y - C xhat - D u."""

    def __init__(self, model: FaultModel, rows: list[int], L: Array, name: str) -> None:
        self.L = checks.frozen(L)
        matrices, identity = output_observer(model, rows, L), np.eye(len(L))
        channels = [model.output_names[i] for i in rows]
        estimate = identity, np.zeros_like(matrices[1])
        super().__init__(model, matrices, identity, name, channels=channels, estimate=estimate)
        self.verify(units=model.scales.state)


def output_observer(model: FaultModel, rows: list[int], L: Array) -> Matrices:
    """The observer with gain L on the sensors `rows`, in the plant's own coordinates."""
    C, pick = model.C[rows], np.eye(len(model.C))[rows]
    D = np.hstack([-model.D[rows], pick])
    return model.A - L @ C, np.hstack([model.B, np.zeros(model.C.T.shape)]) + L @ D, -C, D


def luenberger(
    model: FaultModel, poles: ArrayLike, *, outputs: Signals | None = None
) -> Luenberger:
    """An observer whose residual is the output error. It decouples nothing.

    :param poles: the eigenvalues of A - L C; one value serves for all. Fast poles forget the
        initial state sooner and let more noise through.
    :param outputs: the sensors to use; by default all
    """
    model = linear_model(model)
    rows, scales = used_outputs(model, outputs), model.scales
    name = "The Luenberger observer"
    if outputs is not None:
        name += f" on {checks.quoted(model.output_names[i] for i in rows)}"
    balanced = Relation.of(model, rows)
    wanted = checked_poles(poles, len(model.A), model.discrete)
    remedy = "Add a sensor that sees it, or use fdi.dedicated_bank, which leaves such modes out."
    A, C = balanced.A, balanced.C
    L = place_observer(A, C, wanted, model.discrete, name, remedy, lambda L: A - L @ C)
    return Luenberger(model, rows, scales.state[:, None] * L / scales.output[rows], name)
