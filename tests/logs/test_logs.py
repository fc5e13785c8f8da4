"""A file as people save it gives the same log as a clean one, or a message that says why not."""

from datetime import datetime

import numpy as np
import pandas as pd
import pytest
from scipy.io import savemat
from support import shared_data

import fdiblocks as fdi

CLEAN = "time,valve,temp °C\n0,0.5,1200.25\n2,-1.5,1201\n4,2,998.5\n6,3.25,1203\n"
U, Y = [0.5, -1.5, 2, 3.25], [1200.25, 1201, 998.5, 1203]
FRAME = pd.DataFrame({"time": [0, 2, 4, 6], "valve": U, "temp °C": Y})
HEAD, *ROWS = CLEAN.splitlines()


@pytest.fixture
def read(tmp_path):
    def read(content, inputs="valve", outputs="temp °C", **options):
        path = tmp_path / "log.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return fdi.read_log(path, inputs, outputs, **options)

    return read


def assert_clean(log):
    assert (log.u.tolist(), log.y.tolist(), log.dt) == (np.c_[U].tolist(), np.c_[Y].tolist(), 2)


def timed(times, head="time"):
    rows = [f"{t},{u},{y}" for t, u, y in zip(times, U, Y, strict=True)]
    return "\n".join([f"{head},valve,temp °C", *rows])


SAVED = {
    **{
        code: CLEAN.encode(code) for code in ("utf-8-sig", "utf-16", "utf-16-be", "cp1252", "cp850")
    },
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace(",", "\t"),
    "semicolons": CLEAN.replace(",", ";"),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "thousands": CLEAN.replace(",", ";").replace(".", ",").replace("120", "1.20"),
    "aligned": CLEAN.replace(",", "   "),
    "spaces and decimal commas": CLEAN.replace(",", "   ").replace(".", ","),
    "savetxt": "# " + CLEAN.replace(",", "  "),
    "title": 'Rig 4, 2" pipe, run of 2024\nOperator,Lab\nGain,3\n\n' + CLEAN,
    "units": "\n".join([HEAD, "s,%,°C", *ROWS]),
    "dashes for units": "\n".join([HEAD, ",-,-", *ROWS]),
    "units above the names": "ms,%,°C\n" + timed([0, 2000, 4000, 6000]),
    "line breaks in the names": CLEAN.replace("valve", '"valve\n[%]"'),
    "line breaks in a remark": "\n".join(
        [HEAD + ",remark", ROWS[0] + ',"door\n\nopen"', *ROWS[1:]]
    ),
    "empty rows": CLEAN.replace("\n", "\n\n,,\n"),
    "comment": "\n".join([HEAD, *ROWS[:2], "# valve reset", *ROWS[2:]]),
    "stray spaces and case": CLEAN.upper().replace(",", " , "),
    "quotes": "\n".join('"' + row.replace(",", '","') + '"' for row in [HEAD, *ROWS]),
    "closing separators": CLEAN.replace("\n", ",\n"),
    "closing separators below the header": HEAD + "\n" + ",\n".join(ROWS) + ",\n",
    "status column": HEAD + ",status\n" + ",ok\n".join(ROWS) + ",ok\n",
    "minus sign": CLEAN.replace("-", "\u2212"),
    "full-width digits": CLEAN.replace("0.5", "\uff10\uff0e\uff15"),
    "cut short": CLEAN + "8,1.",
    "total": CLEAN + "Total,4.25,4602.75\n",
    "short total": CLEAN + "\nTotal,4.25\n",
    "several totals": CLEAN + "\nMittelwert,1.06,1150.7\n合計,4.25,4602.75\nEnd of log\n",
    "total without a time": HEAD + ",\n" + ",\n".join(ROWS) + ",\n,4.25,4602.75,Sum\n",
    "a mode called max": HEAD + ",mode\n" + ",auto\n".join(ROWS) + ",max\n",
    "serial dates": timed([45355.5 + 2 * k / 86400 for k in range(4)]),
    "serial date and time": timed([f"45355,{0.5 + 2 * k / 86400}" for k in range(4)], "Date,Time"),
    "milliseconds": timed([0, 2000, 4000, 6000], "Time [ms]"),
    "epoch": timed([1700000000 + 2 * k for k in range(4)]),
    "ISO": timed([f"2024-03-04T10:00:0{2 * k}Z" for k in range(4)]),
    "day first": timed([f"13.03.2024 10:00:0{2 * k}" for k in range(4)], "Stamp"),
    "month first": timed([f"3/13/2024 1:00:0{2 * k} PM" for k in range(4)]),
    "time of day": timed(["9:59:56", "9:59:58", "10:00:00", "10:00:02"]),
    "date and time": timed(
        ["2024-03-04,23:59:56", "2024-03-04,23:59:58", "2024-03-05,0:00:00", "2024-03-05,0:00:02"],
        "Date,Time",
    ),
    "summer time": timed(
        [f"2024-03-31 {t}" for t in ("01:59:56+01", "01:59:58+01", "03:00:00+02", "03:00:02+02")]
    ),
}


