"""The three tanks' false alarms, and their verdicts at both ends of the range of sizes.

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
RUNS, SEED = 200, 2
COLUMNS = ["fault", "size", "missed", "detection_delay", "isolated", "isolation_delay", "misnamed"]
show = partial(print, flush=True)


def false_alarms(bd):
    """The diagram's test, asked for enough false alarms to count them, over a whole sweep."""
    bank, asked = SCRIPT["bank"], 1e-2
    watch = [bd["filters"].white]
    white = fdi.run_batch(bd, case.SWEEP, RUNS, SEED, watch, draw_parameters=True).y
    white = white[:, round(SCRIPT["LEARNING"] / case.PERIOD) + 1 :]
    test = fdi.Cusum(SCRIPT["DRIFT"], reset=True, noise=1.0, groups=bank, false_alarm=asked)
    alarms = np.array([test.run(run).alarm for run in white])
    whole, each = (
        alarms.any(axis=2).mean() / asked,
        alarms.mean(axis=(0, 1)) * len(bank.names) / asked,
    )
    show(f"False alarms over those asked for: {whole:.2f}; of each filter's share: {each.round(2)}")
    return whole <= 1.5


def verdicts(bd, sizes, onset):
    study = SCRIPT["study"]
    options = {"onset": onset, "expected": study.expected, "draw_parameters": True}
    result = fdi.Campaign(bd, onset + study.T - study.onset, RUNS, SEED, **options).run(sizes)
    show(f"\nAt {case.flow_share(onset):.0%} of the flow\n{result.faults[COLUMNS].to_string()}")
    show(result.confusion[["fault", "verdict", "runs"]].to_string())
    return (result.faults["isolated"] >= 0.95).all()


def main():
    bd, rig, onset = SCRIPT["study"].diagram()[0], SCRIPT["rig"], SCRIPT["ONSET"]
    met = {
        "clogs of 20 %": verdicts(bd, {"clog13": 0.2, "clog32": 0.2}, onset),
        "30 % and 5 cm": verdicts(bd, case.fault_sizes(rig, 0.3, 5.0, onset), onset),
        "10 % and 1 cm": verdicts(bd, case.fault_sizes(rig, 0.1, 1.0, onset), onset),
        "false alarms": false_alarms(bd),
        "clogs of 10 % at full flow": verdicts(bd, {"clog13": 0.1, "clog32": 0.1}, case.SWEEP),
    }
    for target, held in met.items():
        show(f"{target}: {'met' if held else 'MISSED'}")
    return not all(met.values())


if __name__ == "__main__":
    sys.exit(main())
