"""The figures of docs/real-logs.md: healthy change, lasting biases, naming, and two benchmarks.

Give the names of the parts to run, or none for all. Every log is fitted as `fdiblocks fit` does.
"""

import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import fdiblocks as fdi

DATA = Path(__file__).parents[3] / "shared" / "data"
MODES = {"plain": {}, "adapt": {"adapt": True}}


def monitors(log):
    cut = round(0.6 * len(log))
    model = fdi.identify(log[:cut])
    return {mode: fdi.design_monitor(model, 0.01, log[cut:], **MODES[mode]) for mode in MODES}


def split(log):
    return log[: len(log) * 7 // 10], log[len(log) * 7 // 10 :]


def turbine(run):
    return fdi.read_log(DATA / f"micro_gas_turbine/ex_{run}.csv", "input_voltage", "el_power")


def power_plant():
    return fdi.read_log(DATA / "powerplant.dat", range(1, 6), [6, 7, 8], dt=1)


def winding():
    return fdi.read_log(DATA / "winding.dat", range(5), [5, 6], dt=1)


def eastman(name):
    return fdi.read_log(DATA / f"tennessee_eastman/{name}.dat", range(41, 52), range(22), dt=1)


def skab_files():
    for path in sorted(DATA.glob("skab/*.csv")):
        labels = pd.read_csv(path, sep=";").anomaly.to_numpy() > 0
        yield path, fdi.read_log(path, [], range(1, 9), time=False, dt=1), labels


def biased(monitor, log, output, onset, size):
    y = log.y.copy()
    y[onset:, output] += size
    return monitor.run(log.u, y)


def healthy_change():
    print("False alarms; false events; biases of half a deviation seen within 20 samples; those")
    print("that also alarm on 90 % of the later samples and at the end; seen from the first row")
    rows = {"power plant": split(power_plant()), "ex_4": split(turbine(4))}
    for fitted, scored in (1, 9), (1, 4), (1, 22), (9, 4), (4, 9), (4, 1), (22, 1):
        log = turbine(fitted)
        path = DATA / f"micro_gas_turbine/ex_{scored}.csv"
        other = fdi.read_log(path, log.input_names, log.output_names, time=False, dt=log.dt)
        rows[f"ex_{fitted}, ex_{scored}"] = log, other
    rows["winding"] = split(winding())
    for name, (healthy, log) in rows.items():
        sizes = 0.5 * np.nanstd(log.y, axis=0)
        if "," not in name:
            sizes = 0.5 * np.nanstd(np.vstack([healthy.y, log.y]), axis=0)
        for mode, monitor in monitors(healthy).items():
            clean, seen, kept, first = monitor.run(log), [], [], []
            for j, size in enumerate(sizes):
                for i, share in enumerate(np.linspace(0.2, 0.65, 10)):
                    onset = int(share * len(log))
                    alarm = biased(monitor, log, j, onset, size * (-1) ** i).alarm[onset:]
                    seen.append(alarm[:20].any())
                    kept.append(seen[-1] and alarm[alarm.argmax() :].mean() > 0.9 and alarm[-1])
                first += [biased(monitor, log, j, 0, s).fault_found for s in (size, -size)]
            print(
                f"  {name:12} {mode}: {100 * clean.alarm.mean():5.1f} %; {len(clean.events)}; "
                f"{100 * np.mean(seen):.0f} %; {100 * np.mean(kept):.0f} %; "
                f"{sum(first)} of {len(first)}"
            )


def naming():
    print("A biased sensor: found; still on at the end; named alone; only healthy ones named")
    logs = [split(power_plant()), split(winding())]
    logs += [(log[:400], log[400 : labels.argmax()]) for _, log, labels in skab_files()]
    logs.append((eastman("d00_te"), eastman("d00")))
    designed = [(monitors(healthy), healthy, log) for healthy, log in logs if len(log) >= 60]
    for deviations in 0.5, 2, 5:
        for mode in MODES:
            outcomes = []
            for both, healthy, log in designed:
                for j, name in enumerate(log.output_names[:8]):
                    size, onset = deviations * healthy.y[:, j].std(), len(log) // 3
                    diagnosis = biased(both[mode], log, j, onset, size)
                    last = [event for event in diagnosis.events if not event.end < onset][-1:]
                    suspects = last[0].suspects if last else ()
                    on = bool(last) and np.isnan(last[0].end)
                    wrong = bool(suspects) and name not in suspects
                    outcomes.append((bool(last), on, suspects == (name,), wrong))
            counts = "; ".join(map(str, np.sum(outcomes, axis=0)))
            print(f"  {deviations:g} deviations, {mode}, of {len(outcomes)}: {counts}")


def skab():
    counts = {mode: np.zeros(4) for mode in MODES}
    for path, log, labels in skab_files():
        line = f"  {path.stem:10}"
        for mode, monitor in monitors(log[:400]).items():
            alarm, faulty = monitor.run(log[400:]).alarm, labels[400:]
            counts[mode] += np.bincount(2 * faulty + alarm, minlength=4)
            line += (
                f"  {mode}: {alarm[faulty].mean():4.0%} seen, {alarm[~faulty].mean():4.0%} false"
            )
        print(line)
    for mode, (quiet, false, missed, hit) in counts.items():
        f1, rate = 2 * hit / (2 * hit + false + missed), false / (false + quiet)
        print(f"SKAB, {mode}: F1 {f1:.3f}, FAR {100 * rate:.1f} %")


def tennessee_eastman():
    model = fdi.identify(eastman("d00"))
    logs = [eastman(f"d{fault:02}_te") for fault in (1, 4, 5, 10, 11, 19)]
    for mode, options in MODES.items():
        monitor = fdi.design_monitor(model, 0.01, eastman("d00_te"), **options)
        alarms = 100 * np.array([monitor.run(log).alarm for log in logs])
        after = alarms[:, 160:].mean(axis=1)
        print(
            f"Tennessee Eastman, {mode}: {alarms[:, :160].mean():.2f} % before onset, "
            f"{after.mean():.1f} % after, by fault {after.round(1)}"
        )


if __name__ == "__main__":
    warnings.simplefilter("ignore", fdi.FDIWarning)
    if not DATA.exists():
        sys.exit("Skipped, as ../shared/data is absent.")
    for part in healthy_change, naming, skab, tennessee_eastman:
        if part.__name__ in sys.argv or len(sys.argv) == 1:
            part()
