"""The shortcut for plain numbers reads what pandas and Python read, or leaves the file alone."""

import numpy as np
import pandas as pd
import pytest

import fdiblocks as fdi
from fdiblocks.core import compiled
from fdiblocks.logs import plain, text

pytestmark = pytest.mark.usefixtures("loops")


@pytest.fixture(autouse=True)
def small_blocks(monkeypatch):
    monkeypatch.setattr(plain, "_BLOCK", 50)


def read(tmp_path, content, width, skip=0, separator=",", mark="."):
    (tmp_path / "a.csv").write_bytes(content.encode())
    return plain.read_plain(tmp_path / "a.csv", skip, separator, mark, width)


@pytest.mark.parametrize("form", ["{:.6f}", "{:+.3E}", "{:.15g}", "{:.8e}", "{:012.3f}", "{:#.0f}"])
def test_every_number_is_the_float_nearest_to_it(tmp_path, form):
    rng = np.random.default_rng(0)
    cells = [form.format(x) for x in rng.normal(size=3000) * 10 ** rng.uniform(-3, 8, 3000)]
    cells += [".5", "-.5e1", "1e22", "1e-22", "9007199254740991", "-0.0", "0e0"]
    found = read(tmp_path, "\n".join(cells), 1)[0]
    assert found.to_numpy().tobytes() == np.array([float(cell) for cell in cells]).tobytes()


@pytest.mark.parametrize("last", [True, False])
@pytest.mark.parametrize("end", ["\n", "\r\n"])
@pytest.mark.parametrize(("separator", "mark"), [",.", ";,", "\t.", "|,"])
def test_the_table_is_the_one_that_pandas_reads(tmp_path, separator, mark, end, last):
    rows = ["1;2.5;;7;-3", "2;nan;;8;4.0", "+3;NaN;;;1e3", "-4;0.1;;9;"] * 20
    body = end.join(rows).translate({ord(";"): separator, ord("."): mark}) + end * last
    found = read(tmp_path, f"Rig 4{end}{end}{body}", 5, 2, separator, mark)
    expected = pd.read_csv(tmp_path / "a.csv", sep=separator, decimal=mark, skiprows=2, header=None)
    pd.testing.assert_frame_equal(found, expected, check_exact=True)


ODD_CELLS = ["x", "-", ".", "e5", "1e", "1e+", "1.2.3", "--1", "1-", "1 000", " 1", "1 ", '"1"']
ODD_CELLS += ["inf", "-nan", "nanx", "Nan", "0x1", "1_0", "1\r2", "\0", "\u0661", "#1", "1,2"]
INEXACT = ["9007199254740993", "0.30000000000000004", "1e23", "1e-23", "1e400", str(2**64 + 1)]
INEXACT += [f"1e{2**64 + 1}", f"0.{'0' * 30}1"]


@pytest.mark.parametrize("cell", ODD_CELLS + INEXACT)
def test_one_cell_that_is_not_plain_anywhere_leaves_the_file_to_pandas(tmp_path, cell):
    for place in np.ndindex(40, 2):
        cells = np.full((40, 2), "1.5", dtype=object)
        cells[place] = cell
        assert read(tmp_path, "\n".join(map(",".join, cells)), 2) is None


@pytest.mark.parametrize("content", ["", "a,b\n", "a,b\n1,2\n\n", "a,b\n1\n2\n", "a\rb\n1,2\n"])
def test_so_do_short_lines_and_other_line_ends(tmp_path, content):
    assert read(tmp_path, "a,b\n1,2\n", 2, skip=1).shape == (1, 2)
    assert read(tmp_path, content, 2, skip=1) is None


@pytest.mark.parametrize("rows", [0, 13, 39, 41, 80])
def test_a_file_that_changes_while_it_is_read_gives_no_row_that_it_never_had(
    tmp_path, monkeypatch, rows
):
    blocks = plain._blocks

    def then_rewritten(path, skip):
        yield from blocks(path, skip)
        path.write_text("7,8\n" * rows)

    monkeypatch.setattr(plain, "_blocks", then_rewritten)
    found = read(tmp_path, "7,8\n" * 40, 2)
    assert found is None or found.to_numpy().tolist() == [[7, 8]] * 40


def outcome(path):
    try:
        log = fdi.read_log(path, "u", "y")
    except ValueError as error:
        return str(error)
    return log.to_frame().to_csv(), log.dt, log.start, log.notes


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "cp1252"])
@pytest.mark.parametrize("title", ["", "Rig at 20 \xb0C\n\n", '"two\nlines"\n', 'A 3" pipe\n'])
@pytest.mark.parametrize(
    "ending", ["\n", "", "\n,,\n", "\n1700000040,1.25,3.", "\n1700000001,1,1\n"]
)
def test_a_log_and_its_notes_are_the_same_without_the_shortcut(
    tmp_path, monkeypatch, ending, title, encoding
):
    rows = [f"{1_700_000_000 + k},{k / 8:.3f},{'' if k % 9 == 4 else '3.125'}" for k in range(40)]
    path = tmp_path / "a.csv"
    path.write_text(f"{title}time,u,y\n" + "\n".join(rows) + ending, encoding)
    with monkeypatch.context() as patch:
        patch.delattr(text, "_parse")  # so the shortcut must serve
        found = outcome(path)
    monkeypatch.setattr(compiled, "loops", None)
    assert found == outcome(path)
