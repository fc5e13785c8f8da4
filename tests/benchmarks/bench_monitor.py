"""The figures of docs/monitor.md: false alarms and naming."""

import sys
import warnings
from collections import defaultdict
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1]))

from monitor_records import SENSORS, faulty, noise, simulate
from support import random_model

import fdiblocks as fdi


def show(name, shares):
    low, high = np.min(shares), np.max(shares)
    print(f"  {name}: mean {np.mean(shares):.2f}, from {low:.2f} to {high:.2f}")


def false_alarms():
    print("Alarms over those asked for")
    models = [random_model(seed, 1.0, p=2 + seed // 3 % 4) for seed in range(12)]
    for rate in 1e-2, 1e-3:
        runs = (
            fdi.design_monitor(model, rate).run(*simulate(model, 500_000, seed))
            for seed, model in enumerate(models)
        )
        show(f"model's noise, {rate:g}", [run.alarm.mean() / rate for run in runs])
    rng = np.random.default_rng(0)
    for kind in "white", "coloured", "heavy":
        for samples in 500, 2000, 20_000:
            monitors = (
                fdi.design_monitor(SENSORS, 0.01, noise(kind, samples, rng)) for _ in range(30)
            )
            shares = [m.run(*noise(kind, 50_000, rng)).alarm.mean() / 0.01 for m in monitors]
            show(f"{samples} {kind} samples, 0.01", shares)


def naming():
    print("Share of samples in which the suspects are exactly right, and hold no true fault")
    k, results = np.arange(800), defaultdict(list)
    for seed in range(27):
        rng, model = np.random.default_rng(seed), random_model(seed, 1.0, p=3 + seed // 3 % 3)
        other = model.replace(faults=[fdi.ComponentFault("other", rng.normal(size=5))])
        monitor = fdi.design_monitor(model)
        sizes, unlisted = (m.smallest_faults[:, 0] for m in (monitor, fdi.design_monitor(other)))
        for scale in 1, 4, 30:
            i, j = rng.choice(len(sizes), 2, replace=False)
            shapes = 1, k / 800, np.sin(k / 5), k // 40 % 2
            cases = [("one fault", model, {j: sizes[j] * shape}) for shape in shapes]
            cases += [("two faults", model, {i: sizes[i], j: sizes[j]})]
            cases += [("unlisted", other, {0: unlisted[0]})]
            for name, plant, faults in cases:
                scaled = {index: scale * size for index, size in faults.items()}
                suspects = monitor.run(*faulty(plant, 1000, seed, scaled, 200)).suspects[200:]
                true = np.isin(np.arange(len(sizes)), list(faults) if plant is model else [])
                wrong = suspects.any(axis=1) & ~suspects[:, true].any(axis=1)
                results[name, scale].append(((suspects == true).all(axis=1).mean(), wrong.mean()))
    for (name, scale), rows in sorted(results.items()):
        right, wrong = 100 * np.mean(rows, axis=0)
        print(f"  {name}, {scale} times: {right:.0f} % and {wrong:.2g} %")


if __name__ == "__main__":
    warnings.simplefilter("ignore", fdi.FDIWarning)
    false_alarms()
    naming()
