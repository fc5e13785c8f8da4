"""Learn what a user's equations do by trying them at points around the operating point."""

from functools import partial
from itertools import product

import numpy as np

from ..core.checks import Array
from ..core.component import join
from .linearization import defined, magnitude
from .plant import Plant

POINTS = 7

_REACHES = (1, 1e2, 1e4, 1e6)
"""Behind a dead zone or at a limit, a signal acts only far from the operating point."""


class Probes:
    def __init__(self, plant: Plant) -> None:
        rng, self.plant = np.random.default_rng(0), plant
        healthy = np.zeros(len(plant.faults)), np.zeros(len(plant.disturbance_names))
        self.signals = [
            centre + 0.01 * magnitude(centre) * rng.uniform(-1, 1, (POINTS, len(centre)))
            for centre in (plant.x0, plant.u0, *healthy)
        ]
        """x, u, f and d, with a row for each point."""

    def feedthrough(self) -> bool:
        """Whether u reaches y without passing through the state."""
        u0, width = self.plant.u0, len(self.plant.output_names)
        for (x, u, f, d), reach in product(zip(*self.signals, strict=True), _REACHES):
            outputs = partial(self.plant.measure, 0.0, x, f=f, d=d)
            held, moved = (defined(outputs, u0 + k * (u - u0), width) for k in (0, reach))
            if (np.abs(moved - held) > 0).any():
                return True
        return False

    def differs_from(self, other: Plant) -> bool:
        x0, u0 = self.plant.x0, self.plant.u0
        for (x, u, f, d), reach in product(zip(*self.signals, strict=True), _REACHES):
            rest = {"u": u0 + reach * (u - u0), "f": f, "d": d}
            ours, theirs = (
                defined(partial(_both, plant, **rest), x0 + reach * (x - x0), 1)
                for plant in (self.plant, other)
            )
            if ours.shape != theirs.shape or (np.abs(ours - theirs) > 0).any():
                return True
        return False

    def require_vectorized(self, one_by_one: Plant, together: Plant) -> None:
        remedy = (
            "Index x and u by row, use NumPy's functions on them and on the uncertain parameters, "
            "or leave vectorized=False."
        )
        expected = _both(one_by_one, *self.signals)
        try:
            found = _both(together, *self.signals)
        except (TypeError, ValueError, IndexError) as error:
            raise ValueError(f"The system is not vectorized ({error}). {remedy}") from error
        slack = 1e-9 * np.abs(expected).max(axis=0)
        if found.shape != expected.shape or (np.abs(found - expected) > slack).any():
            raise ValueError(f"The system gives other results when vectorized. {remedy}")


def _both(plant: Plant, x: Array, u: Array, f: Array, d: Array) -> Array:
    return join(plant.motion(0.0, x, u, f, d), plant.measure(0.0, x, u, f, d))
