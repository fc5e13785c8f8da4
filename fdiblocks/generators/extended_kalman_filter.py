"""The extended Kalman filter: a Kalman filter on the plant's slopes at the present estimate.

    predict    x- = f(x, u)     P- = F P F' + Q     with F = df/dx at x
    correct    r = y - h(x-)    S = H P- H' + R     with H = dh/dx at x-
               x = x- + K r     P = P- - K S K'     with K = P- H' / S

P is kept as a root L, with P = L L', so only F L and H L are needed. Uncertain parameters are
further states, which stay put or wander. nonlinear/steps.py has the two steps.
"""

import numpy as np
from numpy.typing import ArrayLike

from ..core.checks import Array, Signals
from ..model.plant import Plant
from .nonlinear.generator import NonlinearFilter, design_filter
from .nonlinear.steps import Function, small_steps


def linearized(function: Function, mean: Array, root: Array, scale: Array) -> tuple[Array, Array]:
    """g(mean), and G L for the Jacobian G of the function g.

    Each column of G L is the slope of g along that column of L. Differences along those need no
    step size in the user's units, since L itself says what is small.
    """
    steps = small_steps(root, scale)
    values = function(np.concatenate([mean, mean + steps * root], axis=-1))
    return values[..., :1], (values[..., 1:] - values[..., :1]) / steps


def ekf(
    plant: Plant,
    dt: float | None = None,
    decouple: Signals = (),
    outputs: Signals | None = None,
    *,
    x0: ArrayLike | None = None,
    P0: ArrayLike | None = None,
) -> NonlinearFilter:
    """The extended Kalman filter of a plant, which also estimates its uncertain parameters.

    :param plant: a NonlinearPlant, an uncertain model or a FaultModel
    :param dt: the sampling period; by default that of a discrete plant
    :param decouple: faults or disturbances to be blind to. As in `kalman`, a disturbance that is
        not listed is taken to be zero.
    :param outputs: the sensors to use; by default all
    :param x0: a guess at the state at the first sample; by default the operating point
    :param P0: the covariance of that guess; by default so wide that the start may be anywhere
    """
    return design_filter(linearized, "extended", plant, dt, decouple, outputs, x0, P0)
