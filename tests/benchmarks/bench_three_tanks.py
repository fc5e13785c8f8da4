"""The three tanks' false alarms, and their verdicts at both ends of the range of sizes.

It takes about 25 minutes.

python tests/benchmarks/bench_three_tanks.py
"""

import os
import runpy
import sys
from functools import partial
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np

import fdiblocks as fdi
from fdiblocks.cases import three_tanks as case

SCRIPT = runpy.run_path(str(Path(__file__).parents[2] / "diagrams" / "three_tanks.py"))
RUNS, SEED = 200, 3
COLUMNS = ["fault", "size", "missed", "detection_delay", "isolated", "isolation_delay", "misnamed"]
show = partial(print, flush=True)


def false_alarms(bd):
    """The diagram's own test over a whole sweep, and the same asked for more false alarms."""
    watch = [bd["filter"].white]
    white = fdi.run_batch(bd, case.SWEEP, 10 * RUNS, SEED, watch, draw_parameters=True).y
    ratios = []
    for rate in case.PERIOD / SCRIPT["MEAN_TIME"], 1e-3, 1e-2:
        test = fdi.Cusum(SCRIPT["DRIFT"], reset=True, noise=1.0, false_alarm=rate)
        alarms = np.array([test.run(run).alarm.any(axis=1) for run in white])
        ratios.append(alarms.mean() / rate)
        show(f"Asked for {rate:g}: {alarms.sum()} false alarms, {ratios[-1]:.2f} times that")
    return max(ratios) <= 1.5


def verdicts(bd, sizes, onset):
    study = SCRIPT["study"]
    options = {"onset": onset, "expected": study.expected, "draw_parameters": True}
    result = fdi.Campaign(bd, onset + study.T - study.onset, RUNS, SEED, **options).run(sizes)
    show(f"\nAt {case.flow_share(onset):.0%} of the flow\n{result.faults[COLUMNS].to_string()}")
    show(result.confusion[["fault", "verdict", "runs"]].to_string())
    return (result.faults["isolated"] >= 0.95).all()


def main():
    bd, rig, onset = SCRIPT["study"].diagram()[0], SCRIPT["rig"], SCRIPT["ONSET"]
    full = case.SWEEP
    met = {
        "false alarms": false_alarms(bd),
        "10 % and 1 cm": verdicts(bd, case.fault_sizes(rig, 0.1, 1.0, onset), onset),
        "30 % and 5 cm": verdicts(bd, case.fault_sizes(rig, 0.3, 5.0, onset), onset),
        "the same at full flow": verdicts(bd, case.fault_sizes(rig, 0.3, 5.0, full), full),
    }
    show("\nBelow the range of sizes:")
    verdicts(bd, {"clog13": 0.05, "clog32": 0.05}, onset)
    for target, held in met.items():
        show(f"{target}: {'met' if held else 'MISSED'}")
    return not all(met.values())


if __name__ == "__main__":
    sys.exit(main())
