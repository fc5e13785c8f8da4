"""Banks with a chosen signature matrix."""

from collections.abc import Sequence
from functools import cache

import numpy as np
from numpy.typing import ArrayLike

from ..core import checks
from ..core.checks import Array, Signals
from ..core.errors import DesignError
from ..core.tables import Table
from ..model.fault_model import FaultModel, linear_model
from .banks import Bank
from .nullspace_filter import Synthesis
from .numerics.refusals import require_residual, require_row, show_row
from .numerics.visibility import Visibility, strong_flag

_STARTS = 4
"""From how many faults the search for each row sets out."""


def structured_bank(
    model: FaultModel,
    signatures: ArrayLike | Sequence[str] | None = None,
    poles: ArrayLike | None = None,
    *,
    outputs: Signals | None = None,
    strong: bool = False,
    full: bool = False,
) -> Bank:
    """For each row, the `nullspace` filter that responds to its ones and is blind to its zeros.

    :param signatures: a row for each member and a column for each fault, as a matrix, a table or
        strings such as "0110". By default a few rows that tell apart every pair of faults that
        can be told apart, by a lasting response wherever there is one.
    :param poles: as in `nullspace`; a member of lower order takes the first ones
    :param outputs: the sensors that every member uses; by default all
    :param strong: demand that each response lasts under a constant fault
    :param full: give each member all the channels that its decoupling leaves
    """
    model, strong, full = linear_model(model), strong_flag(strong), checks.flag("full", full)
    if not model.faults:
        raise ValueError("The model has no faults to isolate. List some in FaultModel(faults=...).")
    visibility = Visibility.of(model, outputs)
    require_residual(visibility, [])
    if signatures is None:
        members, strong = isolating_rows(visibility, strong), True
    else:
        rows = enumerate(_rows(signatures, model))
        members = [require_row(visibility, row, strong, f"Row {i}") for i, row in rows]
    filters = [Synthesis(member, strong).design(poles, full) for member in members]
    return Bank(filters, [_title(member) for member in members])


def isolating_rows(visibility: Visibility, strong: bool = False) -> list[Visibility]:
    """A few decouplings that between them detect and isolate all that can be, chosen greedily.

    For each pair there is a row that sees the first and is blind to the second, and one the other
    way round, so a missed alarm cannot turn one fault's column into another's.

    :param strong: only the pairs that a lasting response tells apart
    """
    count = len(visibility.visible)
    # The last column stands for the healthy plant, to which every row is blind.
    lasting = np.column_stack([visibility.isolability(strong=True), visibility.lasting])
    wanted = lasting if strong else np.column_stack([visibility.isolability(), visibility.visible])
    if not wanted.any():
        raise DesignError("No constant fault leaves a lasting residual. Leave strong out.")

    @cache
    def row(faults: tuple[int, ...]) -> Visibility:
        return row(faults[:-1]).without(faults[-1:]) if faults else visibility

    def covers(faults: tuple[int, ...]) -> Array:
        rest = row(faults)
        sees = np.where(lasting, rest.lasting[:, None], rest.visible[:, None])
        return wanted & sees & np.append(~rest.visible, True)

    def grown(faults: tuple[int, ...]) -> tuple[int, ...]:
        options = [(*faults, int(j)) for j in np.flatnonzero(row(faults).visible)]
        best = max([faults, *options], key=gain)
        return faults if best == faults else grown(best)

    def gain(faults: tuple[int, ...]) -> int:
        return int((covers(faults) & left).sum())

    left, chosen = wanted.copy(), []
    while left.any():
        starts = sorted([(), *((j,) for j in range(count))], key=gain, reverse=True)[:_STARTS]
        chosen.append(max(map(grown, starts), key=gain))
        left &= ~covers(chosen[-1])
    for faults in list(chosen):
        others = [covers(other) for other in chosen if other != faults]
        if others and (np.any(others, axis=0) == wanted).all():
            chosen.remove(faults)
    return sorted(map(row, chosen), key=lambda member: show_row(member.visible))


def _rows(signatures: ArrayLike | Sequence[str], model: FaultModel) -> Array:
    names = model.fault_names
    if isinstance(signatures, Table) and sorted(signatures.columns) == sorted(names):
        signatures = signatures.values[:, [signatures.columns.index(name) for name in names]]
    if isinstance(signatures, str):
        signatures = [signatures]
    if isinstance(signatures, Sequence):
        signatures = [list(row) if isinstance(row, str) else row for row in signatures]
    rows = np.atleast_2d(checks.numbers("signatures", signatures))
    if rows.ndim > 2 or not rows.size or rows.shape[1] != len(names):
        raise ValueError(
            f"signatures has shape {rows.shape} but needs a row for each member and "
            f"{len(names)} columns, for {checks.quoted(names)}."
        )
    if not np.isin(rows, (0, 1)).all():
        raise ValueError("signatures must hold 1 where a member responds, and else 0.")
    return rows.astype(bool)


def _title(member: Visibility) -> str:
    names = np.array(member.model.fault_names)
    blind, seen = names[~member.visible], names[member.visible]
    if not len(blind):
        return "all faults"
    if min(len(blind), len(seen)) > 3:
        return show_row(member.visible)
    return f"blind to {', '.join(blind)}" if len(blind) <= len(seen) else f"only {', '.join(seen)}"
