"""One-step predictors, and the two methods that fit them. All channels are standardized."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import scipy.linalg as la

from ..core.checks import Array
from ..core.filtering import filter_record
from ..logs.records import Records
from .regression import ROUNDING, Moments, regress


@dataclass(frozen=True)
class Predictor:
    """With z = [u, y] - centre,

        x+ = F x + G z
        e  = y - C x - D u,  of covariance S

    so that G = [B - K D, K] and F = A - K C. `J` gives x from z[k-1] ... z[k-lags], to start on.
    """

    F: Array
    G: Array
    C: Array
    D: Array
    S: Array
    J: Array
    centre: Array
    parameters: float
    """How many were fitted for each output."""

    @property
    def lags(self) -> int:
        return int(self.J.shape[1] // self.G.shape[1])

    @property
    def H(self) -> Array:
        """e = H z - C x."""
        return np.hstack([-self.D, np.eye(len(self.C))])

    def innovation_form(self) -> tuple[Array, Array, Array]:
        """A, B and K of x+ = A x + B u + K e, y = C x + D u + e."""
        from_u, K = np.split(self.G, [self.D.shape[1]], axis=1)
        return self.F + K @ self.C, from_u + K @ self.D, K

    def for_noisy_inputs(self, noise: Array) -> "Predictor":
        """The Kalman predictor of the same plant, when u is measured with this noise."""
        if not noise.any():
            return self
        (A, B, K), C, D, S = self.innovation_form(), self.C, self.D, self.S
        Q, R, cross = K @ S @ K.T + B @ noise @ B.T, S + D @ noise @ D.T, K @ S + B @ noise @ D.T
        P = la.solve_discrete_are(A.T, C.T, (Q + Q.T) / 2, (R + R.T) / 2, s=cross)
        S = C @ P @ C.T + R
        L = np.linalg.solve(S, (A @ P @ C.T + cross).T).T
        return replace(self, F=A - L @ C, G=np.hstack([B - L @ D, L]), S=S)

    def errors(self, records: Records, rows: Array) -> Array:
        """e at these rows. Each unbroken run of them starts from the samples before it."""
        starts = np.flatnonzero(np.diff(rows, prepend=-2) > 1)
        lengths = np.diff(starts, append=len(rows))
        past = records.windows(rows[starts] - 1, self.lags - 1) - np.tile(self.centre, self.lags)
        x, z = past @ self.J.T, records.z[rows] - self.centre
        e = np.empty((len(rows), len(self.C)))
        # A few long runs are quickest one by one, and many short ones side by side.
        alone = (lengths > 30 * len(starts)) | (len(starts) == 1)
        for start, length, x0 in zip(starts[alone], lengths[alone], x[alone], strict=True):
            run = slice(start, start + length)
            e[run] = filter_record(self.F, self.G, -self.C, self.H, z[run], x0)[0]
        starts, lengths, x, H = starts[~alone], lengths[~alone], x[~alone], self.H
        for k in range(lengths.max(initial=0)):
            going = lengths > k
            starts, lengths, x = starts[going], lengths[going], x[going]
            now = z[starts + k]
            e[starts + k] = now @ H.T - x @ self.C.T
            x = x @ self.F.T + now @ self.G.T
        return e


def arx(moments: Moments, m: int, p: int, lags: int, direct: bool) -> Predictor:
    """y[k] = D u[k] + G1 z[k-1] + ... + Gn z[k-n] + e[k], by least squares.

    In observer form the state holds what the past adds to each of the next n outputs.
    """
    width, now = m + p, m if direct else 0
    mean, covariance = moments.statistics(width * (lags + 1))
    pick = np.eye(len(mean))
    gain, S = regress(pick[m:width], np.vstack([pick[:now], pick[width:]]), covariance)
    D, past = np.pad(gain[:, :now], ((0, 0), (0, m - now))), gain[:, now:]
    J = np.vstack([np.pad(past[:, i * width :], ((0, 0), (0, i * width))) for i in range(lags)])
    F, C = np.eye(p * lags, k=p), np.eye(p, p * lags)
    predictor = Predictor(F, J[:, :width], C, D, S, J, mean[:width], gain.shape[1] + 1)
    return _centred(predictor, mean)


class Subspace:
    """Predictor-based subspace identification, which stays consistent under feedback.

    The state of a long ARX model holds all that the past says of the future. Its principal
    directions, weighed against the noise, are the states; F, G, C and D follow by least squares.
    """

    def __init__(self, moments: Moments, m: int, p: int, lags: int, direct: bool) -> None:
        self.m, self.p, self.direct, self.count = m, p, direct, moments.count
        self.mean, self.covariance = moments.statistics((m + p) * (lags + 1))
        long = arx(moments, m, p, lags, direct)
        future = np.kron(np.eye(lags), np.linalg.inv(np.linalg.cholesky(long.S))) @ long.J
        variances, axes = np.linalg.eigh(future @ self.covariance[m + p :, m + p :] @ future.T)
        kept = np.flatnonzero(variances > ROUNDING * variances.max())[::-1]
        self.states = (axes[:, kept] / np.sqrt(variances[kept])).T @ future

    def predictor(self, n: int) -> Predictor:
        """LinAlgError if the record does not show n states, or their predictor is unstable."""
        if n > len(self.states):
            raise np.linalg.LinAlgError
        m, width, J = self.m, self.m + self.p, self.states[:n]
        now = m if self.direct else 0
        z = np.eye(width, len(self.mean))
        x, x_next = np.pad(J, ((0, 0), (width, 0))), np.pad(J, ((0, 0), (0, width)))
        output, S = regress(z[m:], np.vstack([x, z[:now]]), self.covariance)
        C, D = output[:, :n], np.pad(output[:, n:], ((0, 0), (0, m - now)))
        F, G = np.split(regress(x_next, np.vstack([x, z]), self.covariance)[0], [n], axis=1)
        # A predictor must forget its start well within the record.
        if np.abs(np.linalg.eigvals(F)).max() > np.exp(-10 / self.count):
            raise np.linalg.LinAlgError
        parameters = n * (width + self.p) / self.p + now + 1
        return _centred(Predictor(F, G, C, D, S, J, self.mean[:width], parameters), self.mean)


def _centred(predictor: Predictor, mean: Array) -> Predictor:
    """Move the centre to an equilibrium near the means, so that e needs no constant term."""
    F, G, C, H, J = predictor.F, predictor.G, predictor.C, predictor.H, predictor.J
    width, m = G.shape[1], predictor.D.shape[1]
    # Ends that differ leave the mean state a little way from the steady state of the mean input.
    travel = J @ (mean[:-width] - mean[width:])
    settled = C @ np.linalg.inv(np.eye(len(F)) - F)
    gain, offset = H - settled @ G, settled @ travel
    shift = np.pad(np.linalg.lstsq(gain[:, m:], offset)[0], (m, 0))
    if np.abs(shift).max() > 3 or not np.allclose(gain @ shift, offset):
        # An integrator is at rest only for certain inputs.
        shift = np.linalg.lstsq(gain, offset, rcond=1e-9)[0]
    return replace(predictor, centre=predictor.centre + shift)


def side_by_side(parts: Sequence[Predictor], records: Records) -> Predictor:
    """One predictor from one for each output."""
    m, width, lags = records.m, records.z.shape[1], max(part.lags for part in parts)
    picks = [np.eye(width)[records.channels(i)] for i in range(records.p)]
    centre = np.concatenate([parts[0].centre[:m], [part.centre[m] for part in parts]])
    joined = Predictor(
        la.block_diag(*(part.F for part in parts)),
        np.vstack([part.G @ pick for part, pick in zip(parts, picks, strict=True)]),
        la.block_diag(*(part.C for part in parts)),
        np.vstack([part.D for part in parts]),
        la.block_diag(*(part.S for part in parts)),
        np.vstack(
            [
                s.J @ np.kron(np.eye(s.lags, lags), pick)
                for s, pick in zip(parts, picks, strict=True)
            ]
        ),
        centre,
        max(part.parameters for part in parts),
    )
    # Each part rests at its own input level, and the whole needs one.
    gain = joined.H - joined.C @ np.linalg.solve(np.eye(len(joined.F)) - joined.F, joined.G)
    rests = [
        gain[i] @ pick.T @ part.centre
        for i, (part, pick) in enumerate(zip(parts, picks, strict=True))
    ]
    return replace(joined, centre=centre + np.linalg.lstsq(gain, rests - gain @ centre, 1e-9)[0])
