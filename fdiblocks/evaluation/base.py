"""What every test on a residual shares: its options, its calibration and its alarms."""

from abc import abstractmethod
from copy import copy
from numbers import Real
from typing import Any, ClassVar, NamedTuple, Self, TypedDict

import numpy as np
from numpy.typing import ArrayLike

from ..core import checks
from ..core.checks import Array
from ..core.component import Outputs, Quiet, join
from ..core.labels import column_names, in_order
from .alarms import AlarmRule, Persistence
from .calibration.calibrated import FirstGuess
from .calibration.healthy import HealthyRecord, healthy_noise
from .calibration.limits import calibrate, rate_per_sample
from .calibration.noise import (
    Noise,
    NoiseSource,
    as_bank,
    reciprocal,
    whitening,
)
from .windows import Groups, group_sizes, largest_by_group, membership

Advance = tuple[tuple[Array, ...], Array, Outputs]
"""The parts of a test's next state, its statistic, and its further outputs."""


class Options(TypedDict, total=False):
    """The keywords that every test takes; see ResidualTest."""

    limit: Any
    false_alarm: float | None
    mean_time: float | None
    noise: NoiseSource | None
    healthy: ArrayLike | None
    groups: Groups | None
    persistence: Persistence
    hysteresis: float
    latch: bool
    dt: float | None


class Alarms(NamedTuple):
    """A test's outputs for a record, each of shape (samples, alarms)."""

    alarm: Array
    statistic: Array


class Changes(NamedTuple):
    """The same, with the likeliest change so far."""

    alarm: Array
    statistic: Array
    onset: Array
    """The time of its first sample, for each alarm."""
    size: Array
    """How large it is."""


