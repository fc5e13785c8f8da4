"""Healthy runs for training and for limits, on other seeds than the runs that are scored."""

from collections.abc import Callable, Sequence
from typing import Any

from ..blocks import blockdiagram
from ..campaigns.dispatch import quiet_simulator
from ..core.checks import Array
from ..evaluation import healthy_limits
from ..generators import Bank
from ..studies import run_batch

TRAINING_SEED, LIMIT_SEED = 1_000_002, 1_000_003

Records = tuple[list[Array], list[Array]]
"""The measured inputs of each run, then the outputs of each run."""

WirePlant = Callable[[Any, Any], Any]
"""`wire_plant(bd, clock)` adds a sampled plant and its inputs, and returns the plant."""


def healthy_records(
    wire_plant: WirePlant, period: float, T: float, runs: int, seed: int
) -> Records:
    """Run a plant before its monitor exists, in a diagram of its own."""
    rig = blockdiagram(quiet_simulator())
    plant = wire_plant(rig, rig.clock(period))
    rig.connect(plant, rig.NULL(3))
    rig.compile()
    return records_of(rig, plant, T, runs, seed)


def healthy_residuals(wire_plant: WirePlant, bank: Bank, T: float, runs: int) -> Array:
    """The same with a bank behind the plant, for r of shape (runs, samples, channels)."""
    rig = blockdiagram(quiet_simulator())
    clock = rig.clock(bank.model.dt)
    plant, residuals = wire_plant(rig, clock), rig.RESIDUAL_S(clock, bank)
    rig.connect(plant.u_meas, residuals.u)
    rig.connect(plant.y, residuals.y)
    rig.connect(plant.x, rig.NULL(1))
    rig.connect(residuals.r, rig.NULL(1))
    rig.compile()
    return run_batch(rig, T, runs, LIMIT_SEED, [residuals.r]).y[:, 1:]


def records_of(bd: Any, plant: Any, T: float, runs: int, seed: int) -> Records:
    """What the sensors of a sampled plant read at each tick."""
    u, y = run_batch(bd, T, runs, seed, [plant.u_meas, plant.y]).signals
    return list(u[:, 1:]), list(y[:, 1:])  # no clock ticks at t = 0


def set_bands(
    bd: Any, T: float, thresholds: Sequence[Any], margin: float, max_step: float | None = None
) -> None:
    """Give each THRESHOLD_S the range of its residuals in 400 healthy runs, plus the margin."""
    watch = [block.inports[0] for block in thresholds]
    healthy = run_batch(bd, T, 400, LIMIT_SEED, watch, max_step=max_step)
    for block, r in zip(thresholds, healthy.signals, strict=True):
        block.set_param("limit", healthy_limits(r, margin=margin))


def set_ceilings(bd: Any, T: float, tests: Sequence[Any], margin: float) -> None:
    """Give each test the peak of its statistic in 400 healthy runs, plus the margin."""
    healthy = run_batch(bd, T, 400, LIMIT_SEED, [block.statistic for block in tests])
    for block, statistic in zip(tests, healthy.signals, strict=True):
        block.set_param("limit", (1 + margin) * statistic.max(axis=(0, 1)))
