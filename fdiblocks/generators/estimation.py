"""Filters whose outputs follow the size of faults or disturbances over time."""

from dataclasses import replace

import numpy as np
import scipy.linalg as la

from ..core import checks
from ..core.checks import Array, Signals
from ..core.errors import DesignError
from ..model.fault_model import FaultModel, linear_model
from .banks import Bank
from .base import ResidualGenerator
from .numerics.probing import steady_gain, typical_speed
from .numerics.refusals import why_hidden
from .numerics.relation import Relation, unknown_inputs
from .numerics.visibility import Visibility
from .numerics.whitening import padded_innovations, stated_noise, uniform_noise, white_filter


def fault_estimator(
    model: FaultModel,
    faults: Signals | None = None,
    time_constant: float | None = None,
    *,
    decouple: Signals = (),
    outputs: Signals | None = None,
) -> ResidualGenerator:
    """A generator with a channel for each listed signal, which settles at that signal's size.

    Each channel is blind to the other listed signals, to the disturbances and to `decouple`. It
    is the Kalman filter for a size that wanders as a random walk. Other faults bias it.

    :param faults: the faults or disturbances to estimate; by default all the faults
    :param time_constant: about how many seconds an estimate lags, where the plant's delays and
        zeros allow. A shorter one lets more noise through. By default half the plant's.
    :param outputs: the sensors to use; by default all
    """
    model = linear_model(model)
    names = unknown_inputs(model, model.fault_names if faults is None else faults, False)
    if not names:
        raise ValueError("faults is empty. List the faults or disturbances to estimate.")
    if both := set(names) & set(unknown_inputs(model, decouple, False)):
        raise ValueError(f"{checks.quoted(sorted(both))} is in faults and in decouple. Pick one.")
    if scaled := set(names) & {model.fault_names[j] for j in model.paths.multiplicative}:
        raise DesignError(
            f"{checks.quoted(sorted(scaled))} multiplies a signal, so no linear filter gives its "
            "size. Use fdi.model_bank with a model for each size, or the RLS_S block."
        )
    speed = typical_speed(model)
    if time_constant is not None:
        speed = (model.dt or 1.0) / checks.positive("time_constant", time_constant)
    unknown = list(dict.fromkeys([*names, *unknown_inputs(model, decouple)]))
    visibility = Visibility.of(model, outputs, disturbances=False).with_disturbances_as_faults()
    members = [
        _estimator(rest, name, speed) for name, rest in _apart(visibility, names, unknown).items()
    ]
    stacked = Bank(members, names).combined
    matrices = stacked.A, stacked.B, stacked.C, stacked.D
    return ResidualGenerator(
        model, matrices, stacked.state_map, "The fault estimator", channels=names
    )


def _apart(visibility: Visibility, names: list[str], unknown: list[str]) -> dict[str, Visibility]:
    """For each signal, what is left once the others are decoupled. It must last there."""
    place = {name: j for j, name in enumerate(visibility.names)}
    others = [place[name] for name in unknown if name not in names]

    def rests(chosen: list[str]) -> dict[str, Visibility]:
        return {
            a: visibility.without([*others, *(place[b] for b in chosen if b != a)]) for a in chosen
        }

    def failing(chosen: list[str]) -> list[str]:
        return [name for name, rest in rests(chosen).items() if not rest.lasting[place[name]]]

    if not (bad := failing(names)):
        return rests(names)
    name, kept = bad[0], list[str]()
    cause = "its effect fades while it is constant"
    if not rests(names)[name].visible[place[name]]:
        cause = why_hidden(
            visibility, place[name], [place[other] for other in unknown if other != name]
        )
    for other in names:
        kept += [] if failing([*kept, other]) else [other]
    nearest = f"The nearest request that can be met is faults={kept}. Or add" if kept else "Add"
    raise DesignError(f"The size of {name!r} cannot be estimated: {cause}. {nearest} a sensor.")


def _estimator(rest: Visibility, name: str, speed: float) -> ResidualGenerator:
    model, title = rest.model, f"The estimator of {name!r}"
    (plain, pencil), direction = rest.equations(), model.directions(name)
    noise = stated_noise(model) if np.diag(model.R).all() else uniform_noise(model)
    # The walk outweighs the noise below `speed` and no higher, which makes that the bandwidth.
    seen = white_filter(plain, pencil.observable(), noise, title).response(*direction)
    point = np.exp(1j * min(speed, 1.0)) if model.discrete else 1j * speed
    gain = np.linalg.norm(
        seen[2] @ np.linalg.solve(point * np.eye(len(seen[0])) - seen[0], seen[1]) + seen[3]
    )
    wander = speed / max(gain, 1e-3 * np.linalg.norm(steady_gain(seen, model.discrete)))

    n, unit = len(plain.A), 1 / np.linalg.norm(plain.pencil_entry(*direction))
    relation = _with_size(plain, *(M * unit for M in plain.entry(*direction)))
    blind = model.directions(rest.blind_to)
    rows = la.block_diag(pencil.rows, 1.0)[:, [*range(n), -1, *range(n, len(pencil.system))]]
    wider = replace(relation.pencil(), rows=rows, states=la.block_diag(pencil.states, 1.0))
    wider = wider.observable()
    walk = np.eye(len(wider.system))[:, [n]] * wander / unit / relation.speed
    entry = np.hstack([relation.pencil_entry(*noise), walk])
    F, X, _, output = padded_innovations(relation, wider, entry, title, 1e-2)
    read = np.linalg.solve((X[:, : n + 1] @ wider.states).T, wider.states[n])[None] * unit
    result = ResidualGenerator(model, *relation.filter(F, X, -read, 0 * output[:1]), title)
    result.verify(blind)
    if abs(steady_gain(result.response(*direction), model.discrete).item() - 1) > 1e-6:
        raise DesignError(f"{title} would be biased by rounding. Choose a longer time_constant.")
    return result


def _with_size(relation: Relation, E: Array, G: Array) -> Relation:
    """The relation with one more state: the constant size of a signal, zero when healthy."""
    A = la.block_diag(relation.A, float(relation.model.discrete))
    A[:-1, -1:] = E
    B, T = (np.pad(M, ((0, 1), (0, 0))) for M in (relation.B, relation.T))
    return replace(relation, A=A, B=B, C=np.hstack([relation.C, G]), T=T)
