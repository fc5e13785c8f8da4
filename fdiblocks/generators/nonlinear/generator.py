"""Nonlinear Kalman filters as a residual generator: on a record, and as a component."""

from collections.abc import Iterator, Sequence
from copy import copy
from dataclasses import dataclass, replace
from functools import cached_property
from math import prod
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ...core import checks
from ...core.checks import Array, Signals
from ...core.component import Component, Outputs
from ...core.errors import DesignError, warn
from ...core.labels import in_order
from ...core.linalg import covariance_root
from ...core.named_state import NamedState
from ...core.previous import Previous
from ...model.fault_model import FaultModel
from ...model.nonlinear import NonlinearPlant
from ...model.plant import Plant
from ...model.uncertain import as_nonlinear
from .augmented import AugmentedPlant
from .members import Members, View, design_members, unknowns_of
from .stack import Estimate, FilterStack
from .steps import Transform, triangular
from .verification import require_blindness, verified


class Filtered(NamedTuple):
    """What a filter made of a record, with a row for each sample."""

    r: Array
    """The innovation, in the outputs' units. NaN where the output was missing."""
    xhat: Array
    parameters: Array
    """The estimates of the uncertain parameters, in the order of `parameter_names`."""
    white: Array
    """The innovation scaled to unit covariance, for a test with `noise=1`."""
    deviations: Array
    """The standard deviations of the parameters' estimates."""
    diverged: Array
    """Whether the filter lost track there, and started again."""


