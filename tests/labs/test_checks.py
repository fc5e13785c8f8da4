"""The checks refuse blanks and typical mistakes with a helpful message, and accept other ways."""

import json
from functools import cache

import matplotlib.pyplot as plt
import numpy as np
import pytest
from support import ROOT

from fdiblocks.labs import NotYet

LABS = ROOT / "docs" / "labs"
NUMBERS = sorted(int(path.name[0]) for path in LABS.glob("*.ipynb"))


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    plt.close("all")


@cache
def code(lab, folder="solutions", tag=None):
    """The source of a lab's code cells, or of those with this tag."""
    (path,) = (LABS / folder).glob(f"{lab}-*.ipynb")
    cells = [c for c in json.loads(path.read_text("utf-8"))["cells"] if c["cell_type"] == "code"]
    return ["".join(c["source"]) for c in cells if tag in (None, *c["metadata"].get("tags", ()))]


def undrawn(source):
    """The drawing at the end of a cell is no part of its check."""
    return source.partition("\nfdi.draw(")[0]


@cache
def solved(lab, exercises):
    """The namespace after the opening cell and so many solved exercises."""
    namespace = dict(solved(lab, exercises - 1)) if exercises else {}
    source = code(lab, tag="exercise")[exercises - 1] if exercises else code(lab)[0]
    exec(undrawn(source), namespace)
    if exercises == len(code(lab, tag="check")) - 1:
        exec(next(source for source in code(lab) if "HIDDEN.record" in source), namespace)
    return namespace


def attempt(lab, exercise, source):
    namespace = dict(solved(lab, exercise - 1))
    exec(source, namespace)
    exec(code(lab, tag="check")[exercise - 1], namespace)


def changed(lab, exercise, old, new):
    source = code(lab, tag="exercise")[exercise - 1]
    assert old in source
    return source.replace(old, new)


EXERCISES = [(lab, i + 1) for lab in NUMBERS for i in range(len(code(lab, tag="check")))]

ZEROS = "bd.CONSTANT(np.zeros(4))"

