"""What a study prints, on a scheme whose answers follow from arithmetic."""

import control as ct
import numpy as np
import pytest

import fdiblocks as fdi
from fdiblocks.scripts.deviations import noise_deviations


def lag(gain=1.0):
    system = ct.ss(0.5, 0.5 * gain, 1, 0, dt=1, inputs="pump", outputs="level")
    return fdi.FaultModel(system, sensor_noise=1e-4**2)


def wire(bd, options):
    """With its pole at the plant's own, the observer's residual settles at the gain's error."""
    clock, model = bd.clock(1), lag()
    plant = bd.FAULTPLANT_S(clock, model, name="plant")
    observer = bd.LUENBERGER_S(clock, model, 0.5, name="observer")
    bd.connect(bd.CONSTANT(1.0), plant.u)
    bd.connect(bd.FAULTS(model), plant.f)
    bd.connect(plant.u_meas, observer.u)
    bd.connect(plant.y, observer.y)
    for name, limit in {"tight": 0.003, "loose": 0.15, "jumpy": 2.6e-4}.items():
        bd.connect(observer.r, bd.THRESHOLD_S(clock, limit, name=name))


def gain(most):
    return fdi.Change("plant", "model", lambda percent: lag(1 + percent / 100), most, "%")


def printed(capsys, tmp_path, *flags, job="study", **settings):
    study = fdi.Study(wire, 40, 20, {"level": 0.2, "pump": 1.0}, **settings)
    study.main(["--out", str(tmp_path), *flags], job=job)
    return capsys.readouterr().out


def test_each_scheme_holds_up_to_its_limit(capsys, tmp_path):
    text = printed(capsys, tmp_path, "--fault", "none", changes={"gain": gain((-10, 30))})
    lines = text.split("healthy plant may move")[1].splitlines()[2:5]
    rows = {row.split()[0]: row.split()[3:] for row in lines}
    assert rows["tight"] == ["-0.5", "-0.2", "0.2", "0.5"]
    assert rows["loose"] == ["-", "-10", "10", "20"]
    # 0.93 % of its samples alarm. A shift of one deviation, or 0.01 %, makes that 5.5 %.
    assert rows["jumpy"] == ["-0.01", "0", "0", "0.05"]


def test_sizes_are_stated_in_noise_deviations(capsys, tmp_path):
    text = printed(capsys, tmp_path, job="run", deviations={"pump": 0.25})
    rows = [row.split() for row in text.splitlines() if row.split()[:1] == ["tight"]]
    assert {row[1]: row[3] for row in rows} == {"level": "2000", "pump": "4", "none": "-"}


@pytest.mark.parametrize("sampled", [True, False])
def test_a_continuous_plants_deviations_are_those_of_its_runs(bd, sampled):
    faults = [fdi.InputSensorFault(0, "in"), fdi.SensorFault(0, "out"), fdi.ActuatorFault(0)]
    faults.append(fdi.SensorGainFault(0, "gain"))
    model = fdi.FaultModel(ct.ss(-1, 1, 1, 0), faults, sensor_noise=1e-2, input_noise=9e-2)
    clock = bd.clock(0.25)
    plant = bd.FAULTPLANT_S(clock, model) if sampled else bd.FAULTPLANT(model, noise_clock=clock)
    bd.connect(bd.CONSTANT(0.0), plant.u)
    bd.connect(bd.FAULTS(model), plant.f)
    bd.connect(plant, bd.NULL(3))
    bd.compile()
    u, y = (s[:, -1].std() for s in fdi.run_batch(bd, 1, 4000, 0, [plant.u_meas, plant.y]).signals)
    assert noise_deviations(bd, {}) == pytest.approx({"in": u, "out": y}, rel=0.05)


@pytest.mark.parametrize("most", [0, -1, (1, 2), np.nan])
def test_the_range_must_hold_zero(most):
    with pytest.raises(ValueError, match="most"):
        gain(most)


def test_a_change_names_a_block_of_the_diagram(capsys, tmp_path):
    with pytest.raises(SystemExit):
        printed(capsys, tmp_path, changes={"gain": fdi.Change("rig", "model", lag, 1)})
    assert "names the block 'rig'" in capsys.readouterr().err


def test_a_script_adds_its_own_sections_and_channel_names(capsys, tmp_path):
    def more(bd, options):
        yield "Mine", f"{options.runs} runs of {bd['plant'].name}"

    text = printed(capsys, tmp_path, "--fault", "none", "--runs", "3", study_extras=more)
    assert "Mine\n3 runs of plant" in text
    with pytest.raises(SystemExit):
        printed(capsys, tmp_path, job="run", channels={"tight": ["a", "b"]})
    assert "channels has 2 names for 'tight'" in capsys.readouterr().err


def test_a_scripts_own_flag_may_have_the_name_of_a_shared_one(capsys, tmp_path):
    def flags(parser):
        parser.add_argument("--plot", action="store_true")

    def extras(run):
        yield "Mine", f"plot is {run.options.plot}"

    given = ["--fault", "none", "--plot"]
    assert "plot is True" in printed(
        capsys, tmp_path, *given, job="run", flags=flags, extras=extras
    )


def test_a_fault_with_several_sizes_is_refused():
    with pytest.raises(ValueError, match="several sizes for 'leak'"):
        fdi.Study(lambda bd, options: None, 10, 5, {"leak": [1, 2]})
