"""The Pont-sur-Sambre 120 MW power plant, as a linear model identified from a public record.

The record is `powerplant.dat` of the DaISy database (ed. B. De Moor, KU Leuven), contributed by
P. Van Overschee, after Guidorzi and Rossi, 1974. The model is ours. To print its numbers anew:

    python tests/plants/test_power_plant.py powerplant.dat
"""

from collections.abc import Mapping
from types import MappingProxyType

import numpy as np

from ..model.fault_model import FaultModel
from ..model.faults import InputSensorFault, SensorFault
from ..model.realization import named_system

PERIOD = 1228.8
"""The record's sampling period, in seconds."""

_INPUTS = ["gas", "valves", "spray", "dampers", "air"]
_OUTPUTS = ["pressure", "t_main", "t_reheat"]

_A = [
    [[1.20128, 0.16319, 0.19597], [-0.03578, 1.30176, 0.03021], [-0.17728, -0.18788, 1.22416]],
    [[-0.18904, -0.0641, -0.12868], [-0.04872, -0.45477, -0.01728], [-0.02916, 0.27091, -0.37918]],
    [[-0.09635, -0.06447, -0.00748], [0.01403, 0.00912, -0.00395], [0.08655, 0.00385, 0.00271]],
]
_B = [
    [
        [0.14365, -0.32064, 0.06793, 0.01082, -0.15357],
        [0.0217, -0.04613, -0.0871, 0.0027, -0.04406],
        [0.03387, -0.04569, -0.0123, 0.01415, 0.05189],
    ],
    [
        [0.13741, 0.13338, -0.02014, -0.01414, 0.02187],
        [0.18315, -0.04885, 0.028, -0.0075, 0.00052],
        [0.14435, -0.15832, 0.01242, 0.04874, 0.08254],
    ],
    [
        [-0.09687, 0.05284, 0.01085, -0.02454, 0.02434],
        [-0.05144, 0.02363, -0.06743, 0.00765, 0.0121],
        [-0.03642, 0.05824, -0.03108, -0.0072, -0.01842],
    ],
    [
        [-0.03997, 0.02216, -0.0172, 0.00297, 0.01923],
        [-0.03461, 0.00762, 0.06031, -0.01187, 0.02651],
        [-0.01904, 0.03454, 0.01996, -0.02275, -0.02626],
    ],
]
_S = [[228.52, 53.53, 63.09], [53.53, 129.08, 47.62], [63.09, 47.62, 122.48]]
_U0 = [-191.88, 449.39, 850.05, -1097.71, -432.22]
_Y0 = [-190.25, 214.41, 64.02]
_SPANS = [1013.0, 1722.0, 966.0, 1586.0, 1065.0, 1689.0, 833.0, 1151.0]
_LOWEST = [-1101.0, -117.0, -550.0]

SPANS: Mapping[str, float] = MappingProxyType(dict(zip(_INPUTS + _OUTPUTS, _SPANS, strict=True)))
"""Each signal's range in the record. Its values are counts, of unknown zero and scale."""

LOWEST: Mapping[str, float] = MappingProxyType(dict(zip(_OUTPUTS, _LOWEST, strict=True)))
"""Each output's lowest value in the record."""

UNITS: Mapping[str, str] = MappingProxyType(dict.fromkeys(SPANS, "counts"))
"""The unit of each input, output and fault."""


def power_plant() -> FaultModel:
    """Five inputs and three outputs, with a bias on each of their sensors. About (u0, y0),

        y[k] = A1 y[k-1] + ... + A3 y[k-3] + B0 u[k] + ... + B3 u[k-3] + e[k]

    with e white of covariance S. The inputs are gas flow, turbine valves, spray flow, gas dampers
    and air flow. The outputs are steam pressure and the main and reheat steam temperatures.
    """
    K, D, S = np.vstack(_A), np.array(_B[0]), np.array(_S)
    n, p = K.shape
    C = np.eye(p, n)
    A, B = np.eye(n, k=p) + K @ C, np.vstack(_B[1:]) + K @ D
    return FaultModel(
        named_system(A, B, C, D, PERIOD, _INPUTS, _OUTPUTS),
        [*map(InputSensorFault, _INPUTS), *map(SensorFault, _OUTPUTS)],
        process_noise=K @ S @ K.T,
        sensor_noise=S,
        cross_covariance=K @ S,
        u0=_U0,
        y0=_Y0,
    )
