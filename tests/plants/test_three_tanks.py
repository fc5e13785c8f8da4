"""The three-tank rig against Torricelli's law, its mass balance and Pan's operating point."""

import numpy as np
import pytest

from fdiblocks.plants.three_tanks import steady_levels, three_tanks

RIG = three_tanks()
NO_DISTURBANCE = np.zeros(0)


def rates(levels, flows, **faults):
    f = np.array([faults.get(name, 0.0) for name in RIG.fault_names])
    return RIG.motion(0.0, np.array(levels, float), np.array(flows, float), f, NO_DISTURBANCE)


@pytest.mark.parametrize(
    ("flows", "levels", "time_constants"),
    [
        ((21.37, 53.80), (41, 32, 36.60), (518, 51, 21)),
        ((39.02, 12.44), (45, 15, 30.33), (524, 68, 35)),
    ],
)
def test_operating_points(flows, levels, time_constants):
    rig = three_tanks(u0=flows)
    assert rig.y0 == pytest.approx(levels, abs=0.02)
    assert rig.y0 == pytest.approx(steady_levels(flows), rel=1e-5)
    poles = np.sort(np.linalg.eigvals(rig.linearize().A).real)[::-1]
    assert -1 / poles == pytest.approx(time_constants, abs=1)


@pytest.mark.parametrize(
    ("fault", "gained"),
    [
        ("leak1", [-0.46 * 6, 0, 0]),
        ("leak2", [0, -0.60 * 4, 0]),
        ("leak3", [0, 0, -0.45 * 5]),
        ("clog13", [0.46 * 11**0.5, 0, -0.46 * 11**0.5]),
        ("clog32", [0, -0.45 * 3, 0.45 * 3]),
        ("clog20", [0, 0.60 * 4, 0]),
    ],
)
def test_leaks_and_clogs_follow_torricelli(fault, gained):
    levels, flows = (36, 16, 25), (20, 30)
    change = rates(levels, flows, **{fault: 0.2}) - rates(levels, flows)
    assert 154 * change == pytest.approx(0.2 * 0.5 * np.sqrt(2 * 981) * np.array(gained), rel=1e-5)


def test_water_is_conserved_when_it_flows_backwards():
    backwards = rates((10, 25, 16), (5, 7), pump2=-2)
    assert backwards[0] > 5 / 154
    assert 154 * backwards.sum() == pytest.approx(10 - 0.3 * np.sqrt(2 * 981 * 25), rel=1e-6)


def test_the_rig_runs_dry_without_going_below_its_floor():
    advance, _ = RIG.sampled(10.0)
    levels = RIG.x0
    for _ in range(120):
        levels = advance(0.0, levels, np.zeros(2), np.zeros(11), NO_DISTURBANCE)
        assert levels.min() > -1e-6
    assert levels.max() < 1e-3


def test_parameters_reach_the_equations():
    assert three_tanks(a2=0.66).y0[1] == pytest.approx(RIG.y0[1] / 1.1**2, rel=1e-5)
    assert list(three_tanks(uncertain={"a2": 0.03}).uncertain) == ["a2"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"a4": 1}, "a4"),
        ({"area": -1}, "area"),
        ({"u0": (100, 100)}, "62 cm"),
        ({"u0": (-1, 50)}, "negative"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(ValueError, match=message):
        three_tanks(**arguments)
