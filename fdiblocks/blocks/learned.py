"""What was learnt from data, as blocks. Each takes a finished design, so training is done once."""

from functools import partial
from typing import Unpack

from ..identification.fuzzy import TakagiSugeno
from ..identification.local import LaggedModel
from ..identification.networks import Network
from ..identification.recursive import RecursiveLeastSquares
from ._adapters import FunctionBlock, SampledBlock
from ._arguments import BlockArgs, ClockLike
from ._assembly import period_of


class RLS_S(SampledBlock):
    """Recursive least squares: `theta` holds the parameters, and `r` their change.

    A plant without inputs has no port `u`.
    """

    nin = 2
    nout = 2
    inlabels = ("u", "y")
    outlabels = ("r", "theta")

    def __init__(
        self, clock: ClockLike, model: RecursiveLeastSquares, **blockargs: Unpack[BlockArgs]
    ) -> None:
        """
        :param clock: its period must be that of the healthy record
        :param model: from fdi.recursive_least_squares
        """
        build = partial(_lagged, RecursiveLeastSquares, "recursive_least_squares", period_of(clock))
        super().__init__(clock, build, {"model": model}, **blockargs)


class FUZZY_S(SampledBlock):
    """The Takagi-Sugeno predictor: `yhat` is its prediction, and `r` is y - yhat.

    A plant without inputs has no port `u`.
    """

    nin = 2
    nout = 2
    inlabels = ("u", "y")
    outlabels = ("r", "yhat")

    def __init__(
        self, clock: ClockLike, model: TakagiSugeno, **blockargs: Unpack[BlockArgs]
    ) -> None:
        """
        :param clock: its period must be that of the healthy record
        :param model: from fdi.takagi_sugeno
        """
        build = partial(_lagged, TakagiSugeno, "takagi_sugeno", period_of(clock))
        super().__init__(clock, build, {"model": model}, **blockargs)


class NETWORK(FunctionBlock):
    """A trained network on the residuals `r`. It has no memory, so it serves in any time base.

    A size estimator gives `size`. A classifier gives `label`, a position in its `classes`, and
    `probability`.
    """

    nin = 1
    nout = 1
    inlabels = ("r",)

    def __init__(self, network: Network, **blockargs: Unpack[BlockArgs]) -> None:
        """
        :param network: from fdi.mlp_estimator, fdi.rbf_estimator or fdi.fault_classifier
        """
        super().__init__(_network, {"network": network}, **blockargs)


def _lagged(kind: type[LaggedModel], maker: str, dt: float, model: LaggedModel) -> LaggedModel:
    if not isinstance(model, kind):
        raise ValueError(f"model must come from fdi.{maker}, not be a {type(model).__name__}.")
    if model.dt is not None and abs(dt / model.dt - 1) > 0.005:
        raise ValueError(
            f"The model was fitted to a log with a period of {model.dt:g} s, but the clock's is "
            f"{dt:g} s. Use a clock of the log's period, or read the log with dt={dt:g}."
        )
    return model


def _network(network: Network) -> Network:
    if not isinstance(network, Network):
        raise ValueError(
            "network must come from fdi.mlp_estimator, fdi.rbf_estimator or fdi.fault_classifier, "
            f"not be a {type(network).__name__}."
        )
    return network