@dataclass(frozen=True, eq=False, repr=False)
class NonlinearFilter(NamedState[Estimate]):
    """An extended or unscented Kalman filter, or a bank of them with their residuals side by side.

    `ekf` and `ukf` make one, and so do the banks with `method="ekf"` or `"ukf"`. The estimates of
    a bank are those of its first member.
    """

    transform: Transform
    kind: str
    given: Plant
    """The plant as the user gave it."""
    plant: NonlinearPlant
    dt: float
    views: Sequence[View]
    names: list[str]
    x0: Array
    P0: Array | None
    late_input: bool = False
    """As a component it reads the last sample's u, so that xhat may be fed back to u."""

    outputs = Filtered._fields

    def __post_init__(self) -> None:
        widths = {"last_u" if self.late_input else "u": len(self.plant.u0), "y": len(self.plant.y0)}
        object.__setattr__(self, "inputs", {name: size for name, size in widths.items() if size})
        for name, size in zip(self.names, self.sizes, strict=True):
            if not size:
                raise DesignError(
                    f"The {self.kind} Kalman filter {name} has no residual left: what it is blind "
                    "to can explain whatever its sensors read. Add a sensor, or decouple less."
                )

    @cached_property
    def _stack(self) -> FilterStack:
        unknowns = max(len(unknowns_of(self.plant, view)[0]) for view in self.views)
        return FilterStack(self.transform, AugmentedPlant(self.plant, self.dt, unknowns))

    @cached_property
    def _members(self) -> Members:
        members = design_members(self._stack.augmented, self.views, forgets=False)
        if not members.channels.all():
            return members  # which is refused
        members, bounds = verified(self._stack, members)
        for name, bound in zip(self.names, bounds, strict=True):
            require_blindness(f"The {self.kind} Kalman filter {name}", bound)
        return members

    @cached_property
    def _kept(self) -> Array:
        """For each member, which of its ordered outputs form the residual."""
        p = len(self.plant.y0)
        return np.asarray(np.arange(p) >= p - self._members.channels[:, None])

    @property
    def sizes(self) -> list[int]:
        """How many residual channels each member has."""
        return [int(size) for size in self._members.channels]

    @property
    def channel_names(self) -> list[str]:
        rows = zip(self.names, self._members.order, self._kept, strict=True)
        return [
            (f"{name}: " if len(self) > 1 else "") + self.plant.output_names[i]
            for name, order, kept in rows
            for i in order[kept]
        ]

    @property
    def parameter_names(self) -> list[str]:
        return list(self._stack.augmented.uncertain)

    def residuals(
        self, u: ArrayLike | None, y: ArrayLike, *, x0: ArrayLike | None = None, white: bool = False
    ) -> Array:
        """The innovation r for records of shape (samples, channels). NaN is a missing value.

        :param x0: a guess at the state at the first sample
        :param white: scale it to unit covariance, which allows for what is still unknown
        """
        filtered = self.started_at(x0).run(u, y)
        return filtered.white if white else filtered.r

    def run(self, u: ArrayLike | None, y: ArrayLike) -> Filtered:
        """The residuals and the estimates. A first axis for the runs makes it a batch."""
        u, y = _records(self.plant, u, y)
        state, rows = self.start(), []
        state = Estimate(*(np.broadcast_to(part, (*y.shape[:-2], *part.shape)) for part in state))
        for k in range(y.shape[-2]):
            state, outputs = self._advance(k * self.dt, state, u[..., k, :], y[..., k, :])
            rows.append(outputs)
        if not rows:
            raise ValueError("The record has no samples.")
        filtered = Filtered(*(np.stack(column, axis=-2) for column in zip(*rows, strict=True)))
        if len(when := np.nonzero(filtered.diverged)[-2]):
            self._warn(when.min() * self.dt)
        return filtered._replace(diverged=filtered.diverged[..., 0])

    def started_at(self, x0: ArrayLike | None) -> "NonlinearFilter":
        if x0 is None:
            return self
        return self._changed(x0=checks.vector("x0", x0, len(self.plant.x0), "plant state"))

    def _changed(self, **fields: Any) -> "NonlinearFilter":
        """A copy that keeps the design, for fields that do not bear on it."""
        other = copy(self)
        vars(other).update(fields)
        vars(other).pop("_template", None)
        other.__post_init__()
        return other

    def parts(self, x0: ArrayLike | None = None) -> dict[str, Component]:
        """The components that compute the fields of `Filtered` from u and y."""
        if self.plant.feedthrough or not len(self.plant.u0):
            return {"filter": self.started_at(x0)}
        late = self.started_at(x0)._changed(late_input=True)
        return {"delay": Previous("u", self.plant.u0), "filter": late}

    def idle(self, t: float, x: Array, /, *inputs: Array) -> Outputs:
        augmented, zeros = self._stack.augmented, np.zeros(sum(self.sizes))
        return zeros, self.x0, augmented.nominal, zeros, augmented.deviations, np.zeros(1)

    def start(self) -> Estimate:
        estimate, states = self._stack.start(self._members), self._stack.augmented.states
        estimate.mean[:, states, 0] = self.x0
        if self.P0 is not None:
            root = np.hstack([covariance_root(self.P0), np.zeros_like(self.P0)])
            estimate.root[:, states, states] = triangular(root[None])
        return estimate

    def advance(self, t: float, state: Estimate, /, *inputs: Array) -> tuple[Estimate, Outputs]:
        y = inputs[-1]
        state, outputs = self._advance(t, state, inputs[0] if len(inputs) > 1 else y[..., :0], y)
        if outputs.diverged.any():
            self._warn(None)
        return state, outputs

    def _advance(self, t: float, state: Estimate, u: Array, y: Array) -> tuple[Estimate, Filtered]:
        batch, count, members = y.shape[:-1], len(self), self._members
        runs, augmented = prod(batch), self._stack.augmented
        if batch:
            members = members.take(np.tile(np.arange(count), runs))
            state = Estimate(*(p.reshape(runs * count, *p.shape[len(batch) + 1 :]) for p in state))
        u, y = (each.reshape(runs, each.shape[-1]).repeat(count, axis=0) for each in (u, y))
        if self.late_input:
            state = self._stack.with_late_input(members, state, u)
            u = state.u[..., 0]
        state, innovation = self._stack.advance(t, members, state, u, y)
        kept, absent = self._kept, innovation.absent.reshape(*batch, *self._kept.shape)
        white = innovation.white.reshape(absent.shape) * kept
        r = (innovation.root.reshape(*absent.shape, -1) @ white[..., None])[..., 0]
        mean, root = state.mean[::count, :, 0], state.root[::count, augmented.parameters]
        parameters = augmented.nominal + augmented.deviations * mean[:, augmented.parameters]
        filtered = Filtered(
            r=np.where(absent, np.nan, r)[..., kept],
            xhat=mean[:, augmented.states].reshape(*batch, -1),
            parameters=parameters.reshape(*batch, len(augmented.uncertain)),
            white=np.where(absent, np.nan, white)[..., kept],
            deviations=(augmented.deviations * np.sqrt(np.vecdot(root, root))).reshape(
                *batch, len(augmented.uncertain)
            ),
            diverged=innovation.diverged.reshape(*batch, count).max(axis=-1, keepdims=True),
        )
        if batch:
            state = Estimate(*(part.reshape(*batch, count, *part.shape[1:]) for part in state))
        return state, filtered

    def _warn(self, t: float | None) -> None:
        when = "" if t is None else f" at {t:g} s"
        warn(
            f"The {self.kind} Kalman filter diverged{when}: its estimate ran away, or left the "
            "domain of the plant's equations. Its residual reads a million deviations there, and "
            "it starts again. Either a large fault drove it there, or the model or x0 is wrong."
        )

    def __len__(self) -> int:
        return len(self.views)

    def __getitem__(self, key: int | str) -> "NonlinearFilter":
        i = checks.index("member", key, self.names) if isinstance(key, str) else key
        return replace(self, views=[self.views[i]], names=[self.names[i]])

    def __iter__(self) -> Iterator["NonlinearFilter"]:
        return (self[i] for i in range(len(self)))

    def __add__(self, other: "NonlinearFilter") -> "NonlinearFilter":
        def shared(bank: NonlinearFilter) -> tuple[Any, ...]:
            return bank.given, bank.dt, bank.kind

        if not isinstance(other, NonlinearFilter) or shared(other) != shared(self):
            raise ValueError(
                "Only filters of one kind, plant and period can share a bank. Give the others a "
                "block of their own."
            )
        return replace(self, views=[*self.views, *other.views], names=self.names + other.names)

    def __repr__(self) -> str:
        learns = f", which learn {checks.quoted(self.parameter_names)}" * bool(self.parameter_names)
        lines = [
            f"  {n}: {size} channel(s)" for n, size in zip(self.names, self.sizes, strict=True)
        ]
        return "\n".join([f"{len(self)} {self.kind} Kalman filter(s){learns}", *lines])


