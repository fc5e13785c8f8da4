"""The sizes and tables that c/generator.c needs, from a residual generator or a bank."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ..core.checks import Array
from ..generators.banks import Bank
from ..generators.base import ResidualGenerator
from ..monitor.residuals import ABSURD
from .program import Program


def generator_program(generators: Any) -> Program:
    bank = Bank(generators)
    members, model = list(_members(bank)), bank.model
    if not model.discrete:
        raise ValueError(
            "This generator is continuous, but C runs sample by sample. Design it on "
            "model.sample(dt)."
        )
    if any(member.time_varying for member in members):
        raise ValueError(
            "A time-varying Kalman filter cannot be exported, since the C holds constant gains. "
            "Leave time_varying out, or export a monitor, which also copes with any start."
        )
    centres = np.array([np.concatenate([g.model.u0, g.model.y0]) for g in members])
    orders, channels = [len(g.A) for g in members], [len(g.C) for g in members]
    order, signals = max(orders), centres.shape[1]
    return Program(
        source="generator",
        title="a residual generator" if len(members) == 1 else "a bank of residual generators",
        dt=model.dt,
        names={
            "input": model.input_names,
            "output": model.output_names,
            "residual": bank.combined.channel_names,
        },
        sizes={
            "INPUTS": len(model.u0),
            "OUTPUTS": len(model.y0),
            "RESIDUALS": sum(channels),
            "SIGNALS": signals,
            "MEMBERS": len(members),
            "ORDER": order,
        },
        tables={
            "ABSURD": ABSURD,
            "centre": centres[0],
            "shift": centres - centres[0],
            "orders": orders,
            "channels": channels,
            **{key: _stacked([getattr(g, key) for g in members]) for key in "ABCD"},
        },
        state_bytes=8 * (signals + len(members) * max(order, 1)),
        stack_bytes=9 * signals + 8 * order,
    )


def _members(generators: Any) -> Iterator[ResidualGenerator]:
    """A bank that was combined into one generator is taken apart again."""
    for member in generators:
        yield from _members(member.members) if hasattr(member, "members") else [member]


def _stacked(matrices: list[Array]) -> Array:
    """Padded with zeros to one size."""
    stack = np.zeros((len(matrices), *np.max([M.shape for M in matrices], axis=0)))
    for padded, M in zip(stack, matrices, strict=True):
        padded[: M.shape[0], : M.shape[1]] = M
    return stack
