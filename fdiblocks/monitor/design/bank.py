"""Choose which faults and pairs of faults get a filter that is blind to them."""

from itertools import combinations
from math import comb
from typing import NamedTuple

import numpy as np

from ...core import checks
from ...core.checks import Array
from ...core.errors import DesignError
from ...model.fault_model import FaultModel
from .caveats import MOST_FAULTS_FOR_PAIRS, left_out, never_seen, no_pairs
from .filters import Filter, blind_relation, white_filter


class Bank(NamedTuple):
    filters: list[Filter]
    """The one that detects, then one that is blind to each explanation."""
    explanations: list[tuple[int, ...]]
    untestable: Array
    """The faults that have no blind filter."""
    hidden: Array
    """Those that never show."""
    caveats: list[str]


def design_bank(model: FaultModel, pairs: bool | None) -> Bank:
    whole = blind_relation(model)
    filters, explanations, caveats = [white_filter(whole, "The monitor's filter")], [], []
    singles = [blind_relation(model, [j]) for j in range(len(model.faults))]
    left = np.array([len(relation.C) for relation in singles], dtype=int)
    hidden, untestable = left == len(whole.C), left == 0
    tested = np.flatnonzero(~hidden & ~untestable).tolist()
    candidates: list[tuple[int, ...]] = [(j,) for j in tested]
    if hidden.any():
        caveats.append(never_seen(np.array(model.fault_names)[hidden].tolist()))
    possible = len(whole.C) > 2 and not untestable.any()
    if possible and pairs is None and len(tested) > MOST_FAULTS_FOR_PAIRS:
        caveats.append(no_pairs(comb(len(tested), 2)))
    elif possible and pairs is not False:
        candidates += combinations(tested, 2)
    for faults in candidates:
        relation = singles[faults[0]] if len(faults) == 1 else blind_relation(model, faults)
        if len(faults) > 1 and not 0 < len(relation.C) < left[list(faults)].min():
            continue
        names = [model.fault_names[j] for j in faults]
        try:
            filters.append(white_filter(relation, f"The filter blind to {checks.quoted(names)}"))
            explanations.append(faults)
        except DesignError:
            untestable[faults[0]] |= len(faults) == 1
            caveats.append(left_out(names, "is too ill-conditioned to design"))
    return Bank(filters, explanations, untestable, hidden, caveats)


def fault_columns(model: FaultModel) -> Array:
    """A row for each column of a Filter, with 1 at the fault that it belongs to."""
    widths = [model.directions([name])[0].shape[1] for name in model.fault_names]
    owners = np.repeat(np.eye(len(widths)), widths, axis=0)
    return np.vstack([np.zeros((len(model.u0) + len(model.y0), len(widths))), owners])
