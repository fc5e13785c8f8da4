"""A plant with fault inputs."""

from functools import partial
from typing import Unpack

from numpy.typing import ArrayLike

from ..model.noise import resolve_seed
from ..model.plant import Plant
from ..model.simulation import plant_parts
from ._arguments import BlockArgs, ClockLike, period_of
from ._assembly import Parts, SubsystemBlock
from ._base import Ports

_PORTS = ("u", "f", "d"), ("u_meas", "y", "x")


class _PlantPorts(Ports):
    nin = 2
    nout = 3
    inlabels = ("u", "f")
    outlabels = ("u_meas", "y", "x")


class FAULTPLANT(_PlantPorts, SubsystemBlock):
    """A continuous plant, linear or not, with its faults, disturbances and noise.

    Inputs: `u`, `f`, and `d` if the model has disturbances. Outputs: `u_meas`, `y`, `x`.
    All are raw values. A port is left out where the model has no such signal.
    """

    def __init__(
        self,
        model: Plant,
        x0: ArrayLike | None = None,
        noise_clock: ClockLike | None = None,
        seed: int | None = None,
        **blockargs: Unpack[BlockArgs],
    ) -> None:
        """
        :param model: a FaultModel or a NonlinearPlant
        :param x0: the initial state; by default the operating point
        :param noise_clock: noise is drawn at its ticks and held; without it there is none
        :param seed: fixes the noise; by default one is drawn when the block is made
        """
        period = None if noise_clock is None else period_of(noise_clock, "noise_clock")
        arguments = {"model": model, "x0": x0, "seed": seed}
        super().__init__(
            None, partial(_parts, None, period), arguments, _PORTS, noise_clock, **blockargs
        )


class FAULTPLANT_S(_PlantPorts, SubsystemBlock):
    """A sampled plant, with the ports of FAULTPLANT. A continuous model gets held inputs."""

    def __init__(
        self,
        clock: ClockLike,
        model: Plant,
        x0: ArrayLike | None = None,
        noise: bool = True,
        seed: int | None = None,
        **blockargs: Unpack[BlockArgs],
    ) -> None:
        """
        :param clock: its period must be that of a discrete model
        :param model: a FaultModel or a NonlinearPlant
        :param x0: the initial state; by default the operating point
        :param noise: False switches the model's noise off; defaults to True
        :param seed: fixes the noise; by default one is drawn when the block is made
        """
        dt = period_of(clock)
        arguments = {"model": model, "x0": x0, "seed": seed}
        super().__init__(
            clock, partial(_parts, dt, dt if noise else None), arguments, _PORTS, **blockargs
        )


def _parts(
    dt: float | None, noise_period: float | None, model: Plant, x0: ArrayLike | None, seed: int
) -> Parts:
    if dt is None and isinstance(model, Plant) and model.discrete:
        raise ValueError(
            f"The model is discrete, with period {model.dt:g} s, but FAULTPLANT is continuous. "
            "Use FAULTPLANT_S with a clock."
        )
    return plant_parts(model, dt, x0, noise_period, resolve_seed(seed))
