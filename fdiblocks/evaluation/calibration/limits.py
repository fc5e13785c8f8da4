"""From the false-alarm rate that a user states to the limits of a test."""

from dataclasses import replace

import numpy as np
from scipy import special

from ...core import checks
from ...core.checks import Array
from ...core.errors import warn
from ..alarms import probability
from ..windows import membership
from .calibrated import Calibrated, FirstGuess
from .healthy import HealthyRecord
from .loops import PeriodicNoise, Probe
from .noise import reciprocal
from .rare_events import Search, Solution, Trials

_EPISODES = 10
"""How many false alarms a record must be long enough to hold, if it is to confirm their rate."""

_STRETCHES = 20
"""A record is cut into so many, to tell alarms that are spread along it from a few clusters."""

_PROBED = 800
"""The most samples and channels in all the probes of a group. Longer ones skip samples."""


def rate_per_sample(false_alarm: float | None, mean_time: float | None, dt: float) -> float:
    if mean_time is None:
        rate = probability("false_alarm", false_alarm)
    else:
        rate = dt / checks.positive("mean_time", mean_time)
        if rate > 0.25:
            raise ValueError(
                f"mean_time is {mean_time:g}, but samples are {dt:g} apart and an alarm must end "
                "before the next begins. Ask for at least four samples between false alarms."
            )
    if rate < 1e-15:
        raise ValueError(
            f"A rate of {rate:g} a sample is too small to calibrate. Use 1e-15 or more."
        )
    return rate


def share_of_each(rate: float, covariance: Array, sizes: list[int]) -> float | None:
    """The rate of each group that gives this rate in all, if the groups are independent."""
    members, scale = membership(sizes), reciprocal(np.sqrt(np.diag(covariance)))
    between = covariance * np.outer(scale, scale) * (1 - members @ members.T)
    if np.abs(between).max() > 1e-6:
        return None
    return float(-np.expm1(np.log1p(-rate) / np.count_nonzero(scale @ members)))


def calibrate(
    test: Calibrated, rate: float, by_onset: bool, record: HealthyRecord | None
) -> tuple[Array, float]:
    """The limits, and the relative standard error of the rate that they give.

    :param by_onset: the rate is of alarms that begin, not of samples with an alarm
    """
    if record is None and test.rule.plain and (exact := test.exact(rate, by_onset)) is not None:
        return exact, 0.0
    search = Search(test, _first_guess(test, rate), rate, by_onset)
    length = (
        3 * search.lead_in
        + (6 if test.rule.hysteresis else 0) * test.standard.correlation_length
        + 10
    )
    if record is None:
        found = search.on(PeriodicNoise(test.standard, length))
    else:
        found = _from_record(search, record, length)
    if found.error > 0.2:
        warn(
            f"The false-alarm rate could be set only to about {found.error:.0%}. Use a shorter "
            "window or persistence, or a test for each member of the bank."
        )
    return found.factor * search.first_guess.limits, found.error


