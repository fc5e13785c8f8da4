"""A linear plant whose matrices depend on parameters that are only roughly known."""

from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any

import numpy as np

from ..core.checks import Array
from .equations import Equations
from .fault_model import FaultModel
from .nonlinear import NonlinearPlant
from .parameters import Uncertainties, for_each_run, uncertainties
from .polynomial import Polynomial, fit_polynomial
from .realization import control_system

Build = Callable[..., Any]

_STEADY = 1e-3
"""An operating point that balances each equation to this share is a steady state, rounded."""


def uncertain_model(
    build: Build, params: Mapping[str, Any], uncertain: Uncertainties, **arguments: Any
) -> NonlinearPlant:
    """A linear plant with uncertain parameters. `.linearize()` gives its nominal FaultModel.

    It is a NonlinearPlant, since the parameters multiply the state.

    :param build: `build(**params)` returns the python-control system
    :param params: the nominal value of each parameter
    :param uncertain: as in `NonlinearPlant`
    :param arguments: those of `FaultModel`, such as `faults` and `sensor_noise`. An operating
        point moves with the parameters if it is a steady state of the nominal system in raw
        values. Any other is taken as exact, and the system as one of the deviations from it.
    """
    if not callable(build) or hasattr(build, "ninputs") or not isinstance(params, Mapping):
        raise ValueError(
            "uncertain_model takes a function that builds the system, then a dict of its "
            "arguments, as in uncertain_model(motor, {'R': 1.0}, {'R': 0.05})."
        )
    return _UncertainModel(_Matrices(build, dict(params), uncertain, arguments))


def as_nonlinear(model: FaultModel) -> NonlinearPlant:
    """The same plant, for the filters that take any equations."""
    return _UncertainModel(_Matrices(None, {}, {}, {}, model))


class _Matrices:
    """[[A, B, E], [C, D, G]] as a function of the parameters."""

    def __init__(
        self,
        build: Build | None,
        params: dict[str, Any],
        uncertain: Uncertainties,
        arguments: dict[str, Any],
        nominal: FaultModel | None = None,
    ) -> None:
        self.build, self.params, self.arguments = build, params, arguments
        self.uncertain = uncertainties(uncertain, params)
        self.nominal = model = nominal or self._model({})
        self._own_states = build is None or hasattr(control_system(build(**params)), "A")
        self._at_nominal = _joined(model)
        self._varied = [name for name, each in self.uncertain.items() if each.deviation]

    def _model(self, values: Mapping[str, Any]) -> FaultModel:
        assert self.build is not None
        model = FaultModel(self.build(**{**self.params, **values}), **self.arguments)
        # Sampling would exchange a continuous delay's states for others, so they become ordinary.
        return model.replace(system=model.system) if model.delay and not model.discrete else model

    def exactly(self, values: Mapping[str, Any]) -> Array:
        if all(np.array_equal(value, self.params[name]) for name, value in values.items()):
            return self._at_nominal
        model = self._model(values)
        if (joined := _joined(model)).shape != self._at_nominal.shape:
            raise ValueError(
                f"With {dict(values)} the system has other states or signals than with the nominal "
                "parameters. Let build return a state-space system of fixed size."
            )
        if self._own_states:
            return joined
        # A transfer function's states are arbitrary. Take those that the outputs see as before.
        n = len(model.A)
        turn = np.linalg.lstsq(self._observability(self.nominal), self._observability(model))[0]
        joined[:n] = turn @ joined[:n]
        joined[:, :n] = np.linalg.solve(turn.T, joined[:, :n].T).T
        return joined

    def _observability(self, model: FaultModel) -> Array:
        unit = 1.0 if model.discrete else np.abs(np.linalg.eigvals(self.nominal.A)).max() or 1.0
        rows = [model.C / self.nominal.scales.output[:, None]]
        for _ in model.A[1:]:
            rows.append(rows[-1] @ model.A / unit)
        return np.vstack(rows)

    def drift(self, joined: Array) -> Array:
        """What these matrices add to the two equations at the operating point, as columns."""
        change = np.tensordot(joined, self._raw_point, (1, 0)).reshape(len(joined), -1)
        return np.asarray(change - (self._at_nominal @ self._raw_point)[:, None])

    @cached_property
    def _raw_point(self) -> Array:
        """[x; u0; d] at which the matrices alone are steady and give y0. Zeros if there is none."""
        model, n = self.nominal, len(self.nominal.A)
        steady = self._at_nominal - model.discrete * np.pad(
            np.eye(n), [(0, size - n) for size in self._at_nominal.shape]
        )
        point = np.concatenate([np.zeros(n), model.u0, np.zeros(model.E.shape[1])])
        wanted = np.append(np.zeros(n), model.y0)
        rows, columns = np.append(model.scales.state, model.scales.output), model.scales.state
        scaled = steady[:, :n] * columns / rows[:, None]
        point[:n] = columns * np.linalg.lstsq(scaled, (wanted - steady @ point) / rows)[0]
        terms = (np.abs(steady) @ np.abs(point) + np.abs(wanted)) / rows
        error = np.abs(steady @ point - wanted) / rows
        return point * (error <= _STEADY * terms + 1e-12 * terms.max(initial=0)).all()

    def for_runs(self, values: Mapping[str, Any]) -> Array:
        """With a last axis for the runs. Building a system for each would take far too long."""
        varying = for_each_run(values, self.params)
        if set(values) <= set(self._varied) and self._stand_in:
            errors = [
                (values.get(name, self.params[name]) - self.params[name]) / each.deviation
                for name, each in self.uncertain.items()
                if each.deviation
            ]
            points = np.array(np.broadcast_arrays(*errors)).reshape(len(errors), -1)
            change = self._stand_in(points).reshape(*self._at_nominal.shape, -1)
            return self._at_nominal[..., None] + change
        runs = zip(*(np.ravel(v) for v in np.broadcast_arrays(*varying.values())), strict=True)
        each_run = ({**values, **dict(zip(varying, run, strict=True))} for run in runs)
        return np.stack([*map(self.exactly, each_run)], axis=-1)

    @cached_property
    def _stand_in(self) -> "_Change | None":
        def entries(errors: Array) -> Array:
            values = {
                name: self.params[name] + self.uncertain[name].deviation * error
                for name, error in zip(self._varied, errors, strict=True)
            }
            return self.exactly(values).ravel()

        nominal = self._at_nominal.ravel()
        probes = np.random.default_rng(0).uniform(0.5, 1, len(self._varied)) * [[1], [-1]]
        change = np.abs([entries(errors) - nominal for errors in probes]).max(axis=0)
        # The entries that move by rounding alone are constants.
        beside = np.abs(self._at_nominal).max(axis=1).repeat(self._at_nominal.shape[1])
        moving = change > (0 if self._own_states else 1e-11) * beside
        try:
            with np.errstate(all="ignore"):
                fit = fit_polynomial(lambda errors: entries(errors)[moving], len(self._varied))
        except (ArithmeticError, ValueError):  # four deviations away, a mass may be negative
            return None
        return _Change(fit, nominal, moving) if fit else None


