"""A plant with fault inputs."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any, Unpack

import control as ct
from numpy.typing import ArrayLike

from ..core.checks import Array
from ..core.component import Component, Outputs
from ..core.errors import warn
from ..model.fault_model import FaultModel
from ..model.noise import resolve_seed
from ..model.nonlinear import NonlinearPlant
from ..model.plant import Plant
from ..model.simulation import plant_parts
from ._adapters import SourceBlock
from ._arguments import BlockArgs, ClockLike, period_of
from ._assembly import Parts, SubsystemBlock
from ._base import Ports
from ._evaluation import given

_PORTS = ("u", "f", "d"), ("u_meas", "y", "x")


class _PlantPorts(Ports):
    nin = 2
    nout = 3
    inlabels = ("u", "f")
    outlabels = ("u_meas", "y", "x")


class FAULTPLANT(_PlantPorts, SubsystemBlock):
    """A continuous plant, linear or not, with its faults, disturbances and noise.

    A model with disturbances adds the input `d`, and a port is left out where the model has no
    such signal. `u_meas` is u as its sensors read it. All signals are raw values.
    """

    def __init__(
        self,
        model: Plant,
        x0: ArrayLike | None = None,
        noise_clock: ClockLike | None = None,
        seed: int | None = None,
        noise: bool = True,
        params: Mapping[str, ArrayLike] | None = None,
        **blockargs: Unpack[BlockArgs],
    ) -> None:
        """
        :param model: a FaultModel or a NonlinearPlant
        :param x0: the initial state; by default the operating point
        :param noise_clock: noise is drawn at its ticks and held; without it there is none
        :param seed: fixes the noise; by default one is drawn when the block is made
        :param noise: False switches the model's noise off; defaults to True
        :param params: true values for parameters of the model, by name
        """
        period = None if noise_clock is None else period_of(noise_clock, "noise_clock")
        period = period if noise else None
        arguments = {"model": model, "x0": x0, "seed": seed, "params": params}
        super().__init__(
            None, partial(_parts, None, period), arguments, _PORTS, noise_clock, **blockargs
        )
        if isinstance(self.model, FaultModel) and self.model.delay:
            warn(
                f"{self.name} simulates the dead time by Padé's approximation, which rings after "
                "a step. A sampled design has the exact one, and takes the difference for a "
                "fault. Beside such a design, use FAULTPLANT_S."
            )
        if noise and noise_clock is None and self.model.noisy:
            warn(
                f"The model has noise, but {self.name} puts out none without a noise_clock. Give "
                "noise_clock=bd.clock(period), or noise=False for a run without noise."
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
        params: Mapping[str, ArrayLike] | None = None,
        **blockargs: Unpack[BlockArgs],
    ) -> None:
        """
        :param clock: its period must be that of a discrete model
        :param model: a FaultModel or a NonlinearPlant
        :param x0: the initial state; by default the operating point
        :param noise: False switches the model's noise off; defaults to True
        :param seed: fixes the noise; by default one is drawn when the block is made
        :param params: true values for parameters of the model, by name
        """
        dt = period_of(clock)
        arguments = {"model": model, "x0": x0, "seed": seed, "params": params}
        super().__init__(
            clock, partial(_parts, dt, dt if noise else None), arguments, _PORTS, **blockargs
        )


class MODEL(SourceBlock):
    """States a model once in bdedit. Other blocks take this block's title as their `model`.

    It has no ports, and must be placed before the blocks that name it.
    """

    nin = 0
    nout = 0

    def __init__(
        self,
        A: Any,
        B: ArrayLike | None = None,
        C: ArrayLike | None = None,
        D: ArrayLike | None = None,
        *,
        dt: float | None = None,
        input_names: Sequence[str] | None = None,
        output_names: Sequence[str] | None = None,
        disturbances: ArrayLike | None = None,
        process_noise: ArrayLike | None = None,
        sensor_noise: ArrayLike | None = None,
        **blockargs: Unpack[BlockArgs],
    ) -> None:
        """
        :param A: the state matrix; or, alone, a finished FaultModel or NonlinearPlant
        :param B: the input matrix
        :param C: the output matrix
        :param D: the feedthrough matrix; by default zero
        :param dt: the period of a discrete model; by default it is continuous
        :param input_names: each is also the name of that actuator's fault
        :param output_names: each is also the name of that sensor's fault
        :param disturbances: E, with a column for each unknown input
        :param process_noise: a covariance, or in continuous time an intensity
        :param sensor_noise: likewise
        """
        self.model = _model(**given(locals()))
        super().__init__(_Nothing, {}, **blockargs)


class _Nothing(Component):
    def step(self, t: float, x: Array, /, *inputs: Array) -> tuple[Array, Outputs]:
        return x, ()


def _model(A: Any, **rest: Any) -> Plant:
    rest = {name: value for name, value in rest.items() if value is not None}
    if isinstance(A, Plant) and not rest:
        return A
    if isinstance(A, Plant) or not {"B", "C"} <= set(rest):
        raise ValueError("MODEL takes A, B and C, or else a finished model and nothing more.")
    matrices = [A, rest.pop("B"), rest.pop("C"), rest.pop("D", 0)]
    names = {side: rest.pop(f"{side[:-1]}_names", None) for side in ("inputs", "outputs")}
    named = {side: labels for side, labels in names.items() if labels is not None}
    return FaultModel(ct.ss(*matrices, rest.pop("dt", 0), **named), **rest)


def _parts(
    dt: float | None,
    noise_period: float | None,
    model: Plant,
    x0: ArrayLike | None,
    seed: int,
    params: Any,
) -> Parts:
    if dt is None and isinstance(model, Plant) and model.discrete:
        raise ValueError(
            f"The model is discrete, with period {model.dt:g} s, but FAULTPLANT is continuous. "
            "Use FAULTPLANT_S with a clock."
        )
    return plant_parts(_true_plant(model, params), dt, x0, noise_period, resolve_seed(seed))


def _true_plant(model: Plant, params: Any) -> Plant:
    if params is not None and not isinstance(params, Mapping):
        raise ValueError(f"params must be a dict such as {{'R': 1.05}}, not {params!r}.")
    if not params:
        return model
    if not isinstance(model, NonlinearPlant):
        raise ValueError(
            "params needs a model with named parameters: a NonlinearPlant, or one from "
            "fdi.uncertain_model. For a FaultModel, give this block the true plant's own model."
        )
    return model.with_params(**params)