# lab, exercise, a piece of the solution, what a student writes in its place, and the message
MISTAKES = [
    (1, 1, "[[l1], [l2]]", "[[-3.15], [-0.81]]", "sign is wrong"),
    (1, 1, "[[l1], [l2]]", "[0.81, 3.15]", "wrong order"),
    (1, 1, "[[l1], [l2]]", "[[3.15, 0.81]]", "transposed"),
    (1, 1, "[l1]", "[2]", "has the poles"),
    (1, 1, "[l1]", "[np.nan]", "NaN"),
    (1, 1, "[l1]", "['l1']", "must be numbers"),
    (1, 2, "    return bd", "", "diagram"),
    (1, 2, "bd.connect(plant.y, observer.y)", "", "Nothing is wired into observer.y"),
    (1, 2, "plant.y, observer.y", "plant.y, observer.u, observer.y", "2 wires go into observer.u"),
    (1, 2, "plant.y, observer.y", "plant.x, observer.y", "has width 2"),
    (1, 2, "plant.u_meas, observer.u", "plant.y, observer.u", "observer.u reads plant.y"),
    (1, 2, "observer.r, threshold", "plant.y, threshold", "zero when healthy"),
    (1, 2, "model, pole,", "model, 0.5,", "Pass the argument `pole`"),
    (1, 2, "clock, limit,", "clock, 0.4,", "Pass the argument `limit`"),
    (1, 2, ', name="observer"', "", 'no block named "observer"'),
    (1, 3, "F * size", "-F * size", "raise the level or lower it"),
    (1, 3, " + L @ C", "", "the level itself"),
    (1, 3, "F * size", "F", "simulation settles"),
    (1, 3, "(C @ e).item()", "e", "one number"),
    (1, 4, "0.85", "0.3", "noise that crosses"),
    (1, 4, "0.85", "0.95", "wrong start"),
    (1, 4, "0.45", "1.0", "leaks are found"),
    (1, 4, "0.85", "-2", "not stable"),
    (1, 5, "< -0.45", "> -0.45", "fault is not"),
    (1, 5, "[0]", "[0] - 20", "did not begin"),
    (2, 1, "== np.linalg.matrix_rank(E)", "== E.shape[1]", "same direction"),
    (2, 1, "== np.linalg.matrix_rank(E)", "> 0", "look alike"),
    (2, 2, "np.linalg.pinv(C @ E)", "(C @ E).T", "rain still moves"),
    (2, 2, "- H @ C", "+ H @ C", "do not add up"),
    (2, 3, "F = T @ A", "F = A", "built on A"),
    (2, 3, "F = T @ A", "F = A @ T", "order of the factors"),
    (2, 3, "- K1", "+ K1", "wrong sign"),
    (2, 3, "(T @ A).T", "A.T", "which pair"),
    (2, 4, "+ F", "- F", "mind their signs"),
    (2, 5, "(T @ B)", "(B)", "must follow T x"),
    (2, 5, ".ravel()", "", "must be flat"),
    (2, 5, "F, premul=True", "F", "premul=True"),
    (2, 5, '"++", name', '"+-", name', "xhat is not"),
    (2, 5, '"+-", name', '"-+", name', "wrong sign"),
    (2, 5, "z >> bd.GAIN(F", "z_next >> bd.GAIN(F", "algebraic loop"),
    (2, 6, '"leak" if', '"rain" if 1 else "leak" if', "must be one of"),
    (2, 6, "fdi.uio", "fdi.luenberger", "fault is not|did not begin"),
    (3, 1, "power(A, i)", "A**i", "squares each entry"),
    (3, 1, "i - j - 1", "i - j", "unit pulse"),
    (3, 1, "else 0 * C", "else C", "same sample or an earlier"),
    (3, 1, "window + 1", "window", "has shape"),
    (3, 2, "(O.T).T", "(O.T)", "transposed"),
    (3, 2, "(O.T).T", "(O.T).T[:2]", "there are more"),
    (3, 2, "(O.T).T", "(O.T).T[[0, 1, 2, 2]]", "independent"),
    (3, 2, "null_space(O.T)", "null_space(T.T)", "unknown state"),
    (3, 3, "in effects", "in effects[::-1]", "order of the rows"),
    (3, 3, "np.eye(6)[:, 0::2]", "np.tile([[1], [0]], (3, 1))", "ignores a constant one"),
    (3, 3, "[:, 0] for", "[:, 0] * 0 for", "is zero"),
    (3, 4, "y1, y2, Y[1])", "y1, Y[1]); bd.connect(plant.y, y2)", "in series"),
    (3, 4, '"+-"', '"++"', "twice"),
    (3, 4, "V @ T", "0 * V @ T", "ignores the motor"),
    (3, 5, "argmin", "argmax", "fault is not"),
    (4, 1, "range(200)", "range(2)", "not white"),
    (4, 1, "- L @ S @ L.T", "- L @ S @ L.T\nL = P @ C.T / S", "predicts the next"),
    (4, 1, "- L @ S @ L.T", "- L @ S @ L.T\nS = np.sqrt(S)", "not a deviation"),
    (4, 2, "isf", "ppf", "other tail"),
    (4, 2, "isf(false_alarm, window)", "isf(false_alarm, 1)", "How many"),
    (4, 2, "isf(false_alarm", "isf(false_alarm / 2", "only one tail"),
    (4, 2, "chi2.isf(false_alarm, window)", "norm.isf(false_alarm / 2)", "is a square"),
    (4, 3, "kalman.r, chi2", "plant.y, chi2", "needs the innovation"),
    (4, 3, 'noise=S, name="cusum"', 'name="cusum"', "variance of r"),
    (4, 3, "limit_for(false_alarm, window)", "6.63", "Look at its limit"),
    (4, 3, "KALMAN_S(clock, model", "LUENBERGER_S(clock, model, 0.5", "not the Kalman filter"),
    (4, 3, "KALMAN_S(clock, model", "KALMAN_S(clock, real", "whatever the plant"),
    (4, 4, "1 - 0.95 ** (1 / 200)", "0.05", "new chance"),
    (4, 4, "1 - 0.95 ** (1 / 200)", "1e-6", "sensitivity"),
    (4, 5, "t_log[first]", "t_log[first:]", "one number"),
    (5, 1, "fdi.generalized_bank(model, 0.2) + ", "", "tells a fault in 'fuel'"),
    (5, 1, " + fdi.dedicated_bank(model, 0.2)", "", "tells a fault in 'p_comp'"),
    (5, 1, "0.2)\nbank", "0.2)\nbank = bank[2:] + bank[:2]", "UIOs first"),
    (5, 1, "0.2", "0.3", "poles near"),
    (5, 1, " + ", ", ", "Join two"),
    (5, 2, "[1, 1, 1, 0, 0, 0, 0, 0]", "[0, 0, 1, 0, 0, 0, 0, 0]", "besides its one output"),
    (5, 2, "[0, 1, 1, 1, 1, 1, 1, 1]", "[1, 0, 0, 0, 0, 0, 0, 0]", "treat as unknown"),
    (5, 2, "[1, 1, 1, 0, 0, 0, 0, 0]", "[1, 1, 1]", "rows of one length"),
    (5, 3, "plant.u_meas, residuals.u", "commands, residuals.u", "bank.u reads commands"),
    (5, 3, "persistence=2, ", "", "two samples in a row"),
    (5, 3, "latch=True, ", "", "then kept"),
    (5, 3, "partial=True, ", "", "still to come"),
    (5, 3, "alarms.alarm", "alarms.statistic", "zeros and ones"),
    (5, 4, "runs=200", "runs=1", "too tight"),
    (5, 4, "margin=0.1", "margin=20", "too wide"),
    (5, 5, "model.fault_names[suspects[-1].argmax()]", "model.fault_names", "must be one of"),
    (6, 1, "change - change[i]", "change * (np.arange(4) != i)", "without any torque"),
    (6, 1, "change[i]", "change.mean()", "still moves"),
    (6, 2, 'method="kalman"', 'method="kalman", faults=model.fault_names', "one for each"),
    (6, 2, '"kalman")', '"kalman")[::-1]', "must be blind to 'thruster1'"),
    (6, 2, "(model,", "(monitor_model(craft),", "period"),
    (6, 3, "1 - np.eye(4)", "np.eye(4)", "0 means blind"),
    (6, 3, "noise=bank, ", "", "one scale"),
    (6, 3, "1e-6", "0.2", "false-alarm rate"),
    (6, 3, "detector.alarm", "detector.statistic", "until there is an alarm"),
    (6, 4, "suspects * lone", "suspects", "Two suspects"),
    (6, 4, "> 0, held", "> 0, np.maximum(held, suspects)", "first verdict stands"),
    (6, 4, "axis=-1, keepdims=True", "", "a row for each run"),
    (6, 5, "delay, memory.held", "memory, memory.held", "algebraic loop"),
    (6, 5, "delay, memory.held, ", f"{ZEROS}, memory.held); bd.connect(delay, ", "used again"),
    (6, 5, "memory.held, ", f"memory.held); bd.connect({ZEROS}, ", "does not reach"),
    (6, 5, "x0=np.zeros(4)", "x0=np.eye(4)[0]", "start from"),
    (6, 6, "argmin() + 1", "argmax() + 1", "fault is not"),
    (7, 1, "(2 * np.sqrt", "(np.sqrt", "twice too large"),
    (7, 1, "-g32 - g20", "-g32", "dh2/dt by h2"),
    (7, 2, "x + dt * rates(x, u)", "x", "Predict first"),
    (7, 2, "F @ P @ F.T", "P", "S is not"),
    (7, 2, "P @ np.linalg.inv(S)", "P / S", "Check K"),
    (7, 2, "P - K @ S", "P + K @ S", "smaller"),
    (7, 3, "0.05 * a1", "0.05", "10.9% of a1"),
    (7, 3, "0.05 * a1", "(0.05 * a1) ** 2", "variance"),
    (7, 4, "dt, model", "dt, real", "does not know the real rig"),
    (7, 4, "ekf.white", "ekf.r", "keeps changing"),
    (7, 5, "argmin", "argmax", "fault is not"),
    (8, 1, ', "valve"], outputs=[', '], outputs=["valve", ', "what the operator sets"),
    (8, 1, '"flow"])', '"flow"], dt=4)', "period"),
    (8, 2, "tank[1:][whole]", "tank[:-1][whole]", "from itself"),
    (8, 2, "log.u[:-1]", "log.u[1:]", "one sample earlier"),
    (8, 3, "log[:1800]", 'log[:1800], method="arx", order=1', "On new data"),
    (8, 4, "0.01", "0.05", "not for 1 %"),
    (8, 5, '["log"].u, block.u', '["log"].u >> bd.GAIN(2), block.u', "needs the commands"),
    (8, 6, "event.onset", "event.onset / 2", "not the number of a sample"),
]