class _Change:
    """The entries' departure from their nominal values."""

    def __init__(self, fit: Polynomial, nominal: Array, moving: Array) -> None:
        self.fit, self.nominal, self.moving = fit, nominal[moving, None], moving

    def __call__(self, points: Array) -> Array:
        change = np.zeros((len(self.moving), points.shape[1]))
        change[self.moving] = self.fit(points) - self.nominal
        return change


def _joined(model: FaultModel) -> Array:
    return np.block([[model.A, model.B, model.E], [model.C, model.D, model.G]])


class _LinearEquations(Equations):
    """Finds the matrices once for given parameters, and not at every call."""

    def __init__(self, system: Any, matrices: _Matrices, values: Mapping[str, Any]) -> None:
        super().__init__(system, True, values)
        self.matrices, model = matrices, matrices.nominal
        many = for_each_run(values, matrices.params)
        joined = matrices.for_runs(values) if many else matrices.exactly(values)
        n, undisturbed = len(model.A), np.zeros(model.E.shape[1])
        self._centre = np.concatenate([model.x0, model.u0, undisturbed])[:, None]
        rest = np.append(model.x0 * model.discrete, model.y0)[:, None]
        rest = rest + matrices.drift(joined) if values else rest
        self._maps = {"updfcn": (joined[:n], rest[:n]), "outfcn": (joined[n:], rest[n:])}

    def with_values(self, values: Mapping[str, Any]) -> Equations:
        return _LinearEquations(self.system, self.matrices, {**self.values, **values})

    def columns(self, name: str, t: float, x: Array, inputs: Array, lenient: bool = False) -> Array:
        (M, rest), v = self._maps[name], np.concatenate([x, inputs]) - self._centre
        return np.asarray((M @ v if M.ndim == 2 else np.einsum("ijr,jr->ir", M, v)) + rest)

    def _one(self, name: str, t: float, x: Array, u: Array, values: Mapping[str, Any]) -> Array:
        return self.columns(name, t, x[:, None], u[:, None])[:, 0]


class _UncertainModel(NonlinearPlant):
    def __init__(self, matrices: _Matrices) -> None:
        import control as ct

        self._matrices, model = matrices, matrices.nominal
        if model.cross.any():
            raise ValueError(
                "An uncertain model or a nonlinear filter cannot take a cross_covariance. Leave "
                "it out, or use fdi.kalman."
            )

        def function(name: str) -> Callable[..., Array]:
            def call(t: float, x: Array, u: Array, params: Mapping[str, Any]) -> Array:
                return _LinearEquations(system, matrices, params).rows(name, t, x, u)

            return call

        system = ct.nlsys(
            function("updfcn"),
            function("outfcn"),
            states=len(model.A),
            inputs=len(model.u0) + model.E.shape[1],
            outputs=len(model.y0),
            params=matrices.params,
            dt=model.dt,
        )
        # python-control's constructor refuses dots in names, which a FaultModel may have.
        for kind, names in (
            ("state", model.state_names),
            ("input", model.input_names + model.disturbance_names),
            ("output", model.output_names),
        ):
            setattr(system, f"{kind}_index", {name: i for i, name in enumerate(names)})
        super().__init__(
            system,
            model.faults,
            model.disturbance_names,
            u0=model.u0,
            x0=model.x0,
            trim=False,
            vectorized=True,
            uncertain=matrices.uncertain,
            **model.noise_arguments,
        )

    def _equations(self) -> Equations:
        return _LinearEquations(self.system, self._matrices, {})

    def _linearize(self, x0: Array, u0: Array) -> FaultModel:
        if self.equations.values or (u0 != self._matrices.nominal.u0).any():
            return super()._linearize(x0, u0)
        return self._matrices.nominal
