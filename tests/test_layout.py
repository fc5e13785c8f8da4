"""Imports run one way, and only the outer packages know of bdsim."""

import ast
import graphlib

import pytest
from support import ROOT

import fdiblocks as fdi

LAYERS = [
    "core",
    "model",
    "logs",
    "plants",
    "generators",
    "identification",
    "analysis",
    "evaluation",
    "monitor",
    "export",
    "blocks",
    "batch",
    "campaigns",
    "studies",
    "report",
    "scripts",
    "cases",
    "labs",
    "commands",
    "cli",
]
PACKAGE = ROOT / "fdiblocks"


def imports(path):
    package = path.relative_to(ROOT).parts[:-1]
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = package[: len(package) - node.level + 1] if node.level else ()
            for alias in node.names:
                yield [*base, *(node.module.split(".") if node.module else ()), alias.name]


@pytest.mark.parametrize(
    "path", sorted(PACKAGE.glob("*/**/*.py")), ids=lambda p: str(p.relative_to(PACKAGE))
)
def test_imports_point_inwards(path):
    layer = LAYERS.index(path.relative_to(PACKAGE).parts[0])
    for name in imports(path):
        assert name[0] != "bdsim" or layer >= LAYERS.index("blocks")
        assert name[0] != "fdiblocks" or LAYERS.index(name[1]) <= layer


def file_of(name):
    """The file that an import reads: the deepest module that its dotted name leads to."""
    for depth in range(len(name), 0, -1):
        stem = ROOT.joinpath(*name[:depth])
        for path in stem.with_suffix(".py"), stem / "__init__.py":
            if path.exists():
                return path
    return None


def test_no_files_import_each_other_in_a_circle():
    needs = {
        path: {file_of(name) for name in imports(path) if name[0] == "fdiblocks"} - {path}
        for path in PACKAGE.rglob("*.py")
    }
    assert PACKAGE / "core" / "checks.py" in needs[PACKAGE / "model" / "fault_model.py"]
    graphlib.TopologicalSorter(needs).prepare()  # raises CycleError, which names the files


def test_every_public_name_loads_and_is_documented():
    manual = "".join(path.read_text("utf-8") for path in (ROOT / "docs").glob("*.md"))
    assert len(set(dir(fdi))) == len(dir(fdi))
    assert [name for name in dir(fdi) if not getattr(fdi, name).__doc__ or name not in manual] == []
