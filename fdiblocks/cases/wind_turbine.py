"""The wind turbine's closed loop, its residuals, and the signature of its components."""

from collections.abc import Callable
from typing import Any

import control as ct
import numpy as np

from ..core import checks
from ..core.checks import Array
from ..core.component import join
from ..core.tables import Table
from ..model.fault_model import FaultModel
from ..model.nonlinear import NonlinearPlant
from ..plants import wind_turbine as plant
from ..plants.wind_turbine_control import PERIOD, controller, steady_memory
from ..plants.wind_turbine_physics import Parameters

SENSORS = list(plant.VARIANCES)
PITCH, DOUBLED = SENSORS[:6], SENSORS[:10]
MODELLED = [*PITCH, "torque"]
BLADES = (1, 2, 3)

COMPARISONS = [
    *(f"pitch{i} m1 - m2" for i in BLADES),
    *(f"{name} - power" for name in DOUBLED[6:]),
]
RESIDUALS = [*(f"{name} - model" for name in MODELLED), *COMPARISONS]

_VARIANCES = np.array(list(plant.VARIANCES.values()))
_GEARING = np.array([Parameters.gear_ratio, Parameters.gear_ratio, 1, 1])  # of each speed sensor


def wire_turbine(bd: Any, clock: Any, wind: Callable[[Array], Array | float]) -> Any:
    """Add the turbine, its controller, its faults and this mean wind, and return the turbine."""
    start = float(wind(np.zeros(())))
    machine = plant.wind_turbine(wind=start)
    turbine = bd.FAULTPLANT_S(clock, machine, name="turbine")
    random = bd.FAULTPLANT_S(clock, plant.turbulence_and_noise(), name="turbulence and noise")
    weather = bd.FORMULA(plant.disturbances(wind, start), name="wind")
    control = bd.FORMULA(controller, ["u", "next"], name="controller")
    memory = bd.ZOH(clock, x0=steady_memory(machine.x0), name="memory")
    bd.connect(bd.TIME(name="time"), weather.t)
    bd.connect(random.y, weather.random)
    bd.connect(weather, turbine.d)
    bd.connect(bd.FAULTS(machine, name="faults"), turbine.f)
    bd.connect(turbine.y, control.y)
    bd.connect(control.u, turbine.u)
    bd.connect(control.next, memory)
    bd.connect(memory, control.memory)
    return turbine


def actuator_model(turbine: NonlinearPlant, sensor: str, time_constant: float = 1.0) -> FaultModel:
    """The linear model of what one pitch or torque sensor reads, which the wind does not enter.

    It has all the turbine's inputs and outputs, so that the filters of several can share a bank.
    A blade's process noise is a tuning: its filter forgets an error with this time constant.
    """
    c, row = Parameters(), checks.index("sensor", sensor, SENSORS)
    if sensor == "torque":
        A, gain, command, wander = [[-c.converter_bandwidth]], c.converter_bandwidth, 3, [0.0]
    else:
        A = [[0, 1], [0, -2 * c.pitch_damping * c.pitch_frequency]]
        gain, command = c.pitch_frequency**2, checks.index("pitch sensor", sensor, PITCH) // 2
        wander = [plant.VARIANCES[sensor] * (PERIOD / time_constant) ** 2, 0]
    B, C = np.zeros((len(A), 4)), np.zeros((len(SENSORS), len(A)))
    B[-1, command], C[row, 0] = gain, 1
    system = ct.ss(A, B, C, 0, inputs=list(plant.INPUTS), outputs=SENSORS)
    model = FaultModel(system, [], u0=turbine.u0, y0=turbine.y0).sample(PERIOD)
    return model.replace(process_noise=wander, sensor_noise=_VARIANCES)


def compare(y: Array) -> Array:
    """Each pitch sensor with its twin, and each speed sensor with power / torque, in deviations."""
    pitch, speeds, torque, power = y[..., :6], y[..., 6:10], y[..., 10:11], y[..., 11:12]
    torque = np.maximum(torque, 1)
    from_power = power / (Parameters.generator_efficiency * torque) / _GEARING
    # In a light wind the torque is small, and its sensor's noise spoils that speed the most.
    variance = _VARIANCES[6:10] + _VARIANCES[10] * (from_power / torque) ** 2
    return join(
        (pitch[..., ::2] - pitch[..., 1::2]) / np.sqrt(2 * _VARIANCES[0]),
        (speeds - from_power) / np.sqrt(variance),
    )


def signature() -> tuple[Table, dict[str, list[str]]]:
    """Which alarms each component raises, and which it may raise."""
    raises = {name: [f"{name} - model", COMPARISONS[i // 2]] for i, name in enumerate(PITCH)}
    raises |= {name: [alarm] for name, alarm in zip(SENSORS[6:10], COMPARISONS[3:], strict=True)}
    raises |= {f"actuator{i}": [f"pitch{i}_m1 - model", f"pitch{i}_m2 - model"] for i in BLADES}
    raises["converter"] = ["torque - model"]
    maybe = {name: [f"{name} stuck"] for name in DOUBLED}
    alarms = RESIDUALS + [f"{name} stuck" for name in DOUBLED]
    table = [[alarm in each for each in raises.values()] for alarm in alarms]
    return Table(table, alarms, list(raises), "Signature"), maybe
