"""Healthy noise on a loop in time, and ways to draw the rare loops that hold a burst.

On a loop every sample is like every other, so a burst drawn at one place stands for all places.
"""

from typing import NamedTuple

import numpy as np
from scipy import fft

from ...core.checks import Array
from ..windows import membership, window_sum
from .noise import LONGEST, Noise, reciprocal


class PeriodicNoise:
    """A periodic Gaussian signal that has the noise's covariance up to half its period.

    :param offset: the covariance of a constant that is added to each loop
    """

    def __init__(self, noise: Noise, least: int, offset: Array | float = 0.0) -> None:
        self.length = 2 * fft.next_fast_len((least + 1) // 2, real=True)
        while True:
            half = noise.lagged(self.length // 2) + offset
            half[-1] = (half[-1] + half[-1].T) / 2
            values, vectors = np.linalg.eigh(fft.rfft(np.vstack([half, half[-2:0:-1].mT]), axis=0))
            # Too short a loop cuts the correlation off, which shows as negative power.
            if values[values < 0].sum() > -5e-4 * values.sum() or self.length >= 2 * LONGEST:
                break
            self.length *= 2
        used = values.max(axis=0) > 1e-9 * values.max()
        root = vectors[..., used] * np.sqrt(np.maximum(values[:, None, used], 0))
        self.spectrum = root @ root.conj().mT
        share = np.full((len(root), 1, 1), self.length / 2)
        share[[0, -1]] *= 2  # the two ends have no imaginary part
        self._colour = np.ascontiguousarray(root.mT * np.sqrt(share))

    def spectra(self, rng: np.random.Generator, count: int) -> Array:
        """The Fourier transforms of random loops, of shape (frequencies, count, channels)."""
        frequencies, sources, _ = self._colour.shape
        white = rng.standard_normal((frequencies, count, 2 * sources)).view(complex)
        return white * self._colour if sources == 1 else white @ self._colour

    def draw(self, rng: np.random.Generator, count: int) -> Array:
        return fft.irfft(self.spectra(rng, count), axis=0)


class Probe(NamedTuple):
    """The energy, over `span` samples `stride` apart, of the signal filtered by `kernel`."""

    kernel: Array
    span: int = 1
    stride: int = 1


class Energy:
    """Q = sum of weight * (unit normal)^2, and ever rarer levels of it."""

    def __init__(self, covariance: Array, depths: Array) -> None:
        weights, vectors = np.linalg.eigh(covariance)
        kept = weights > 1e-9 * weights[-1]
        self.weights, self.vectors = weights[kept], vectors[:, kept]
        # Tilting the density by exp(tilt Q) moves the mean of Q to a level whose probability is
        # about exp(-depth).
        tilts = (1 - np.geomspace(0.999, 1e-3, 60)) / (2 * weights[-1])
        shrink = 1 - 2 * np.outer(tilts, self.weights)
        reached = tilts * (self.weights / shrink).sum(axis=1) + np.log(shrink).sum(axis=1) / 2
        self.tilts = np.interp(depths, reached, tilts)
        self._variances = 1 / (1 - 2 * np.outer(self.tilts, self.weights))
        self.levels = self._variances @ self.weights
        self.probabilities = self._tails()

    def _tails(self) -> Array:
        """P(Q > level), by inverting Q's Laplace transform along a path of steep descent."""
        tilted = self._variances * self.weights
        second, third = 2 * (tilted**2).sum(1)[:, None], 8 * (tilted**3).sum(1)[:, None]
        u, bend, step = np.arange(0.125, 7, 0.25), third / (6 * second**2), 0.25
        s = self.tilts[:, None] + 1j * u / np.sqrt(second) + bend * u**2
        slope = 1j / np.sqrt(second) + 2 * bend * u
        exponent = -np.log(1 - 2 * s[..., None] * self.weights).sum(-1) / 2
        terms = np.exp(exponent - s * self.levels[:, None]) * slope / s
        return terms.imag.sum(axis=1) * step / np.pi

    def draw(self, rng: np.random.Generator, numbers: Array) -> Array:
        """The unit normals, given that Q is above each of the levels with these numbers."""
        found, waiting = np.empty((len(numbers), len(self.weights))), np.arange(len(numbers))
        tries = 8 if len(self.weights) > 16 else 48
        while len(waiting):
            level = numbers[waiting]
            normals = rng.standard_normal((tries, len(level), len(self.weights)))
            normals *= np.sqrt(self._variances[level])
            excess = normals**2 @ self.weights - self.levels[level]
            good = (excess > 0) & (self.tilts[level] * excess < rng.exponential(size=excess.shape))
            found[waiting] = normals[good.argmax(axis=0), np.arange(len(level))]
            waiting = waiting[~good.any(axis=0)]
        return found


class Bursts:
    """Draws loops in which a probe, on one group of channels, is above one of its levels.

    Each such choice is a kind of burst. Kind 0 is plain noise.
    """

    def __init__(
        self, loop: PeriodicNoise, probes: list[Probe], sizes: list[int], depths: Array
    ) -> None:
        self.loop, self.level_count, self._members = loop, len(depths), membership(sizes)
        self._probes: list[tuple[Array, int, int, dict[int, Energy]]] = []
        for kernel, span, stride in probes:
            gain = fft.rfft(kernel, loop.length)[:, None, None]
            lagged = fft.irfft(np.abs(gain) ** 2 * loop.spectrum, axis=0)
            variance = np.diag(lagged[0])
            scale = reciprocal(np.sqrt(variance * (variance > 1e-14 * variance.max())))
            lags = stride * np.subtract.outer(np.arange(span), np.arange(span))
            energies = {}
            for group, channels in enumerate(self._members.T > 0):
                if scale[channels].any():
                    own = (lagged * np.outer(scale, scale))[:, channels][:, :, channels]
                    stacked = own[lags].transpose(0, 2, 1, 3).reshape(span * sizes[group], -1)
                    energies[group] = Energy(stacked, depths)
            self._probes.append((gain * scale, span, stride, energies))
        tails = [e.probabilities for *_, energies in self._probes for e in energies.values()]
        self.probabilities = np.concatenate([[1.0], *tails])
        """How often each kind of burst comes by itself, at a given sample."""

    def draw(self, rng: np.random.Generator, kinds: Array) -> tuple[Array, Array]:
        """A loop for each of `kinds`, and how much likelier each loop is under every kind."""
        length = self.loop.length
        spectra = self.loop.spectra(rng, len(kinds))
        loads, first = np.zeros_like(spectra), 1
        for gain, span, stride, energies in self._probes:
            times = (length - span * stride) // 2 + stride * np.arange(span)
            for group, energy in energies.items():
                chosen = np.flatnonzero((first <= kinds) & (kinds < first + self.level_count))
                if len(chosen):
                    channels = np.flatnonzero(self._members[:, group])
                    where = np.s_[:, chosen[:, None], channels]
                    signal = fft.irfft(spectra[where] * gain[..., channels], axis=0)
                    now = signal[times].transpose(1, 0, 2).reshape(len(chosen), -1)
                    # Gaussian conditioning: the rest of the loop follows the probe's change.
                    wanted = energy.draw(rng, kinds[chosen] - first) * np.sqrt(energy.weights)
                    load = (wanted - now @ energy.vectors) / energy.weights @ energy.vectors.T
                    signal[:] = 0
                    signal[times] = load.reshape(len(chosen), span, -1).transpose(1, 0, 2)
                    loads[where] = fft.rfft(signal, axis=0) * gain[..., channels].conj()
                first += self.level_count
        spectra += loads @ self.loop.spectrum.mT
        return fft.irfft(spectra, axis=0), self._ratios(spectra)

    def _ratios(self, spectra: Array) -> Array:
        length, count = self.loop.length, spectra.shape[1]
        columns = [np.ones((count, 1))]
        for gain, span, stride, energies in self._probes:
            power = fft.irfft(spectra * gain, axis=0) ** 2
            if len(self._members) > self._members.shape[1]:
                power = power @ self._members
            if span > 1:
                lead = span * stride + -length % stride
                rows = np.vstack([power[-lead:], power]).reshape(-1, stride, *power.shape[1:])
                power = window_sum(rows, span).reshape(-1, *power.shape[1:])[lead:]
            for group, energy in energies.items():
                values = power[..., group].ravel()
                high = np.flatnonzero(values > energy.levels[0])
                level = np.searchsorted(energy.levels, values[high]) - 1
                tally = np.bincount(
                    high % count * self.level_count + level, minlength=count * self.level_count
                )
                above = tally.reshape(count, -1)[:, ::-1].cumsum(axis=1)[:, ::-1]
                columns.append(above / (length * energy.probabilities))
        return np.hstack(columns)
