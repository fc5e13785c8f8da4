import bdsim
import matplotlib.pyplot as plt
import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from support import run

import fdiblocks as fdi
from fdiblocks.blocks._cached_axes import CachedAxes
from fdiblocks.blocks.scope import FAULTSCOPE

pytestmark = pytest.mark.filterwarnings("ignore:.*non-interactive")
FAULTS = ["$valve$", "fuel", "temp"]


@pytest.fixture
def screen():
    options = {"sysargs": False, "toolboxes": False, "quiet": True, "hold": False}
    with plt.ioff():  # bdsim switches pyplot to interactive
        yield fdi.blockdiagram(bdsim.BDSim(packages="fdiblocks", graphics=True, **options))
    plt.close("all")


def wire(bd, faults=FAULTS, **options):
    """Healthy, then from t = 1 ambiguous, from 2 isolated, and from 3 unknown."""
    levels = {0: [0.5, 0, 0], 1: [3, 0, 0], 2: [0, -3, 0], 3: [0, 0, 3], 4: [0, 0, 3]}
    r = bd.FUNCTION(lambda t: np.array(levels[int(t + 1e-6)], dtype=float))
    alarm = bd.THRESHOLD_S(bd.clock(0.01), 1.0)
    decoder = bd.DECODER([[1, 1, 0], [0, 0, 1], [0, 0, 0]])
    scope = FAULTSCOPE(options.pop("limit", alarm), faults, bd=bd, **options)
    bd.connect(bd.TIME(), r)
    bd.connect(r, alarm, scope.r)
    bd.connect(alarm.alarm, decoder)
    if faults:
        bd.connect(decoder.suspects, scope.suspects)
        bd.connect(decoder.status, scope.status)
    return scope, alarm, decoder


def pieces(scope, gid):
    (line,) = (line for line in scope.ax.lines if line.get_gid() == gid)
    return [(a[0], b[0], a[1]) for a, b, _ in line.get_xydata().reshape(-1, 3, 2)]


def test_it_shows_the_verdict_up_to_the_last_sample(screen):
    scope, _, decoder = wire(screen)
    run(screen, 4, decoder.status)
    names = [label.get_text() for label in scope.ax.get_yticklabels()]
    assert names == ["r[0]", "r[1]", "r[2]", *FAULTS, "unknown"]
    row = dict(zip(names, scope.ax.get_yticks(), strict=True))
    ambiguous = [(1, 2, row["$valve$"]), (1, 2, row["fuel"])]
    np.testing.assert_allclose(pieces(scope, "ambiguous"), ambiguous)
    np.testing.assert_allclose(pieces(scope, "isolated"), [(2, 3, row["temp"])])
    np.testing.assert_allclose(pieces(scope, "unknown"), [(3, 4, row["unknown"])])


def test_limits_follow_the_threshold_block_and_a_second_run_starts_afresh(screen):
    scope, alarm, _ = wire(screen, None)
    for limit in (1.0, 2.0):
        alarm.set_param("limit", limit)
        t, _ = run(screen, 4, alarm.alarm)
        trace = next(line for line in scope.ax.lines if line.get_gid() == "r")
        np.testing.assert_array_equal(trace.get_xdata(), t)
        three, zero = min(trace.get_ydata()), max(trace.get_ydata())
        shown = [3 * (y - zero) / (three - zero) for *_, y in pieces(scope, "limit")[:2]]
        np.testing.assert_allclose(shown, [-limit, limit])


def test_without_graphics_it_opens_no_figure(sim):
    bd, before = sim.blockdiagram(), plt.get_fignums()
    assert isinstance(bd.FAULTSCOPE(name="found by bdsim"), FAULTSCOPE)
    bd = fdi.blockdiagram(sim)
    scope, _, decoder = wire(bd)
    assert run(bd, 2.5, decoder.status)[1][-1] == fdi.Status.ISOLATED
    assert scope.fig is None
    assert plt.get_fignums() == before


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"limit": [1, 2]}, "r has width 3, but limit has length 2"),
        ({"channels": "one"}, "r has width 3, but channels has length 1"),
        ({"faults": ["a"]}, "suspects has width 3, but faults has length 1"),
    ],
)
def test_wrong_widths_are_named(screen, options, message):
    _, alarm, _ = wire(screen, **options)
    with pytest.raises(ValueError, match=message):
        run(screen, 1, alarm.alarm)


def test_a_bad_limit_is_refused_at_once(bd):
    with pytest.raises(ValueError, match="zero or more"):
        FAULTSCOPE(-1, bd=bd)
    with pytest.raises(ValueError, match="no THRESHOLD"):
        FAULTSCOPE(bd.DECODER([[1]]), bd=bd)


def numbers(scope, row):
    """The values written beside a row, by their heights."""
    scope.fig.canvas.draw()
    labels = [
        t for t in scope.ax.get_yticklabels(minor=True) if abs(t.get_position()[1] - row) < 0.5
    ]
    return {t.get_position()[1]: float(t.get_text().replace("\N{MINUS SIGN}", "-")) for t in labels}


def test_the_axis_gives_each_limit_in_the_units_of_r(screen):
    test = screen.THRESHOLD(3, noise=[0.1**2, 20.0**2])
    scope = FAULTSCOPE(test, channels=["level", "flow"], units=["m", "l/s"], bd=screen)
    screen.connect(screen.CONSTANT([0.5, -10.0]), test, scope)
    run(screen, 0.1, test.alarm, dt=0.05)
    assert [t.get_text() for t in scope.ax.get_yticklabels()] == ["level (m)", "flow (l/s)"]
    written = numbers(scope, 0) | numbers(scope, 1)
    assert [written[y] for *_, y in pieces(scope, "limit")] == [-0.3, 0.3, -60, 60]


def test_an_animation_is_not_redrawn_at_every_sample(screen, monkeypatch):
    scope, alarm, _ = wire(screen)
    now, drawn = [0.0], []

    def slow_draw(self, t, inports):
        now[0] += 1
        drawn.append(t)

    def clock():
        now[0] += 0.01
        return now[0]

    monkeypatch.setattr(bdsim.GraphicsBlock, "step", slow_draw)
    monkeypatch.setattr("fdiblocks.blocks.scope.monotonic", clock)
    run(screen, 4, alarm.alarm)
    assert 1 <= len(drawn) <= 1 + now[0] / 5
    assert pieces(scope, "unknown")[-1][1] == pytest.approx(4)


def test_a_cached_picture_is_the_drawn_one_and_follows_a_change():
    figure = Figure(figsize=(2, 2))
    canvas, ax = FigureCanvasAgg(figure), figure.add_subplot(axes_class=CachedAxes)
    (line,), draws = ax.plot([0, 1], [0, 1]), []
    line.set_agg_filter(lambda image, dpi: (draws.append(1), (image, 0, 0))[1])

    def picture():
        canvas.draw()
        return np.array(canvas.buffer_rgba())

    first = picture()
    np.testing.assert_array_equal(picture(), first)
    assert len(draws) == 1
    line.set_ydata([1, 0])
    ax.picture = None
    assert ((second := picture()) != first).any()
    ax.set_xlim(0, 0.5)
    assert (picture() != second).any()
