"""A bank over several whole models, which says which of them the plant follows."""

from collections.abc import Iterable, Mapping
from functools import cached_property
from itertools import combinations
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..core import checks
from ..core.checks import Array, Signals
from ..core.errors import warn
from ..core.tables import Table
from ..model.fault_model import FaultModel, linear_model
from .banks import Bank
from .base import ResidualGenerator
from .numerics.probing import (
    in_series,
    probe_filter,
    probe_plant,
    probe_points,
    resolvent,
    steady_gain,
)
from .numerics.refusals import decoupled
from .numerics.whitening import stated_noise, uniform_noise, white_filter


class ModelBank(Bank):
    """A member for each model, whose residual stays at its noise while the plant follows it."""

    @cached_property
    def signature(self) -> Table:
        """1 where a member (row) responds while the plant follows a model (column), for DECODER."""
        values = [[a is not b and _differs(a, b.model) for b in self] for a in self]
        return Table(values, self.names, self.names, "Members that respond under each model")

    def misfit(self, u: ArrayLike | None, y: ArrayLike, window: int = 20, **options: Any) -> Array:
        """Of shape (samples, models): each member's mean square over the last `window` samples.

        With noise in the models this is -2 log likelihood a sample, give or take a constant.
        The options are those of `residuals`.
        """
        window = checks.count("window", window)
        squares = [(member.residuals(u, y, **options) ** 2).sum(axis=1) for member in self]
        if not len(squares[0]):
            return np.zeros((0, len(self)))
        # A running total would carry the rounding of a large misfit into a later small one.
        sums = [np.convolve(each, np.ones(window))[: len(each)] for each in squares]
        means = np.transpose(sums) / np.minimum(np.arange(len(sums[0])) + 1, window)[:, None]
        if len(set(self.sizes)) > 1:
            return means / self.sizes
        if not (self.model.discrete and _noisy(g.model for g in self)):
            return means
        gains = [member.D[:, len(member.model.u0) :] for member in self]
        return means - [np.linalg.slogdet(D @ D.T)[1] for D in gains]

    def active(self, u: ArrayLike | None, y: ArrayLike, window: int = 20, **options: Any) -> Array:
        """For each sample, the name of the model with the least `misfit`.

        The inputs must move enough for the models to differ.
        """
        return np.array(self.names)[self.misfit(u, y, window, **options).argmin(axis=1)]


def model_bank(
    models: Mapping[str, FaultModel] | Iterable[FaultModel], *, outputs: Signals | None = None
) -> ModelBank:
    """For each model, a filter blind to its disturbances whose residual is zero if it is right.

    This suits multiplicative faults: give the healthy model and one for each faulty condition.
    They share inputs, outputs and period, and may differ in order and operating point. If all
    have sensor noise, each member is a Kalman filter scaled to an innovation of variance 1.

    :param models: {name: model}, or a list
    :param outputs: the sensors to use; by default all
    """
    if not isinstance(models, Mapping):
        listed = models if isinstance(models, Iterable) else [models]
        models = {f"model {i}": model for i, model in enumerate(listed)}
    named = {str(name): linear_model(model) for name, model in models.items()}
    if len(named) < 2:
        raise ValueError("A bank of models needs at least two: {'healthy': ..., 'worn': ...}.")
    if len(shapes := {(len(m.u0), len(m.y0), m.dt) for m in named.values()}) > 1:
        raise ValueError(
            "The models must share their inputs, outputs and period, but these have "
            f"(inputs, outputs, dt) = {sorted(shapes)}."
        )
    orders = {(*m.input_names, *m.output_names) for m in named.values()}
    if len(orders) > len({frozenset(order) for order in orders}):
        raise ValueError("The models have the same signals in different orders. Use one order.")
    noisy, first, members = _noisy(named.values()), next(iter(named.values())), []
    for name, model in named.items():
        relation, pencil = decoupled(model, model.disturbance_names, outputs).equations()
        noise = stated_noise(model) if noisy else _common_noise(model, first)
        members.append(
            white_filter(relation, pencil.observable(), noise, f"The filter of {name!r}")
        )
        members[-1].verify(model.directions(model.disturbance_names))
    bank = ModelBank(members, list(named))
    for a, b in combinations(bank.names, 2):
        if not (bank.signature[a, b] or bank.signature[b, a]):
            warn(
                f"The models {a!r} and {b!r} respond alike to every input, as far as the "
                "disturbances let that be seen. Merge them, or add a sensor."
            )
    return bank


def _noisy(models: Iterable[FaultModel]) -> bool:
    return all(np.diag(model.R).all() for model in models)


def _common_noise(model: FaultModel, first: FaultModel) -> tuple[Array, Array]:
    """`uniform_noise` with the first model's on the sensors, so that the residuals compare."""
    into_state, into_output = uniform_noise(model)
    ratio = first.scales.output / model.scales.output
    return into_state * np.exp(np.log(ratio).mean()), into_output * ratio[:, None]


def _differs(member: ResidualGenerator, model: FaultModel) -> bool:
    """Whether the member responds to the inputs or the operating point of another plant."""
    points, m = probe_points(model, member.poles), len(model.u0)
    on_y = probe_filter(member, model, points)
    response, rounding = in_series(on_y, probe_plant(model, (model.B, model.D), points))
    on_u = member.C @ resolvent(member.A, points) @ member.B[:, :m] + member.D[:, :m]
    gain = steady_gain((member.A, member.B, member.C, member.D), model.discrete)
    offset = np.concatenate([model.u0 - member.model.u0, model.y0 - member.model.y0])
    moved = np.abs(gain @ offset) > 1e-9 * (np.abs(gain) + np.abs(member.D)) @ np.abs(offset)
    return bool((np.abs(response + on_u) > 10 * rounding).any() or moved.any())
