"""A nonlinear plant with fault inputs: simulated as it is, trimmed and linearised for design."""

from collections.abc import Iterable, Sequence
from copy import copy
from functools import partial
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from ..core import checks
from ..core.checks import Array
from ..core.errors import DesignError, warn
from .equations import Equations
from .fault_model import FaultModel
from .faults import ComponentFault, Fault
from .integration import checked_runge_kutta, runge_kutta
from .linearization import EQUILIBRIUM, defined, equilibrium, jacobian, kinks, magnitude
from .parameters import Uncertainties, for_each_run, require_parameters, uncertainties
from .plant import Motion, Plant
from .probes import POINTS, Probes
from .realization import named_system, period


class NonlinearPlant(Plant):
    """A python-control nonlinear system, some of whose inputs are faults and disturbances.

    The remaining inputs are the known ones. The plant is trimmed at once: `x0` and `y0` are its
    equilibrium for `u0`, with no fault and no disturbance.

    :param system: a `control.nlsys`
    :param faults: names of the system's own fault inputs, and any kind of fault;
        by default one for each actuator, then one for each sensor
    :param disturbances: names of the system's disturbance inputs
    :param process_noise: covariances as in `FaultModel`, as are the two other noises
    :param u0: the known inputs at the operating point
    :param x0: a guess at the equilibrium, of the right magnitude
    :param trim: False takes `x0` as it is
    :param vectorized: the system's functions also take x and u with a column for each run,
        which makes batch runs fast
    :param max_step: the longest Runge-Kutta step in seconds when the plant is sampled, which is
        then taken on trust. By default the steps are halved until their error is small.
    :param uncertain: for names in the system's `params`, one standard deviation in the parameter's
        own unit, or an `Uncertain`. `ekf`, `ukf` and `design_monitor` allow for them.
    :param sensor_deviation: as in `FaultModel`, and so is `input_deviation`
    """

    def __init__(
        self,
        system: Any,
        faults: Iterable[Fault | str] | Fault | None = None,
        disturbances: Sequence[str] = (),
        process_noise: ArrayLike | None = None,
        sensor_noise: ArrayLike | None = None,
        *,
        input_noise: ArrayLike | None = None,
        u0: ArrayLike | None = None,
        x0: ArrayLike | None = None,
        trim: bool = True,
        vectorized: bool = False,
        max_step: float | None = None,
        uncertain: Uncertainties | None = None,
        sensor_deviation: ArrayLike | None = None,
        input_deviation: ArrayLike | None = None,
    ) -> None:
        import control as ct

        if not isinstance(system, ct.NonlinearIOSystem) or not system.nstates:
            raise ValueError(
                "system must be a python-control system with states. "
                "Build one with control.nlsys(update, output, states=..., inputs=...)."
            )
        self.system, self.dt, n = system, period(system), system.nstates
        self.uncertain = uncertainties(uncertain, system.params)
        self.equations = self._equations()
        labels = system.input_labels
        if isinstance(faults, str | Fault):
            faults = [faults]
        listed = None if faults is None else list(faults)
        own = checks.indices("input", [f for f in listed or () if isinstance(f, str)], labels)
        unknown = checks.indices("input", disturbances, labels)
        checks.distinct(
            "input", [labels[i] for i in own + unknown], "Make it a fault or a disturbance."
        )
        known = [i for i in range(len(labels)) if i not in own + unknown]
        super().__init__(
            [labels[i] for i in known],
            system.output_labels,
            system.state_labels,
            None
            if listed is None
            else [ComponentFault(f, np.zeros(n)) if isinstance(f, str) else f for f in listed],
            process_noise,
            sensor_noise,
            input_noise,
            sensor_deviation=sensor_deviation,
            input_deviation=input_deviation,
        )
        self.disturbance_names = [labels[i] for i in unknown]
        place = np.eye(len(labels))
        self._from_u, self._from_d = place[known], place[unknown]
        self._from_f = self.paths.actuator.T @ self._from_u
        self._own = {self.fault_names.index(labels[i]): i for i in own}
        for j, i in self._own.items():
            self._from_f[j] = place[i]
        self.faults_on_state = bool(self.paths.state.any() or self.paths.parameter)

        self.u0 = checks.vector("u0", u0, len(known), "known input")
        self.x0 = checks.vector("x0", x0, n, "state")
        self._healthy = np.zeros(len(self.faults)), np.zeros(len(unknown))
        self._check_widths()
        if trim:
            self.x0 = self.trim(self.u0)
        self.y0 = checks.frozen(self.measure(0.0, self.x0, self.u0, *self._healthy))
        self._least_size = 1e-6 * magnitude(self.x0)
        self._probe(vectorized)
        self._model = self._linearize(self.x0, self.u0)
        fastest = np.abs(np.linalg.eigvals(self._model.A)).max()
        self._first_step = 0.5 / max(fastest, 1e-9)
        self.fixed_step = None if max_step is None else checks.positive("max_step", max_step)

    def _equations(self) -> Equations:
        return Equations(self.system, False, {})

    @property
    def vectorized(self) -> bool:
        return self.equations.vectorized

    @vectorized.setter
    def vectorized(self, value: bool) -> None:
        self.equations = copy(self.equations)
        self.equations.vectorized = value

    @property
    def params(self) -> dict[str, Any]:
        """The value of each parameter."""
        return {**self.system.params, **self.equations.values}

    def with_params(self, /, **values: ArrayLike) -> Self:
        """The plant with other true values for these parameters: a number, or one for each run.

        It keeps `x0`, `u0` and `y0`, so it starts at the nominal plant's equilibrium.
        """
        require_parameters(values, self.system.params)
        changed = copy(self)
        changed.equations = self.equations.with_values(
            {name: checks.numbers(name, value).copy()[()] for name, value in values.items()}
        )
        return changed

    @property
    def max_step(self) -> float:
        """The step that was given, or else half the fastest time constant at `x0`."""
        return self.fixed_step or self._first_step

    @max_step.setter
    def max_step(self, step: float) -> None:
        self.fixed_step = checks.positive("max_step", step)

    def _check_widths(self) -> None:
        inputs = self.u0 @ self._from_u
        for name, labels in (("updfcn", self.state_names), ("outfcn", self.output_names)):
            value = defined(
                partial(self.equations.rows, name, 0.0, inputs=inputs), self.x0, len(labels)
            )
            if len(value) != len(labels):
                raise ValueError(
                    f"The system's {name} returns {len(value)} values but needs {len(labels)}, "
                    f"for {checks.quoted(labels)}."
                )

    def trim(self, u: ArrayLike) -> Array:
        """The equilibrium state for the constant inputs u, sought from `x0`."""
        u, n = checks.vector("u", u, len(self.u0), "known input"), len(self.x0)

        def drift(point: Array) -> Array:
            return (
                self.motion(0.0, point[:n], point[n:], *self._healthy) - point[:n] * self.discrete
            )

        x, misfit = equilibrium(drift, self.x0, u)
        if misfit.max() > EQUILIBRIUM:
            moving = self.state_names[misfit.argmax()]
            cause = "is undefined at x0" if np.isinf(misfit).all() else f"keeps {moving!r} moving"
            raise DesignError(
                f"No equilibrium was found for u = {u}: the system's update {cause}. Give a "
                "better guess x0 or other inputs u0, or pass trim=False."
            )
        return checks.frozen(x)

    def linearize(self, u0: ArrayLike | None = None) -> FaultModel:
        """The linear model at the operating point, or at the equilibrium for other inputs."""
        if for_each_run(self.equations.values, self.system.params):
            raise ValueError("This plant has parameters for each run. Linearise one run's plant.")
        if u0 is None and not self.equations.values:
            return self._model
        u0 = self.u0 if u0 is None else u0
        return self._linearize(self.trim(u0), checks.vector("u0", u0, len(self.u0), "known input"))

    def _linearize(self, x0: Array, u0: Array) -> FaultModel:
        n, point = len(x0), np.concatenate([x0, u0 @ self._from_u])

        def both(z: Array) -> Array:
            parts = (self.equations.rows(name, 0.0, z[:n], z[n:]) for name in ("updfcn", "outfcn"))
            return np.concatenate(list(parts))

        slopes = jacobian(both, point)
        signals = np.array(self.state_names + self.system.input_labels)
        if (rough := np.isnan(slopes).any(axis=0)).any():
            raise DesignError(
                f"The system has no slope in {checks.quoted(signals[rough])} at the operating "
                "point: it jumps there, or is undefined on one side. Smooth it, or move the "
                "operating point."
            )
        if (bent := kinks(both, point, slopes)).any():
            warn(
                f"The system has a kink in {checks.quoted(signals[bent])} at the operating point, "
                "as from max, abs or clip. The linear model has the mean of the two slopes. "
                "Remove that guard, or move the operating point."
            )
        (A, into_state), (C, into_output) = (np.hsplit(M, [n]) for M in np.vsplit(slopes, [n]))
        faults = list(self.faults)
        for j, i in self._own.items():
            faults[j] = ComponentFault(self.fault_names[j], into_state[:, i], into_output[:, i])
        B, D = into_state @ self._from_u.T, into_output @ self._from_u.T
        names = self.input_names, self.output_names, self.state_names
        return FaultModel(
            named_system(A, B, C, D, self.dt, *names),
            faults,
            into_state @ self._from_d.T,
            disturbance_feedthrough=into_output @ self._from_d.T,
            disturbance_names=self.disturbance_names,
            u0=u0,
            y0=both(point)[n:],
            x0=x0,
            **self.noise_arguments,
        )

    def _probe(self, vectorized: bool) -> None:
        """Look for feedthrough and for parameters that do nothing, and test `vectorized`."""
        probes, varied = Probes(self), {}
        self.feedthrough = probes.feedthrough()
        for name, each in self.uncertain.items():
            value = self.params[name]
            varied[name] = value + each.deviation * np.linspace(-0.1, 0.1, POINTS)
            other = self.with_params(**{name: value + each.deviation})
            if each.deviation and not probes.differs_from(other):
                warn(
                    f"The uncertain parameter {name!r} changes nothing. The system's functions "
                    f"must read it as params[{name!r}]."
                )
        one_by_one, self.vectorized = self.with_params(**varied), vectorized
        if vectorized:
            probes.require_vectorized(one_by_one, self.with_params(**varied))

    def system_inputs(self, u: Array, f: Array, d: Array) -> Array:
        # Input by input in memory, as the system's functions take them
        known = self._from_u.T.dot(u.T).T if np.ndim(u) == 2 else u @ self._from_u
        rest = f @ self._from_f + d @ self._from_d
        return known + rest if rest.ndim > 1 or rest.any() else known

    def _update(self, inputs: Array, f: Array, t: float, x: Array) -> Array:
        result = self.equations.rows("updfcn", t, x, inputs)
        return result + self.paths.on_state(x, f) if self.faults_on_state else result

    def motion(self, t: float, x: Array, u: Array, f: Array, d: Array) -> Array:
        return self._update(self.system_inputs(u, f, d), f, t, x)

    def measure(self, t: float, x: Array, u: Array, f: Array, d: Array) -> Array:
        outputs = self.equations.rows("outfcn", t, x, self.system_inputs(u, f, d))
        return self.paths.on_outputs(outputs, f)

    def sampled(self, dt: float) -> tuple[Motion, Array]:
        dt = self.check_period(dt)
        motion = self.motion if self.discrete else partial(self._period, dt)
        return motion, self._model.sample(dt).noise_covariance

    def _period(self, dt: float, t: float, x: Array, u: Array, f: Array, d: Array) -> Array:
        derivative = partial(self._update, self.system_inputs(u, f, d), f)
        steps = max(int(np.ceil(dt / self.max_step - 1e-9)), 1)
        if self.fixed_step:
            return runge_kutta(derivative, t, x, dt, steps)
        return checked_runge_kutta(derivative, t, x, dt, steps, self._least_size)
