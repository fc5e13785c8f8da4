"""The time-varying Kalman filter as components."""

from collections.abc import Callable, Mapping

from ...core.checks import Array
from ...core.component import Component, Outputs, join
from ...model.fault_model import FaultModel
from .steady_state import Problem

Update = Callable[[Array, Array, Array], Array]
"""A function of the prediction z, the sample v and the covariance P."""


class Covariance(Component):
    """P does not depend on the data, so all the runs of a batch share it."""

    outputs = ("P",)
    feedthrough = False

    def __init__(self, riccati: Problem, P0: Array) -> None:
        self.riccati, self.P0 = riccati, P0

    def initial_state(self, *widths: int) -> Array:
        return self.P0.ravel()

    def step(self, t: float, x: Array, /, *inputs: Array) -> tuple[Array, Outputs]:
        return self.riccati.step(_square(x)).ravel(), (x,)


class Prediction(Component):
    outputs = ("z",)
    feedthrough = False

    def __init__(
        self, update: Update, signals: Mapping[str, int], centre: Array, z0: Array
    ) -> None:
        self.update, self.centre, self.z0 = update, centre, z0
        self.inputs = {"P": None, **signals}

    def initial_state(self, *widths: int) -> Array:
        return self.z0

    def step(self, t: float, x: Array, /, *inputs: Array) -> tuple[Array, Outputs]:
        P, *signals = inputs
        return self.update(x, join(*signals) - self.centre, _square(P)), (x,)


class Estimate(Component):
    outputs = ("xhat",)

    def __init__(
        self, update: Update, signals: Mapping[str, int], model: FaultModel, rest: Array
    ) -> None:
        self.update, self.model, self.rest = update, model, rest
        # Without feedthrough xhat does not need u, and may be fed back to it.
        used = {name: width for name, width in signals.items() if name == "y" or model.feedthrough}
        self.inputs = {"P": None, "z": None, **used}

    def step(self, t: float, x: Array, /, *inputs: Array) -> tuple[Array, Outputs]:
        P, z, *u, y = inputs
        v = join((u[0] if u else self.model.u0) - self.model.u0, y - self.model.y0)
        return x, (self.update(z, v, _square(P)),)

    def idle(self, t: float, x: Array, /, *inputs: Array) -> Outputs:
        return (self.rest,)


def _square(flat: Array) -> Array:
    order = round(flat.shape[-1] ** 0.5)
    return flat.reshape(-1, order, order)[0]
