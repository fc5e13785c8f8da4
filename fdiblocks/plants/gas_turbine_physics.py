"""The equations of a 40 MW single-shaft gas turbine whose speed the mains hold fixed.

Air passes the guide vanes and the compressor, burns fuel in one well-stirred volume, and expands
through a choked turbine. Only that volume stores gas; the machines are quasi-static.
Every function takes a number, or an array with a value for each run, for each signal.
"""

from dataclasses import dataclass, fields

import numpy as np

from ..core import checks
from ..core.checks import Array

R = 287.0
"""Gas constant of air and of the lean combustion gas, J/(kg K)."""
T_REFERENCE = 298.15
"""The temperature at which the heating value holds and enthalpies are zero, K."""

_EFFICIENCIES = ("compressor_efficiency", "turbine_efficiency", "generator_efficiency")
_MAY_BE_ZERO = ("speed_line_slope", "vane_loss", "combustor_loss", "exhaust_loss")


@dataclass(frozen=True)
class Parameters:
    """The machine and its surroundings, in SI units."""

    ambient_pressure: float = 101_325.0  # Pa
    ambient_temperature: float = 288.15  # K
    cp_air: float = 1005.0  # J/(kg K)
    cp_gas: float = 1148.0  # J/(kg K)
    heating_value: float = 50e6  # J/kg
    swept_flow: float = 210.0  # inlet area times blade speed, m^3/s
    blade_angle: float = np.pi / 3  # of the first rotor, from the axis, rad
    design_igv: float = np.pi * 84 / 180  # rad
    design_pressure_ratio: float = 12.0
    speed_line_slope: float = 0.1  # share of the flow lost for a share of pressure ratio gained
    compressor_efficiency: float = 0.88  # polytropic, at design_igv
    vane_loss: float = 0.15  # 1/rad^2
    combustor_loss: float = 0.04  # share of the compressor's delivery pressure
    volume: float = 10.0  # m^3
    turbine_capacity: float = 4.53e-3  # kg sqrt(K) / (s Pa)
    turbine_efficiency: float = 0.86  # polytropic
    exhaust_loss: float = 0.05  # pressure drop times density over squared flow, 1/m^4
    generator_efficiency: float = 0.97  # with bearings and gear
    igv_time_constant: float = 0.5  # s
    fuel_time_constant: float = 0.2  # s
    thermocouple_time_constant: float = 2.5  # s

    def __post_init__(self) -> None:
        for field in fields(self):
            value = getattr(self, field.name)
            if not (field.name in _MAY_BE_ZERO and np.isscalar(value) and value == 0):
                checks.positive(field.name, value)
        self._below(1.0, _EFFICIENCIES, "Give a fraction, not a percentage.")
        self._below(0.5, ("combustor_loss",), "Give a fraction, not a percentage.")
        self._below(np.pi / 2, ("blade_angle", "design_igv"), "Give radians, not degrees.")
        if min(self.cp_air, self.cp_gas) <= R:
            raise ValueError(f"cp_air and cp_gas must exceed R = {R:g}. Give them in J/(kg K).")

    def _below(self, limit: float, names: tuple[str, ...], remedy: str) -> None:
        for name in names:
            if (value := getattr(self, name)) > limit:
                raise ValueError(f"{name} is {value:g} but cannot exceed {limit:.4g}. {remedy}")


def compressor(
    c: Parameters, vanes: Array, p: Array, fouling: Array | float
) -> tuple[Array, Array, Array]:
    """Air flow, delivery pressure and delivery temperature, against the combustor's pressure p.

    The air meets the first rotor along its blades, so the velocity triangle gives
    axial speed = blade speed / (cot(vanes) + tan(blade_angle)).
    """
    p_comp = p / (1 - c.combustor_loss)
    ratio = p_comp / c.ambient_pressure
    swept = c.swept_flow * c.ambient_pressure / (R * c.ambient_temperature)
    speed_line = 1 + c.speed_line_slope - c.speed_line_slope / c.design_pressure_ratio * ratio
    air = swept * (1 - fouling) * speed_line / (1 / np.tan(vanes) + np.tan(c.blade_angle))
    efficiency = c.compressor_efficiency * (1 - c.vane_loss * (vanes - c.design_igv) ** 2)
    return air, p_comp, c.ambient_temperature * ratio ** (R / c.cp_air / efficiency)


def combustor(
    c: Parameters, p: Array, T: Array, air: Array, t_comp: Array, burnt: Array, gas: Array
) -> tuple[Array, Array]:
    """The rates of its pressure and temperature, as air and fuel come in and gas leaves."""
    # The volume holds the mass m = p V / (R T) and the energy m (h - R T).
    flow_work = R * T
    mass = p * c.volume / flow_work
    mass_rate = air + burnt - gas
    enthalpy = c.cp_gas * (T - T_REFERENCE)
    energy_rate = air * c.cp_air * (t_comp - T_REFERENCE) + burnt * c.heating_value - gas * enthalpy
    T_rate = (energy_rate - (enthalpy - flow_work) * mass_rate) / (mass * (c.cp_gas - R))
    return p * (mass_rate / mass + T_rate / T), T_rate


def turbine(c: Parameters, p: Array, T: Array, loss: Array | float) -> tuple[Array, Array, Array]:
    """Gas flow through the choked nozzle, exhaust gauge pressure and exhaust temperature."""
    gas = c.turbine_capacity * p / np.sqrt(T)
    exponent = R / c.cp_gas * c.turbine_efficiency * (1 - loss)
    # The duct's density is taken after a full expansion to ambient, which avoids an iteration.
    expanded = T * (c.ambient_pressure / p) ** exponent
    p_exh = c.exhaust_loss * R / c.ambient_pressure * expanded * gas**2
    return gas, p_exh, expanded * (1 + p_exh / c.ambient_pressure) ** exponent


def generator(
    c: Parameters, air: Array, t_comp: Array, gas: Array, T: Array, t_exh: Array
) -> Array:
    """The electrical power, from what the turbine gives and the compressor takes."""
    shaft = gas * c.cp_gas * (T - t_exh) - air * c.cp_air * (t_comp - c.ambient_temperature)
    return c.generator_efficiency * shaft


def update(c: Parameters, t: float, x: Array, u: Array, params: object = None) -> list[Array]:
    """The derivative of the state. u holds the two commands, then the four faults if any."""
    vanes, burnt, p, T, t_probe = x
    fouling, _, loss, lag = _faults(u)
    air, _, t_comp = compressor(c, vanes, p, fouling)
    gas, _, t_exh = turbine(c, p, T, loss)
    return [
        (u[0] - vanes) / c.igv_time_constant,
        (u[1] - burnt) / (c.fuel_time_constant + lag),
        *combustor(c, p, T, air, t_comp, burnt, gas),
        (t_exh - t_probe) / c.thermocouple_time_constant,
    ]


def output(c: Parameters, t: float, x: Array, u: Array, params: object = None) -> list[Array]:
    """What the six sensors read."""
    vanes, _, p, T, t_probe = x
    fouling, drift, loss, _ = _faults(u)
    air, p_comp, t_comp = compressor(c, vanes, p, fouling)
    gas, p_exh, t_exh = turbine(c, p, T, loss)
    power = generator(c, air, t_comp, gas, T, t_exh)
    return [air, p_comp, t_comp, p_exh, t_probe * (1 + drift), power]


def _faults(u: Array) -> Array | tuple[float, ...]:
    return u[2:] if len(u) > 2 else (0.0, 0.0, 0.0, 0.0)
