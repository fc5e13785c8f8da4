"""What a calibrated test will find: the smallest faults, how often it misses, and how late."""

import numpy as np
from numpy.typing import ArrayLike

from ..core import checks
from ..core.checks import Array
from ..core.filtering import filter_record
from ..core.labels import in_order
from ..core.tables import Table
from ..generators.banks import Bank, Generators
from ..generators.base import ResidualGenerator
from .alarms import probability
from .base import ResidualTest
from .calibration.loops import PeriodicNoise
from .windows import largest_by_group

_NUMBERS = 6e5
"""How much noise is drawn, unless that makes too few runs."""


def predict_detection(
    test: ResidualTest,
    within: float,
    *,
    missed: float = 0.1,
    size: ArrayLike | None = None,
    ramp: bool = False,
    generators: Generators | None = None,
) -> Table:
    """A row for each fault of the model, with its "minimal size", "missed" and "delay".

    A fault counts as detected if any alarm is on within `within` seconds of its onset. The
    residual is the generator's exact response to the fault plus its healthy noise, of which a
    fixed sample is drawn. A multiplicative fault depends on the state, so its row is NaN.

    :param missed: the share of runs that may miss a fault of the minimal size
    :param size: the size, one or one a fault, for the columns "missed" and "delay" (the mean, in
        seconds, over the runs that detect it); by default the minimal one
    :param ramp: the faults are ramps, and their sizes are rates per second
    :param generators: what makes the residual, if the test was not given it as `noise`
    """
    if not isinstance(test, ResidualTest) or test.noise is None:
        raise ValueError("test must be a sampled test that was given noise= or healthy=.")
    bank = test.bank if generators is None else Bank(generators)
    if bank is not None:
        test.fit_width(sum(bank.sizes))
    if bank is None or not bank.model.discrete or sum(bank.sizes) != len(test.noise.mean):
        raise ValueError(
            "Pass generators=, the discrete generator or bank that makes the "
            f"{len(test.noise.mean)} channels of this test's residual."
        )
    model, missed = bank.model, probability("missed", missed)
    samples = int(checks.positive("within", within) / model.dt + 1e-6) + 1
    names = model.fault_names
    size = in_order("size", size, names)
    sizes = None if size is None else checks.vector("size", size, len(names), "fault")
    runs = _Runs(test, samples, missed)
    if runs.missed(np.zeros((samples, 1))) <= missed:
        raise ValueError(
            f"False alarms alone would pass for detection within {within:g} s. Shorten within, "
            "or ask for fewer false alarms."
        )
    profile = np.arange(samples) * model.dt if ramp else np.ones(samples)
    rows = np.full((len(names), 3), np.nan)
    for j in set(range(len(names))) - set(model.paths.multiplicative):
        r = fault_response(bank.combined, names[j], profile)
        z = test.standardise(r + test.noise.mean) if r.any() else r
        least = runs.minimal(z, missed)
        if np.isinf(least) and np.isfinite(downwards := runs.minimal(-z, missed)):
            least = -downwards  # a one-sided test
        tried = least if sizes is None else sizes[j]
        delays = runs.delays(z * tried if np.isfinite(tried) else 0 * z)
        found = delays[delays < samples] * model.dt
        delay = found.mean() if len(found) and z.any() else np.nan
        rows[j] = least, 1 - len(found) / len(delays), delay
    title = f"{'Ramps' if ramp else 'Steps'} detected within {within:g} s"
    return Table(rows, names, ["minimal size", "missed", "delay"], title)


def fault_response(generator: ResidualGenerator, fault: str, profile: Array) -> Array:
    """The residual that an additive fault of this profile leaves, with exact zeros if none."""
    model = generator.model
    into_state, into_output = model.directions(fault)
    A, B, C, D = generator.response(into_state, into_output)
    # What is tiny beside the terms that make it up is rounding.
    on_y, scales = np.abs(np.vstack([generator.B, generator.D])[:, len(model.u0) :]), model.scales
    terms = on_y @ scales.output * np.linalg.norm(into_output[:, 0] / scales.output)
    mapped = np.abs(generator.state_map) @ scales.state
    terms[: len(A)] += mapped * np.linalg.norm(into_state[:, 0] / scales.state)
    r = filter_record(A, B, C, D, profile[:, None])[0]
    rounding = 1e-10 * (np.abs(C) @ terms[: len(A)] + terms[len(A) :]) * np.abs(profile).max()
    return r * (np.abs(r).max(axis=0) > rounding)


class _Runs:
    """Healthy noise, long enough for the test to settle before a fault comes."""

    def __init__(self, test: ResidualTest, samples: int, missed: float) -> None:
        self.test, self.samples = test, samples
        self.onset = test.first_guess(0.01).memory + test.rule.n
        length = self.onset + samples
        count = int(max(min(_NUMBERS / length / len(test.standard.mean), 4000), 300, 20 / missed))
        if count * length * len(test.standard.mean) > 1e8:
            raise ValueError("That prediction is too large. Shorten within, or raise missed.")
        loop = PeriodicNoise(test.standard, length + 2 * test.standard.correlation_length + 2)
        self.z = loop.draw(np.random.default_rng(0), count)[:length]

    def delays(self, effect: Array, runs: Array | slice = slice(None)) -> Array:
        """The samples from the onset to the first alarm of each run; `samples` if there is none."""
        z, test = self.z[:, runs].copy(), self.test
        z[self.onset :] += effect[:, None]
        alarms = test.alarms(z if test.restarts else test.statistics(z), test.limit)[self.onset :]
        on = largest_by_group(alarms, [alarms.shape[-1]])[..., 0]
        return np.where(on.any(axis=0), on.argmax(axis=0), self.samples)

    def missed(self, effect: Array) -> float:
        return float(np.mean(self.delays(effect) == self.samples))

    def minimal(self, effect: Array, missed: float) -> float:
        """The multiple of the effect that this share of the runs miss, by bisection."""
        if not effect.any():
            return np.inf
        low, high, size = 0.0, np.inf, 1 / np.abs(effect).max()
        # A run that misses one size misses all smaller ones, so few runs need trying again.
        open_, allowed = np.arange(self.z.shape[1]), missed * self.z.shape[1]
        for attempt in range(60):
            misses = self.delays(size * effect, open_) == self.samples
            if misses.sum() > allowed:
                low, open_ = size, open_[misses]
            else:
                high, allowed, open_ = size, allowed - misses.sum(), open_[~misses]
            if low > 0.995 * high or (attempt > 20 and np.isinf(high)):
                break
            size = 2 * low if np.isinf(high) else (low + high) / 2
        return high
