"""The run length of a CUSUM on white noise, from Page's integral equations."""

from collections.abc import Sequence

import numpy as np
from scipy import special


def cusum_alarm_rate(limit: float, drift: float, means: Sequence[float]) -> float:
    """The alarms a sample of sums that restart, one for each of these means of a unit normal.

    A sum starts at 0 and ends at 0 or at the limit. The chance of the latter and the mean duration
    each obey an integral equation over the sum's value, which is solved by quadrature.
    """
    nodes, weights = special.roots_legendre(min(24 + int(3 * limit), 1500))
    nodes, weights = limit * (nodes + 1) / 2, limit * weights / 2
    starts, rate = np.append(nodes, 0), 0.0
    for mean in means:
        ahead = starts + mean - drift
        moves = weights * np.exp(-((nodes - ahead[:, None]) ** 2) / 2) / np.sqrt(2 * np.pi)
        at_once = np.column_stack([special.ndtr(ahead - limit), np.ones(len(starts))])
        inside = np.linalg.solve(np.eye(len(nodes)) - moves[:-1], at_once[:-1])
        chance, duration = at_once[-1] + moves[-1] @ inside
        rate += chance / duration
    return max(rate, 1e-300)
