"""State-space matrices from any linear python-control system, without Slycot.

python-control takes most of a second to import and a saved monitor never needs it, so it is
imported where it is used.
"""

from collections.abc import Container
from typing import TYPE_CHECKING, Any

import numpy as np

from ..core import checks
from ..core.checks import Array
from .transfer_functions import realize

if TYPE_CHECKING:
    import control as ct


def state_space(system: Any, orders: Container[int] = ()) -> "ct.StateSpace":
    """A checked copy of `system` in state-space form, with its signal names.

    :param orders: a single transfer function of such an order keeps the poles that cancel
    """
    import control as ct

    system = control_system(system)
    if not isinstance(system, ct.StateSpace | ct.TransferFunction):
        remedy = (
            "Wrap a nonlinear system in fdi.NonlinearPlant and call its linearize()."
            if isinstance(system, ct.NonlinearIOSystem)
            else "Build one with control.ss or control.tf, or give the tuple (A, B, C, D)."
        )
        raise ValueError(
            f"system must be a linear python-control system, not {type(system).__name__}. {remedy}"
        )
    dt = period(system)
    if isinstance(system, ct.TransferFunction):
        matrices, states = realize(system, orders), None
    else:
        matrices, states = (system.A, system.B, system.C, system.D), system.state_labels
    A, B, C, D = (checks.numbers(name, M) for name, M in zip("ABCD", matrices, strict=True))
    return named_system(A, B, C, D, dt, system.input_labels, system.output_labels, states)


def named_system(
    A: Array,
    B: Array,
    C: Array,
    D: Array,
    dt: float,
    inputs: list[str] | None,
    outputs: list[str] | None,
    states: list[str] | None = None,
) -> "ct.StateSpace":
    """control.ss, for any shapes and names."""
    from .picklable import assemble

    return assemble(A, B, C, D, dt, (inputs, outputs, states))


def period(system: Any) -> float:
    """The sampling period in seconds, or 0 in continuous time."""
    if system.dt is None and not getattr(system, "nstates", 1):
        return 0.0
    if system.dt is None or system.dt is True:
        meaning = "either time base" if system.dt is None else "discrete, with an unknown period"
        raise ValueError(
            f"The system has dt={system.dt}, which means {meaning}. Give dt=0 for continuous "
            "time, or the sampling period in seconds."
        )
    return float(system.dt)


def control_system(system: Any) -> Any:
    """A tuple or a scipy.signal system as python-control's. Anything else is left as it is."""
    import control as ct
    from scipy import signal

    if isinstance(system, signal.StateSpace):
        system = (system.A, system.B, system.C, system.D, system.dt or 0)
    elif isinstance(system, signal.lti | signal.dlti):
        rows, den = np.atleast_2d(system.to_tf().num), system.to_tf().den
        return ct.tf([[row] for row in rows], [[den]] * len(rows), system.dt or 0)
    if not isinstance(system, tuple):
        return system
    forms = "(A, B, C, D), (A, B, C, D, dt) or (num, den)"
    if len(system) not in (2, 4, 5):
        raise ValueError(f"system is a tuple of {len(system)} items, but must be {forms}.")
    try:
        if len(system) == 2:
            return ct.tf(*system, 0)
        return ct.ss(*system[:4], system[4] if len(system) == 5 else 0)
    except (TypeError, ValueError) as error:
        raise ValueError(f"system is not a valid {forms}: {error}") from None
