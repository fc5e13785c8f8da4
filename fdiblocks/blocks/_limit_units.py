"""Spot a limit that was meant in the units of r, where it counts healthy deviations."""

from typing import Any

import numpy as np
from scipy.special import ndtr

from ..core.errors import warn
from ..evaluation.thresholds import Limits


def warn_of_limit_units(block: Any, gaussian: bool = True) -> None:
    """`gaussian` says that the statistic is |z|. Any other reaches 1 often when healthy."""
    limit = block.arguments["limit"]
    source = [name for name in ("noise", "healthy") if block.arguments.get(name) is not None]
    if limit is None or not source or (not isinstance(limit, Limits) and not np.any(limit)):
        return
    band = limit if isinstance(limit, Limits) else Limits(-np.asarray(limit), limit)
    lower, upper = np.asarray(band.lower), np.asarray(band.upper)
    share = np.max(ndtr(lower) + ndtr(-upper))
    nearest = np.minimum(-lower, upper).min()
    noise = getattr(block.component, "noise", None)
    if gaussian and share > 0.1:
        effect = f"alarms on about {100 * share:.0f} % of healthy samples"
    elif not gaussian and nearest < 1:
        effect = "alarms often on a healthy plant"
    elif gaussian and noise is not None and 10 < nearest < 10 * noise.deviation.max():
        effect = "will miss all but huge faults"
    else:
        return
    warn(
        f"With {source[0]}=, the limit of {block.name} counts healthy deviations, not the units "
        f"of r, so it {effect}. Leave {source[0]}= out to keep the units of r, or give "
        "false_alarm= in place of limit."
    )
