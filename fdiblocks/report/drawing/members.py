"""What a drawing needs to know of a block's residual generators, linear or not."""

import re
from typing import Any, NamedTuple

import numpy as np

from ...core.checks import Array
from ...generators.banks import Bank
from ...generators.base import ResidualGenerator
from ...generators.nonlinear.generator import NonlinearFilter
from ...model.faults import ActuatorFault, InputSensorFault, SensorFault
from ...model.plant import Plant


class Member(NamedTuple):
    """`inputs` and `outputs` say which of the plant's channels reach its residual."""

    name: str
    method: str
    blind_to: str
    plant: Plant
    inputs: Array
    outputs: Array


def generator_of(block: Any) -> Bank | NonlinearFilter | None:
    """The bank that a block runs, though it be of one member."""
    for part in getattr(block, "parts", {}).values():
        if isinstance(part.component, NonlinearFilter):
            return part.component
    found = getattr(block, "generator", None)
    return Bank(found) if isinstance(found, Bank | ResidualGenerator | list | tuple) else None


def members_of(block: Any) -> list[Member]:
    if isinstance(bank := generator_of(block), NonlinearFilter):
        return list(map(_nonlinear, bank))
    return [] if bank is None else list(map(_linear, bank, bank.names))


def _linear(member: ResidualGenerator, name: str) -> Member:
    method = re.split(" on | blind to ", member.name.removeprefix("The "))[0]
    blind_to = member.name.partition(" blind to ")[2].replace("'", "")
    return Member(name, method, blind_to, member.model, *_channels_read(member))


def _nonlinear(member: NonlinearFilter) -> Member:
    plant, (view,) = member.plant, member.views
    names = [*plant.fault_names, *plant.disturbance_names, *plant.input_names]
    inputs = ~np.isin(range(len(names) - len(plant.u0), len(names)), view.blind_to)
    outputs = np.isin(range(len(plant.output_names)), view.outputs)
    for fault in (plant.faults[j] for j in view.blind_to if j < len(plant.faults)):
        if isinstance(fault, ActuatorFault | InputSensorFault):
            inputs[plant.input_names.index(str(fault.input))] = False
        elif isinstance(fault, SensorFault):
            outputs[plant.output_names.index(str(fault.output))] = False
    method, blind_to = f"{member.kind} Kalman filter", ", ".join(names[j] for j in view.blind_to)
    return Member(member.names[0], method, blind_to, plant, inputs, outputs)


def _channels_read(member: ResidualGenerator) -> tuple[Array, Array]:
    """Which inputs and outputs reach the residual by more than rounding."""
    model, scales = member.model, member.model.scales
    on_u, on_y = np.hsplit(np.vstack([member.B, member.D]), [len(model.u0)])

    def size(M: Array) -> Array:
        return np.abs(M).max(axis=0, initial=0)

    # An input's gain is what is left of two terms: through the plant's state, and straight to y.
    terms = size(member.state_map * scales.state).max(initial=0) * size(
        model.B / scales.state[:, None]
    )
    of_outputs = size(on_y * scales.output)
    terms += of_outputs.max() * size(model.D / scales.output[:, None])
    return size(on_u) > 1e-10 * terms, of_outputs > 1e-12 * of_outputs.max()