class ResidualTest(Quiet):
    """A statistic of the residual r, and an alarm while that is over a limit.

    Give one of `limit`, `false_alarm` and `mean_time`. A rate holds for all the alarms together
    and needs `noise` or `healthy`. With either, the test works on z, the residual in healthy
    deviations about its healthy mean. With neither, z is r.

    :param limit: the bound on the statistic: one, or one for each alarm
    :param false_alarm: the share of healthy samples with any alarm
    :param mean_time: the mean time from the start of one false alarm to the start of the next
    :param noise: the generator or bank that makes r, or the covariance of a white r. One
        number is the variance of every channel, however many there are.
    :param healthy: a record of r without faults. If `noise` is given too, the two are compared.
    :param groups: a bank, or its members' sizes, for one alarm a member. By default the
        generators given as `noise`, and else one alarm a channel.
    :param persistence: m for m samples in a row over the limit, or (m, n) for m of the last n
    :param hysteresis: an alarm lasts until the statistic is this share below the limit
    :param latch: keep an alarm on once it is raised. The rate is that without the latch.
    :param dt: the time between samples; by default the generator's, and else 1
    """

    result: ClassVar[Any] = Alarms
    pooled: ClassVar[bool] = False
    """Whether a group's channels are decorrelated and summed. If not, the largest speaks for it."""
    restarts = False
    """Whether the statistic depends on the limit."""
    window = 1

    def __init__(
        self,
        *,
        limit: Any = None,
        false_alarm: float | None = None,
        mean_time: float | None = None,
        noise: NoiseSource | None = None,
        healthy: ArrayLike | None = None,
        groups: Groups | None = None,
        persistence: Persistence = 1,
        hysteresis: float = 0.0,
        latch: bool = False,
        dt: float | None = None,
    ) -> None:
        if sum(value is not None for value in (limit, false_alarm, mean_time)) != 1:
            raise ValueError("Give exactly one of limit, false_alarm and mean_time.")
        self.outputs = self.result._fields
        self.rule = AlarmRule(persistence, hysteresis, latch)
        self.bank = as_bank(noise)
        self.dt = 1.0 if dt is None else checks.positive("dt", dt)
        if self.bank and self.bank.model.discrete:
            self.dt = self.bank.model.check_period(self.bank.model.dt if dt is None else dt)
        rate = None if limit is not None else rate_per_sample(false_alarm, mean_time, self.dt)
        groups = self.bank if groups is None else groups
        self.sizes = None if groups is None else group_sizes(groups)
        self.channel_names = column_names(healthy)
        width = sum(self.sizes) if self.sizes else None
        described, record = healthy_noise(noise, healthy, width)
        if record is not None:
            self.check_length("healthy", len(record.r))
        self._asked = limit, rate, mean_time is not None
        self._by_width: dict[int, dict[str, Any]] | None = None
        self._set_up(described, record)
        if isinstance(noise, Real) and width is None and record is None:
            self._by_width, self.inputs = {}, {"r": None}

    def fit_width(self, width: int) -> Self:
        """One variance as `noise` serves any number of channels, and the limit follows that."""
        if self._by_width is None or self.noise is None or width == len(self.noise.mean):
            return self
        self._by_width[len(self.noise.mean)] = dict(vars(self))
        if width not in self._by_width:
            other = copy(self)
            other.sizes = None
            other._set_up(Noise.white(self.noise.covariance[0, 0] * np.eye(width)), None)
            self._by_width[width] = vars(other) | {"inputs": self.inputs}
        vars(self).update(self._by_width[width])
        return self

    def _set_up(self, noise: Noise | None, record: HealthyRecord | None) -> None:
        self.noise, (limit, rate, by_onset) = noise, self._asked
        if self.noise is not None:
            self.sizes = self.sizes or self._default_sizes(len(self.noise.mean))
            self._weights = self._standardiser(self.noise)
            self.standard = self.noise.through(self._weights)
            """How z behaves when healthy."""
            self._scale = np.diag(self._weights)
            self._mixes = bool((self._weights != np.diag(self._scale)).any())
        self._grouped = bool(self.sizes and max(self.sizes) > 1)
        self._members = membership(self.sizes or [1])
        self.inputs = {"r": sum(self.sizes) if self.sizes else None}
        self._prepare()
        self.rate_error = 0.0
        """The relative standard error that calibration leaves in the rate; 0 for a formula."""
        if rate is not None:
            if self.noise is None:
                raise ValueError(
                    "A false-alarm rate needs the healthy behaviour. Pass noise= (the generator, "
                    "the bank or a covariance) or healthy= (a record of the residual)."
                )
            limit, self.rate_error = calibrate(self, rate, by_onset, record)
        self.limit = self._checked_limit(limit)

    def check_length(self, name: str, samples: int) -> None:
        if (needed := max(self.window, self.rule.n)) > samples:
            raise ValueError(
                f"The window of {needed} samples is longer than {name}, which has {samples}. "
                "Shorten the window, or use a longer record."
            )

    def _default_sizes(self, width: int) -> list[int]:
        return [1] * width

    def _standardiser(self, noise: Noise) -> Array:
        if self.pooled and self.sizes:
            return whitening(noise.covariance, self.sizes)
        return np.diag(reciprocal(noise.deviation))

    def _checked_limit(self, limit: Any) -> Array:
        values = checks.numbers("limit", limit)
        if values.ndim > 1 or (values < 0).any():
            raise ValueError(f"limit must be zero or more, or a list of such, not {limit}.")
        if self.sizes:
            return checks.vector("limit", values, len(self.sizes), "alarm")
        if values.ndim and len(self._default_sizes(values.size)) != values.size:
            raise ValueError("This test has one alarm, and so one limit. For more, give groups=.")
        self.inputs = {"r": values.size if values.ndim else None}
        return checks.frozen(values)

    def standardise(self, r: Array) -> Array:
        if self.noise is None:
            return r
        centred = r - self.noise.mean if self.noise.mean.any() else r
        return centred @ self._weights if self._mixes else centred * self._scale

    def _raw(self, shift: Array) -> Array:
        """A shift of z as a shift of r."""
        if self.noise is None:
            return shift
        if self._mixes:
            return shift @ (self._weights.T @ self.noise.covariance)
        return shift * (self._scale * np.diag(self.noise.covariance))

    def _largest(self, values: Array) -> Array:
        return largest_by_group(values, self.sizes) if self._grouped and self.sizes else values

    def _summed(self, values: Array) -> Array:
        return values @ self._members if self._grouped else values

    def _spread(self, by_alarm: Array) -> Array:
        """Each alarm's value on all its channels."""
        return by_alarm @ self._members.T if self._grouped else by_alarm

    @property
    def freedom(self) -> Array:
        """How many independent channels each alarm of a pooled test has."""
        live = np.ones(len(self._members)) if self.noise is None else self._weights.any(axis=0)
        return live @ self._members

    def _alarm_count(self, width: int) -> int:
        return len(self.sizes or self._default_sizes(width))

    def initial_state(self, *widths: int) -> Array:
        test = copy(self).fit_width(widths[0])
        return np.zeros(test._states(widths[0]) + self.rule.states * test._alarm_count(widths[0]))

    def step(self, t: float, x: Array, /, *inputs: Array) -> tuple[Array, Outputs]:
        """A NaN is no sign of health: its alarm is on and its statistic NaN, for that sample."""
        z = self.fit_width(inputs[0].shape[-1]).standardise(inputs[0])
        if not np.isnan(z.sum()):
            return self._step(t, x, z, *inputs[1:])
        missing = np.isnan(inputs[0])
        z = self.standardise(np.where(missing, self._imputed, inputs[0]))
        x, (alarm, statistic, *more) = self._step(t, x, z, *inputs[1:])
        width = missing.shape[-1]
        blind = missing @ membership(self.sizes or self._default_sizes(width)) > 0
        return x, (np.maximum(alarm, blind), np.where(blind, np.nan, statistic), *more)

    @property
    def _imputed(self) -> Array:
        """The r that stands in for a missing one in the state."""
        return np.zeros(1) if self.noise is None else self.noise.mean

    def _step(self, t: float, x: Array, z: Array, /, *more: Array) -> tuple[Array, Outputs]:
        split = self._states(z.shape[-1])
        own, statistic, shown = self._advance(t, x[..., :split], z, *more)
        kept, _, alarm = self.rule.step(x[..., split:], statistic, self.limit)
        return join(*own, *kept) if x.shape[-1] else x, (alarm.astype(float), statistic, *shown)

    def run(self, r: ArrayLike) -> Any:
        """The outputs for a record of shape (samples, channels), by name. `alarm` is boolean."""
        z = self._record(r)
        statistic, *more = self._scan(z)
        return self._result(self.rule.run(statistic, self.limit), statistic, *more)

    def _record(self, r: ArrayLike) -> Array:
        r = checks.series("r", in_order("r", r, self.channel_names), self.inputs["r"])
        self.check_length("r", len(r))
        return self.fit_width(r.shape[1]).standardise(r)

    def _result(self, alarm: Array, *more: Array) -> Any:
        return self.result(np.logical_or.accumulate(alarm) if self.rule.latch else alarm, *more)

    def alarms(self, evidence: Array, limit: Array) -> Array:
        """The alarms at any limit, from the statistics, or from z if the test restarts."""
        return self.rule.run(evidence, limit)

    def _prepare(self) -> None:
        """Work out what depends on the noise and the groups."""

    def _states(self, width: int) -> int:
        return 0

    @abstractmethod
    def _advance(self, t: float, x: Array, z: Array, /, *more: Array) -> Advance:
        """One sample of the statistic."""

    @abstractmethod
    def statistics(self, z: Array) -> Array:
        """The statistic for z of shape (samples, ..., channels); a bound on it, if it restarts."""

    def _scan(self, z: Array) -> Outputs:
        """The statistic and the further outputs for a record."""
        return (self.statistics(z),)

    @abstractmethod
    def first_guess(self, rate: float) -> FirstGuess:
        """A guide for calibration, where each alarm is to have about this rate."""

    def outline(self, rate: float) -> FirstGuess:
        """`first_guess`, by its released name."""
        return self.first_guess(rate)

    def exact(self, rate: float, by_onset: bool) -> Array | None:
        """The limits without persistence or hysteresis, where a formula gives them."""
        return None

    def __repr__(self) -> str:
        return f"{type(self).__name__} with limit {np.array2string(self.limit, precision=4)}"
