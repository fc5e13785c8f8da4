"""Find the sensors that are noisier in a record than they were in health."""

from collections.abc import Sequence

import numpy as np

from ...core.checks import Array
from ..noise_scale import WHITE_ROUGHNESS, roughness, to_sensors
from ..replay.traces import Traces

_LENGTH, _MOST_STRETCHES = 100, 200
"""The noise is measured on stretches of this length, spread over the record."""

_NOISIER = 1.7
"""By chance, no stretch of a healthy record has so many times the usual deviation."""


def noisier_sensors(
    traces: Traces, names: Sequence[str], from_sensors: Array, usual: Array | None
) -> dict[str, float]:
    """For each noisier sensor, by how many times its prediction errors are larger.

    :param from_sensors: the residual's immediate answer to each sensor
    :param usual: each channel's healthy roughness, if that was measured
    """
    samples = traces.r.shape[1]
    if samples < _LENGTH // 2:
        return {}
    length = min(_LENGTH, samples)
    starts = np.linspace(0, samples - length, min(samples // length, _MOST_STRETCHES)).astype(int)
    rows = starts[:, None] + np.arange(length)
    back = to_sensors(from_sensors)
    rough = roughness(np.tensordot(back, traces.r[:, rows], 1))
    rough = rough[..., : rough.shape[-1] // 4 * 4]
    # The median over quarters passes over the ringing that follows a spike or a jump.
    rough = np.median(rough.reshape(*rough.shape[:2], 4, -1).mean(axis=-1), axis=-1)
    healthy = WHITE_ROUGHNESS if usual is None else back**2 @ np.maximum(usual, WHITE_ROUGHNESS)
    ratios = np.sqrt(rough.T / healthy)
    noisy = (ratios > _NOISIER) & (ratios - 1 > (ratios.max(axis=1, keepdims=True) - 1) / 2)
    enough = noisy.sum(axis=0) >= max(min(2, len(starts)), len(starts) / 20)
    return {
        names[j]: float(np.median(ratios[noisy[:, j], j])) for j in np.flatnonzero(enough).tolist()
    }


def noise_note(noisier: dict[str, float], adapts: bool) -> list[str]:
    if not noisier:
        return []
    which = ", ".join(f"{name!r} about {ratio:.2g} times" for name, ratio in noisier.items())
    advice = (
        "Outside events the limits followed the noise, so small faults were harder to see."
        if adapts
        else "If that is no fault, design the monitor with adapt=True."
    )
    return [f"Noisier than expected: {which}. {advice}"]
