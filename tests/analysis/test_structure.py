"""Structural analysis against published models, brute force and faultdiagnosistoolbox."""

from itertools import combinations
from math import comb, sqrt

import control as ct
import numpy as np
import pytest
from numpy.testing import assert_array_equal
from structures import as_sets, for_toolbox, random_structure

import fdiblocks as fdi
from fdiblocks import DifferentialConstraint, Structure, plot_structure
from fdiblocks.plants.three_tanks import three_tanks

# Both models are examples of faultdiagnosistoolbox (Frisk, Krysander and Jung, 2017).
TANKS = Structure(
    [
        "q1 = (p1 - p2) / R1 + fV1",
        "q2 = (p2 - p3) / R2 + fV2",
        "q3 = p3 / R3 + fV3",
        "dp1 = (q0 - q1) / C1 + fT1",
        "dp2 = (q1 - q2) / C2 + fT2",
        "dp3 = (q2 - q3) / C3 + fT3",
        "y1 = p1",
        "y2 = q2",
        "y3 = q0",
        *(DifferentialConstraint(f"dp{i}", f"p{i}") for i in (1, 2, 3)),
    ],
    ["fV1", "fV2", "fV3", "fT1", "fT2", "fT3"],
    ["y1", "y2", "y3", "R1", "R2", "R3", "C1", "C2", "C3"],
)
MOTOR = Structure(
    [
        ["V", "I", "fR", "dI", "w"],
        ["Tm", "I"],
        ["dw", "T", "w"],
        ["T", "Tm", "Tl"],
        ["yi", "I", "fi"],
        ["yw", "w", "fw"],
        ["yT", "T", "fT"],
        DifferentialConstraint("dI", "I"),
        DifferentialConstraint("dw", "w"),
    ],
    ["fR", "fi", "fw", "fT"],
    ["V", "yi", "yw", "yT"],
)


def numbered(*sets):
    return [{f"e{i}" for i in each} for each in sets]


def confused(structure, causality):
    rows = ~structure.diagnosability(causality).isolability.values
    return " ".join("".join(str(int(cell)) for cell in row) for row in rows)


def test_the_three_tanks_of_the_toolbox():
    omitted = numbered([7], [8], [1], [5, 11], [4, 9, 10], [2, 3, 6, 12])
    sets = [set(TANKS.equations) - each for each in omitted]
    assert (len(TANKS.unknowns), TANKS.redundancy) == (10, 2)
    assert as_sets(TANKS.mso()) == as_sets(sets)
    assert as_sets(TANKS.mtes()) == as_sets(sets[2:])
    assert TANKS.diagnosability().undetectable == []
    assert confused(TANKS, "mixed") == "100000 011001 011001 000100 000010 011001"
    assert confused(TANKS, "integral") == "100000 111001 111001 100100 100010 111001"
    assert confused(TANKS, "derivative") == "100100 111101 111101 100100 100110 111101"


def test_the_electric_motor_of_the_toolbox():
    sets = numbered([1, 5, 6, 8], [3, 6, 7, 9], [1, 3, 5, 7, 8, 9])
    assert (len(MOTOR.unknowns), MOTOR.redundancy) == (7, 2)
    assert as_sets(MOTOR.mso()) == as_sets(MOTOR.mtes()) == as_sets(sets)
    assert MOTOR.decomposition().just_determined == [(["e4"], ["Tl"]), (["e2"], ["Tm"])]
    assert_array_equal(MOTOR.signature(sets), [[1, 1, 1, 0], [0, 0, 1, 1], [1, 1, 0, 1]])
    for causality in ("mixed", "integral", "derivative"):
        assert confused(MOTOR, causality) == "1100 1100 0010 0001"


def proper_sets(structure):
    """Every set in which each equation is overdetermined, by the rank of random coefficients."""
    names, rng = list(structure.equations), np.random.default_rng(0)
    pattern = [[x in row for x in structure.unknowns] for row in structure.equations.values()]
    matrix = dict(zip(names, pattern * rng.normal(size=np.shape(pattern)), strict=True))
    rank = {frozenset(): 0}
    for size in range(1, len(names) + 1):
        subsets = list(combinations(names, size))
        ranks = np.linalg.matrix_rank([[matrix[name] for name in each] for each in subsets])
        rank |= dict(zip(map(frozenset, subsets), ranks, strict=True))
    return [s for s in rank if s and all(rank[s - {name}] == rank[s] for name in s)]


