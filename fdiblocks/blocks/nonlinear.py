"""Kalman filters for nonlinear plants and uncertain parameters."""

from collections.abc import Callable
from functools import partial
from typing import Any, Unpack

import bdsim
from numpy.typing import ArrayLike

from ..core.checks import Signals
from ..generators import ekf, ukf
from ..generators.nonlinear.continuous import KalmanBucy, Readout
from ..generators.nonlinear.generator import NonlinearFilter
from ..model.nonlinear import NonlinearPlant
from ._arguments import BlockArgs, ClockLike
from ._assembly import Parts, SubsystemBlock, period_of
from ._base import Ports
from ._evaluation import given

_PORTS = ("u", "y"), ("r", "xhat", "parameters", "white")


class _ParametersPort(bdsim.Plug):
    """bdsim's blocks have a method of this port's name, so the port serves as that method too."""

    def __call__(self) -> dict[str, Any]:
        return dict(bdsim.Block.parameters(self.block))


class _FilterPorts(Ports):
    nin = 2
    nout = 3
    inlabels = ("u", "y")
    outlabels = ("r", "xhat", "parameters")

    @property
    def parameters(self) -> _ParametersPort:
        return _ParametersPort(self, self.outlabels.index("parameters"))


class _SampledPorts(_FilterPorts):
    nout = 4
    outlabels = ("r", "xhat", "parameters", "white")  # type: ignore[assignment]


class EKF(_FilterPorts, SubsystemBlock):
    """Extended Kalman-Bucy filter: dxhat/dt = f(xhat, u) + K r, with r = y - h(xhat, u).

    `parameters` holds the estimates of the plant's uncertain parameters.
    """

    def __init__(
        self,
        plant: NonlinearPlant,
        decouple: Signals = (),
        outputs: Signals | None = None,
        *,
        x0: ArrayLike | None = None,
        P0: ArrayLike | None = None,
        **blockargs: Unpack[BlockArgs],
    ) -> None:
        """
        :param plant: a NonlinearPlant or an uncertain model
        :param decouple: the sensor faults to be blind to; defaults to ()
        :param outputs: the sensors to use; by default all
        :param x0: a guess at the plant's initial state; by default the operating point
        :param P0: the covariance of that guess; by default its own size squared
        """
        super().__init__(None, _continuous_parts, given(locals()), _PORTS, **blockargs)


class EKF_S(_SampledPorts, SubsystemBlock):
    """Extended Kalman filter, which also estimates the plant's uncertain `parameters`.

    `r` is the innovation, and `white` is the same scaled to unit covariance: give that to a test
    with `noise=1`. See fdi.ekf.
    """

    def __init__(
        self,
        clock: ClockLike,
        plant: NonlinearPlant,
        decouple: Signals = (),
        outputs: Signals | None = None,
        *,
        x0: ArrayLike | None = None,
        P0: ArrayLike | None = None,
        **blockargs: Unpack[BlockArgs],
    ) -> None:
        """
        :param clock: a continuous plant is integrated over its period
        :param plant: a NonlinearPlant or an uncertain model
        :param decouple: the faults or disturbances to be blind to; defaults to ()
        :param outputs: the sensors to use; by default all
        :param x0: a guess at the plant's initial state; by default the operating point
        :param P0: the covariance of that guess; by default the start may be anywhere
        """
        arguments = given(locals())
        build = partial(_sampled_parts, ekf, period_of(clock))
        super().__init__(clock, build, arguments, _PORTS, **blockargs)


class UKF_S(_SampledPorts, SubsystemBlock):
    """Unscented Kalman filter, with the ports of EKF_S. See fdi.ukf."""

    def __init__(
        self,
        clock: ClockLike,
        plant: NonlinearPlant,
        decouple: Signals = (),
        outputs: Signals | None = None,
        *,
        x0: ArrayLike | None = None,
        P0: ArrayLike | None = None,
        **blockargs: Unpack[BlockArgs],
    ) -> None:
        """
        :param clock: a continuous plant is integrated over its period
        :param plant: a NonlinearPlant or an uncertain model
        :param decouple: the faults or disturbances to be blind to; defaults to ()
        :param outputs: the sensors to use; by default all
        :param x0: a guess at the plant's initial state; by default the operating point
        :param P0: the covariance of that guess; by default the start may be anywhere
        """
        arguments = given(locals())
        build = partial(_sampled_parts, ukf, period_of(clock))
        super().__init__(clock, build, arguments, _PORTS, **blockargs)


def _sampled_parts(design: Callable[..., NonlinearFilter], dt: float, **arguments: Any) -> Parts:
    return design(dt=dt, **arguments).parts()


def _continuous_parts(**arguments: Any) -> Parts:
    filter = KalmanBucy(**arguments)
    return {"filter": filter} | {name: Readout(filter, name) for name in EKF.outlabels}
