"""What can be detected and told apart, judged from the model alone."""

from ..core.tables import Table
from .in_noise import fault_distances, fault_sensitivity
from .isolation import diagnosability, masking
from .sensors import sensor_placement
from .signatures import achievable_signatures, signature
from .structure import DifferentialConstraint, Structure, structural_diagnosability
from .transfer import residual_response

__all__ = [
    "DifferentialConstraint",
    "Structure",
    "Table",
    "achievable_signatures",
    "diagnosability",
    "fault_distances",
    "fault_sensitivity",
    "masking",
    "residual_response",
    "sensor_placement",
    "signature",
    "structural_diagnosability",
]