def _first_guess(test: Calibrated, rate: float) -> FirstGuess:
    first_guess = test.first_guess(min(rate / len(test.sizes or [1]), 0.05))
    m, n = test.rule.m, test.rule.n
    probes = list(first_guess.probes)
    if m > 1 and len(probes) == 1:
        # A persistent alarm needs a longer burst.
        kernel, span, _ = probes[0]
        probes += [Probe(kernel, span + longer - 1) for longer in sorted({m, n})]
        if span == 1:
            probes.append(Probe(np.convolve(kernel, np.ones(m))))
    widest = max(test.sizes or [1]) if test.pooled else 1
    for i, (kernel, span, _) in enumerate(probes):
        stride = min(1 + span * widest * len(probes) // _PROBED, span)
        probes[i] = Probe(kernel, span // stride, stride)
    limits = np.where(first_guess.limits > 0, first_guess.limits, 1.0)
    return FirstGuess(
        limits, first_guess.memory, probes, first_guess.cost + (m < n) * min(m, 6) * n / 25
    )


def _from_record(search: Search, record: HealthyRecord, length: int) -> Solution:
    """Calibrate on the Gaussian fit, with room for its errors, unless the record contradicts it."""
    test, samples, noise = search.test, len(record.r), search.test.standard
    # An estimated deviation calls for Student's t where a known one would call for the normal.
    # Correlation counts twice, since a record that understates the deviation understates it too.
    redundancy = noise.redundancy.mean()
    freedom = max(
        samples / (2 * redundancy - 1) / min(1 + 2 * record.order, search.first_guess.memory), 3
    )
    strict = max(2 * special.ndtr(special.stdtrit(freedom, search.rate / 2)), 1e-15)
    # An estimated covariance, once inverted, makes new data look larger by this much.
    widest = max(test.sizes or [1]) if test.pooled else 0
    growth = 1 / max(1 - (widest + 1) * redundancy / samples, 0.25) if widest > 1 else 1.0
    # The mean's error counts twice: it shifts new data, and it hid some of the record's variance.
    span = min(samples, 16 * noise.correlation_length + 8)
    unknown_mean = 2 * noise.sum_covariance(span) / span / samples
    loop = PeriodicNoise(
        noise.through(np.sqrt(growth) * np.eye(len(noise.C))), length, unknown_mean
    )
    found = replace(search, rate=strict).on(loop)

    episodes = found.onsets * search.rate / strict * samples
    if episodes < _EPISODES:
        warn(
            f"The healthy record is too short for the rate asked: its {samples} samples would "
            f"hold {episodes:.2g} false alarms, so the limit rests on an assumed tail. Record "
            f"about {_EPISODES * samples / max(episodes, 1e-12):.2g} samples, or allow more "
            "false alarms."
        )
    if samples < 2 * search.lead_in:
        return found
    trials = search.evaluate(test.standardise(record.r)[:, None])
    shares = search.shares(trials, found.factor)[:, 0]
    seen = shares[int(search.by_onset)] / search.rate
    # Alarms come in clusters of uneven length, so they scatter more than a Poisson count.
    scatter = np.sqrt((1 if episodes > 0.9 * search.rate * samples else 2) / max(episodes, 1e-12))
    too_many = seen > 1 + 2.5 * scatter and shares[1] * samples > 1.5
    contradicted = too_many or seen <= strict / search.rate - 3 * scatter
    if episodes >= _EPISODES and (contradicted or seen == 0):
        own = replace(search, rate=search.rate * (1 - 1 / episodes))
        factor = _safe_factor(own, trials, found.factor)
        stretches = _stretches_in_alarm(search, trials, factor)
        # A ripple looks like slow noise to the fit, yet repeats its peaks all along the record.
        if not contradicted and stretches < 0.75 * _STRETCHES:
            return found
        if too_many and 0 < stretches <= _EPISODES / 2:
            warn(
                "The healthy record has outliers, and is too short to show how often they come: "
                "the limit rests on a few of them, so new data may alarm far more often than "
                "asked. Record for longer, or use a test with a shorter memory."
            )
    elif contradicted:
        # Beyond the record's reach, its tail is taken to fall exponentially.
        rates = np.minimum(search.rate * _EPISODES / episodes * np.array([0.5, 2]), [0.05, 0.2])
        far, near = (_safe_factor(replace(search, rate=rate), trials, 1.0) for rate in rates)
        factor = max(far + (far - near) * np.log(rates[0] / search.rate) / np.log(4), found.factor)
    else:
        return found
    return found._replace(factor=factor)


def _safe_factor(search: Search, trials: Trials, start: float) -> float:
    """The record's own factor. Quantised values make the rate jump, and this lies past the jump."""
    factor = search.solve(trials, np.ones(1), start)[0].factor
    if search.shares(trials, factor)[int(search.by_onset), 0] > 1.3 * search.rate:
        factor *= 1.001  # wider than the solver's last bracket
    return factor


def _stretches_in_alarm(search: Search, trials: Trials, factor: float) -> int:
    alarms = search.test.alarms(trials.evidence, factor * search.first_guess.limits)[
        search.lead_in :
    ]
    return sum(bool(part.any()) for part in np.array_split(alarms, _STRETCHES))