@pytest.mark.parametrize("seed", range(40))
def test_sets_and_isolability_by_their_definitions(seed):
    structure = random_structure(seed, 9, 3 + seed % 5, per_equation=2, shared=seed % 2)
    proper, faults = proper_sets(structure), structure.faults
    support = {
        s: frozenset(f for f in faults for name in s if f in structure.equations[name])
        for s in proper
    }
    largest = {support[s]: s for s in proper if support[s]}  # they come in order of size
    assert as_sets(structure.mso()) == as_sets(s for s in proper if not any(t < s for t in proper))
    assert as_sets(structure.mtes()) == as_sets(
        s for s in largest.values() if not any(t < s for t in largest.values())
    )
    isolable = [[any(f in s and g not in s for s in largest) for g in faults] for f in faults]
    assert_array_equal(structure.diagnosability().isolability, isolable)


def test_random_structures_agree_with_the_toolbox():
    pytest.importorskip("faultdiagnosistoolbox")
    for seed in range(25):
        structure = random_structure(seed, 20, 18, per_equation=3, faults=6, states=3)
        # The toolbox's isolability overlooks an overdetermined part that has no unknowns.
        rows = structure.equations.values()
        rows = [row if set(row) & set(structure.unknowns) else ["x0", *row] for row in rows]
        structure = Structure(rows, structure.faults)
        peer, found = for_toolbox(structure), structure.decomposition()
        parts = peer.GetDMParts()
        assert structure.redundancy == peer.Redundancy()
        assert as_sets(structure.mso()) == as_sets(peer.MSO(), structure)
        assert as_sets(structure.mtes()) == as_sets(peer.MTES(), structure)
        ours = [found.underdetermined, found.overdetermined, *found.just_determined]
        assert as_sets(part.equations for part in ours) == as_sets(
            [part.row for part in (parts.Mm, parts.Mp, *parts.M0)], structure
        )
        for causality in ("mixed", "integral", "derivative"):
            theirs = peer.IsolabilityAnalysis(causality=causality[:3].replace("mix", "mixed"))
            assert_array_equal(structure.diagnosability(causality).isolability, 1 - theirs)


@pytest.mark.parametrize("seed", range(10))
def test_the_decomposition_is_block_triangular(seed):
    structure = random_structure(seed, 14, 14, per_equation=2)
    found, earlier = structure.decomposition(), set()
    for part in (found.underdetermined, *found.just_determined, found.overdetermined):
        assert not any(earlier & set(structure.equations[name]) for name in part.equations)
        earlier |= set(part.unknowns)
    assert earlier == set(structure.unknowns)
    assert all(len(group.equations) == len(group.unknowns) + 1 for group in found.classes)


def test_a_high_redundancy_with_few_sets_is_no_obstacle():
    stages = [[f"x{i}", f"x{i + 1}"] for i in range(29)]
    sensors = [[f"x{i}", f"f{i}"] for i in range(30)]
    cascade = Structure(stages + sensors, [f"f{i}" for i in range(30)])
    assert len(cascade.mso()) == len(cascade.mtes()) == comb(30, 2)  # one for each two sensors
    assert len(Structure([[f"x{i // 3}"] for i in range(120)]).mso()) == 40 * 3


def test_too_many_sets_are_refused():
    dense = Structure([["a", "b", "c", f"f{i}"] for i in range(9)], [f"f{i}" for i in range(9)])
    assert len(dense.mso(limit=comb(9, 4))) == comb(9, 4)
    for search in (dense.mso, dense.mtes):
        with pytest.raises(fdi.DesignError, match=r"more than 125 .* raise limit="):
            search(limit=comb(9, 4) - 1)
    huge = random_structure(0, 60, 30, per_equation=4)
    with pytest.raises(fdi.DesignError, match="redundancy of 30"):
        huge.mso(limit=500)
    assert huge.diagnosability().undetectable == []


def test_the_rig_has_the_groups_of_its_linear_model():
    rig = three_tanks()
    found = Structure.of(rig).diagnosability()
    assert found.groups == [["leak1", "pump1"], ["leak2", "clog20", "pump2"]]
    assert_array_equal(found.isolability, fdi.diagnosability(rig.linearize()).isolability)
    assert Structure.of(rig, outputs=["h1", "h2"]).redundancy == 2