OTHER_WAYS = [
    (1, 1, "np.array([[l1], [l2]])", "[3.15, 0.81]"),
    (1, 2, "observer.r, threshold", "observer.r >> bd.GAIN(1.0), threshold"),
    (1, 4, "0.85", "0.8"),
    (2, 2, "E @ np.linalg.pinv(C @ E)", "E @ [[1, 0]]"),
    (3, 2, "(O.T).T", "(O.T).T[::-1] * [[1e-3], [1], [-5], [1e3]]"),
    (3, 3, "[:, 0] for", "[:, -1] * 1e3 for"),
    (4, 3, "limit=limit_for(false_alarm, window)", "false_alarm=false_alarm"),
    (4, 4, "1 - 0.95 ** (1 / 200)", "0.05 / 200"),
    (5, 3, "fdi.signature(bank, model)", "table"),
    (5, 4, "margin=0.1", "deviations=5"),
    (6, 3, "observer.generator.S", "observer.generator"),
    (6, 5, "memory.held, ", "memory.held); bd.connect(memory, "),
]


@pytest.mark.parametrize(("lab", "exercise"), EXERCISES)
def test_a_blank_is_refused(lab, exercise):
    with pytest.raises(NotYet, match=r"still blank|no block named|Nothing is wired"):
        attempt(lab, exercise, code(lab, "", "exercise")[exercise - 1])


