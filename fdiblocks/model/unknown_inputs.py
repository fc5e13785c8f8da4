"""Faults and disturbances in each way that they are stated: as matrices, as named inputs of the
system, or as transfer functions, y = Gu u + Gd d + Gf f."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import scipy.linalg as la
from numpy.typing import ArrayLike

from ..core import checks
from ..core.checks import Array
from ..core.errors import warn
from ..core.linalg import Matrices, balance, frequency_response
from .faults import ComponentFault, FaultPaths, ParameterFault, default_faults
from .linear_equations import LinearEquations
from .minimal import Reference, check_points, distinct_poles, merged, observable
from .realization import control_system, period, state_space


def read_equations(
    system: Any,
    faults: Any,
    disturbances: Any,
    feedthrough: ArrayLike | None,
    names: Sequence[str] | None,
    process_noise: ArrayLike | None,
    cross_covariance: ArrayLike | None,
    x0: ArrayLike | None,
) -> LinearEquations:
    """Check the arguments of `FaultModel`, and turn names and transfer functions into matrices."""
    ss = state_space(system, _lengths(faults, disturbances, process_noise, cross_covariance, x0))
    (p, m), n, labels = ss.D.shape, len(ss.A), ss.input_labels
    if (len(labels), len(ss.output_labels)) != (m, p):
        raise ValueError("The system's signal names repeat. Give each signal its own name.")
    listed = None if faults is None else _listed_faults(faults, labels)
    stated = _listed_disturbances(disturbances, labels)
    if stated and feedthrough is not None:
        raise ValueError(
            "Disturbances given by name or as a system bring their own feedthrough. Leave "
            "disturbance_feedthrough out."
        )
    unknown = [x for x in [*(listed or ()), *stated] if isinstance(x, str) and x in labels]
    checks.distinct("input", unknown, "List it once, as a fault or as a disturbance.")
    known = [i for i, label in enumerate(labels) if label not in unknown]
    inputs = [labels[i] for i in known]
    B, D = (M[:, known] if unknown else M for M in (ss.B, ss.D))

    # Each name and each transfer function is a system to the outputs. Zeros hold its place.
    sources: dict[int, Any] = {}
    listed = default_faults(inputs, ss.output_labels) if listed is None else listed
    for j, fault in enumerate(listed):
        if isinstance(fault, str) and fault in labels:
            sources[j], listed[j] = fault, ComponentFault(fault, np.zeros(n))
        elif isinstance(fault, ComponentFault) and _is_system(fault.F):
            sources[j], listed[j] = fault.F, replace(fault, F=np.zeros(n))
    paths = FaultPaths(listed, inputs, ss.output_labels, n)
    E, G = _matrices(np.zeros((n, len(stated))) if stated else disturbances, feedthrough, n, p)
    if names is None and stated:
        names = [
            x if isinstance(x, str) else _name(x, f"d[{i}]", labels) for i, x in enumerate(stated)
        ]
    names = _disturbance_names(names, E.shape[1], paths.names)
    if np.any(x0 if x0 is not None else 0) or E.any() or any(map(_uses_states, listed)):
        _warn_of_arbitrary_states(system)
    cross = np.zeros((n, p)) if cross_covariance is None else cross_covariance
    meaning = "a row for each state and a column for each output"
    equations = LinearEquations(
        (ss.A, B, ss.C, D),
        period(ss),
        inputs,
        ss.output_labels,
        ss.state_labels,
        paths.faults,
        E,
        G,
        names,
        checks.covariance("process_noise", process_noise, n, "state"),
        checks.matrix("cross_covariance", cross, n, p, meaning),
        checks.vector("x0", x0, n, "state"),
    )
    sources |= dict(enumerate(stated, len(listed)))
    for j, source in sources.items():
        name = (paths.names + names)[j]
        equations = _with_signal(equations, j, name, _response(source, name, ss))
    return equations


def _lengths(faults: Any, *others: Any) -> set[int]:
    """How many states the user's own vectors and matrices were written for."""
    each = faults if isinstance(faults, list | tuple) else [faults]
    given = [*others, *(getattr(fault, "F", getattr(fault, "dA", None)) for fault in each)]
    arrays: list[Any] = [
        x for x in given if isinstance(x, list | tuple) or getattr(x, "ndim", False)
    ]
    return {len(x) for x in arrays if not any(isinstance(v, str) or _is_system(v) for v in x)}


def _uses_states(fault: Any) -> bool:
    return isinstance(fault, ParameterFault) or bool(np.any(getattr(fault, "F", 0)))


def _warn_of_arbitrary_states(system: Any) -> None:
    import control as ct

    system = control_system(system)
    if isinstance(system, ct.TransferFunction) and not system.issiso():
        warn(
            "The states of a matrix of transfer functions are arbitrary, and may differ between "
            "releases, so a matrix or an x0 that refers to them may not mean what you intend. Give "
            "faults and disturbances as transfer functions, or the system in state-space form."
        )


def _is_system(value: Any) -> bool:
    import control as ct

    return not isinstance(value, tuple) and isinstance(control_system(value), ct.LTI)


def _columns(system: Any) -> list[Any]:
    system = control_system(system)
    return [system[:, j] for j in range(system.ninputs)] if system.ninputs > 1 else [system]


