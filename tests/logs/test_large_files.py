"""Files large enough for pandas to read in pieces, and the short cuts that reading takes."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest

import fdiblocks as fdi

ROWS = 150_000
CELLS = ["1.25000000000000", "2.50000000000000", "3.75000000000000"]


def written(path, odd_rows, title="Rig 4\n\n"):
    """Every hundredth row lacks its last value. The keys of `odd_rows` count from the title."""
    rows = [",".join([*CELLS[:2], "" if k % 100 == 50 else CELLS[2]]) for k in range(ROWS)]
    lines = [*title.splitlines(), "a,b,c", *rows]
    for number, row in odd_rows.items():
        lines[number - 1] = row
    path.write_text("\n".join(lines) + "\n")
    return path


@pytest.mark.parametrize("title", ["", "Rig 4\n\n", 'A 3" pipe\n\n'])
@pytest.mark.parametrize(("row", "cells"), [("1.25,3.75", 2), ("1,25,2.5,3.75", 4)])
def test_a_ragged_row_among_rows_with_gaps_is_named(tmp_path, title, row, cells):
    with pytest.raises(ValueError, match=f"Row 140000 has {cells} cells where 3"):
        fdi.read_log(written(tmp_path / "a.csv", {140_000: row}, title), "a", "c")


def test_a_separator_in_quotes_does_not_hide_a_short_row(tmp_path):
    path = written(tmp_path / "a.csv", {900: '1.25,"a,b",3.75', 140_000: "1.25,3.75"})
    with pytest.raises(ValueError, match="Row 140000 has 2 cells where 3"):
        fdi.read_log(path, "a", "c")


def test_whole_rows_without_a_sample_are_still_skipped(tmp_path):
    odd = {1000: ",,", 90_000: "# 1.25,2.5,", 120_000: ",2.5,", 140_000: "1.25,#DIV/0!,3.75"}
    log = fdi.read_log(written(tmp_path / "misnamed.gz", odd), ["a", "b"], "c")
    assert len(log) == ROWS - 2
    assert "skipped: 2, from row 1000" in log.notes[0]
    assert np.isnan(log.to_frame()).sum().tolist() == [1, 1, ROWS // 100 + 1]


def test_a_log_can_be_changed_without_changing_its_source(tmp_path):
    log = fdi.read_log(written(tmp_path / "a.csv", {}), ["a", "b"], "c")
    log.u[5, 1] += 1
    assert log.u[5].tolist() == [1.25, 3.5]
    frame = pd.DataFrame(np.ones((5, 2)), columns=["a", "b"])
    fdi.read_log(frame, "a", "b").y[:] = 0
    assert frame.b.tolist() == [1] * 5


def test_a_few_columns_do_not_keep_the_whole_table_in_memory(tmp_path):
    np.savetxt(tmp_path / "a.csv", np.random.default_rng(0).random((60_000, 20)), "%.4f", ",")
    tracemalloc.start()
    log = fdi.read_log(tmp_path / "a.csv", 0, 1)
    held = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    assert held < 3 * (log.u.nbytes + log.y.nbytes + log.t.nbytes)


def test_a_name_like_an_address_is_still_a_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "file:run.csv").write_text("a,b\n1,2\n3,4\n")
    assert fdi.read_log("file:run.csv", "a", "b").y.tolist() == [[2], [4]]
