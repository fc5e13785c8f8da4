"""Observers as blocks. Each reads `u` and `y`, and gives the residual `r` and the state `xhat`."""

from typing import Unpack

from numpy.typing import ArrayLike

from ..core.checks import Signals
from ..generators import kalman, luenberger, uio
from ..model.fault_model import FaultModel
from ._arguments import BlockArgs, ClockLike
from ._base import Ports
from ._evaluation import given
from ._generators import CONTINUOUS, SubsystemBlock


class _ObserverPorts(Ports):
    nin = 2
    nout = 2
    inlabels = ("u", "y")
    outlabels = ("r", "xhat")


class LUENBERGER(_ObserverPorts, SubsystemBlock):
    """Luenberger observer: dxhat/dt = A xhat + B u + L r, with r = y - C xhat - D u."""

    def __init__(
        self,
        model: FaultModel,
        poles: ArrayLike | None = None,
        *,
        outputs: Signals | None = None,
        x0: ArrayLike | None = None,
        L: ArrayLike | None = None,
        W: ArrayLike | None = None,
        **blockargs: Unpack[BlockArgs],
    ) -> None:
        """
        :param model: the plant's FaultModel
        :param poles: one for each state, or one for all, in the s-plane
        :param outputs: the sensors to use; by default all
        :param x0: the plant's initial state, if known; by default the operating point
        :param L: a gain of your own, in place of poles
        :param W: weights, for the residual r = W (y - yhat)
        """
        super().__init__(CONTINUOUS, luenberger, given(locals()), **blockargs)


class LUENBERGER_S(_ObserverPorts, SubsystemBlock):
    """Luenberger observer: xhat+ = A xhat + B u + L r, with r = y - C xhat - D u."""

    def __init__(
        self,
        clock: ClockLike,
        model: FaultModel,
        poles: ArrayLike | None = None,
        *,
        outputs: Signals | None = None,
        x0: ArrayLike | None = None,
        L: ArrayLike | None = None,
        W: ArrayLike | None = None,
        **blockargs: Unpack[BlockArgs],
    ) -> None:
        """
        :param clock: a continuous model is sampled at its period
        :param model: the plant's FaultModel
        :param poles: one for each state, or one for all, in the z-plane
        :param outputs: the sensors to use; by default all
        :param x0: the plant's initial state, if known; by default the operating point
        :param L: a gain of your own, in place of poles
        :param W: weights, for the residual r = W (y - yhat)
        """
        super().__init__(clock, luenberger, given(locals()), **blockargs)


class UIO(_ObserverPorts, SubsystemBlock):
    """Unknown input observer: dz/dt = F z + T B u + K y, xhat = z + H y, r = y - C xhat."""

    def __init__(
        self,
        model: FaultModel,
        poles: ArrayLike,
        decouple: Signals = (),
        *,
        outputs: Signals | None = None,
        weighted: bool = False,
        x0: ArrayLike | None = None,
        **blockargs: Unpack[BlockArgs],
    ) -> None:
        """
        :param model: the plant's FaultModel
        :param poles: one for each state, or one for all, in the s-plane
        :param decouple: the faults to be blind to, besides the disturbances; defaults to ()
        :param outputs: the sensors to use; by default all
        :param weighted: weight H by the sensor noise, for units far apart; defaults to False
        :param x0: the plant's initial state, if known; by default the operating point
        """
        super().__init__(CONTINUOUS, uio, given(locals()), **blockargs)


class UIO_S(_ObserverPorts, SubsystemBlock):
    """Unknown input observer: z+ = F z + T B u + K y, xhat = z + H y, r = y - C xhat."""

    def __init__(
        self,
        clock: ClockLike,
        model: FaultModel,
        poles: ArrayLike,
        decouple: Signals = (),
        *,
        outputs: Signals | None = None,
        weighted: bool = False,
        x0: ArrayLike | None = None,
        **blockargs: Unpack[BlockArgs],
    ) -> None:
        """
        :param clock: a continuous model is sampled at its period
        :param model: the plant's FaultModel
        :param poles: one for each state, or one for all, in the z-plane
        :param decouple: the faults to be blind to, besides the disturbances; defaults to ()
        :param outputs: the sensors to use; by default all
        :param weighted: weight H by the sensor noise, for units far apart; defaults to False
        :param x0: the plant's initial state, if known; by default the operating point
        """
        super().__init__(clock, uio, given(locals()), **blockargs)


class KALMAN(_ObserverPorts, SubsystemBlock):
    """Kalman-Bucy filter: dxhat/dt = A xhat + B u + L r, with r = y - C xhat - D u."""

    def __init__(
        self,
        model: FaultModel,
        decouple: Signals = (),
        *,
        outputs: Signals | None = None,
        time_varying: bool = False,
        P0: ArrayLike | None = None,
        x0: ArrayLike | None = None,
        **blockargs: Unpack[BlockArgs],
    ) -> None:
        """
        :param model: the plant's FaultModel
        :param decouple: the faults or disturbances to be blind to; defaults to ()
        :param outputs: the sensors to use; by default all
        :param time_varying: let the gain vary from P0, and add the output `S`; defaults to False
        :param P0: the initial covariance of a time-varying filter
        :param x0: the plant's initial state, if known; by default the operating point
        """
        super().__init__(CONTINUOUS, kalman, given(locals()), **blockargs)


class KALMAN_S(_ObserverPorts, SubsystemBlock):
    """Kalman filter: r = y - C x - D u, x+ = A x + B u + L r, and xhat = x + M r."""

    def __init__(
        self,
        clock: ClockLike,
        model: FaultModel,
        decouple: Signals = (),
        *,
        outputs: Signals | None = None,
        time_varying: bool = False,
        P0: ArrayLike | None = None,
        x0: ArrayLike | None = None,
        **blockargs: Unpack[BlockArgs],
    ) -> None:
        """
        :param clock: a continuous model is sampled at its period
        :param model: the plant's FaultModel
        :param decouple: the faults or disturbances to be blind to; defaults to ()
        :param outputs: the sensors to use; by default all
        :param time_varying: let the gain vary from P0, and add the output `S`; defaults to False
        :param P0: the initial covariance of a time-varying filter
        :param x0: the plant's initial state, if known; by default the operating point
        """
        super().__init__(clock, kalman, given(locals()), **blockargs)
