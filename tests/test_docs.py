"""Every Python example in the README and the docs runs, and every link leads somewhere."""

import re
import runpy
import sys

import matplotlib.pyplot as plt
import numpy as np
import pytest
from support import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


@each_page
def test_examples_run(page, sim, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "argv", ["example.py"])
    namespace = {"__name__": "example"}
    for example in re.findall(r"^```python\n(.*?)^```", page.read_text("utf-8"), re.M | re.S):
        exec(compile(example, page.name, "exec"), namespace)
    plt.close("all")


@each_page
def test_links_lead_somewhere(page):
    prose = re.sub(r"```.*?```|`[^`\n]*`", "", page.read_text("utf-8"), flags=re.S)
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose):
        path = page.parent / target if target else page
        assert path.exists()
        assert not anchor or anchor in anchors(path), f"{path.name} has no heading {anchor}"


def test_the_readme_lists_every_page():
    listed = set(re.findall(r"\]\(docs/([\w-]+\.md)", PAGES[0].read_text("utf-8")))
    assert listed == {path.name for path in (ROOT / "docs").glob("*.md")}


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text("utf-8"), re.M)
    return [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]


def test_the_site_finds_each_kind_of_broken_link(tmp_path):
    broken_links = runpy.run_path(str(ROOT / "docs" / "site" / "build.py"))["broken_links"]
    good, bad = ["b.html#here", "#", "https://example.org"], ["c.html", "b.html#there", "../"]
    links = "".join(f'<a href="{link}">' for link in good + bad)
    (tmp_path / "a.html").write_text(f'{links}<img src="lost.png">')
    (tmp_path / "b.html").write_text('<h2 id="here">')
    assert list(broken_links(tmp_path)) == [f"a.html: {link}" for link in [*bad, "lost.png"]]


def test_the_readme_script_names_the_fault_of_another_plant(capsys):
    script = re.search(r"^```python\n(.*?)^```", PAGES[0].read_text("utf-8"), re.M | re.S)[1]
    plant = "A, B, C = [[-1, 1, 0], [0, -2, 1], [0, 0, -0.3]], [[0, 1], [1, 0], [1, 1]], np.eye(3)"
    for source in script, re.sub(r"^A, B, C = .*", plant, script, flags=re.M):
        exec(source, {"np": np})
        assert capsys.readouterr().out.endswith("['y[1]']\n")
