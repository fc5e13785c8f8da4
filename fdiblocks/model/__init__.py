"""Plants with faults: what can go wrong, when, and how much."""

from .fault_model import FaultModel
from .faults import ActuatorFault, ComponentFault, InputSensorFault, ParameterFault, SensorFault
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
    "Sine",
    "Step",
    "Uncertain",
    "uncertain_model",
]
