import html
import json
import os
import re
import shutil
import subprocess

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import fdiblocks as fdi
from fdiblocks.core.tables import Table
from fdiblocks.report.page import Report

NAME = """<i>"a"</i> & 'b' $c$ °C"""

# A page of the test's own, which loads the report into a frame and writes down what it shows.
VIEWER = """<!DOCTYPE html><pre id="seen"></pre>
<iframe src="report.html" width="700" onload="
  const page = this.contentDocument, all = (tag) => [...page.querySelectorAll(tag)];
  document.getElementById('seen').textContent = JSON.stringify({
    title: page.title,
    texts: all('h1, h2, p, caption, th, td').map((e) => e.textContent),
    pictures: all('img').map((e) => e.naturalWidth),
    strays: all('i, script, link').length,
    outside: all('[src], [href]').filter((e) => !(e.src || '').startsWith('data:')).length,
    overflow: page.documentElement.scrollWidth - page.documentElement.clientWidth,
  })"></iframe>"""


@pytest.fixture
def page(bd, tmp_path):
    bd.connect(bd.CONSTANT(1, name=NAME), bd.THRESHOLD(1))
    report = Report(NAME, NAME)
    report.add(NAME, NAME)
    report.add("Diagram", fdi.draw(bd))
    report.add("Plot", fdi.plot_residuals([0, 1], [0, 2], 1, names=[NAME]).figure)
    report.add("Tables", Table([[1]], [NAME], [NAME], NAME))
    report.add("Tables", pd.DataFrame({NAME: [NAME]} | {f"column {i}": np.pi for i in range(20)}))
    return report.write(tmp_path / "new" / "folder", seed=7)


def test_one_file_holds_it_all_and_no_figure_stays_open(request):
    before = plt.get_fignums()
    page = request.getfixturevalue("page")
    assert plt.get_fignums() == before
    assert [path.name for path in page.parent.iterdir()] == ["report.html"]
    text = page.read_text("utf-8")
    assert "Seed 7." in text
    assert f"numpy {np.__version__}" in text
    assert text.count("<h2>Tables</h2>") == 1
    assert "<i>" not in text
    assert "://" not in text


def test_a_long_frame_says_that_it_is_cut_and_keeps_late_times(tmp_path):
    report = Report("Events")
    report.add("All", pd.DataFrame({"time": 123_456.5 + np.arange(1500), "size": np.nan}))
    text = report.write(tmp_path).read_text("utf-8")
    assert "The first 1,000 of 1,500 rows." in text
    assert "<td>123456.5</td>" in text
    assert "Seed" not in text


def test_foreign_html_is_refused():
    class Foreign:
        def _repr_html_(self):
            return NAME

    with pytest.raises(ValueError, match="not Foreign"):
        Report("Title").add("Heading", Foreign())


def test_a_browser_shows_the_pictures_and_the_names_as_text(page, tmp_path):
    browser = shutil.which("chromium") or shutil.which("chromium-browser")
    if not browser:
        pytest.skip("chromium is not on PATH")
    viewer = page.with_name("viewer.html")
    viewer.write_text(VIEWER)
    flags = (
        "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking "
        "--disable-component-update --disable-sync --allow-file-access-from-files --dump-dom"
    )
    command = [browser, *flags.split(), f"--user-data-dir={tmp_path / 'profile'}"]
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        command.append("--no-sandbox")  # Chromium refuses to start as root without it
    done = subprocess.run(
        [*command, viewer.as_uri()], capture_output=True, encoding="utf-8", timeout=120, check=True
    )
    seen = json.loads(html.unescape(re.search('id="seen">(.*?)</pre>', done.stdout)[1]))
    assert seen["title"] == NAME
    # Title, summary, heading and text; the table's caption, row and column; the frame's two.
    assert seen["texts"].count(NAME) == 9
    assert len(seen["pictures"]) == 2
    assert min(seen["pictures"]) > 100
    assert (seen["strays"], seen["outside"], seen["overflow"]) == (0, 0, 0)


def test_a_folded_item_shows_its_heading_alone(tmp_path):
    report = Report("Runs")
    report.add("<b>leak", "details of the leak", folded=True)
    text = report.write(tmp_path).read_text("utf-8")
    assert re.search("<details><summary>&lt;b&gt;leak</summary>.*of the leak.*</details>", text)
