"""Several residual generators as one."""

from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Any, overload

import numpy as np
import scipy.linalg as la
from numpy.typing import ArrayLike

from ..core import checks
from ..core.checks import Array
from ..model.fault_model import FaultModel
from .base import ResidualGenerator

Generators = ResidualGenerator | Iterable[ResidualGenerator]


class Bank(Sequence[ResidualGenerator]):
    """Generators that read the same u and y. Their residuals stand side by side.

    `bank + other` joins two banks.
    """

    def __init__(self, members: Generators, names: Sequence[str] | None = None) -> None:
        self.members = tuple(members) if isinstance(members, Iterable) else (members,)
        if not self.members or not all(isinstance(g, ResidualGenerator) for g in self.members):
            raise ValueError(
                "Expected a residual generator or a list of them, such as fdi.uio(model, poles) "
                f"or fdi.dedicated_bank(model), not {members!r:.80}. For an extended or unscented "
                "filter, pass the same design with method='kalman' on plant.linearize()."
            )
        shapes = {(len(g.model.u0), len(g.model.y0), g.model.dt) for g in self.members}
        if len(shapes) > 1:
            raise ValueError(
                "The members of a bank must share their inputs, outputs and period, but these "
                f"have (inputs, outputs, dt) = {sorted(shapes)}. Design them on one model."
            )
        if names is None and isinstance(members, Bank):
            names = members.names
        given = [g.name.removeprefix("The ") for g in self.members] if names is None else names
        if len(given) != len(self.members):
            raise ValueError(f"names has {len(given)} entries for {len(self.members)} members.")
        self.names: list[str] = [
            f"{n} ({i})" if given.count(n) > 1 else n for i, n in enumerate(given)
        ]

    @property
    def model(self) -> FaultModel:
        return self.members[0].model

    @property
    def sizes(self) -> list[int]:
        """How many residual channels each member has."""
        return [len(member.C) for member in self.members]

    @cached_property
    def combined(self) -> ResidualGenerator:
        """The whole bank as one filter."""
        if len(self.members) == 1:
            return self.members[0]
        if any(member.time_varying for member in self):
            raise ValueError(
                "A time-varying Kalman filter cannot share a bank. Give it a block of its own, "
                "or use its steady-state form."
            )
        return _Combined(self)

    def residuals(self, u: ArrayLike | None, y: ArrayLike, **options: Any) -> Array:
        """The members' residuals side by side; see `ResidualGenerator.residuals`."""
        return np.hstack([member.residuals(u, y, **options) for member in self])

    @overload
    def __getitem__(self, key: int | str) -> ResidualGenerator: ...
    @overload
    def __getitem__(self, key: slice) -> "Bank": ...
    def __getitem__(self, key: int | str | slice) -> "ResidualGenerator | Bank":
        if isinstance(key, slice):
            return Bank(self.members[key], self.names[key])
        return self.members[
            checks.index("member", key, self.names) if isinstance(key, str) else key
        ]

    def __len__(self) -> int:
        return len(self.members)

    def __add__(self, other: Generators) -> "Bank":
        other = Bank(other)
        return Bank(self.members + other.members, self.names + other.names)

    def __radd__(self, other: Generators) -> "Bank":
        return Bank(other) + self

    def __repr__(self) -> str:
        lines = [
            f"  {name}: order {len(member.A)}, {len(member.C)} channel(s)"
            for name, member in zip(self.names, self, strict=True)
        ]
        return "\n".join([f"Bank of {len(self)} residual generators", *lines])


class _Combined(ResidualGenerator):
    """The members side by side, each about the operating point of its own model.

    Where the models differ in order, `state_map` takes their states one after another.
    """

    def __init__(self, bank: Bank) -> None:
        self.members = bank.members
        A, C = (la.block_diag(*(getattr(g, name) for g in bank)) for name in "AC")
        B, D = (np.vstack([getattr(g, name) for g in bank]) for name in "BD")
        channels = [
            name if size == 1 else f"{name}: {channel}"
            for name, size, member in zip(bank.names, bank.sizes, bank, strict=True)
            for channel in member.channel_names
        ]
        maps = [member.state_map for member in bank]
        alike = len({T.shape[1] for T in maps}) == 1
        state_map = np.vstack(maps) if alike else la.block_diag(*maps)
        super().__init__(bank.model, (A, B, C, D), state_map, "The bank", channels=channels)

    def _offsets(self) -> tuple[Array, Array]:
        on_state, on_residual = zip(*(g._offsets() for g in self.members), strict=True)
        return np.concatenate(on_state), np.concatenate(on_residual)

    def initial_state(self, x0: ArrayLike | None = None) -> Array:
        return np.concatenate([member.initial_state(x0) for member in self.members])

    def residuals(self, u: ArrayLike | None, y: ArrayLike, **options: Any) -> Array:
        if all((member._centre == self._centre).all() for member in self.members):
            return super().residuals(u, y, **options)
        return Bank(self.members).residuals(u, y, **options)