def _name(column: Any, default: str, taken: Sequence[str]) -> str:
    """The name that the user gave to a system's one input, if any."""
    label = str(column.input_labels[0])
    return default if label in taken or re.fullmatch(r"u\[\d+\]", label) else label


def _listed_faults(faults: Any, labels: list[str]) -> list[Any]:
    several = [faults] if isinstance(faults, str) or not isinstance(faults, Iterable) else faults
    listed = [x for fault in several for x in (_columns(fault) if _is_system(fault) else [fault])]
    return [
        ComponentFault(_name(x, f"f[{j}]", labels), x) if _is_system(x) else x
        for j, x in enumerate(listed)
    ]


def _listed_disturbances(disturbances: Any, labels: list[str]) -> list[Any]:
    """Each as an input's name or a system with one input. None of them, for a matrix."""
    several = disturbances if isinstance(disturbances, list | tuple) else [disturbances]
    if not all(isinstance(x, str) or _is_system(x) for x in several):
        return []
    return [
        column
        for x in several
        for column in (
            [labels[checks.index("input", x, labels)]] if isinstance(x, str) else _columns(x)
        )
    ]


def _matrices(E: ArrayLike | None, G: ArrayLike | None, n: int, p: int) -> tuple[Array, Array]:
    if isinstance(E, list | tuple) and not E and n:
        E = None
    if E is not None:
        E = checks.matrix("disturbances (E)", E, n, None, "one for each state")
    if G is not None:
        meaning = "a row for each output and a column for each disturbance"
        G = checks.matrix(
            "disturbance_feedthrough", G, p, None if E is None else E.shape[1], meaning
        )
    q = next((M.shape[1] for M in (E, G) if M is not None), 0)
    return np.zeros((n, q)) if E is None else E, np.zeros((p, q)) if G is None else G


def _disturbance_names(given: Sequence[str] | None, q: int, faults: list[str]) -> list[str]:
    if given is None:
        given = [f"d[{i}]" for i in range(q)]
    names = [given] if isinstance(given, str) else [str(name) for name in given]
    if len(names) != q:
        raise ValueError(
            f"disturbance_names has {len(names)} names but E has {q} columns. Name each once."
        )
    checks.distinct("fault or disturbance", faults + names, "Rename one of the two.")
    return names


def _response(source: Any, name: str, plant: Any) -> Matrices:
    """The system from one of the plant's inputs, or from the input of another, to the outputs."""
    if isinstance(source, str):
        j = plant.input_labels.index(source)
        return plant.A, plant.B[:, [j]], plant.C, plant.D[:, [j]]
    ss = state_space(source)
    if ss.D.shape != (len(plant.C), 1):
        raise ValueError(
            f"The transfer function of {name!r} has {len(ss.C)} outputs and {ss.D.shape[1]} "
            f"inputs, but needs the system's {len(plant.C)} outputs and one input."
        )
    if len(ss.A) and not np.isclose(period(ss), period(plant), rtol=1e-9, atol=0):
        raise ValueError(
            f"The transfer function of {name!r} has dt={period(ss):g}, but the system has "
            f"dt={period(plant):g}. Give both the same time base."
        )
    return ss.A, ss.B, ss.C, ss.D


def _with_signal(
    equations: LinearEquations, j: int, name: str, response: Matrices
) -> LinearEquations:
    """With this response for signal j, counted among the faults and then the disturbances."""
    _, B, _, D = equations.matrices
    A, F, C = _shared_states(equations, response)
    added = len(A) - len(B)
    names = [f"{name} state {k + 1}" for k in range(added)]
    wider = equations.extended((A, np.pad(B, ((0, added), (0, 0))), C, D), names)
    faults, E, G, direct = list(wider.faults), wider.E.copy(), wider.G.copy(), response[3][:, 0]
    if j >= len(faults):
        E[:, j - len(faults)], G[:, j - len(faults)] = F[:, 0], direct
    else:
        faults[j] = ComponentFault(name, F[:, 0], direct + getattr(faults[j], "feedthrough", 0))
    return replace(wider, faults=tuple(faults), E=E, G=G)


def _shared_states(plant: LinearEquations, response: Matrices) -> tuple[Array, Array, Array]:
    """A, the signal's column and C, with a state added only for a mode that the plant lacks."""
    (A, B, C, _), (a, b, c, d), discrete = plant.matrices, response, bool(plant.dt)
    n, k = len(A), len(a)
    if np.array_equal(A[:, :k], np.pad(a, ((0, max(n - k, 0)), (0, 0)))) and (C[:, :k] == c).all():
        return A, np.pad(b, ((0, n - k), (0, 0))), C
    A, F, C = la.block_diag(A, a), np.pad(b, ((n, 0), (0, 0))), np.hstack([C, c])
    unit = balance(A, la.block_diag(B, b), C, discrete=discrete).state
    joint = A * unit / unit[:, None], F / unit[:, None], C * unit, d
    poles = np.linalg.eigvals(a)
    points = check_points(merged(poles), discrete, k)
    reference = Reference.of(points, frequency_response(response, points))
    A, F, C, _ = observable(joint, distinct_poles([poles]), reference, discrete, protected=n)
    unit = np.append(unit[:n], np.ones(len(A) - n))
    return A / unit * unit[:, None], F * unit[:, None], C / unit
