"""The Amira DTS200: three tanks in a row, with a pump on each outer one.

    pump1                pump2
      |                    |
    tank 1 --- tank 3 --- tank 2 --- drain
          Q13        Q32        Q20

The figures are those of the simulator of Pan et al. (2022), in centimetres and seconds.
Every function takes a number, or an array with a value for each run, for each signal.
"""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, fields
from types import MappingProxyType

import control as ct
import numpy as np
from numpy.typing import ArrayLike

from ..core import checks
from ..core.checks import Array
from ..model.faults import ActuatorFault, SensorFault
from ..model.nonlinear import NonlinearPlant
from ..model.parameters import Uncertainties

PUMPS = ("pump1", "pump2")
LEVELS = ("h1", "h2", "h3")
LEAKS = ("leak1", "leak2", "leak3")
CLOGS = ("clog13", "clog32", "clog20")

UNITS: Mapping[str, str] = MappingProxyType(
    dict.fromkeys(PUMPS, "cm³/s") | dict.fromkeys(LEVELS, "cm") | dict.fromkeys(LEAKS + CLOGS, "1")
)
"""The unit of each input, output and fault. "1" marks a fraction."""

HEIGHT = 62.0
"""Of a tank, cm."""
PUMP_LIMIT = 150.0
"""The most that a pump delivers, cm³/s."""

_OPERATING_POINT = (21.37, 53.80)  # holds tank 1 at 41 cm and tank 2 at 32 cm
_LEVEL_VARIANCE = 0.02  # cm², of one sample
_NOISE_PERIOD = 1.0
_LAMINAR_HEAD = 0.01  # cm


@dataclass(frozen=True)
class Parameters:
    """The rig. These are the system's `params`."""

    area: float = 154.0  # of a tank, cm²
    pipe: float = 0.5  # cross-section, cm²
    gravity: float = 981.0  # cm/s²
    a1: float = 0.46  # outflow coefficient from tank 1 to tank 3
    a2: float = 0.60  # from tank 2 to the drain
    a3: float = 0.45  # from tank 3 to tank 2

    def __post_init__(self) -> None:
        for field in fields(self):
            checks.positive(field.name, getattr(self, field.name))


def update(t: float, x: Array, u: Array, params: Mapping[str, float]) -> list[Array]:
    """The rate of each level. u holds the pumps' flows, then the leaks, then the clogs."""
    h1, h2, h3 = x
    pump1, pump2, leak1, leak2, leak3, clog13, clog32, clog20 = u
    a1, a2, a3, area = params["a1"], params["a2"], params["a3"], params["area"]

    def flow(head: Array) -> Array:
        # Torricelli's sign(head) sqrt(2 g |head|), rounded off where its slope would be infinite.
        root = head / np.sqrt(np.hypot(head, _LAMINAR_HEAD))
        return params["pipe"] * np.sqrt(2 * params["gravity"]) * root

    q13 = (1 - clog13) * a1 * flow(h1 - h3)
    q32 = (1 - clog32) * a3 * flow(h3 - h2)
    q20 = (1 - clog20) * a2 * flow(h2)
    return [
        (pump1 - q13 - leak1 * a1 * flow(h1)) / area,
        (pump2 + q32 - q20 - leak2 * a2 * flow(h2)) / area,
        (q13 - q32 - leak3 * a3 * flow(h3)) / area,
    ]


def steady_levels(flows: ArrayLike, rig: Parameters | None = None) -> Array:
    """The levels h1, h2 and h3 at which the pumps' constant flows leave a healthy rig."""
    rig = rig or Parameters()
    pump1, pump2 = checks.vector("flows", flows, 2, "pump")
    through = np.array([pump1 / rig.a1, (pump1 + pump2) / rig.a2, pump1 / rig.a3])
    head13, h2, head32 = (through / rig.pipe) ** 2 / (2 * rig.gravity)
    return np.array([h2 + head32 + head13, h2, h2 + head32])


def three_tanks(
    *,
    u0: ArrayLike = _OPERATING_POINT,
    noise: float = 1.0,
    max_step: float | None = None,
    uncertain: Uncertainties | None = None,
    **parameters: float,
) -> NonlinearPlant:
    """The three-tank rig with its eleven faults.

    The inputs are the flows `pump1` and `pump2` in cm³/s, and the outputs are the levels `h1`,
    `h2` and `h3` in cm. Tank 3 is the middle one. The faults are:

    - `leak1`, `leak2`, `leak3`: a hole in the tank's floor, f times as open as its outflow pipe.
    - `clog13`, `clog32`, `clog20`: the pipe passes (1 - f) times its flow.
    - `h1`, `h2`, `h3`: the sensor reads f cm too much.
    - `pump1`, `pump2`: the pump delivers f cm³/s more than it is asked for.

    :param u0: the pumps' flows at which it is trimmed; by default for levels of 41 and 32 cm
    :param noise: a factor on the sensors' deviation, which is 0.14 cm at a period of 1 s
    :param max_step: as in `NonlinearPlant`. One step of 1 s is accurate, and faster.
    :param uncertain: as in `NonlinearPlant`, such as {"a1": 0.023} for 5 % of that coefficient
    :param parameters: other values for fields of `Parameters`
    """
    for name in parameters:
        checks.choice("three-tank parameter", name, (field.name for field in fields(Parameters)))
    rig = Parameters(**parameters)
    flows = checks.vector("u0", u0, 2, "pump")
    levels = steady_levels(flows, rig)
    if flows.min() < 0 or not 0 < levels.max() <= HEIGHT:
        raise ValueError(
            f"u0 asks for flows of {flows[0]:g} and {flows[1]:g} cm³/s. Give flows that are not "
            f"negative and that hold the levels above 0 and at most at the tanks' {HEIGHT:g} cm."
        )
    scale = 0.0 if np.isscalar(noise) and noise == 0 else checks.positive("noise", noise)
    system = ct.nlsys(
        update,
        None,
        inputs=[*PUMPS, *LEAKS, *CLOGS],
        outputs=list(LEVELS),
        states=["level1", "level2", "level3"],
        params=asdict(rig),
        dt=0,
        name="three_tanks",
    )
    return NonlinearPlant(
        system,
        [*LEAKS, *CLOGS, *map(SensorFault, LEVELS), *map(ActuatorFault, PUMPS)],
        sensor_noise=scale**2 * _LEVEL_VARIANCE * _NOISE_PERIOD,
        u0=flows,
        x0=levels,
        vectorized=True,
        max_step=max_step,
        uncertain=uncertain,
    )
