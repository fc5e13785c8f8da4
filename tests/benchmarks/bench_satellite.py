"""The satellite's verdicts away from the run that its monitor was set up on.

    python tests/benchmarks/bench_satellite.py [discrete|continuous|hybrid]

Each row has 200 healthy runs and 200 of each fault, in 20 draws of 10. A draw puts each inertia
5 % up or down, gives each axis of the disturbance any phase, and starts the faults between 40 and
150 s. A run ends 40 s later.
"""

import runpy
import sys
from argparse import Namespace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import fdiblocks as fdi
from fdiblocks.cases.satellite import disturbance, slewing
from fdiblocks.plants.satellite import satellite
from fdiblocks.plants.satellite_control import AttitudeControl
from fdiblocks.plants.satellite_physics import Parameters

STUDY = runpy.run_path(str(Path(__file__).parents[2] / "diagrams" / "satellite.py"))["study"]


def draw(bd, rng):
    x, y, z = Parameters().inertia * rng.choice([0.95, 1.05], 3)
    bd["satellite"].set_param("model", satellite(inertia_x=x, inertia_y=y, inertia_z=z))
    phase = rng.uniform(0, 2 * np.pi, 3)
    bd["disturbance"].set_param("function", partial(disturbance, phase=phase))
    onset, seed = int(rng.integers(40, 151)), int(rng.integers(10**6))
    options = {"onset": onset, "expected": STUDY.expected, "max_step": STUDY.max_step}
    return fdi.Campaign(bd, onset + 40, 10, seed, progress=False, **options).run(STUDY.faults)


def main(time="discrete"):
    bd, rng, craft = STUDY.diagram(Namespace(time=time))[0], np.random.default_rng(77), satellite()
    slews = {f"{degrees} degrees": slewing(craft, degrees) for degrees in (1, 6, 60)}
    for degrees in (6, 60):
        slews[f"{degrees}, saturating"] = AttitudeControl(craft, scan=np.radians(degrees))
    rows = {}
    for name, control in slews.items():
        bd["guidance"].set_param("function", control.guidance)
        results = [draw(bd, rng) for _ in range(20)]
        named = np.mean([result.healthy["misnamed"].item() for result in results])
        isolated = pd.concat(r.faults for r in results).groupby("fault")["isolated"].mean()
        by_kind = isolated.groupby(lambda fault: fault.rstrip("1234_xyz"))
        rows[name] = {"healthy named": named} | by_kind.min().to_dict()
        rows[name]["all thruster faults"] = isolated[list(STUDY.expected)].mean()
    print("Per cent of healthy runs that name a fault; the least isolated of each kind of fault")
    print((100 * pd.DataFrame(rows).T).round(1))


if __name__ == "__main__":
    main(*sys.argv[1:])
