import control as ct
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from support import random_model

import fdiblocks as fdi
from fdiblocks.core.tables import Table
from fdiblocks.report import fonts, style

T = np.arange(10.0)
AWKWARD = r"_$\nonsense{$ <b>"  # as mathematics this would not parse


@pytest.fixture
def ax():
    return Figure().subplots()


def texts(items):
    return [item.get_text() for item in items]


def by_label(ax):
    """The lines of a plot whose legend lists them in order."""
    return dict(zip(texts(ax.get_legend().texts), ax.lines, strict=False))


def coloured(ax, colour):
    return [line for line in ax.lines if line.get_color() == colour]


def bars(ax):
    rows = texts(ax.get_yticklabels())
    boxes = [(c.get_gid(), path.get_extents()) for c in ax.collections for path in c.get_paths()]
    return {(kind, rows[round((b.y0 + b.y1) / 2)], b.x0, b.x1) for kind, b in boxes}


def test_a_million_samples_are_thinned_but_keep_a_spike_and_a_gap(ax):
    t, r = np.arange(1e6), np.random.default_rng(0).uniform(-1, 1, 10**6)
    r[123_456], r[500_000:600_000] = 7, np.nan
    assert fdi.plot_residuals(t, r, 2, onset=1e5, unit="K", ax=ax) is ax
    (trace,), (outside,) = coloured(ax, style.BLUE), coloured(ax, style.VERMILLION)
    x, y = trace.get_data()
    assert len(x) <= 4000
    assert (np.nanmin(y), np.nanmax(y)) == (np.nanmin(r), 7)
    assert abs(x[np.nanargmax(y)] - 123_456) < 500
    assert np.isnan(y[(x > 501_000) & (x < 599_000)]).all()
    assert outside.get_ydata()[outside.get_markevery()].tolist() == [7]
    assert ax.get_ylabel() == "residual (K)"


@pytest.mark.parametrize(
    ("limits", "outside"),
    [
        (3, [0, 8, 9]),
        (fdi.Limits(upper=4.5), [9]),
        (fdi.Limits(-2, 9), [0, 1]),
        (np.where(T < 5, 9, 0.5), [5, 6, 7, 8, 9]),
    ],
)
def test_each_kind_of_limit_marks_what_is_outside(ax, limits, outside):
    fdi.plot_residuals(T, T - 4, limits, ax=ax)
    (line,) = coloured(ax, style.VERMILLION)
    assert np.flatnonzero(np.isfinite(line.get_ydata())).tolist() == outside


def test_channels_in_any_units_fill_their_own_rows(ax):
    r = np.column_stack([1e-6 * np.sin(T), 1e6 * np.sin(T), 0 * T])
    fdi.plot_residuals(T, r, [2e-6, 2e6, 0], names=["a", "b", "c"], unit=["m", "Pa", ""], ax=ax)
    small, large, still = (line.get_ydata() for line in coloured(ax, style.BLUE))
    np.testing.assert_allclose(small + 1, large)
    assert 0.3 < np.ptp(small) < 1
    assert (still == 2).all()
    assert texts(ax.child_axes[0].get_yticklabels())[1].startswith("limit 2e+06 Pa")


def test_the_verdict_tells_isolated_ambiguous_and_unknown_apart(ax):
    suspects = np.column_stack([T >= 4, (T >= 4) & (T < 6)])
    fdi.plot_verdict(T, suspects, ["a", "b"], alarm=T >= 3, ax=ax)
    assert bars(ax) == {
        ("unknown", "unknown", 3, 4),
        ("ambiguous", "a", 4, 6),
        ("ambiguous", "b", 4, 6),
        ("isolated", "a", 6, 10),
    }


def test_a_status_shows_two_faults_at_once_as_isolated(ax):
    fdi.plot_verdict(T, np.column_stack([T > 7, T > 7]), ["a", "b"], status=1 * (T > 7), ax=ax)
    assert bars(ax) == {("isolated", "a", 8, 10), ("isolated", "b", 8, 10)}


def test_a_flickering_verdict_is_merged_but_a_lone_one_is_kept(ax):
    t = np.arange(1e6)
    fdi.plot_verdict(t, (t == 7) | (t > 5e5) & (t % 2 == 1), ["a"], ax=ax)
    assert bars(ax) == {("isolated", "a", 7, 8), ("isolated", "a", 500_001, 1e6)}


def test_a_signature_has_a_dot_for_each_one(ax):
    fdi.plot_matrix(Table([[1, 0, 0], [0, 1, 1]], ["p", "q"], ["a", "b", "c"]), ax=ax)
    assert ax.collections[-1].get_offsets().tolist() == [[0, 0], [1, 1], [2, 1]]
    assert texts(ax.get_xticklabels()) == ["a", "b", "c"]