@pytest.mark.parametrize("form", SAVED)
def test_a_saved_file_reads_as_the_clean_one(read, form):
    assert_clean(read(SAVED[form]))


@pytest.mark.parametrize("form", ["title", "units", "aligned", "cp1252", "status column"])
def test_columns_by_number(read, form):
    log = read(SAVED[form], 1, 2)
    assert_clean(log)
    assert log.output_names == ["temp °C"]


def test_the_names_asked_for_settle_the_code_page(read):
    log = read(CLEAN.replace("valve", "клапан").encode("cp1251"), "клапан")
    assert log.input_names == ["клапан"]
    assert "cp1251" in log.notes[0]


def test_other_formats(tmp_path):
    with pd.ExcelWriter(tmp_path / "a.xlsx") as book:
        pd.DataFrame({"About": ["A rig"]}).to_excel(book, sheet_name="cover", index=False)
        FRAME.to_excel(book, sheet_name="run", index=False, startrow=2)
    arrays = {"t": FRAME.time.to_numpy(), "valve": U, "temp": Y}
    np.savez(tmp_path / "a.npz", **arrays)
    savemat(tmp_path / "a.mat", arrays)
    savemat(tmp_path / "b.mat", {"run": {"valve": U, "temp": Y, "Ts": 2}})
    stamped = FRAME.drop(columns="time").set_axis(pd.date_range("2024", periods=4, freq="2s"))
    elapsed = stamped.set_axis(stamped.index - stamped.index[0])
    for source in (tmp_path / "a.xlsx", FRAME, FRAME.set_index("time"), stamped, elapsed):
        assert_clean(fdi.read_log(source, "valve", "temp °C"))
    for name in ("a.npz", "a.mat", "b.mat"):
        assert_clean(fdi.read_log(tmp_path / name, "valve", "temp"))
    assert fdi.read_log(stamped, [], 1).start == datetime(2024, 1, 1)


def test_tables_without_names(read):
    for content in ("0.5,1.5\n2.5,3.5\n", "0,1\n0.5,1.5\n2.5,3.5\n", "Rig 4\n0.5 1.5\n2.5 3.5"):
        assert read(content, [], [0, 1]).y.tolist() == [[0.5, 1.5], [2.5, 3.5]]
    assert read("y\n0,5\n2,5\n", [], "y", decimal=",").y.tolist() == [[0.5], [2.5]]


def test_tag_numbers_as_names(read):
    for inputs, outputs in (("2", "1"), (1, 2)):
        assert_clean(read(CLEAN.replace("valve,temp °C", "2,1"), inputs, outputs))


def test_seconds_of_the_day_and_three_decimals_are_not_doubted(read):
    assert read(timed([45300 + k / 100 for k in range(4)])).dt == pytest.approx(0.01)
    assert read("a;b\n1;1,200\n2;1,300\n", "a", "b").y.tolist() == [[1.2], [1.3]]


@pytest.mark.parametrize("code", ["utf-8", "utf-16"])
@pytest.mark.parametrize("form", ["{:.3f}", "{!r}", "{:.0f}", "{:.4e}"])
def test_a_log_copied_while_its_last_number_was_written(read, form, code):
    values = np.random.default_rng(0).normal(1080, 5, 8000).tolist()
    cells = [form.format(value) for value in values]
    text = "\n".join(["k,y", *(f"{k},{cell}" for k, cell in enumerate(cells))])
    whole, cut = (read(t.encode(code), [], "y") for t in (text, text[: 2 - len(cells[-1])]))
    assert (len(whole), len(cut)) == (8000, 7999)
    assert "Row 8001, the last, is cut short" in cut.notes[0]


def test_a_matrix_gives_all_its_columns():
    log = fdi.read_log({"y": np.array([U, Y]), "dt": 0.5}, [], "y")
    assert (log.y.T.tolist(), log.output_names, log.dt) == ([U, Y], ["y[0]", "y[1]"], 0.5)
    assert log.u.shape == (4, 0)


