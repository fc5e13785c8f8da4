"""The aircraft's three schemes on aircraft that differ from their model.

    python tests/benchmarks/bench_aircraft.py [runs]

The limits come from the nominal aircraft alone. A ramp reaches the stated size in 10 s.
"""

import runpy
import sys
from argparse import Namespace
from functools import partial
from pathlib import Path

import pandas as pd

import fdiblocks as fdi
from fdiblocks.plants.aircraft import aircraft
from fdiblocks.plants.aircraft_physics import Parameters

STUDY = runpy.run_path(str(Path(__file__).parents[2] / "diagrams" / "aircraft.py"))["study"]
OFF_BY = [(0, 0), (5, 0), (-5, 0), (5, -2), (-5, 2)]  # per cent of the mass and of the torque


def main(runs=200, seed=41):
    bd, rows = STUDY.diagram(Namespace(deviations=(6, 9), robust=True))[0], {}
    options = {"onset": STUDY.onset, "expected": STUDY.expected, "progress": False}
    campaign = partial(fdi.Campaign, bd, runs=runs, seed=seed, **options)
    rates = {fault: size / 10 for fault, size in STUDY.faults.items()}
    for mass, torque in OFF_BY:
        other = Parameters.mass * (1 + mass / 100), Parameters.torque * (1 + torque / 100)
        bd["aircraft"].set_param("model", aircraft(mass=other[0], torque=other[1]))
        steps = campaign(STUDY.T).run(STUDY.faults)
        ramps = campaign(STUDY.T, runs=runs // 10).run(rates, shape="ramp").faults
        long = campaign(100, runs=runs // 4).run().healthy
        rows[f"{mass:+} % mass, {torque:+} % torque"] = pd.DataFrame(
            {
                "healthy alarmed": steps.healthy.set_index("scheme").alarmed,
                "in 100 s": long.set_index("scheme").alarmed,
                "least isolated": steps.faults.groupby("scheme").isolated.min(),
                "ramps isolated": ramps.groupby("scheme").isolated.mean(),
                "ramps misnamed": ramps.groupby("scheme").misnamed.mean(),
            }
        )
    print((100 * pd.concat(rows)).round(1).to_string())


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
