"""How far the wind turbine may differ from its scheme's models before false alarms begin.

python tests/benchmarks/bench_wind_turbine_errors.py
"""

import runpy
from pathlib import Path

import numpy as np

import fdiblocks as fdi
from fdiblocks.campaigns.dispatch import quiet_simulator
from fdiblocks.cases.wind_turbine import wire_turbine
from fdiblocks.plants.wind_turbine import wind_turbine
from fdiblocks.plants.wind_turbine_control import PERIOD
from fdiblocks.plants.wind_turbine_physics import Parameters

SCRIPT = Path(__file__).parents[2] / "diagrams" / "wind_turbine.py"
T, RUNS = 150.0, 96
NEAR_RATED = 13.0  # where changes of mode move the blades and the torque the most


def healthy_runs(wind, shares):
    """Whether each run alarms, and its parameters, drawn with these relative deviations."""
    bd = fdi.blockdiagram(quiet_simulator())
    clock = bd.clock(PERIOD)
    turbine = wire_turbine(bd, clock, lambda t: wind)
    decoder = runpy.run_path(str(SCRIPT))["wire_diagnosis"](bd, clock, turbine)
    uncertain = {name: share * getattr(Parameters, name) for name, share in shares.items()}
    turbine.set_param("model", wind_turbine(wind=wind, uncertain=uncertain))
    bd.compile()
    batch = fdi.run_batch(bd, T, RUNS, 2, [decoder.status], draw_parameters=bool(shares))
    return batch.y.any(axis=(1, 2)), batch.parameters


def main():
    print(f"{RUNS} healthy runs of {T:g} s for each line")
    for name, share in (
        ("pitch_frequency", 0.1),
        ("converter_bandwidth", 0.05),
        ("generator_efficiency", 0.001),
    ):
        alarmed, drawn = healthy_runs(NEAR_RATED, {name: share})
        errors = 100 * np.abs(np.asarray(drawn[name]) / getattr(Parameters, name) - 1)
        least = errors[alarmed].min(initial=np.inf)
        print(f"{name}: {alarmed.sum()} alarm, the least of them {least:.2g} % off")
    unmodelled = ("air_density", "rotor_inertia", "stiffness", "generator_friction")
    for wind, names in (NEAR_RATED, unmodelled), (4.0, ()), (25.0, ()):
        alarmed, _ = healthy_runs(wind, dict.fromkeys(names, 0.1))
        print(f"{wind:g} m/s, with 10 % on {', '.join(names) or 'nothing'}: {alarmed.sum()} alarm")


if __name__ == "__main__":
    main()
