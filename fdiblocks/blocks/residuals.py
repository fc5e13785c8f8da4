"""Blocks that read `u` and `y` and give only the residual `r`."""

from functools import partial
from typing import Unpack

from numpy.typing import ArrayLike

from ..core.checks import Signals
from ..generators import Bank, parity
from ..generators.banks import Generators
from ..generators.nonlinear.generator import NonlinearFilter
from ..model.fault_model import FaultModel
from . import _assembly
from ._arguments import BlockArgs, ClockLike
from ._assembly import Parts, period_of
from ._base import Ports
from ._evaluation import given
from ._generators import CONTINUOUS, PORTS, SubsystemBlock


class _ResidualPorts(Ports):
    nin = 2
    nout = 1
    inlabels = ("u", "y")
    outlabels = ("r",)


class PARITY(_ResidualPorts, SubsystemBlock):
    """Parity relations on y, u and their derivatives, taken through a stable filter."""

    def __init__(
        self,
        model: FaultModel,
        window: int | None = None,
        decouple: Signals = (),
        *,
        outputs: Signals | None = None,
        pole: float | None = None,
        x0: ArrayLike | None = None,
        **blockargs: Unpack[BlockArgs],
    ) -> None:
        """
        :param model: the plant's FaultModel
        :param window: the highest derivative; by default the least that shows all
        :param decouple: the faults to be blind to, besides the disturbances; defaults to ()
        :param outputs: the sensors to use; by default all
        :param pole: the pole of the lags; by default twice the plant's speed
        :param x0: the plant's initial state, if known; by default the operating point
        """
        super().__init__(CONTINUOUS, parity, given(locals()), **blockargs)


class PARITY_S(_ResidualPorts, SubsystemBlock):
    """Parity relations: r = W (Y - T U) over a window of samples."""

    def __init__(
        self,
        clock: ClockLike,
        model: FaultModel,
        window: int | None = None,
        decouple: Signals = (),
        *,
        outputs: Signals | None = None,
        pole: float | None = None,
        x0: ArrayLike | None = None,
        **blockargs: Unpack[BlockArgs],
    ) -> None:
        """
        :param clock: a continuous model is sampled at its period
        :param model: the plant's FaultModel
        :param window: how many samples back it reaches; by default the least that shows all
        :param decouple: the faults to be blind to, besides the disturbances; defaults to ()
        :param outputs: the sensors to use; by default all
        :param pole: the pole of lags that replace the delays; by default 0
        :param x0: the plant's initial state, if known; by default the operating point
        """
        super().__init__(clock, parity, given(locals()), **blockargs)


class RESIDUAL(_ResidualPorts, _assembly.SubsystemBlock):
    """Any continuous residual generator, or a bank of them with their residuals side by side."""

    def __init__(
        self, generator: Generators, x0: ArrayLike | None = None, **blockargs: Unpack[BlockArgs]
    ) -> None:
        """
        :param generator: a generator, a bank or a list of generators
        :param x0: the plant's initial state, if known; by default the operating point
        """
        arguments = {"generator": generator, "x0": x0}
        super().__init__(None, partial(_bank_parts, None), arguments, PORTS, **blockargs)


class RESIDUAL_S(_ResidualPorts, _assembly.SubsystemBlock):
    """Any discrete residual generator, or a bank of them with their residuals side by side.

    Extended and unscented Kalman filters also give `white`, as in EKF_S.
    """

    def __init__(
        self,
        clock: ClockLike,
        generator: Generators | NonlinearFilter,
        x0: ArrayLike | None = None,
        **blockargs: Unpack[BlockArgs],
    ) -> None:
        """
        :param clock: its period must be the generator's
        :param generator: a generator, a bank or a list of generators
        :param x0: the plant's initial state, if known; by default the operating point
        """
        build, arguments = (
            partial(_bank_parts, period_of(clock)),
            {"generator": generator, "x0": x0},
        )
        super().__init__(clock, build, arguments, (PORTS[0], ("r", "S", "white")), **blockargs)


def _bank_parts(
    dt: float | None, generator: Generators | NonlinearFilter, x0: ArrayLike | None
) -> Parts:
    if isinstance(generator, NonlinearFilter):
        if dt is None or abs(dt / generator.dt - 1) > 1e-9:
            raise ValueError(
                f"The filter has a period of {generator.dt:g} s. Run it in RESIDUAL_S, with a "
                "clock of that period."
            )
        return generator.parts(x0)
    bank = Bank(generator)
    if dt is None and bank.model.discrete:
        raise ValueError("The generator is discrete. Run it in RESIDUAL_S, with a clock.")
    if dt is not None and not bank.model.discrete:
        raise ValueError(
            "The generator is continuous, and sampling a finished filter would spoil its "
            f"decoupling. Design it on model.sample({dt:g}), or run it in RESIDUAL."
        )
    if dt is not None:
        bank.model.check_period(dt)
    return bank.combined.parts(x0)
