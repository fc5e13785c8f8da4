"""Which residual responds to which fault, and which patterns any residual can have."""

from collections.abc import Callable
from functools import cache, partial
from math import comb

import numpy as np

from ..core import checks
from ..core.checks import Array, Signals
from ..core.errors import DesignError, warn
from ..core.tables import Table
from ..generators.banks import Bank, Generators
from ..generators.base import ResidualGenerator
from ..generators.numerics.probing import channel_pattern, designed_for, fault_pattern
from ..generators.numerics.refusals import show_row, warn_of_sampling
from ..generators.numerics.visibility import Visibility, strong_flag
from ..model.fault_model import FaultModel, linear_model

MOST_SIGNATURES = 20_000


def signature(
    generators: Generators, model: FaultModel, strong: bool = False, *, latched: bool = False
) -> Table:
    """A row for each generator and a column for each fault: 1 where the residual responds.

    It is computed from the designed filters, whatever the units of states and signals. A warning
    names each 1 that fades under a constant fault, since its alarm would go off again.

    :param strong: count only responses that last under a constant fault
    :param latched: the alarms will be latched, so a fading response needs no warning
    """
    strong, latched = strong_flag(strong), checks.flag("latched", latched)
    weak, lasting = signature_pair(generators, model)
    if model.continuous:
        unsampled = Visibility.of(model.continuous, disturbances=False)
        for name, row in zip(weak.rows, weak.values, strict=True):
            warn_of_sampling(unsampled, np.flatnonzero(~row).tolist(), row, repr(name))
    if not (strong or latched) and (fades := weak.values & ~lasting.values).any():
        places = [
            f"{weak.columns[j]!r} from {checks.quoted(np.array(weak.rows)[fades[:, j]])}"
            for j in np.flatnonzero(fades.any(axis=0))
        ]
        warn(
            f"A constant fault fades from the residual: {'; '.join(places)}. Only its changes "
            "show there. Latch those alarms and call signature() with latched=True, or call it "
            "with strong=True for what lasts."
        )
    return lasting if strong else weak


def signature_pair(generators: Generators, model: FaultModel) -> tuple[Table, Table]:
    """The weak and the strong signature, without a warning."""
    bank, model = Bank(generators), linear_model(model)
    designed, given = ((len(m.u0), len(m.y0), m.dt) for m in (bank.model, model))
    if designed[:2] != given[:2] or not np.isclose(designed[2], given[2], rtol=1e-9, atol=0):
        raise ValueError(
            f"The generators are for a plant with (inputs, outputs, dt) = {designed}, but the "
            f"model has {given}. Pass the model that they were designed on, sampled alike."
        )
    visibility_through = cache(partial(Visibility.of, model, disturbances=False))
    weak, lasting = zip(
        *(_pattern(member, model, visibility_through) for member in bank), strict=True
    )
    return (
        Table(weak, bank.names, model.fault_names, "Signature"),
        Table(lasting, bank.names, model.fault_names, "Strong signature"),
    )


def _pattern(
    member: ResidualGenerator,
    model: FaultModel,
    visibility_through: Callable[[tuple[int, ...]], Visibility],
) -> tuple[Array, Array]:
    """`fault_pattern`, less what no filter with these sensors and these blind spots can show.

    That is judged from the plant alone, where the filter's gains cannot amplify the rounding.
    """
    responds, lasts = fault_pattern(member, model)
    if not (lasts.any() and designed_for(member, model)):
        return responds, lasts
    sensors = np.flatnonzero(np.vstack([member.B, member.D])[:, len(model.u0) :].any(axis=0))
    disturbs = channel_pattern(member, model, model.disturbance_names)[0].any(axis=0)
    visibility = visibility_through(tuple(sensors.tolist()))
    visibility = visibility.without(np.flatnonzero(~np.append(responds, disturbs)))
    return responds, lasts & visibility.lasting


def achievable_signatures(
    model: FaultModel, strong: bool = False, *, outputs: Signals | None = None
) -> Table:
    """Every pattern of responses that a filter blind to the disturbances can have.

    Each pattern comes from an earlier one by decoupling one more fault, so the work grows with
    the number of patterns and not with that of subsets. More than 20,000 are refused.

    :param strong: only the patterns in which every response lasts under a constant fault
    :param outputs: the sensors to use; by default all
    """
    model, strong = linear_model(model), strong_flag(strong)
    visibility = Visibility.of(model, outputs)
    count = len(model.faults)
    full_rank = visibility.without(range(count)).rank
    if (expected := _expected_patterns(visibility)) > 2 * MOST_SIGNATURES:
        raise _too_many(f"about {expected:.0e}")
    found: list[Array] = []
    pending, visited = [(visibility, 0)] if visibility.visible.any() else [], 0
    while pending:
        rest, first = pending.pop()
        if (visited := visited + 1) > MOST_SIGNATURES:
            raise _too_many("more")
        if not strong or (rest.lasting == rest.visible).all():
            found.append(rest.visible)
        for j in range(first, count if rest.rank + 1 < full_rank else 0):
            if rest.visible[j] and (next_ := rest.without([j])).visible.any():
                # A pattern that loses an earlier fault too is reached by way of that one.
                pending += [(next_, j + 1)] * (next_.visible[:j] == rest.visible[:j]).all().item()
    if model.continuous:  # a pattern must not rest on the sampling
        unsampled = Visibility.of(model.continuous, outputs)
        found = [r for r in found if (r <= unsampled.without(np.flatnonzero(~r)).visible).all()]
    found.sort(key=show_row)
    title = "Achievable strong signatures" if strong else "Achievable signatures"
    rows = [str(i) for i in range(len(found))]
    return Table(np.array(found, dtype=bool), rows, model.fault_names, title)


def _expected_patterns(visibility: Visibility, walks: int = 8) -> float:
    """A low estimate, from a few random orders of decoupling.

    A pattern with z zeros arises from at most C(z, k) of the C(n, k) sets of k faults.
    """
    rng, faults, total = np.random.default_rng(0), np.flatnonzero(visibility.visible), 0.0
    if 2 ** len(faults) <= MOST_SIGNATURES:
        return 0.0
    for _ in range(walks):
        rest = visibility
        for k, j in enumerate(rng.permutation(faults), 1):
            if not rest.visible[j] or not (rest := rest.without([j])).visible.any():
                break
            total += comb(len(faults), k) / comb(len(faults) - int(rest.visible.sum()), k)
    return max(
        total / walks,
        2.0 ** (visibility.without(faults).rank - visibility.rank) * _simple(visibility),
    )


def _simple(visibility: Visibility) -> bool:
    """Whether each fault has one direction, so that any set of independent ones is a pattern."""
    return bool((visibility.columns.sum(axis=1) == 1).all())


def _too_many(count: str) -> DesignError:
    return DesignError(
        f"The limit is {MOST_SIGNATURES} signatures, and this model has {count}. List fewer "
        "faults or outputs, or use fdi.diagnosability and fdi.structured_bank(model), which "
        "need no such list."
    )