def test_two_sheets_need_a_choice(tmp_path):
    with pd.ExcelWriter(tmp_path / "a.xlsx") as book:
        (2 * FRAME).to_excel(book, sheet_name="first", index=False)
        FRAME.to_excel(book, sheet_name="second", index=False)
    with pytest.raises(ValueError, match=r"'first' and 'second'.*sheet="):
        fdi.read_log(tmp_path / "a.xlsx", 1, 2)
    assert_clean(fdi.read_log(tmp_path / "a.xlsx", 1, 2, sheet="second"))


def test_gaps_and_empty_cells_are_missing_samples(read):
    log = read("t,u,y\n0,1,1\n1,,2\n2,3,n/a\n5,4,4\n6,5,5\n", "u", "y")
    nan = np.nan
    np.testing.assert_array_equal(log.u[:, 0], [1, nan, 3, nan, nan, 4, 5])
    np.testing.assert_array_equal(log.y[:, 0], [1, 2, nan, nan, nan, 4, 5])
    assert "(row 5)" in log.notes[-1]


def test_a_row_of_nan_keeps_its_place(read):
    log = read("u y\nnan nan\n1 2\nnan nan\n\n3 4\n5 6\n", "u", "y", dt=1)
    np.testing.assert_array_equal(log.y[:, 0], [np.nan, 2, np.nan, 4, 6])


def test_jitter_is_resampled_but_a_gap_is_not_bridged():
    t = 0.1 * (np.arange(1000) + np.random.default_rng(0).uniform(-0.2, 0.2, 1000))
    t = np.delete(t, range(500, 510))
    log = fdi.read_log(pd.DataFrame({"time": t, "y": np.sin(t)}), None, "y")
    assert log.dt == 0.1
    assert 9 <= np.isnan(log.y).sum() <= 11
    assert np.nanmedian(np.abs(log.y[:, 0] - np.sin(log.t))) < 0.1**2 / 8
    assert any("resampled" in note for note in log.notes)


def test_rounded_times_leave_the_values_alone():
    y = np.random.default_rng(0).normal(size=3000)
    log = fdi.read_log({"time": np.round(np.arange(3000) / 30, 3), "y": y}, None, "y")
    assert log.dt == pytest.approx(1 / 30, rel=1e-4)
    np.testing.assert_array_equal(log.y[:, 0], y)


def test_dt_resamples(read):
    assert read(CLEAN, dt=3).u[:, 0].tolist() == [0.5, 0.25, 3.25]


def test_a_temperature_called_t_is_not_the_time(read):
    assert read("T,y\n20,1\n22,2\n21,3\n", [], "y", dt=5).t.tolist() == [0, 5, 10]


DATES = timed([f"01/02/2024 10:00:0{2 * k}" for k in range(4)])
SERIAL = timed([45355.5 + 2 * k / 86400 for k in range(4)])
MARKS = "valve\ttemp °C\n1\t1,200\n2\t1,300\n"


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (DATES, "Row 2, column 'time'.*dayfirst"),
        (timed([45300 + k / 30 for k in range(4)]), "Row 2, column 'time'.*time_unit"),
        (MARKS, "Row 2, column 'temp °C'.*decimal="),
        ("valve;temp °C\n1;999\n2;1,000\n", "Row 3, column 'temp °C'.*decimal="),
        (timed([f"24-03-0{k} 10:00" for k in "1234"]), "Row 3, column 'time'.*year first"),
        (CLEAN.replace("-1.5,", ""), "Row 3 has 2 cells where 3"),
        (timed([0, 2, 1, 6]), "Row 4, column 'time': time runs backwards"),
        (timed([0, 2, 2, 6]), "Row 4, column 'time': time repeats"),
        (timed([0, 2, "", 6]), "Row 4, column 'time' is empty"),
        (timed([0, 2, 4, 1e10]), "Row 5, column 'time'.*too long to fill"),
        ("Title\n\n" + CLEAN.replace("-1.5", "stuck"), "Row 5, column 'valve' holds 'stuck'"),
        (CLEAN.replace("0.5", "stuck"), "Row 2, column 'valve' holds 'stuck'"),
        (timed(["#DIV/0!", 2, 4, 6]), "Row 2, column 'time' holds '#DIV/0!'"),
        (CLEAN.replace("1201", "inf"), "Row 3, column 'temp °C' is infinite"),
        (CLEAN.replace("998.5", "998,5"), "Row 4 has 4 cells where 3"),
        (CLEAN.replace(",", "  ").replace("-1.5", ""), "Row 3 has 2 cells where 3"),
        (CLEAN.replace("valve", "pump"), "no column 'valve'. The log has 'time', 'pump'"),
        (CLEAN.replace("time", "valve"), "all named 'valve'"),
        (HEAD, "No row of numbers"),
        ("", "No row of numbers"),
        (b"PK\x03\x04 cut short", "cannot be read"),
        (bytes(range(256)), "not text"),
    ],
)
def test_what_is_unclear_is_refused(read, content, message):
    with pytest.raises(ValueError, match=f"log.csv: .*{message}"):
        read(content)