def test_other_matrices_show_their_numbers(ax):
    fdi.plot_matrix([[1e-4, np.nan], [np.inf, -2]], ax=ax)
    assert texts(ax.texts) == ["0.0001", "-", "inf", "-2"]


def test_confusion_pools_sizes_and_never_rounds_a_mistake_away(ax):
    rows = [("a", "unknown", 1), ("a", "a", 4999), ("a", "a", 5000), ("b", "a", 1), ("b", "b", 3)]
    fdi.plot_confusion(pd.DataFrame(rows, columns=["fault", "verdict", "runs"]), ax=ax)
    assert texts(ax.get_xticklabels()) == ["a", "b", "unknown"]
    cells = {text.get_position(): text.get_text() for text in ax.texts}
    assert cells == {(0, 0): ">99.9", (2, 0): "<0.1", (0, 1): "25.0", (1, 1): "75.0"}


def test_responses_match_the_closed_form_of_a_first_order_observer(ax):
    # With x' = -x + u and a pole at -3: r = (f_u + (s + 1) (f_y + v)) / (s + 3).
    model = fdi.FaultModel(ct.ss(-1, 1, 1, 0), sensor_noise=0.04)
    lines = by_label(fdi.plot_responses(fdi.luenberger(model, -3), ax=ax))
    s = 1j * lines["noise"].get_xdata()
    expected = {"u[0]": 1, "y[0]": s + 1, "noise": 0.2 * (s + 1)}
    for name, numerator in expected.items():
        np.testing.assert_allclose(lines[name].get_ydata(), abs(numerator / (s + 3)))


@pytest.mark.parametrize("dt", [0, 0.1])
@pytest.mark.parametrize("spread", [1, 1e6])
def test_responses_name_what_is_decoupled_in_any_units(ax, dt, spread):
    generator = fdi.uio(random_model(0, dt, spread=spread), 0.3 if dt else -2, decouple="u[0]")
    labels = texts(fdi.plot_responses(generator, ax=ax).get_legend().texts)
    assert [s for s in labels if "decoupled" in s] == ["u[0]: decoupled", "d[0]: decoupled"]


def roc(fault):
    rates = {"false_alarm": [0.1, 0, 0.1, 0], "detection": [0.6, 0.2, 1, 0.9]}
    return pd.DataFrame({"fault": fault, "size": [0.5, 0.5, 2, 2]} | rates)


def test_roc_has_a_curve_for_each_size_and_shows_zero(ax):
    lines = by_label(fdi.plot_roc(roc("a"), ax=ax))
    assert lines["a, size 0.5"].get_xydata().tolist() == [[0, 0.2], [0.1, 0.6]]
    assert lines["a, size 2"].get_xydata().tolist() == [[0, 0.9], [0.1, 1]]
    assert ax.get_xlim()[0] < 0


def test_estimate_shows_both_series(ax):
    fdi.plot_estimate(T, T, 2 * T, name="leak", unit="kg/s", ax=ax)
    assert [line.get_ydata()[-1] for line in ax.lines] == [18, 9]
    assert ax.get_ylabel() == "leak (kg/s)"


def observer(name):
    return fdi.luenberger(fdi.FaultModel(ct.ss(-1, 1, 1, 0), [fdi.SensorFault(0, name=name)]), -3)


NAMED_PLOTS = [
    lambda name: fdi.plot_residuals(T, np.c_[T, T], 1, names=[name, "b"], unit=name),
    lambda name: fdi.plot_verdict(T, T > 3, [name]),
    lambda name: fdi.plot_estimate(T, T, T, name=name, unit=name),
    lambda name: fdi.plot_matrix(Table([[1]], [name], [name], name)),
    lambda name: fdi.plot_confusion(pd.DataFrame({"fault": name, "verdict": name, "runs": [1]})),
    lambda name: fdi.plot_roc(roc(name)),
    lambda name: fdi.plot_responses(observer(name)),
]


@pytest.mark.parametrize("plot", NAMED_PLOTS)
def test_names_stay_text(plot, tmp_path):
    figure = plot(AWKWARD).figure
    with plt.rc_context({"svg.fonttype": "none"}):
        figure.savefig(tmp_path / "plot.svg")
    plt.close(figure)
    assert r">_$\nonsense{$ &lt;b&gt;" in (tmp_path / "plot.svg").read_text("utf-8")


