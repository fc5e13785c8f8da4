"""A linear plant with its faults, disturbances and noise."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..core import checks
from ..core.checks import Array, Signals
from ..core.component import Affine
from ..core.linalg import Scales, balance, hold_matrices, split, unit_columns
from .delays import Delays
from .faults import ComponentFault, Fault, SignalFault
from .linear_equations import LinearEquations
from .plant import Motion, Plant
from .sampling import sampled_equations
from .unknown_inputs import read_equations

_NOISES = {
    "process_noise",
    "sensor_noise",
    "input_noise",
    "cross_covariance",
    "sensor_deviation",
    "input_deviation",
}


class FaultModel(Plant):
    """A linear plant and what can go wrong with it. About the operating point,

        x+ = A x + B (u + f_actuator) + E d + F f_component + f_parameter dA x + w
        y  = C x + D (u + f_actuator) + G d + f_sensor + v
        u_meas = u + f_input_sensor + n

    with dx/dt for x+ in continuous time. A scalar covariance is a multiple of the identity and a
    vector is a diagonal; in continuous time covariances are intensities.

    :param system: from the known inputs to the measured outputs: a python-control system, or
        the tuple (A, B, C, D)
    :param faults: by default one for each actuator, then one for each sensor. The name of one of
        the system's inputs makes that input a fault.
    :param disturbances: E, with a column for each unknown input; or names of the system's
        inputs; or a transfer function from the unknown inputs to the outputs
    :param process_noise: the covariance of w
    :param sensor_noise: the covariance of v
    :param input_noise: the covariance of n
    :param cross_covariance: the expectation of w v'
    :param disturbance_feedthrough: G
    :param disturbance_names: by default d[0], d[1], ...
    :param u0: the inputs at the operating point. With `y0` and `x0` it lets blocks and
        generators work on raw values. In dA x, x is the raw state.
    :param sensor_deviation: in place of `sensor_noise`, the standard deviation of each sample,
        whatever the period. `input_deviation` does the same for `input_noise`.
    :param delay: dead times in seconds, as {input or output: delay}, or one for all inputs. They
        add states: exact ones once sampled, and Padé's approximation in continuous time.
    """

    continuous: "FaultModel | None" = None
    """The model that this one was sampled from, whose faults also act between the ticks."""

    def __init__(
        self,
        system: Any,
        faults: Iterable[Fault | str] | None = None,
        disturbances: Any = None,
        process_noise: ArrayLike | None = None,
        sensor_noise: ArrayLike | None = None,
        *,
        input_noise: ArrayLike | None = None,
        cross_covariance: ArrayLike | None = None,
        disturbance_feedthrough: ArrayLike | None = None,
        disturbance_names: Sequence[str] | None = None,
        u0: ArrayLike | None = None,
        y0: ArrayLike | None = None,
        x0: ArrayLike | None = None,
        sensor_deviation: ArrayLike | None = None,
        input_deviation: ArrayLike | None = None,
        delay: float | Mapping[str, float] | Delays | None = None,
    ) -> None:
        self._undelayed = read_equations(
            system,
            faults,
            disturbances,
            disturbance_feedthrough,
            disturbance_names,
            process_noise,
            cross_covariance,
            x0,
        )
        self._delays = Delays.of(delay, self._undelayed)
        self._equations = given = self._delays.applied(self._undelayed)
        self.system, self.dt = given.system, given.dt
        self.A, self.B, self.C, self.D, self.E, self.G, self.x0 = map(
            checks.frozen, (*given.matrices, given.E, given.G, given.x0)
        )
        super().__init__(
            given.inputs,
            given.outputs,
            given.states,
            given.faults,
            given.Q,
            sensor_noise,
            input_noise,
            given.cross if given.cross.any() else None,
            sensor_deviation=sensor_deviation,
            input_deviation=input_deviation,
        )
        self.disturbance_names = list(given.disturbance_names)
        self.u0 = checks.vector("u0", u0, len(given.inputs), "input")
        self.y0 = checks.vector("y0", y0, len(given.outputs), "output")
        self.feedthrough = bool(self.D.any())
        self._Bf = self.paths.state + self.B @ self.paths.actuator
        self._Df = self.paths.output + self.D @ self.paths.actuator
        rest = self.x0 * self.discrete - self.A @ self.x0 - self.B @ self.u0
        self._move = Affine([self.A, self.B, self._Bf, self.E], rest)
        rest = self.y0 - self.C @ self.x0 - self.D @ self.u0
        self._scaled_sensors = bool(self.paths.gain.any())
        on_f = self.D @ self.paths.actuator if self._scaled_sensors else self._Df
        self._read = Affine([self.C, self.D, on_f, self.G], rest)

    @property
    def delay(self) -> dict[str, float]:
        """The dead time of each input and output that has one, in seconds."""
        return (self.continuous or self)._delays.by_name(self._undelayed)

    @property
    def plant_order(self) -> int:
        """How many of the states are the plant's own. Those of `delay` follow them."""
        return len((self.continuous or self)._undelayed.states)

    def start(self, x0: ArrayLike | None) -> Array:
        """The plant's own states will do: its delays then start at the operating point."""
        if x0 is None or np.size(x0) == len(self.A) > 1:
            return super().start(x0)
        own = checks.vector("x0", x0, self.plant_order, "plant state")
        return checks.frozen(np.append(own, self.x0[len(own) :]))

    def _arguments(self, equations: LinearEquations) -> dict[str, Any]:
        return self.noise_arguments | equations.arguments() | {"u0": self.u0, "y0": self.y0}

    def replace(self, **changes: Any) -> "FaultModel":
        """A copy with some of the constructor's arguments changed."""
        if isinstance(changes.get("faults"), Iterable) and not isinstance(changes["faults"], str):
            changes["faults"] = list(changes["faults"])
        if "delay" in changes and len(self._undelayed.states) > self.plant_order:
            raise ValueError("The delays are already sampled. Change them in the continuous model.")
        own = self._undelayed.own_part(changes, self.faults, len(self.A))
        if own is None:  # the changes reach the delays' states, which become states like the rest
            arguments = self._arguments(self._equations)
        else:
            arguments = self._arguments(self._undelayed) | {"delay": self._delays}
        for kind in "sensor", "input":
            if changes.keys() & (either := {f"{kind}_noise", f"{kind}_deviation"}):
                arguments |= dict.fromkeys(either)
        for name in self._undelayed.outdated_by(changes):
            del arguments[name]
        model = FaultModel(**arguments | (own or changes))
        model.continuous = self._continuous_with(changes)
        return model

    def _continuous_with(self, changes: dict[str, Any]) -> "FaultModel | None":
        """`continuous` with the same changes, or None if they mean nothing in continuous time."""
        shared = {k: v for k, v in changes.items() if k not in _NOISES}
        if self.continuous is None or not shared:
            return self.continuous
        if "system" in shared or any(
            shared.get(name) is not None for name in ("disturbances", "disturbance_feedthrough")
        ):
            return None
        if np.ndim(shared.get("x0", 0)):
            shared["x0"] = np.ravel(shared["x0"])[: self.plant_order]
        if shared.get("faults") is not None:
            listed = shared["faults"] if isinstance(shared["faults"], list) else [shared["faults"]]
            unsampled = dict(zip(self.faults, self.continuous.faults, strict=True))
            if not all(isinstance(f, SignalFault) or f in self.faults for f in listed):
                return None
            shared["faults"] = [unsampled.get(fault, fault) for fault in listed]
        return self.continuous.replace(**shared)

    def sample(self, dt: float) -> "FaultModel":
        """The discrete model whose inputs, faults and disturbances are held over each period.

        Process noise is integrated over the period. Sensors average over it, so that an
        intensity R becomes a covariance R / dt.
        """
        dt = self.check_period(dt)
        if self.discrete:
            return self
        whole, rest = self._delays.split(dt)
        units = self.scales.state[: self.plant_order]
        model = FaultModel(
            **sampled_equations(self._undelayed, dt, rest, units).arguments(),
            sensor_noise=self.R / dt + np.diag(self.sensor_deviation**2),
            input_noise=self.N / dt + np.diag(self.input_deviation**2),
            u0=self.u0,
            y0=self.y0,
            delay=whole,
        )
        model.continuous = self
        return model

    def directions(self, names: Signals | None = None) -> tuple[Array, Array]:
        """How faults or disturbances enter the state and output equations, seen from u_meas.

        Each has one column, but a parameter fault has one for each independent direction of dA.
        None means all the faults.
        """
        known = self.fault_names + self.disturbance_names
        chosen = self.fault_names if names is None else names
        columns = [self._columns[j] for j in checks.indices("fault or disturbance", chosen, known)]
        both = np.hstack([np.zeros((len(self.A) + len(self.C), 0)), *columns])
        return both[: len(self.A)], both[len(self.A) :]

    @cached_property
    def _columns(self) -> list[Array]:
        # The plant got u_meas - f, so an input-sensor fault looks like an actuator fault of -f.
        misread = np.vstack([self.B, self.D]) @ self.paths.input_sensor
        both = np.block([[self._Bf, self.E], [self._Df, self.G]])
        both[:, : len(self.faults)] -= misread
        columns = [both[:, [j]] for j in range(both.shape[1])]
        scale = self.scales.state[:, None]
        for j, dA in self.paths.parameter.items():
            span = scale * split(unit_columns(dA / scale))[0]
            columns[j] = np.vstack([span, np.zeros((len(self.C), span.shape[1]))])
        return columns

    @property
    def noise_directions(self) -> tuple[Array, Array]:
        """How the noises of `noise_covariance` enter the two equations, seen from u_meas."""
        p, n = self.C.shape
        return (
            np.hstack([np.eye(n), np.zeros((n, p)), -self.B]),
            np.hstack([np.zeros((p, n)), np.eye(p), -self.D]),
        )

    @cached_property
    def scales(self) -> Scales:
        """The units in which designs are computed and ranks decided."""
        into_state = np.hstack([self.B, self.E, self.paths.state])
        into_output = np.hstack([self.D, self.G, self.paths.output])
        return balance(self.A, into_state, self.C, into_output, self.discrete)

    def motion(self, t: float, x: Array, u: Array, f: Array, d: Array) -> Array:
        if self.continuous and self.paths.parameter and f[..., list(self.paths.parameter)].any():
            return self.continuous._drifted_period(self.dt, x, u, f, d)
        result = self._move(x, u, f, d)
        for j, dA in self.paths.parameter.items():
            result = result + f[..., j, None] * (x @ dA.T)
        return result

    def _drifted_period(self, dt: float, x: Array, u: Array, f: Array, d: Array) -> Array:
        """One exact period of A + f dA, whose exponential is not linear in f."""
        if self.delay:  # the sampled model has other states, so it is made anew for each f

            def one_run(x: Array, u: Array, f: Array, d: Array) -> Array:
                sizes = tuple(f[list(self.paths.parameter)])
                return _drifted(self, dt, sizes).motion(0.0, x, u, f, d)

            return np.asarray(np.vectorize(one_run, signature="(n),(m),(k),(q)->(n)")(x, u, f, d))
        A = self.A + sum(f[..., j, None, None] * dA for j, dA in self.paths.parameter.items())
        rate = self.motion(0.0, x, u, f, d)
        return x + (hold_matrices(A, dt)[1] @ rate[..., None])[..., 0]

    def measure(self, t: float, x: Array, u: Array, f: Array, d: Array) -> Array:
        y = self._read(x, u, f, d)
        return self.paths.on_outputs(y, f) if self._scaled_sensors else y

    def sampled(self, dt: float) -> tuple[Motion, Array]:
        model = self.sample(dt)
        return model.motion, model.noise_covariance

    def __repr__(self) -> str:
        delays = ", ".join(f"{name} {seconds:g} s" for name, seconds in self.delay.items())
        form = "" if self.discrete else " (Padé's approximation until it is sampled)"
        return super().__repr__() + (f"\n  delays: {delays}{form}" if delays else "")


@lru_cache(maxsize=64)
def _drifted(model: FaultModel, dt: float, sizes: tuple[float, ...]) -> FaultModel:
    """The sampled model with its parameter faults fixed at these sizes."""
    plain, faults = model._undelayed, list(model._undelayed.faults)
    A, B, C, D = plain.matrices
    for j, size in zip(model.paths.parameter, sizes, strict=True):
        dA = model.paths.parameter[j][: len(A), : len(A)]
        A, faults[j] = A + size * dA, ComponentFault(model.fault_names[j], dA @ plain.x0)
    drifted = replace(plain, matrices=(A, B, C, D), faults=tuple(faults))
    return FaultModel(**model._arguments(drifted), delay=model._delays).sample(dt)


def linear_model(model: Any) -> FaultModel:
    """Refuse anything but a FaultModel, and say how to get one."""
    if isinstance(model, FaultModel):
        return model
    remedy = (
        "Pass plant.linearize()."
        if isinstance(model, Plant)
        else "Wrap a python-control system as fdi.FaultModel(system)."
    )
    raise ValueError(f"model must be a FaultModel, not {type(model).__name__}. {remedy}")
