"""How faults, disturbances and noise reach a residual."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from ..core.tables import Table
from ..generators.banks import Bank, Generators
from ..generators.numerics.probing import channel_pattern, steady_gain
from ..generators.numerics.whitening import Directions
from ..model.fault_model import FaultModel, linear_model
from ..model.realization import named_system

if TYPE_CHECKING:
    import control as ct


@dataclass(frozen=True, repr=False)
class ResidualResponse:
    """Stable systems to the residual, which is their sum once the start has died away."""

    faults: "ct.StateSpace"
    disturbances: "ct.StateSpace"
    noise: "ct.StateSpace"
    """From w, v and n, whose joint covariance is the model's `noise_covariance`."""
    gains: Table
    """Where each channel settles under a constant fault or disturbance of size 1."""

    def __repr__(self) -> str:
        return repr(self.gains)

    def _repr_html_(self) -> str:
        return self.gains._repr_html_()


def residual_response(generators: Generators, model: FaultModel | None = None) -> ResidualResponse:
    """The response of a generator or a bank to faults, disturbances and noise.

    They have the filter's own poles, even where the plant is unstable. A parameter fault has an
    input for each direction of dA x.

    :param model: the same plant with other faults, disturbances or noise; by default its own
    """
    bank = Bank(generators)
    model = same_plant(bank, model)
    whole = bank.combined

    def system(directions: Directions, inputs: list[str]) -> "ct.StateSpace":
        return named_system(*whole.response(*directions), model.dt, inputs, whole.channel_names)

    signals = model.fault_names + model.disturbance_names
    labels = {name: _labels(model, name) for name in signals}
    gains = steady_gain(whole.response(*model.directions(signals)), model.discrete)
    # What is only rounding is shown as the zero that it is.
    lasts = np.vstack([channel_pattern(member, model, signals)[1] for member in bank])
    gains = np.where(lasts, gains, 0.0)
    columns = [label for each in labels.values() for label in each]
    faults = columns[: len(columns) - len(model.disturbance_names)]
    sources = {"w": model.state_names, "v": model.output_names, "n": model.input_names}
    return ResidualResponse(
        system(model.directions(), faults),
        system(model.directions(model.disturbance_names), model.disturbance_names),
        system(model.noise_directions, [f"{k} {n}" for k, names in sources.items() for n in names]),
        Table(gains, whole.channel_names, columns, "Steady-state gains"),
    )


def same_plant(bank: Bank, model: FaultModel | None) -> FaultModel:
    """The model to analyse on, whose A, B, C and D must be those of every member's."""
    model = bank.model if model is None else linear_model(model)
    for name, member in zip(bank.names, bank, strict=True):
        pairs = [
            (getattr(member.model, key), getattr(model, key)) for key in ("A", "B", "C", "D", "dt")
        ]
        if not all(np.shape(a) == np.shape(b) and np.allclose(a, b, 1e-9, 0) for a, b in pairs):
            raise ValueError(
                f"{name!r} was designed on a plant with another A, B, C, D or period. Analyse each "
                "generator on its own plant, or use fdi.signature, which takes any."
            )
    return model


def _labels(model: FaultModel, name: str) -> list[str]:
    width = model.directions(name)[0].shape[1]
    return [name] if width == 1 else [f"{name}[{i}]" for i in range(width)]
