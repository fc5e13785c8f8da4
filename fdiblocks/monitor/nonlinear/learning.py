"""Keep a fault out of the parameters' estimates.

The filter's state begins with the parameters' errors, in their own deviations, and its root is
lower triangular. So the root's first block is a root of the parameters' covariance, and the block
below says how the rest of the estimate depends on them.
"""

from typing import NamedTuple

import numpy as np

from ...core.checks import Array
from ...generators.nonlinear.members import Members
from ...generators.nonlinear.stack import Estimate
from ...generators.nonlinear.steps import triangular


class Learned(NamedTuple):
    """What was known of the parameters at some time. The first axis is the run."""

    mean: Array
    root: Array
    samples: Array


def learned(estimate: Estimate, count: int) -> Learned:
    return Learned(estimate.mean[:, :count], estimate.root[:, :count, :count], estimate.samples)


def distance(estimate: Estimate, known: Learned) -> Array:
    """How far the parameters have moved since, squared: chi-square or less on healthy data."""
    moved = estimate.mean[:, : known.mean.shape[1]] - known.mean
    return np.asarray((np.linalg.solve(known.root, moved) ** 2).sum(axis=(1, 2)))


def set_back(estimate: Estimate, known: Learned) -> Estimate:
    """The estimate with the parameters as they were, and the state moved to suit them."""
    count = known.mean.shape[1]
    now, root = learned(estimate, count), estimate.root.copy()
    dependence = np.linalg.solve(now.root.mT, root[..., :count].mT).mT
    root[..., :count] = dependence @ known.root
    root[:, :count, :count] = known.root
    mean = estimate.mean + dependence @ (known.mean - now.mean)
    return estimate._replace(mean=mean, root=root, samples=known.samples)


def aged(known: Learned, members: Members) -> Learned:
    """A period later, in which the parameters that wander have become less certain."""
    count = known.mean.shape[1]
    keep, noise = members.keep[:, :count], members.noise[:, :count, :count]
    root = triangular(np.concatenate([keep * known.root, noise], axis=-1))
    return Learned(keep * known.mean, root, known.samples)
