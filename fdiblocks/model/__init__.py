"""Plants with faults: what can go wrong, when, and how much."""

from .fault_model import FaultModel
from .faults import (
    ActuatorFault,
    ComponentFault,
    InputSensorFault,
    ParameterFault,
    SensorFault,
    SensorGainFault,
)
from .nonlinear import NonlinearPlant
from .parameters import Uncertain
from .profiles import Custom, Intermittent, Pulse, Ramp, Sine, Step
from .uncertain import uncertain_model

__all__ = [
    "ActuatorFault",
    "ComponentFault",
    "Custom",
    "FaultModel",
    "InputSensorFault",
    "Intermittent",
    "NonlinearPlant",
    "ParameterFault",
    "Pulse",
    "Ramp",
    "SensorFault",
    "SensorGainFault",
    "Sine",
    "Step",
    "Uncertain",
    "uncertain_model",
]
