"""Diagnosability from the zero pattern of a model alone."""

import numpy as np

from ..core.checks import Array, Signals
from ..generators.numerics.relation import used_outputs
from ..model.fault_model import FaultModel, linear_model
from .isolation import Diagnosability


def structural_diagnosability(
    model: FaultModel, *, outputs: Signals | None = None
) -> Diagnosability:
    """What can be diagnosed for almost all values of the model's non-zero entries.

    A fault is detectable if it enters an equation that is left over once each unknown is matched
    to an equation of its own. That is the best case: entries that happen to be related, as in two
    identical subsystems, can only take away. Sampling fills in zeros, so pass the continuous model.

    :param outputs: the sensors to use; by default all
    """
    model = linear_model(model)
    unknowns, faults = _incidence(model, used_outputs(model, outputs))
    healthy = _matched(unknowns)
    alone = np.array([_matched(unknowns, f) for f in faults], dtype=int)
    together = np.array([_matched(unknowns, f, g) for f in faults for g in faults], dtype=int)
    isolable = together.reshape(len(faults), len(faults)) > alone
    np.fill_diagonal(isolable, False)
    titles = ["Structural detectability", "Structural isolability"]
    return Diagnosability.of(model.fault_names, {"detectable": alone > healthy}, isolable, titles)


def _incidence(model: FaultModel, sensors: list[int]) -> tuple[Array, list[Array]]:
    """Which unknowns, and which faults, enter each equation.

    The unknowns are x, d and the plant's true input, which has an equation of its own, so that
    the faults on one input share it.
    """
    paths, (n, m), q = model.paths, model.B.shape, model.E.shape[1]
    unknowns = np.block(
        [
            [np.abs(model.A) + np.eye(n), model.E, model.B],
            [model.C[sensors], model.G[sensors], model.D[sensors]],
            [np.zeros((m, n + q)), np.eye(m)],
        ]
    )
    entries = np.vstack([paths.state, paths.output[sensors], paths.actuator + paths.input_sensor])
    faults = [entries[:, [j]] for j in range(len(model.faults))]
    for j, dA in paths.parameter.items():
        faults[j] = np.pad(dA, ((0, len(sensors) + m), (0, 0)))
    return unknowns, faults


def _matched(*columns: Array) -> int:
    """The most unknowns that can each be given an equation."""
    from scipy.sparse import csr_matrix
    from scipy.sparse.csgraph import maximum_bipartite_matching

    return int((maximum_bipartite_matching(csr_matrix(np.hstack(columns) != 0)) >= 0).sum())