def design_filter(
    transform: Transform,
    kind: str,
    plant: Plant,
    dt: float | None,
    decouple: Signals,
    outputs: Signals | None,
    x0: ArrayLike | None,
    P0: ArrayLike | None,
) -> NonlinearFilter:
    given, (plant, dt) = plant, _sampled(plant, dt)
    causes, n = plant.fault_names + plant.disturbance_names, len(plant.x0)
    blind_to = checks.indices("fault or disturbance", () if decouple is None else decouple, causes)
    view = View(sorted(set(blind_to)), checks.indices("output", outputs, plant.output_names))
    words = [f"blind to {checks.quoted(causes[j] for j in view.blind_to)}"] * bool(blind_to)
    if outputs is not None or not words:
        words.append(f"on {checks.quoted(plant.output_names[i] for i in view.outputs)}")
    x0 = plant.x0 if x0 is None else checks.vector("x0", x0, n, "plant state")
    P0 = None if P0 is None else checks.covariance("P0", P0, n, "state")
    return NonlinearFilter(transform, kind, given, plant, dt, [view], [" ".join(words)], x0, P0)


def _sampled(plant: Any, dt: float | None) -> tuple[NonlinearPlant, float]:
    """The plant and the period for a nonlinear filter, or else what is wrong with them."""
    if not isinstance(plant, FaultModel | NonlinearPlant):
        raise ValueError(
            f"plant must be a NonlinearPlant, not {type(plant).__name__}. Wrap a python-control "
            "system as fdi.NonlinearPlant(system, sensor_noise=...)."
        )
    if dt is None and not plant.discrete:
        raise DesignError(
            "The plant is continuous, and the filter works on samples. Pass their period as dt=."
        )
    dt = plant.check_period(plant.dt if dt is None else dt)
    return (as_nonlinear(plant.sample(dt)) if isinstance(plant, FaultModel) else plant), dt


def _records(plant: NonlinearPlant, u: Any, y: Any) -> tuple[Array, Array]:
    m, p = len(plant.u0), len(plant.y0)
    if getattr(y, "ndim", 2) < 3:
        u, y = in_order("u", u, plant.input_names), in_order("y", y, plant.output_names)
        return checks.record(u, y, m, p, missing=True)
    inputs = u if np.ndim(u) == 3 else [u] * len(y)
    runs = [_records(plant, *run) for run in zip(inputs, y, strict=True)]
    return np.array([run[0] for run in runs]), np.array([run[1] for run in runs])