@pytest.mark.parametrize("lab", NUMBERS)
def test_an_unsolved_lab_stops_at_its_first_check(lab):
    namespace, first = {}, code(lab, "", "check")[0]
    for source in code(lab, "")[: code(lab, "").index(first)]:
        exec(source, namespace)
    plt.close("all")
    with pytest.raises(NotYet, match="still blank"):
        exec(first, namespace)


@pytest.mark.parametrize(("lab", "exercise", "old", "new", "message"), MISTAKES)
def test_a_mistake_is_explained(lab, exercise, old, new, message):
    source = undrawn(changed(lab, exercise, old, new))
    with pytest.raises(NotYet, match=message):
        attempt(lab, exercise, source)


def test_every_exercise_has_its_mistakes():
    assert sorted({mistake[:2] for mistake in MISTAKES}) == EXERCISES


@pytest.mark.parametrize(("lab", "exercise", "old", "new"), OTHER_WAYS)
def test_another_right_answer_passes(lab, exercise, old, new, capsys):
    attempt(lab, exercise, undrawn(changed(lab, exercise, old, new)))
    assert "Passed." in capsys.readouterr().out


def test_each_slider_changes_the_picture(monkeypatch):
    titles, namespace = [], dict(solved(1, 2))
    monkeypatch.setattr(plt, "show", lambda: titles.append(plt.gcf().get_suptitle()) or plt.close())
    exec(next(source for source in code(1) if "interact(" in source), namespace)
    sliders = {slider.description: slider for slider in namespace["explore"].widget.kwargs_widgets}

    def move(name, value):
        titles.clear()
        sliders[name].value = value
        (title,) = titles  # the widget swallows an exception, and then there is no picture
        return title

    assert move("limit", 0).startswith("50 false alarms")
    assert move("limit", 0.7) == "0 false alarms from 30 s to the onset; none after it"
    assert "first alarm" in move("pole", 0.88)
    assert move("size", 0).endswith("none after it")
    assert move("pole", 0.98).startswith("50 false alarms")
    assert "false alarms" in move("pole", 0)


