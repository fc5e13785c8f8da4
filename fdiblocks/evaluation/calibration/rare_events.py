"""The limit at which a test raises false alarms at a given rate, however small.

The test itself is run on simulated noise, so the rate holds whatever its colour, the bank and
the alarm rule. Plain simulation would need billions of samples for a rate of 1e-6, so the noise is
steered towards alarms and each loop is weighted by how much likelier that made it.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...core.checks import Array
from ...core.errors import DesignError
from ..windows import largest_by_group
from .calibrated import Calibrated, FirstGuess
from .loops import Bursts, PeriodicNoise

_WORK = 2.4e7
"""Channel samples times their cost, where 1 is about 40 ns. Work is counted and never timed, so
that the same question always gets the same answer."""

_BATCH = 1 << 17
_GOOD, _USABLE = 0.03, 0.09
"""Relative standard errors of the rate: enough to stop, and enough to spend no extra work on."""


class Solution(NamedTuple):
    factor: float
    error: float
    """The relative standard error of the rate."""
    onsets: float
    """How many alarms begin per sample."""


@dataclass
class Trials:
    """Loops of noise as a test saw them."""

    evidence: Array
    """What the test needs to give the alarms at any limit; (samples, loops, channels)."""
    scores: Array
    """The factor on the rough limits above which each loop has no alarm."""


@dataclass
class Search:
    """Finds the factor on the rough limits at which alarms, or their onsets, have this rate."""

    test: Calibrated
    first_guess: FirstGuess
    rate: float
    by_onset: bool

    @property
    def lead_in(self) -> int:
        return self.first_guess.memory + self.test.rule.n

    def evaluate(self, z: Array) -> Trials:
        """Run the test over records whose first `lead_in` samples only fill its memory."""
        statistic = self.test.statistics(z)
        peaks = self.test.rule.critical(statistic[self.first_guess.memory :]).max(axis=0)
        scores = (peaks / self.first_guess.limits).max(axis=-1)
        return Trials((z if self.test.restarts else statistic).astype(np.float32), scores)

    def _round(self, loops: Array) -> Trials:
        return self.evaluate(np.vstack([loops[-self.lead_in :], loops]))

    def shares(self, trials: Trials, factor: float) -> Array:
        """For each loop, the share of samples with an alarm, and with the onset of one."""
        found, high = np.zeros((2, len(trials.scores))), np.flatnonzero(trials.scores > factor)
        if len(high):
            alarms = self.test.alarms(trials.evidence[:, high], factor * self.first_guess.limits)
            on = largest_by_group(alarms[self.lead_in - 1 :], [alarms.shape[-1]])[..., 0]
            found[:, high] = on[1:].mean(axis=0), (on[1:] > on[:-1]).mean(axis=0)
        return found

    def solve(
        self,
        trials: Trials,
        weights: Array,
        start: float,
        least: float = 0.0,
        tolerance: float = 0.015,
    ) -> tuple[Solution, Array]:
        """The factor for weighted trials, by secants, and each trial's part of the rate."""
        low, high = least, float(trials.scores.max())
        factor, before = min(start, 0.99 * high), None
        for _ in range(40):
            shares = self.shares(trials, factor) * weights
            parts = shares[int(self.by_onset)]
            gap = np.log(parts.sum() / self.rate + 1e-300)
            low, high = (factor, high) if gap > 0 else (low, factor)
            if abs(gap) < tolerance or high - low < 3e-4 * high:
                break
            if before is None or gap == before[1]:
                guess = factor * (1 + gap / 12)
            else:
                guess = factor - gap * (factor - before[0]) / (gap - before[1])
            before = factor, gap
            floor = max(low, 0.7 * factor)
            factor = guess if floor < guess < high else (floor + high) / 2
        else:
            if low == 0:
                raise DesignError(
                    "No limit makes this test raise false alarms as often as that. Ask for "
                    "fewer, or lower its drift or persistence."
                )
        total = parts.sum() or 1.0
        spread = max(((parts / total) ** 2).sum() - 1 / len(parts), 0)
        error = float(np.sqrt(spread)) if abs(gap) < 0.3 else 1.0
        return Solution(factor, error, float(shares[1].sum())), parts / total

    def on(self, loop: PeriodicNoise) -> Solution:
        rng = np.random.default_rng(0)
        found = self._by_bursts(loop, rng) if self.first_guess.probes else None
        # Splitting gets less sure, and dearer, as the loops get larger. Bursts suit a long
        # persistence badly, and then understate their error.
        doubt = 2 if self.test.rule.m > 2 else 1
        size = loop.length * loop.spectrum.shape[-1]
        if found is None or found.error > np.clip(np.sqrt(size) / 120 / doubt, 0.04, 0.22):
            split = self._by_splitting(loop, rng)
            found = split if found is None or split.error < doubt * found.error else found
        return found

    def _by_bursts(self, loop: PeriodicNoise, rng: np.random.Generator) -> Solution:
        """Importance sampling from a mixture of bursts, whose proportions are learnt on the way."""
        channels, probes = loop.spectrum.shape[-1], self.first_guess.probes
        sizes = self.test.sizes if self.test.pooled and self.test.sizes else [1] * channels
        depths = np.arange(0.7, np.log(len(sizes) / self.rate) + 3, 1.5)
        bursts = Bursts(loop, probes, sizes, depths)
        each = loop.length * channels
        budget = int(
            np.clip(_WORK / each / (2 + self.first_guess.cost + len(probes) / 2), 800, 1.5e4)
        )
        count = min(budget // 5, max(1500, budget // 25))
        # To begin with, mostly bursts that are about as rare as the alarms.
        prior = np.exp(-(np.log(bursts.probabilities * len(sizes) / self.rate) ** 2) / 8)
        prior = 0.75 * prior / prior.sum() + 0.2 / len(prior)
        prior[0] += 0.05
        mixture, drawn, factor = prior, np.zeros(len(prior)), 1.0
        trials, ratios = list[Trials](), list[Array]()
        for stage in range(7):
            kinds = np.searchsorted(np.cumsum(mixture), (np.arange(count) + rng.random()) / count)
            for some in np.array_split(kinds, min(1 + count * each // _BATCH // 4, count)):
                loops, ratio = bursts.draw(rng, some)
                trials.append(self._round(loops))
                ratios.append(ratio.astype(np.float32))
            trials, ratios = [_pooled(trials)], [np.vstack(ratios)]
            drawn += count * mixture
            weights = 1 / (ratios[0] @ drawn)
            found, parts = self.solve(trials[0], weights, factor, 0, 0.015 if stage else 0.25)
            allowed = budget * (3 if found.error > _USABLE else 1)
            left, factor = allowed - len(weights), found.factor
            hopeless = stage > 1 and found.error**2 * len(weights) / allowed > (2 * _USABLE) ** 2
            if left <= 0 or hopeless or (stage and found.error < _GOOD):
                break
            # Each kind gets the part of the rate that it accounts for.
            credit = (parts * weights) @ ratios[0] * drawn
            trust = min(0.85, 0.1 / max(found.error, 0.01)) * credit.any()
            mixture = trust * credit / (credit.sum() or 1) + (1 - trust) * prior
            needed = len(weights) * ((found.error / _GOOD) ** 2 - 0.9)
            count = int(min(max(needed, count), 3 * len(weights) if stage else count, left))
        return found

    def _by_splitting(self, loop: PeriodicNoise, rng: np.random.Generator) -> Solution:
        """Subset simulation: keep the loops nearest to an alarm, vary them, and repeat."""
        kept, moves = 4, 2
        each = loop.length * loop.spectrum.shape[-1]
        depth = max(np.log(4 / (self.rate * loop.length)) / np.log(kept), 1)
        seeds = int(
            np.clip(_WORK * 1.5 / (each * (1 + self.first_guess.cost) * depth * 8), 300, 2e4)
        )
        seeds = min(seeds, int(2 * depth / _GOOD**2))
        loops = loop.draw(rng, kept * seeds)
        trials, chance, level, stride = self._rounds(loops), 1.0, 0.0, 0.6
        for stage in range(60):
            order = np.argsort(trials.scores)
            weights = np.full(len(order), chance / len(order))
            above = float(trials.scores[order[-seeds - 1]])
            if self.shares(trials, above)[int(self.by_onset)] @ weights <= self.rate:
                found = self.solve(trials, weights, above, level)[0]
                # Loops with a common ancestor are alike, which about doubles the variance.
                variance = found.error**2 + stage * (1 - 1 / kept) / seeds
                return found._replace(error=float(np.sqrt(variance * (2 if stage else 1))))
            chance, level = chance / kept, above
            now = loops[:, order[-seeds:]]
            for generation in range(kept):
                for _ in range(moves if generation else 0):
                    # This move leaves a Gaussian distribution as it is.
                    moved = np.sqrt(1 - stride**2) * now + stride * loop.draw(rng, seeds)
                    good = self._rounds(moved).scores > level
                    np.copyto(now, moved, where=np.repeat(good[:, None], now.shape[2], axis=1))
                    stride = min(stride * np.exp(good.mean() - 0.35), 1.0)
                loops[:, generation * seeds : (generation + 1) * seeds] = now
            trials = self._rounds(loops)
        raise DesignError("That false-alarm rate is too small to calibrate. Ask for a larger one.")

    def _rounds(self, loops: Array) -> Trials:
        pieces = min(1 + loops.size // _BATCH, loops.shape[1])
        return _pooled([self._round(some) for some in np.array_split(loops, pieces, axis=1)])


def _pooled(several: list[Trials]) -> Trials:
    evidence = np.concatenate([trials.evidence for trials in several], axis=1)
    return Trials(evidence, np.concatenate([trials.scores for trials in several]))