def test_options_settle_it(read):
    assert [read(DATES, dayfirst=first).start.month for first in (True, False)] == [2, 1]
    assert read(SERIAL, time_unit="d").dt == pytest.approx(2)
    assert [read(MARKS, decimal=mark).y[0, 0] for mark in ".,"] == [1200, 1.2]
    assert_clean(read(timed([0, 2, 1, 6]), time=False, dt=2))


def test_a_huge_file_is_refused_unread(tmp_path):
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(2**31 + 1)
    with pytest.raises(ValueError, match="the limit is 2,048 MiB"):
        fdi.read_log(tmp_path / "huge.csv", 0, 1)
    (tmp_path / "huge.csv").unlink()


def test_pickles_are_not_loaded(tmp_path):
    np.savez(tmp_path / "a.npz", y=np.array([{}, {}]))
    with pytest.raises(ValueError, match="cannot be read"):
        fdi.read_log(tmp_path / "a.npz", [], "y")


def test_the_public_logs():
    path = shared_data("powerplant.dat")
    log = fdi.read_log(path, range(1, 6), [6, 7, 8], time=0, dt=1228.8)
    np.testing.assert_allclose(np.hstack([log.u, log.y]), np.loadtxt(path)[:, 1:9])
    assert log.dt == 1228.8
    for name, turn in (("d00.dat", np.transpose), ("d00_te.dat", np.asarray)):
        path = shared_data(f"tennessee_eastman/{name}")
        np.testing.assert_allclose(fdi.read_log(path, [], range(52)).y, turn(np.loadtxt(path)))
    log = fdi.read_log(shared_data("micro_gas_turbine/ex_22.csv"), "input_voltage", "el_power")
    assert log.t[-1] == pytest.approx(10427.58, abs=log.dt)
    assert 0 < np.isnan(log.y).sum() < 8


def test_jitter_is_interpolated_only_if_the_values_show_it():
    even = np.arange(400.0)
    stamps = even + np.append(0, np.random.default_rng(0).uniform(-0.2, 0.2, 399))
    for taken, interpolated in (stamps, True), (even, False):
        log = fdi.read_log({"time": stamps, "y": np.sin(taken / 10) + 9 * (even > 99)}, [], "y")
        assert (log.interpolated, log.dt) == (interpolated, 1)
        assert "resampled" in log.notes[0]
        assert log.y[:99, 0] == pytest.approx(np.sin(even[:99] / 10), abs=2e-3)


def test_a_period_stated_in_the_source_counts_as_its_times():
    source = {"y": np.arange(10.0), "dt": 0.5}
    assert fdi.read_log(source, [], "y", dt=1).y[:, 0].tolist() == [0, 2, 4, 6, 8]
    assert len(fdi.read_log(source, [], "y", dt=0.1, time=False)) == 10
    with pytest.raises(ValueError, match="too few"):
        fdi.read_log(source, [], "y", dt=0.1)


@pytest.mark.parametrize("error", ["#VALUE!", "#DIV/0!", "#NAME?", "#¡VALOR!", "Err:502", "#####"])
def test_a_spreadsheets_error_is_a_missing_sample(read, error):
    log = read(CLEAN.replace("0.5", error).replace("1201", error))
    np.testing.assert_array_equal(np.c_[log.u, log.y][:2], [[np.nan, Y[0]], [U[1], np.nan]])
    assert f"Row 2, column 'valve' holds the spreadsheet error {error}" in log.notes[0]
    untimed = read(f"valve,temp °C\n1,2\n{error},3\n4,{error}\n{error},\n5,6\n")
    np.testing.assert_array_equal(untimed.u[:, 0], [1, np.nan, 4, np.nan, 5])


