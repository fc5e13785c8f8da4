"""A plant as its filter sees it: everything unknown is a state."""

from functools import partial

import numpy as np

from ...core.checks import Array
from ...model.equations import Equations
from ...model.integration import Derivative, runge_kutta, runge_kutta_with_error
from ...model.nonlinear import NonlinearPlant

_TOLERANCE = 0.005
"""The error of integration allowed in one period, beside what the sensors can just see."""

_HALVINGS = 7


class AugmentedPlant:
    """Its state has four parts, which the attributes of these names pick out:

        parameters      each uncertain parameter's error, in its own deviations
        states          the plant's state
        unknowns        the faults or disturbances that the filter is blind to, over this period
        input_errors    by how much the measured inputs are wrong, over this period

    `points` are of shape (filters, size, points). For each filter, `blind_to` has a column for
    each of its unknowns, with 1 in the row of the fault, disturbance or input that it stands for.
    """

    def __init__(self, plant: NonlinearPlant, dt: float, unknowns: int) -> None:
        self.plant, self.dt = plant, dt
        self.uncertain = {name: each for name, each in plant.uncertain.items() if each.deviation}
        self.nominal = np.array([plant.params[name] for name in self.uncertain], float)
        self.deviations = np.array([each.deviation for each in self.uncertain.values()], float)
        ends = np.cumsum([0, len(self.uncertain), len(plant.x0), unknowns, len(plant.u0)]).tolist()
        self.parameters, self.states, self.unknowns, self.input_errors = map(slice, ends, ends[1:])
        self.size: int = ends[-1]
        # Three times the plant's first step is well inside the range where the method is stable.
        longest = plant.max_step * (1 if plant.fixed_step else 3)
        self._steps = max(int(np.ceil(dt / longest - 1e-9)), 1)
        known, faults = len(plant.u0), len(plant.faults)
        causes = np.eye(known + faults + len(plant.disturbance_names))
        u, f, d = np.hsplit(causes, [known, known + faults])
        # The plant got the measured input less what its sensor added.
        to_system = plant.system_inputs(u - f @ plant.paths.input_sensor.T, f, d).T
        self._from_u, self._from_unknown = to_system[:, :known], np.roll(to_system, -known, axis=1)

    def measure(self, t: float, u: Array, blind_to: Array, points: Array) -> Array:
        x, inputs, f, equations = self._arguments(u, blind_to, points)
        y = equations.columns("outfcn", t, x, inputs, lenient=True)
        if f is not None:
            y = self.plant.paths.on_outputs(y.T, f).T
        return _by_filter(y, len(points))

    def motion(
        self, t: float, u: Array, blind_to: Array, keep: Array, scale: Array, points: Array
    ) -> Array:
        """One period on from t. All but the plant's state is just multiplied by `keep`."""
        following = keep * points
        following[:, self.states] = self._period(t, u, blind_to, scale, points, self._steps)
        return following

    def _period(
        self, t: float, u: Array, blind_to: Array, scale: Array, points: Array, steps: int
    ) -> Array:
        if (plant := self.plant).discrete:
            return self.rate(t, u, blind_to, points)
        x, update = self._update(u, blind_to, points)
        if plant.fixed_step:
            return _by_filter(runge_kutta(update, t, x, self.dt, steps), len(points))
        both = runge_kutta_with_error(update, t, x, self.dt, steps)
        end, error = (_by_filter(each, len(points)) for each in both)
        # A filter's points all take the same steps, or their differences would not be slopes.
        fine = error[..., :1] <= _TOLERANCE * scale[:, self.states]
        if not fine.all() and steps < self._steps << _HALVINGS:
            rows = np.flatnonzero(~fine.all(axis=(1, 2)))
            end[rows] = self._period(
                t, u[rows], blind_to[rows], scale[rows], points[rows], 2 * steps
            )
        return end

    def rate(self, t: float, u: Array, blind_to: Array, points: Array) -> Array:
        """The derivative of the plant's state, or its next value if the plant is discrete."""
        x, update = self._update(u, blind_to, points)
        return _by_filter(update(t, x), len(points))

    def _update(self, u: Array, blind_to: Array, points: Array) -> tuple[Array, Derivative]:
        x, inputs, f, equations = self._arguments(u, blind_to, points)
        update = partial(equations.columns, "updfcn", inputs=inputs, lenient=True)
        if f is None or not self.plant.faults_on_state:
            return x, update
        return x, lambda t, x: update(t, x) + self.plant.paths.on_state(x.T, f).T

    def _arguments(
        self, u: Array, blind_to: Array, points: Array
    ) -> tuple[Array, Array, Array | None, Equations]:
        """The states and the system's inputs as columns, the faults as rows, and the equations."""
        columns, equations, f = _columns(points), self.plant.equations, None
        inputs = self._from_u @ _columns(u - points[:, self.input_errors])
        if blind_to.shape[-1]:
            unknown = _columns(blind_to @ points[:, self.unknowns])
            inputs, f = inputs + self._from_unknown @ unknown, unknown[: len(self.plant.faults)].T
        if self.uncertain:
            values = self.nominal[:, None] + self.deviations[:, None] * columns[self.parameters]
            equations = equations.with_values(dict(zip(self.uncertain, values, strict=True)))
        return columns[self.states], inputs, f, equations


def _columns(points: Array) -> Array:
    filters, size, count = points.shape
    return points.swapaxes(0, 1).reshape(size, filters * count)


def _by_filter(columns: Array, filters: int) -> Array:
    return columns.reshape(len(columns), filters, -1).swapaxes(0, 1)