def test_a_plant_shows_what_its_linear_model_hides():
    """At rest, wear does nothing, and the valve lies in its dead zone."""

    def update(t, x, u, params):
        return [-(1 + u[1]) * x[0] + max(x[1] - 5, 0), u[0] - x[1] + u[2]]

    system = ct.nlsys(
        update, lambda t, x, u, p: x[:1], states=2, inputs=["u", "wear", "leak"], outputs=1
    )
    plant = fdi.NonlinearPlant(system, ["wear", "leak"])
    assert fdi.structural_diagnosability(plant.linearize()).undetectable == ["wear", "leak"]
    assert Structure.of(plant).diagnosability().undetectable == []


def test_names_are_read_from_text():
    text = "h' = 1e-3 * np.sqrt(2.5E+2 * x[1]) - 2*k_1*sin(ω) + f"
    assert Structure({"tank": text}).equations["tank"] == ("h'", "x[1]", "k_1", "ω", "f")


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Structure({}), "no equations"),
        (lambda: Structure("y = x"), "list of equations"),
        (lambda: Structure({"e": [1, 0]}), "list of strings"),
        (lambda: Structure(["y = x + f"], ["g"]), "fault 'g'"),
        (lambda: Structure(["y = x + f"], ["f"], ["f"]), "twice"),
        (lambda: Structure(["y = x"]).diagnosability("integral"), "DifferentialConstraint"),
        (lambda: Structure.of(ct.ss(-1, 1, 1, 0)), "FaultModel"),
        (lambda: MOTOR.diagnosability("int"), "integral"),
        (lambda: MOTOR.signature([["e0"]]), "e0"),
        (lambda: MOTOR.mso(limit=0), "limit"),
        (lambda: plot_structure(three_tanks()), "Structure.of"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_a_misspelt_known_name_gets_a_warning():
    with pytest.warns(fdi.FDIWarning, match="'Y'"):
        Structure(["y = x"], known=["Y"])


def test_the_picture_puts_each_fault_beside_its_equation():
    ax = plot_structure(MOTOR)
    rows = [label.get_text() for label in ax.get_yticklabels()]
    columns = [label.get_text() for label in ax.get_xticklabels()]
    (right,) = ax.child_axes
    beside = {
        label.get_text(): rows[round(label.get_position()[1])] for label in right.get_yticklabels()
    }
    assert beside == {"fR": "e1", "fi": "e5", "fw": "e6", "fT": "e7"}
    dots = {(rows[int(i)], columns[int(j)]) for j, i in ax.collections[-1].get_offsets()}
    assert {name for row, name in dots if row == "e4"} == {"T", "Tm", "Tl"}
    assert [text.get_text() for text in ax.get_legend().texts] == [
        "just determined",
        "overdetermined",
    ]


def test_dots_and_indices_are_parts_of_a_name():
    text = "x[k + 1] = 0.5*x[k] + np.sqrt(tank1.h) + rig[2].q' * A[0,1] - 1.e-3"
    found = Structure([text]).equations["e1"]
    assert found == ("x[k+1]", "x[k]", "tank1.h", "rig[2].q'", "A[0,1]")


@pytest.mark.parametrize("root", [np.sqrt, sqrt])
def test_a_narrow_domain_loses_no_dependence(root):
    def tanks(t, h, u, params):
        flows = [u[0], *(root(h[i] - h[i + 1]) for i in range(3)), 0.03 * root(h[3])]
        return -np.diff(flows)

    system = ct.nlsys(tanks, None, states=4, inputs=1, outputs=4)
    plant = fdi.NonlinearPlant(system, u0=0.03, x0=1 + 9e-4 * np.arange(3, -1, -1))
    for i in 1, 2:
        found = Structure.of(plant).equations[f"x[{i}] dynamics"]
        assert found[1:] == tuple(f"x[{j}]" for j in (i - 1, i, i + 1))


def test_sampling_parts_no_faults_in_the_structure():
    motor = ct.ss([[0, 1, 0], [0, -10, 1], [0, -0.02, -2]], [[0], [0], [2]], np.eye(3)[:2], 0)
    faults = [fdi.ActuatorFault(0, name="volts"), fdi.ComponentFault("load", [0, -100, 0])]
    sampled = fdi.FaultModel(motor, faults).sample(0.1)
    assert Structure.of(sampled).diagnosability().groups == [["volts", "load"]]
