"""Blocks that read `u` and `y` and give `fhat`, the size of faults or disturbances."""

from typing import Unpack

from numpy.typing import ArrayLike

from ..core.checks import Signals
from ..generators import fault_estimator
from ..model.fault_model import FaultModel
from ._arguments import BlockArgs, ClockLike
from ._base import Ports
from ._evaluation import given
from ._generators import CONTINUOUS, SubsystemBlock


class _EstimatorPorts(Ports):
    nin = 2
    nout = 1
    inlabels = ("u", "y")
    outlabels = ("fhat",)


class FAULTESTIMATOR(_EstimatorPorts, SubsystemBlock):
    """`fhat` has a channel for each listed fault or disturbance, which settles at its size."""

    def __init__(
        self,
        model: FaultModel,
        faults: Signals | None = None,
        time_constant: float | None = None,
        *,
        decouple: Signals = (),
        outputs: Signals | None = None,
        x0: ArrayLike | None = None,
        **blockargs: Unpack[BlockArgs],
    ) -> None:
        """
        :param model: the plant's FaultModel
        :param faults: the faults or disturbances to estimate; by default all the faults
        :param time_constant: about how many seconds an estimate lags; by default half the plant's
        :param decouple: the faults to be blind to, besides the disturbances; defaults to ()
        :param outputs: the sensors to use; by default all
        :param x0: the plant's initial state, if known; by default the operating point
        """
        super().__init__(CONTINUOUS, fault_estimator, given(locals()), onames=["fhat"], **blockargs)


class FAULTESTIMATOR_S(_EstimatorPorts, SubsystemBlock):
    """FAULTESTIMATOR at the ticks of a clock. `fhat` uses the samples before the present one."""

    def __init__(
        self,
        clock: ClockLike,
        model: FaultModel,
        faults: Signals | None = None,
        time_constant: float | None = None,
        *,
        decouple: Signals = (),
        outputs: Signals | None = None,
        x0: ArrayLike | None = None,
        **blockargs: Unpack[BlockArgs],
    ) -> None:
        """
        :param clock: a continuous model is sampled at its period
        :param model: the plant's FaultModel
        :param faults: the faults or disturbances to estimate; by default all the faults
        :param time_constant: about how many seconds an estimate lags; by default half the plant's
        :param decouple: the faults to be blind to, besides the disturbances; defaults to ()
        :param outputs: the sensors to use; by default all
        :param x0: the plant's initial state, if known; by default the operating point
        """
        super().__init__(clock, fault_estimator, given(locals()), onames=["fhat"], **blockargs)