def test_a_total_is_noted_and_is_no_sample_even_without_times(read):
    assert "1, from row 6 ('Total')" in read(SAVED["total"]).notes[0]
    assert read(SAVED["total"], time=False, dt=2).y[:, 0].tolist() == Y


@pytest.mark.parametrize(
    ("days", "start", "dt"),
    [
        ([round(45300 + k / 96, 4) for k in range(4)], datetime(2024, 1, 9), 900),
        ([739300 + k / 12 for k in range(4)], datetime(2024, 2, 18), 7200),
    ],
)
def test_serial_dates(read, days, start, dt):
    log = read(timed(days))
    assert (log.start, log.dt, log.y[:, 0].tolist()) == (start, pytest.approx(dt, rel=0.002), Y)
    assert "serial dates" in log.notes[0]
    assert read(timed(days), time_unit="s").dt == pytest.approx(dt / 86400, rel=0.01)
    assert read(timed(range(45300, 45304), "Date")).dt == 86400


@pytest.mark.parametrize("stray", ["XFD1048576", "XFD3", "B900000", "H30"])
def test_a_stray_cell_in_a_workbook_is_left_out(tmp_path, stray):
    from openpyxl import load_workbook

    FRAME.to_excel(tmp_path / "a.xlsx", index=False, startrow=1, startcol=1)
    book = load_workbook(tmp_path / "a.xlsx")
    book.active[stray] = "x"
    book.save(tmp_path / "a.xlsx")
    log = fdi.read_log(tmp_path / "a.xlsx", 1, 2)
    assert_clean(log)
    assert ("row 30" if stray == "H30" else stray) in log.notes[0]


@pytest.mark.parametrize("jitter", [0, 0.2])
def test_days_months_apart_are_stretches_that_keep_their_times(jitter):
    rng, k = np.random.default_rng(0), np.arange(900)
    t = 60 * (k + rng.uniform(-jitter, jitter, 900)) + k // 300 * (200 * 86400 + 17)
    log = fdi.read_log({"time": t, "y": np.sin(t / 3000)}, [], "y")
    there = ~np.isnan(log.y[:, 0])
    assert (log.dt, len(log), there.sum()) == (60, 1000, 900)
    np.testing.assert_allclose(
        log.y[there, 0], np.sin(log.t[there] / 3000), atol=jitter / 20 + 1e-9
    )
    assert "separate stretches" in log.notes[-1]


@pytest.mark.parametrize("label", ["A", "7"])
@pytest.mark.parametrize("closing", ["Total,45,90\n", "Total,45,90\nExported by X,,\n"])
def test_closing_rows_are_left_out_of_a_log_without_times(tmp_path, label, closing):
    rows = "".join(f"{label},{k},{2 * k}\n" for k in range(10))
    (tmp_path / "a.csv").write_text(f"batch,u,y\n{rows}{closing}")
    log = fdi.read_log(tmp_path / "a.csv", "u", "y", dt=1)
    assert log.y.ravel().tolist() == list(range(0, 20, 2))
    assert "'Total'" in log.notes[0]


@pytest.mark.parametrize(("period", "decimals"), [(1, 5), (2, 5), (10, 4), (0.1, 6), (120, 3)])
def test_coarsely_rounded_serial_dates_keep_their_period(tmp_path, period, decimals):
    days = np.round(45292.25 + (3 + period * np.delete(np.arange(500), 300)) / 86400, decimals)
    log = fdi.read_log({"Time": days, "y": np.arange(499.0)}, None, "y")
    assert log.dt == pytest.approx(period, rel=1e-4)
    assert np.flatnonzero(np.isnan(log.y)).tolist() == [300]


def test_seconds_that_may_be_days_get_a_note():
    log = fdi.read_log({"Time": 45292 + np.arange(9) / 4, "y": np.arange(9.0)}, None, "y")
    assert (log.dt, "counts days" in log.notes[0]) == (0.25, True)


@pytest.mark.parametrize("error", ["#N/D", "#N/B", "#\u041d/\u0414"])
def test_local_spellings_of_not_available(tmp_path, error):
    (tmp_path / "a.csv").write_text(f"u,y\n1,2\n{error},4\n5,{error}\n7,8\n", "utf-8")
    log = fdi.read_log(tmp_path / "a.csv", "u", "y")
    assert np.isnan(np.c_[log.u, log.y]).tolist() == [[0, 0], [1, 0], [0, 1], [0, 0]]
