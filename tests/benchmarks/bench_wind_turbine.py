"""The wind turbine's whole run in 40 winds, as one batch. It takes about ten minutes.

python tests/benchmarks/bench_wind_turbine.py
"""

import os
import runpy
import sys
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

from fdiblocks.cases import wind_turbine_benchmark as benchmark

WINDS, SEED = 40, 1
SCRIPT = Path(__file__).parents[2] / "diagrams" / "wind_turbine.py"


def main():
    faults, runs = benchmark.whole_runs(runpy.run_path(str(SCRIPT))["wire_diagnosis"], WINDS, SEED)
    for heading, item in benchmark.tables(faults, runs):
        print(f"\n{heading}\n{item if isinstance(item, str) else item.to_string(index=False)}")
    table = benchmark.summary(faults).set_index("fault").drop("drive_train")
    total = runs.sum(numeric_only=True)
    targets = {
        "faults 1 to 8 are named in every wind": (table["named"] == WINDS).all(),
        "at most one false alarm in 100,000 samples": (
            total["false_alarms"] <= 1e-5 * total["healthy_samples"]
        ),
        "detected sooner than published": not (table["worst_delay"] >= table["published"]).any(),
        "named sooner than that too": not (table["worst_naming"] >= table["published"]).any(),
    }
    share = total["samples_in_false_alarm"] / total["healthy_samples"]
    print(f"\nShare of the healthy samples that are in alarm: {share:.1e}")
    for target, met in targets.items():
        print(f"{target}: {'met' if met else 'MISSED'}")
    return not all(targets.values())


if __name__ == "__main__":
    sys.exit(main())
