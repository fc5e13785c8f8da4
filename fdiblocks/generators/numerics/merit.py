"""How a nullspace filter compares with the best that its decoupling allows."""

from dataclasses import dataclass

import numpy as np

from ...core.checks import Array
from ...core.errors import warn
from ..base import ResidualGenerator
from .probing import probe_filter, probe_points
from .refusals import named
from .visibility import Visibility

FAINT = 1e-4
"""A filter with less than this share of the best sensitivity to a fault is of no use in noise."""

LEAK = 1e-9
"""How large the response to what is decoupled may be, beside that to the faintest fault."""

_NOTICEABLE = 1e-6
"""Where no filter keeps to `LEAK`, one that leaks more than this gets a warning."""


@dataclass(frozen=True)
class Candidate:
    """A sound filter, and how it compares with the best that the decoupling allows."""

    generator: ResidualGenerator
    sensitivity: Array
    """For each fault, its share of the best ratio of peak response to peak noise gain."""
    steady: float
    """The least such share at zero frequency, among the faults that its order lets last."""
    leak: float

    @property
    def merit(self) -> float:
        return float(self.sensitivity.min(initial=1))

    @property
    def worst(self) -> float:
        return min(self.merit, self.steady)

    @property
    def good(self) -> bool:
        return self.merit >= FAINT and self.leak <= LEAK


def report(chosen: Candidate, visibility: Visibility, least: int, full: bool) -> None:
    """Warn of each way in which the filter is not what was asked for."""
    generator = chosen.generator
    if len(generator.A) > least or (len(generator.C) > 1 and not full):
        warn(
            f"{generator.name} has order {len(generator.A)} and {len(generator.C)} channel(s), "
            "since a smaller one would lose a fault in noise or in rounding."
        )
    if (marginal := np.flatnonzero(visibility.marginal)).size:
        warn(
            f"{generator.name} responds to {named(visibility, marginal)} by little more than "
            "rounding, so that entry of its signature means nothing in practice."
        )
    elif chosen.merit < FAINT:
        name = np.array(visibility.model.fault_names)[visibility.visible][
            chosen.sensitivity.argmin()
        ]
        warn(
            f"{generator.name} is {1 / chosen.merit:.0e} times less sensitive to {str(name)!r}, "
            "beside noise, than it could be. Leave poles out, or use fdi.optimal_filter."
        )
    elif chosen.steady < FAINT / 100:
        warn(
            f"{generator.name} has all but lost its lasting response to a constant fault. Leave "
            "poles out, choose slower ones, or use full=True."
        )
    elif chosen.leak > _NOTICEABLE:
        warn(
            f"{generator.name} sees a fault so faintly that what is decoupled leaks through at "
            f"{chosen.leak:.0e} of its response. Add a sensor, or decouple less."
        )


def normalized(generator: ResidualGenerator) -> ResidualGenerator:
    """With a peak gain from y of about 1, and a sign that no choice of basis affects."""
    model = generator.model
    gains = probe_filter(generator, model, probe_points(model, generator.poles)).response
    scale = 1 / np.linalg.norm(gains / model.scales.output, 2, axis=(1, 2)).max()
    if len(generator.C) == 1:
        taps = gains[:, 0].real.ravel()
        scale *= np.sign(taps[np.argmax(np.abs(taps) > 0.37 * np.abs(taps).max())])
    matrices = generator.A, generator.B * scale, generator.C, generator.D * scale
    return ResidualGenerator(model, matrices, generator.state_map * scale, generator.name)
