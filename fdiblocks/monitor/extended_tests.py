"""The second stage for real logs: the tests on a changing noise level, and lasting evidence."""

from typing import Any, NamedTuple

import numpy as np

from ..core.checks import Array
from ..core.component import Outputs
from ..core.named_state import NamedState
from .decision import Phase
from .lasting.jumps import AFTER, WINDOW, Biases, JumpTest
from .lasting.simulation import ErrorTests
from .noise_scale import NoiseScale, NoiseState
from .tests import Averages, Tests


class Recent(NamedTuple):
    """What the jump test looks back on, the oldest sample first."""

    r: Array
    scale: Array
    quiet: Array
    """The samples since a test of the first residual was over its limit."""


class ExtendedState(NamedTuple):
    averages: Averages
    noise: NoiseState
    recent: Recent
    biases: Biases
    errors: Any
    """An ErrorState, or empty without a simulation."""


class ExtendedTests(NamedState[ExtendedState]):
    """`Tests`, with the same outputs, and three additions:

    1. `noise` follows the noise level. With `adapt` the residuals are divided by it, and the input
       `last_phase` stops that from changing in an event.
    2. `jumps` remembers each jump of a sensor that stands out from the present noise.
    3. `errors`, if given, tests the simulation errors, with which `r` and `lost` then end.

    A remembered bias or a confirmed error counts against the first residual, and against each
    explanation that cannot cause it. A sample at which nothing can be tested changes nothing.
    """

    outputs = Tests.outputs

    def __init__(
        self,
        tests: Tests,
        noise: NoiseScale,
        jumps: JumpTest,
        errors: ErrorTests | None,
        adapt: bool,
    ) -> None:
        self.tests, self.noise, self.jumps, self.errors = tests, noise, jumps, errors
        self.adapt = adapt
        simulated = len(jumps.limits) if errors else 0
        widths = {name: (width or 0) + simulated for name, width in tests.inputs.items()}
        self.inputs = widths | ({"last_phase": 1} if adapt else {})

    def start(self) -> ExtendedState:
        q, none = int(self.tests.channels[0]), np.zeros(0)
        return ExtendedState(
            self.tests.start(),
            self.noise.start(),
            Recent(np.zeros((q, WINDOW)), np.ones((q, AFTER)), np.array(float(AFTER))),
            self.jumps.start(),
            self.errors.start() if self.errors else none,
        )

    def advance(
        self, t: float, state: ExtendedState, /, *inputs: Array
    ) -> tuple[ExtendedState, Outputs]:
        stack, q = len(self.tests.channels), int(self.tests.channels[0])
        r, error = inputs[0][..., : stack * q], inputs[0][..., stack * q :, None]
        lost, known = inputs[1][..., :stack], inputs[1][..., stack:, None] == 0
        r = r.reshape(*lost.shape, q)
        first, tested = r[..., 0, :, None], lost[..., 0] < self.tests.channels[0]

        frozen = inputs[2][..., 0] >= Phase.EVENT if self.adapt else np.array(False)
        noise, scale, used = self.noise.follow(state.noise, first, frozen)
        if self.adapt:
            # The other residuals mix the channels in their own ways, so they allow for the worst.
            r = r / np.where(tested[..., None, None], used.max(axis=-2, keepdims=True), 1)
            r[..., 0, :] = (first / used)[..., 0]
        averages, (level, confirmed) = self.tests.advance(t, state.averages, r, lost)

        recent = Recent(
            np.concatenate([state.recent.r[..., 1:], first], axis=-1),
            np.concatenate([state.recent.scale[..., 1:], scale], axis=-1),
            (state.recent.quiet + 1) * (level[..., 0] <= 1),
        )
        # With no alarm of late and no bias to undo, no jump can count: one run's usual sample.
        remembered = np.count_nonzero(state.biases.sizes) or state.biases.age < AFTER
        if not tested.shape and tested and recent.quiet >= AFTER and not remembered:
            biases = state.biases._replace(age=state.biases.age + 1)
            new = ExtendedState(averages, noise, recent, biases, state.errors)
            if not self.errors:
                return new, (level, confirmed)
            wider = self.errors.scale(used[:, 0]) if self.adapt else np.ones(1)
            if calm := self.errors.calm_sample(state.errors, error[:, 0], known[:, 0], wider):
                level = np.maximum(level, _largest(self.errors.rejects, calm[1]))
                return new._replace(errors=calm[0]), (level, confirmed)

        fits = self.jumps.fit(recent.r, recent.scale[..., 0])
        biases = self.jumps.remember(state.biases, fits, recent.quiet < AFTER)

        errors, against, proven = state.errors, np.zeros(1), np.zeros(1, dtype=bool)
        if self.errors:
            wider = self.errors.scale(used) if self.adapt else np.ones((1, 1))
            errors, means, by_error, sure = self.errors.judge(errors, error, known, wider)
            biases = self.without_refuted(biases, means, wider)
            against = _largest(self.errors.rejects, by_error[..., 0])
            proven = _largest(self.errors.rejects, sure[..., 0]) > 0

        by_bias = _largest(self.jumps.rejects, (biases.sizes / self.jumps.smallest) ** 2)
        level = np.maximum(level, np.maximum(against, by_bias) * tested[..., None])
        confirmed = confirmed | (((by_bias > 0) | proven) & tested[..., None])
        new = ExtendedState(averages, noise, recent, biases, errors)
        if not tested.all():
            new = _where(tested, new, state._replace(averages=averages))
        return new, (level, confirmed)

    def without_refuted(self, biases: Biases, means: list[Array], scale: Array) -> Biases:
        """Forget the biases that the simulation error of this sample shows to have gone."""
        if not (self.errors and biases.sizes.any()):
            return biases
        gone = self.errors.refutes(biases.sizes, biases.age[..., None], means, scale)[..., 0]
        return biases._replace(sizes=biases.sizes * ~gone, before=biases.before * ~gone)


def _largest(counted: Array, levels: Array) -> Array:
    """For each row of `counted`, the largest level among the outputs that it marks."""
    return np.asarray((counted * levels[..., None, :]).max(axis=-1))


def _where(runs: Array, new: Any, old: Any) -> Any:
    """The new state for these runs of a batch, and the old one for the others."""
    if isinstance(new, tuple):
        return type(new)(*(_where(runs, *pair) for pair in zip(new, old, strict=True)))
    return np.where(runs.reshape(runs.shape + (1,) * (np.ndim(old) - runs.ndim)), new, old)
