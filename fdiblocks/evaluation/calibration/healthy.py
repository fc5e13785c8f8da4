"""What a healthy record says of its residual, and whether it can be trusted."""

from dataclasses import dataclass, replace

import numpy as np
import scipy.linalg as la
from numpy.typing import ArrayLike

from ...core import checks
from ...core.checks import Array
from ...core.errors import warn
from .drift import drift
from .noise import Noise, NoiseSource, as_bank, given_covariance, model_noise, reciprocal, whitening

_SHORTEST = 32


@dataclass(frozen=True, eq=False)
class HealthyRecord:
    """Healthy residuals, with the vector autoregression of this order that describes them."""

    r: Array
    noise: Noise
    order: int


def healthy_noise(
    source: NoiseSource | None, healthy: ArrayLike | None, width: int | None
) -> tuple[Noise | None, HealthyRecord | None]:
    """What a test's `noise` and `healthy` say of a residual of this width, where it is known."""
    bank, noise = as_bank(source), None
    r = None if healthy is None else healthy_series(healthy, width)
    if bank:
        if sum(bank.sizes) != width:
            raise ValueError(
                f"groups covers {width} channels, but the generators give "
                f"{sum(bank.sizes)}. Leave groups out for one alarm a generator."
            )
        model = bank.model
        if r is None or (model.discrete and model.noise_covariance.any()):
            noise = model_noise(bank)
    elif isinstance(source, Noise):
        noise = source
    elif source is not None:
        noise = given_covariance(source, width if r is None else r.shape[1])
    if r is None:
        return noise, None
    record = describe(r, noise)
    return record.noise, record


def healthy_series(value: ArrayLike, width: int | None) -> Array:
    r = checks.numbers("healthy", value)
    r = checks.series("healthy", r.reshape(-1, r.shape[-1]) if r.ndim == 3 else r, width)
    if len(r) < (least := max(_SHORTEST, 4 * r.shape[1])):
        raise ValueError(
            f"healthy has {len(r)} samples of {r.shape[1]} channels, too few to calibrate on. "
            f"Record at least {least}. A covariance goes in noise=."
        )
    return r


def describe(r: Array, model: Noise | None) -> HealthyRecord:
    """Fit the record. Warn if it drifts, or if it contradicts the noise that a model gave."""
    mean = r.mean(axis=0)
    centred = (r - mean) * (True if model is None else model.deviation > 0)
    covariance = centred.T @ centred / len(r)
    deviation = np.sqrt(np.diag(covariance))
    constant = deviation <= 1e-13 * np.maximum(np.abs(mean), deviation.max())
    if (constant := constant & (True if model is None else model.deviation > 0)).any():
        raise ValueError(
            f"Channel {np.argmax(constant)} of healthy has zero variance, so no limit gives it a "
            "rate. Leave it out, or pass its generator as noise= if it is zero by design."
        )
    W = whitening(covariance, [len(mean)])
    W = W[:, W.any(axis=0)]
    fitted, order = _autoregression(centred @ W)
    noise = replace(fitted.through(W.T @ covariance), mean=mean, covariance=covariance)
    _warn_of_drift(centred * reciprocal(deviation), noise)
    if model is not None:
        _warn_of_disagreement(noise, model, len(r))
    return HealthyRecord(r, noise, order)


def _autoregression(z: Array) -> tuple[Noise, int]:
    """The Yule-Walker fit, which is always stable, at the order of least AIC."""
    n, d = z.shape
    most = min(40, n // (10 * d), 300 // d)
    lagged = [z[k:].T @ z[: n - k] / n for k in range(most + 1)]
    lagged[0] = lagged[0] + 1e-7 * np.eye(d)  # a bank's past may predict part of it exactly
    span = range(most + 1)
    toeplitz = np.block(
        [[lagged[j - i] if j >= i else lagged[i - j].T for j in span] for i in span]
    )
    # The diagonal blocks of the Cholesky factor are the prediction errors of each order.
    misfit = 2 * np.log(np.diag(np.linalg.cholesky(toeplitz))).reshape(-1, d).sum(axis=1)
    order = int(np.argmin(n * misfit + 2 * d * d * np.arange(most + 1)))
    if not order:
        return Noise.white(lagged[0]), 0
    past = toeplitz[: order * d, : order * d]
    gains = la.solve(past, np.hstack(lagged[1 : order + 1]).T, assume_a="pos").T
    A = np.vstack([gains, np.eye((order - 1) * d, order * d)])
    return Noise(np.zeros(d), lagged[0], gains, A, past[:, :d]), order


def _warn_of_drift(z: Array, noise: Noise) -> None:
    if found := drift(z.T):
        cause, channel = f"its {found[0]} has a trend", found[1]
    elif (slow := noise.long_run > len(z) / 12).any():
        cause, channel = (
            "it wanders too slowly for this length to show its range",
            int(slow.argmax()),
        )
    else:
        return
    warn(
        f"The healthy record drifts in channel {channel}: {cause}. The false-alarm rate may not "
        "hold on new data. Remove start-up transients, model the drift, or record for longer."
    )


def _warn_of_disagreement(seen: Noise, model: Noise, samples: int) -> None:
    scale = reciprocal(model.deviation)
    ratio = np.where(scale > 0, seen.deviation * scale, 1.0)
    error = np.sqrt(model.redundancy / samples)
    findings = [
        ("the logarithm of its deviation", np.log(ratio), error / np.sqrt(2), 0.05),
        ("its mean, in deviations,", seen.mean * scale, np.sqrt(model.long_run / samples), 0.2),
        ("its correlation", seen.correlation[1] - model.correlation[1], error, 0.1),
    ]
    for what, gap, scatter, tolerance in findings:
        if (wrong := np.abs(gap) > np.maximum(4.5 * scatter, tolerance)).any():
            channel = np.argmax(wrong)
            warn(
                f"The model's noise disagrees with the healthy record: in channel {channel} "
                f"{what} is off by {gap[channel]:.2g}, and the record's deviation is "
                f"{ratio[channel]:.3g} times the model's. The record is used. Check the model's "
                "noise, and its disturbances."
            )
            return