@pytest.mark.parametrize(
    ("plot", "message"),
    [
        (lambda: fdi.plot_residuals(T, np.ones((2, 10))), "Transpose"),
        (lambda: fdi.plot_residuals(T[::-1], T), "backwards"),
        (lambda: fdi.plot_residuals([], []), "empty"),
        (lambda: fdi.plot_residuals(T, T, [1, 2]), "limits has shape"),
        (lambda: fdi.plot_residuals(T, T, -1), "negative"),
        (lambda: fdi.plot_residuals(T, T, ax=[1]), "one Matplotlib Axes"),
        (lambda: fdi.plot_verdict(T, T > 1, ["a", "b"]), "names has 2 entries but needs 1"),
        (lambda: fdi.plot_matrix([["a"]]), "holds text"),
        (lambda: fdi.plot_roc(pd.DataFrame({"fault": []})), "lacks false_alarm, detection"),
        (lambda: fdi.plot_responses(fdi.Bank(observer("a"))), "bank.combined"),
    ],
)
def test_bad_input_is_named_and_opens_no_figure(plot, message):
    before = plt.get_fignums()
    with pytest.raises(ValueError, match=message):
        plot()
    assert plt.get_fignums() == before


@pytest.mark.parametrize("order", [(0, 1, 2), (2, 1, 0), (1, 2, 0)])
def test_stacked_plots_label_the_time_once_in_each_column(order):
    axes = Figure().subplots(3, 2)
    for ax in [*axes[list(order), 0], axes[0, 1]]:
        fdi.plot_residuals([0, 1], [0, 1], ax=ax)
    assert [ax.get_xlabel() for ax in axes[:, 0]] == ["", "", "time (s)"]
    assert axes[0, 1].get_xlabel() == "time (s)"


def scale_of(ax, row):
    """The numbers beside a row, by where they stand."""
    ax.figure.draw_without_rendering()
    labels = ax.get_yticklabels(minor=True)
    marks = {t.get_position()[1]: float(t.get_text().replace("\u2212", "-")) for t in labels}
    return {y: value for y, value in marks.items() if abs(y - row) < 0.5}


def test_each_row_has_a_scale_from_which_its_trace_and_its_limit_can_be_read(ax):
    r, limits = np.column_stack([1e-6 * np.sin(T), 3e4 * T]), [2e-6, 1.5e5]
    fdi.plot_residuals(T, r, limits, names=["a", "b"], unit=["m", "Pa"], ax=ax)
    assert texts(ax.get_yticklabels()) == ["a (m)", "b (Pa)"]
    for row, line in enumerate(coloured(ax, style.BLUE)):
        marks = scale_of(ax, row)
        assert {0, limits[row]} <= set(marks.values())
        read = np.polyval(np.polyfit(list(marks), list(marks.values()), 1), line.get_ydata())
        np.testing.assert_allclose(read, r[:, row], atol=1e-9 * limits[row])


@pytest.mark.parametrize("height", [1.5, 3, 8])
def test_the_numbers_of_rows_never_overlap(height):
    ax = Figure((6, height), layout="constrained").subplots()
    fdi.plot_residuals(T, np.outer(T - 2, [1, 10, 1e3, -1, 0, np.nan]), 3, ax=ax)
    assert all(scale_of(ax, row) for row in range(6))
    labels = [*ax.get_yticklabels(minor=True), *ax.get_yticklabels()]
    numbers = [label.get_window_extent().shrunk(1, 0.8) for label in labels[:-6]]
    names = [label.get_window_extent() for label in labels[-6:]]
    assert [box.count_overlaps(numbers + names) for box in numbers] == [1] * len(numbers)


@pytest.mark.filterwarnings("error:Glyph")
@pytest.mark.parametrize("plot", NAMED_PLOTS)
def test_a_name_gets_an_installed_font_that_has_its_characters(plot):
    # DejaVu Sans lacks this letter. The STIX fonts, which come with Matplotlib, have it.
    figure = plot("flow \N{MATHEMATICAL SCRIPT CAPITAL Q}").figure
    figure.draw_without_rendering()
    plt.close(figure)


def test_a_character_that_no_font_has_is_left_to_matplotlib():
    assert fonts.families_for("a\U0010fffd") == plt.rcParams["font.family"]


def test_noise_stated_for_each_sample_is_plotted_only_once_it_is_sampled():
    model = fdi.FaultModel(ct.ss(-1, 1, 1, 0), sensor_deviation=0.1)
    for generator in fdi.luenberger(model, -3), fdi.luenberger(model.sample(0.1), 0.5):
        lines = by_label(fdi.plot_responses(generator, ax=Figure().subplots()))
        assert ("noise" in lines) == generator.model.discrete
