import numpy as np
import pytest
from support import shared_data

import fdiblocks as fdi

LOGS = {"winding.dat": (range(5), [5, 6]), "powerplant.dat": (range(1, 6), [6, 7, 8])}


def fitted(name):
    """Fitted on the first half and calibrated up to 70 %, with the warnings, and the rest."""
    log = fdi.read_log(shared_data(name), *LOGS[name], dt=1)
    half, seen = len(log) // 2, len(log) * 7 // 10
    with pytest.warns(fdi.FDIWarning) as given:
        monitor = fdi.design_monitor(fdi.identify(log[:half]), 0.01, healthy=log[half:seen])
    return monitor, " ".join(str(warning.message) for warning in given), log[seen:]


def test_the_winding_rig_keeps_its_rate():
    monitor, _, rest = fitted("winding.dat")
    diagnosis = monitor.run(rest.u, rest.y)
    assert diagnosis.alarm.mean() <= 0.03
    assert not diagnosis.fault_found


def test_the_power_plant_is_said_to_drift():
    assert "record drifts" in fitted("powerplant.dat")[1]


@pytest.mark.parametrize("name", LOGS)
def test_a_sensor_bias_is_detected_and_is_named_at_the_size_predicted(name):
    monitor, _, rest = fitted(name)
    onset = len(rest) // 6
    for j, sensor in enumerate(rest.output_names):
        column = monitor.fault_names.index(sensor)
        for size in monitor.smallest_faults[sensor, "seen for good"], None:
            y = rest.y.copy()
            y[onset:, j] += 1.15 * (size or monitor.smallest_faults[sensor, "named"])
            diagnosis = monitor.run(rest.u, y)
            assert diagnosis.alarm[onset:].mean() > 0.8
        assert (diagnosis.status[onset:] == fdi.Status.ISOLATED).mean() > 0.5
        assert diagnosis.suspects[diagnosis.suspects.any(axis=1), column].all()


def test_tennessee_eastman():
    def read(name):
        table = np.loadtxt(shared_data(f"tennessee_eastman/{name}.dat"))
        table = table.T if name == "d00" else table
        return table[:, 41:52], table[:, :22]

    model = fdi.identify(*read("d00"), 180)
    monitor = fdi.design_monitor(model, 0.01, healthy=read("d00_te"), pairs=False)
    alarms = np.array([monitor.run(*read(f"d{k:02}_te")).alarm for k in (1, 4, 5, 10, 11, 19)])
    assert alarms[:, 160:].mean() >= 0.98
    assert alarms[:, :160].mean() <= 0.02


def test_another_run_of_the_micro_turbine_is_said_to_be_unlike_the_first():
    first, other = (
        fdi.read_log(shared_data(f"micro_gas_turbine/ex_{k}.csv"), "input_voltage", "el_power")
        for k in (1, 9)
    )
    model = fdi.identify(first[:6000], method="arx", order=6)
    said = repr(fdi.design_monitor(model, 0.01, first[6000:]).run(other))
    assert all(words in said for words in ("No step fits", "did not cover", "from the start"))

    adaptive = fdi.design_monitor(model, 0.01, first[6000:], adapt=True)
    diagnosis = adaptive.run(other)
    assert diagnosis.alarm.mean() < 0.03
    assert (diagnosis.events, list(diagnosis.noisier)) == ([], ["el_power"])
    bias = 0.5 * other.y.std() * (np.arange(600) >= 300)[:, None]
    parts = [other[k : k + 600] for k in range(0, 11_000, 1000)]
    assert np.mean([adaptive.run(part.u, part.y + bias).alarm[310:].all() for part in parts]) >= 0.7
