"""What every residual generator is: a stable linear filter of u and y."""

from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from ..core import checks
from ..core.checks import Array
from ..core.component import Component
from ..core.errors import DesignError
from ..core.filtering import filter_continuous, filter_record
from ..core.labels import in_order
from ..core.linalg import Matrices, rate, show_poles, unstable
from ..model.fault_model import FaultModel
from ..model.realization import named_system
from .numerics.stepping import FilterState, Readout, with_dead_reckoning

if TYPE_CHECKING:
    import control as ct


class ResidualGenerator:
    """A filter of v = [u - u0; y - y0] whose output r is zero while the plant is healthy:

        z+ = A z + B v,    r = C z + D v

    Its state follows `state_map` times the plant's state. Functions such as `luenberger` make
    one; their results also carry the textbook matrices of the method.
    """

    time_varying = False

    unobserved: Sequence[str] = ()
    """The plant's states that no sensor used sees. A block's xhat integrates them uncorrected."""

    def __init__(
        self,
        model: FaultModel,
        matrices: Matrices,
        state_map: Array,
        name: str,
        *,
        channels: Sequence[str] | None = None,
        estimate: tuple[Array, Array] | None = None,
    ) -> None:
        self.model, self.name = model, name
        self.A, self.B, self.C, self.D = (checks.frozen(M) for M in matrices)
        self.state_map = checks.frozen(state_map)
        self.channel_names = list(channels or (f"r[{i}]" for i in range(len(self.C))))
        self.estimate = estimate
        """The gains on z and on v that give the plant's state, for an observer."""

    @cached_property
    def system(self) -> "ct.StateSpace":
        """The filter from all inputs, then all outputs, to r, about the operating point."""
        model = self.model
        names = model.input_names + model.output_names
        labels = names if len(set(names)) == len(names) else None
        return named_system(self.A, self.B, self.C, self.D, model.dt, labels, self.channel_names)

    @property
    def poles(self) -> Array:
        return np.linalg.eigvals(self.A)

    def response(self, into_state: Array, into_output: Array) -> Matrices:
        """The stable system from signals that enter the plant in these directions, to r.

        Its state is the filter's error, z - state_map x.
        """
        m = len(self.model.u0)
        B = self.B[:, m:] @ into_output - self.state_map @ into_state
        return self.A, B, self.C, self.D[:, m:] @ into_output

    def weighted(self, W: ArrayLike) -> "ResidualGenerator":
        """The generator of W r. W has a row for each new channel and a column for each old one."""
        if self.time_varying:
            raise ValueError(
                "A time-varying filter cannot be weighted. Put a gain after its block."
            )
        matrices = self.A, self.B, self.C, self.D
        result = ResidualGenerator(
            self.model, matrices, self.state_map, self.name, estimate=self.estimate
        )
        if self.unobserved:
            result.unobserved, result._unseen = self.unobserved, self._unseen
        result._weigh(weights(W, len(self.C)))
        return result

    def _weigh(self, W: Array) -> None:
        self.C, self.D = checks.frozen(W @ self.C), checks.frozen(W @ self.D)
        self.channel_names = [f"r[{i}]" for i in range(len(W))]

    def _extend(self, model: FaultModel, T: Array, dropped: list[int]) -> None:
        """Serve a plant of which this generator's own model is the part T x."""
        lift = np.delete(np.eye(len(model.A)), dropped, axis=1)
        self.model, self.state_map = model, checks.frozen(self.state_map @ T)
        self.estimate = self.estimate and (lift @ self.estimate[0], lift @ self.estimate[1])
        self.unobserved = [model.state_names[i] for i in dropped]
        self._unseen = dropped, (np.eye(len(lift)) - lift @ T)[:, dropped]

    def residuals(
        self,
        u: ArrayLike | None,
        y: ArrayLike,
        *,
        x0: ArrayLike | None = None,
        dt: float | None = None,
    ) -> Array:
        """r for records of shape (samples, channels), in raw values.

        :param x0: the plant's state at the first sample; by default the operating point
        :param dt: the time between samples, for a continuous generator. The records are taken to
            be linear in between.
        """
        v = self._deviations(u, y)
        z0, matrices = self.initial_state(x0), (self.A, self.B, self.C, self.D)
        if self.model.discrete:
            self.model.check_period(self.model.dt if dt is None else dt)
            return filter_record(*matrices, v, z0)[0]
        if dt is None:
            raise ValueError(
                "This generator is continuous, so residuals() needs dt=, the time between "
                "samples. For sampled data it is better to design on model.sample(dt)."
            )
        return filter_continuous(*matrices, v, checks.positive("dt", dt), z0)

    def _deviations(self, u: ArrayLike | None, y: ArrayLike) -> Array:
        u, y = in_order("u", u, self.model.input_names), in_order("y", y, self.model.output_names)
        v = np.hstack(checks.record(u, y, len(self.model.u0), len(self.model.y0)))
        if self._centre.any():
            v -= self._centre
        return v

    @property
    def _centre(self) -> Array:
        return np.concatenate([self.model.u0, self.model.y0])

    def initial_state(self, x0: ArrayLike | None = None) -> Array:
        """The filter's state for a plant that starts at x0."""
        return self.state_map @ (self.model.start(x0) - self.model.x0)

    def _gains(self, on_v: Array) -> dict[str, Array]:
        m = len(self.model.u0)
        return {"u": on_v[:, :m], "y": on_v[:, m:]}

    def _offsets(self) -> tuple[Array, Array]:
        """What the operating point adds to z+ and to r, where u and y are raw."""
        return -self.B @ self._centre, -self.D @ self._centre

    def parts(self, x0: ArrayLike | None = None, estimate: bool = False) -> dict[str, Component]:
        """The components that compute r, and xhat if `estimate`, from raw u and y."""
        parts = self._parts(x0, estimate)
        if self.unobserved and "estimate" in parts:
            return with_dead_reckoning(parts, self.model, *self._unseen, self.model.start(x0))
        return parts

    def _parts(self, x0: ArrayLike | None, estimate: bool) -> dict[str, Component]:
        centre, parts = self._centre, dict[str, Component]()
        on_state, on_residual = self._offsets()
        if len(self.A):
            z0 = self.initial_state(x0)
            parts["state"] = FilterState(self.A, self._gains(self.B), on_state, z0)
        gains = {"z": self.C} | self._gains(self.D)
        parts["residual"] = Readout("r", gains, on_residual, np.zeros(len(self.C)))
        if estimate and self.estimate:
            on_z, on_v = self.estimate
            gains, offset = {"z": on_z} | self._gains(on_v), self.model.x0 - on_v @ centre
            parts["estimate"] = Readout("xhat", gains, offset, self.model.start(x0))
        return parts

    def verify(self, blind_to: tuple[Array, Array] | None = None, units: ArrayLike = 1.0) -> None:
        """Refuse a filter that is unstable, or that responds to the state, u or `blind_to`.

        :param units: the natural size of each of the filter's states
        """
        model, scales, m = self.model, self.model.scales, len(self.model.u0)
        if len(bad := unstable(self.poles, model.discrete, rate(self.A) * 1e-3)):
            raise DesignError(
                f"{self.name} came out unstable, with poles at {show_poles(bad)}: the problem "
                "is too ill-conditioned. Choose poles nearer the plant's, or use fdi.kalman."
            )
        z = np.broadcast_to(units, len(self.A))[:, None]
        A, C = scales.system(model.A, model.C)
        F, T, seen = self.A * z.T / z, self.state_map * scales.state / z, self.C * z.T
        Bu, By = self.B[:, :m] / z, self.B[:, m:] * scales.output / z
        Du, Dy = self.D[:, :m], self.D[:, m:] * scales.output
        E, G = blind_to or model.directions(())
        B, E = model.B / scales.state[:, None], E / scales.state[:, None]
        D, G = model.D / scales.output[:, None], G / scales.output[:, None]
        norm = np.linalg.norm
        state_size, row_size = norm(T) * rate(A) + norm(By), norm(np.hstack([seen, Dy]), axis=1)
        motion = norm(A) + norm(F) + model.discrete  # discrete designs work with A - I
        # Each leak is set beside the size of the terms that should have cancelled in it.
        leaks = [
            (T @ A - F @ T - By @ C, motion * norm(T) + norm(By) * norm(C)),
            (seen @ T + Dy @ C, row_size[:, None] * (norm(T) + norm(C))),
        ]
        for into_state, into_output, Bv, Dv in ((B, D, Bu, Du), (E, G, 0, 0)):
            size = norm(into_state, axis=0) / rate(A) + norm(into_output, axis=0)
            leaks.append((T @ into_state - By @ into_output - Bv, state_size * size))
            leaks.append((Dy @ into_output + Dv, np.outer(row_size, size)))
        if not all((np.abs(leak) <= 1e-8 * size).all() for leak, size in leaks):
            raise DesignError(
                f"{self.name} would not be zero on a healthy plant: rounding has spoilt the "
                "design. Reduce the model's order, decouple less, or use another method."
            )

    def __repr__(self) -> str:
        poles = f", poles {show_poles(np.sort_complex(self.poles))}" if 0 < len(self.A) <= 8 else ""
        unseen = f"; {checks.quoted(self.unobserved)} is unobserved" if self.unobserved else ""
        return f"{self.name}: order {len(self.A)}, {len(self.C)} residual channels{poles}{unseen}"


def weights(W: ArrayLike, channels: int) -> Array:
    """A checked W for a residual with this many channels. A vector is one row."""
    matrix = np.atleast_2d(checks.numbers("W", W))
    if matrix.ndim > 2 or matrix.shape[1] != channels or not len(matrix):
        raise ValueError(
            f"W has shape {np.shape(W)} but needs {channels} columns, one for each channel that it "
            "weighs, and a row for each that it gives. np.diag(w) weighs each channel alone."
        )
    return checks.frozen(matrix)
