"""Build the manual as a site in out/site/html, and fail on a broken link.

    python docs/site/build.py

It gathers docs/ and the README, then adds a gallery of diagrams/ and a reference from docstrings.
"""

import ast
import contextlib
import io
import json
import re
import runpy
import shutil
import subprocess
import sys
from html.parser import HTMLParser
from importlib import import_module
from pathlib import Path
from urllib.parse import unquote, urlsplit

import fdiblocks
from fdiblocks.commands.diagrams import diagrams
from fdiblocks.scripts.output import drawing_of

HERE = Path(__file__).resolve().parent
ROOT = HERE.parents[1]
WORK = ROOT / "out" / "site"
PAGES = WORK / "pages"

PACKAGES = {
    "model": "Models and faults",
    "generators": "Residual generators",
    "analysis": "Analysis",
    "evaluation": "Tests and decoders",
    "monitor": "The monitor",
    "identification": "Logs and identification",
    "export": "Export",
    "blocks": "Blocks",
    "batch": "Batches",
    "campaigns": "Campaigns",
    "report": "Pictures",
    "scripts": "Scripts",
    "core": "Errors and tables",
}

SECTIONS = {
    "Start": "index concepts tutorial methods labs matlab",
    "Design": "models nonlinear generators diagnosability structure statistical-tests isolation",
    "Simulate": "blocks timing scripts campaigns pictures",
    "Real plants": "monitor command-line logs identification real-logs export",
    "Examples": "gallery studies/README studies/*",
    "Reference": " ".join(f"reference/{page}" for page in [*PACKAGES, "plants"]),
    "About": "limits performance architecture *",
}
"""The pages of each tab, in order. A page that is not named here comes last."""


def gather():
    shutil.rmtree(WORK, ignore_errors=True)
    left_out = shutil.ignore_patterns("site", "solutions", ".*", "__pycache__")
    shutil.copytree(ROOT / "docs", PAGES, ignore=left_out)
    shutil.copy(HERE / "site.css", PAGES)
    write("index.md", (ROOT / "README.md").read_text("utf-8").replace("](docs/", "]("))
    for page in PAGES.rglob("*.md"):
        # GitHub needs a bar escaped within a table's code, and this Markdown would show the escape.
        text = re.sub(
            r"`[^`\n]+`", lambda code: code[0].replace(r"\|", "|"), page.read_text("utf-8")
        )
        # It would also take a citation before a link, as in [1] [name](...), for a link itself.
        page.write_text(re.sub(r"^\[(\d+)\] \[", r"\\[\1\\] [", text, flags=re.M), "utf-8")


def write(name, text):
    (PAGES / name).parent.mkdir(exist_ok=True)
    (PAGES / name).write_text(text, "utf-8")


def gallery():
    parts = [
        "# Gallery",
        "Every script that comes with fdiblocks, drawn from its wiring. Click to enlarge.",
    ]
    shortest_first = sorted(diagrams().items(), key=lambda item: item[1].stat().st_size)
    for name, path in shortest_first:
        about = ast.get_docstring(ast.parse(path.read_text("utf-8")))
        with contextlib.redirect_stdout(io.StringIO()):
            bd, _ = runpy.run_path(str(path))["study"].diagram()
        write(f"gallery/{name}.svg", drawing_of(bd).svg)
        write(f"gallery/{path.name}", path.read_text("utf-8"))
        links = f"[The script](gallery/{path.name})"
        if (PAGES / "studies" / f"{name}.md").exists():
            links += f" · [The study](studies/{name}.md)"
        picture = f"[![The diagram of {name}](gallery/{name}.svg)](gallery/{name}.svg)"
        parts += [f"## {name}", about, picture, f"`fdiblocks run {name}` · {links}"]
    write("gallery.md", "\n\n".join(parts) + "\n")


def reference():
    listed = set()
    for package, title in PACKAGES.items():
        names = sorted(import_module(f"fdiblocks.{package}").__all__, key=str.lower)
        entries = [f"::: fdiblocks.{package}.{name}" for name in names]
        opening = [f"# {title}", "After `import fdiblocks as fdi`, each of these is `fdi.NAME`."]
        write(f"reference/{package}.md", "\n\n".join(opening + entries) + "\n")
        listed |= set(names)
    plants = sorted(path.stem for path in (ROOT / "fdiblocks" / "plants").glob("[a-z]*.py"))
    entries = [f"::: fdiblocks.plants.{name}" for name in plants]
    opening = ["# Plants", "Import these from their modules, as `fdiblocks.plants.gas_turbine`."]
    write("reference/plants.md", "\n\n".join(opening + entries) + "\n")
    if missing := set(dir(fdiblocks)) - listed:
        sys.exit(f"The reference lacks {sorted(missing)}. Add their package to PACKAGES.")


def navigation():
    """As TOML. Each page appears once, under the first pattern that fits it."""
    seen, tabs = set(), []
    for title, patterns in SECTIONS.items():
        pages = []
        for pattern in patterns.split():
            found = [path.relative_to(PAGES).as_posix() for path in PAGES.glob(f"{pattern}.md")]
            pages += sorted(set(found) - seen, key=lambda page: page.removesuffix(".md"))
            seen |= set(found)
        tabs.append(f"{{ {json.dumps(title)} = {json.dumps(pages)} }}")
    return f"nav = [{', '.join(tabs)}]"


class Links(HTMLParser):
    def __init__(self, page):
        super().__init__()
        self.targets, self.anchors = [], {""}
        self.feed(page.read_text("utf-8"))

    def handle_starttag(self, tag, attributes):
        found = dict(attributes)
        self.targets += [found[name] for name in ("href", "src") if found.get(name)]
        self.anchors.add(found.get("id"))


def broken_links(site):
    """Those to pages, headings, pictures and files. Zensical itself checks only the first two."""
    pages = {path.resolve(): Links(path) for path in site.rglob("*.html") if path.stem != "404"}
    for page, links in pages.items():
        for link in (link for link in map(urlsplit, links.targets) if not link.scheme):
            target = (page.parent / unquote(link.path)).resolve() if link.path else page
            anchors = pages[target].anchors if target in pages else {""}
            inside = target.is_relative_to(site.resolve())
            if not (inside and target.exists() and unquote(link.fragment) in anchors):
                yield f"{page.name}: {link.geturl()}"


def main():
    gather()
    gallery()
    reference()
    settings = (HERE / "zensical.toml").read_text("utf-8")
    settings = settings.replace("[project]\n", f"[project]\n{navigation()}\n")
    (WORK / "zensical.toml").write_text(settings, "utf-8")
    built = subprocess.run([sys.executable, "-m", "zensical", "build", "--strict"], cwd=WORK)
    if broken := list(broken_links(WORK / "html")):
        sys.exit("\n".join(["Broken links:", *broken]))
    sys.exit(built.returncode)


if __name__ == "__main__":
    main()