def test_an_easier_plant_does_not_meet_the_specification():
    namespace = dict(solved(1, 1))
    exec(undrawn(changed(1, 2, "x0=[5, 5]", "x0=[0, 0]")), namespace)
    namespace |= {"pole": 0.95, "limit": 0.5}
    with pytest.raises(NotYet, match="not the one that was given"):
        exec(code(1, tag="check")[3], namespace)


def reshaped(answer, shape):
    if callable(answer):
        return lambda *arguments: reshaped(answer(*arguments), shape)
    return tuple(map(shape, answer)) if isinstance(answer, tuple) else shape(answer)


SHAPES = {
    "lists": lambda value: np.asarray(value).tolist(),
    "matrix": lambda value: np.atleast_2d(value).view(np.matrix),
    "a spare axis": lambda value: np.asarray(value)[..., None],
    "flat": lambda value: np.squeeze(value)[()],
}

# lab, exercise, its answers, and a piece of each later given cell that reads them
USES = [
    (1, 3, "lasting_residual", ["start forgotten"]),
    (1, 4, "pole limit", ["sensor bias of 1 cm"]),
    (2, 1, "rank_condition", []),
    (2, 5, "H T K F", ["ordinary = bd.LUENBERGER_S", "from_sensors"]),
    (3, 1, "stack", ["matrix_rank(rows)", "smallest = {}"]),
    (3, 4, "V", ["limits = 5"]),
    (4, 3, "S limit_for", []),
    (4, 4, "rate limit_for", ["bounds = [np.inf, plain(limit_for(plain(rate)"]),
    (6, 1, "spare", []),
    (7, 2, "jacobian step", ["linear = fdi.kalman", "own_rate, chi2"]),
    (8, 3, "theta", ["by_hand"]),
]
QUICK = [(1, 3), (2, 1), (3, 1), (6, 1)]


@pytest.mark.filterwarnings("ignore::PendingDeprecationWarning")
@pytest.mark.parametrize(
    ("lab", "exercise", "answers", "later", "shape"),
    [(*use, shape) for use in USES for shape in list(SHAPES)[: 4 if use[:2] in QUICK else 2]],
)
def test_a_right_answer_in_any_shape_carries_on(lab, exercise, answers, later, shape, capsys):
    namespace = dict(solved(lab, exercise))
    namespace |= {name: reshaped(namespace[name], SHAPES[shape]) for name in answers.split()}
    exec(code(lab, tag="check")[exercise - 1], namespace)
    for piece in later:
        (source,) = (source for source in code(lab) if piece in source)
        exec(source.partition("\ncampaign =")[0], namespace)
    if (lab, exercise) == (1, 3):
        rows = [line.split() for line in capsys.readouterr().out.splitlines()[-5:]]
        for pole, _, lasting, _ in np.array(rows, dtype=float):
            assert lasting == pytest.approx(-0.01 / (1 - pole) ** 2, abs=6e-4)
