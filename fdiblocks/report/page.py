"""One self-contained HTML page of text, tables, plots and drawings."""

import platform
import sys
from base64 import b64encode
from html import escape
from importlib import metadata
from io import BytesIO
from os import PathLike
from pathlib import Path
from typing import Any

from . import fonts
from .style import printable

_LIBRARIES = ("fdiblocks", "bdsim", "control", "numpy", "scipy", "matplotlib", "pandas")
_MOST_ROWS = 1000
_DPI = 150
# The browser itself then refuses every script and every request.
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_CSS = """
body { font: 16px/1.5 system-ui, sans-serif; color: #222; background: #fff; max-width: 64rem;
       margin: 2rem auto; padding: 0 1rem; overflow-wrap: break-word; }
h1 { line-height: 1.2; }
h2 { font-size: 1.2rem; margin-top: 2.2rem; border-bottom: 1px solid #ddd; }
p { white-space: pre-line; }
pre { font-size: 0.85rem; margin: 0; }
summary { cursor: pointer; font-weight: 600; padding: 0.2rem 0; }
img { max-width: 100%; height: auto; }
.item { overflow-x: auto; margin: 1rem 0; }
table { border-collapse: collapse; font-size: 0.9rem; font-variant-numeric: tabular-nums; }
caption { text-align: left; color: #555; white-space: nowrap; }
th, td { padding: 0.2rem 0.7rem; border-bottom: 1px solid #e4e4e4; text-align: right; }
th:first-child, td:first-child { text-align: left; }
footer { margin-top: 3rem; color: #555; font-size: 0.85rem; }
@media print { .item { break-inside: avoid; } h2 { break-after: avoid; } }
"""


class Report:
    """Sections in the order in which they are added. All text is shown as it is, never as HTML."""

    def __init__(self, title: str, summary: str = "") -> None:
        self.title, self.summary = title, summary
        self._body: list[str] = []
        self._heading = ""

    def add(self, heading: str, item: Any, *, folded: bool = False) -> None:
        """Add text, a Table, a DataFrame, a Figure, a drawing, or a result of this library.

        The item is rendered at once, and a pyplot figure is closed. An empty or a repeated
        heading continues the section before it.

        :param folded: show only the heading, which opens on a click
        """
        content = f'<div class="item">{_render(item, heading or self._heading)}</div>'
        if folded:
            self._body.append(f"<details><summary>{_text(heading)}</summary>{content}</details>")
            self._heading = ""
            return
        if heading and heading != self._heading:
            self._body.append(f"<h2>{_text(heading)}</h2>")
            self._heading = heading
        self._body.append(content)

    def write(
        self, folder: str | PathLike[str], seed: Any = None, *, name: str = "report.html"
    ) -> Path:
        """Write the page into the folder, which is made if need be, and give its path."""
        origin = ("" if seed is None else f"Seed {seed}. ") + f"Made with {_versions()}."
        lines = [
            '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">',
            f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">',
            '<meta name="viewport" content="width=device-width, initial-scale=1">',
            f"<title>{_text(self.title)}</title>\n<style>{_CSS}</style>\n</head>\n<body>",
            f"<h1>{_text(self.title)}</h1>",
            _prose(self.summary) if self.summary else "",
            *self._body,
            f"<footer>{_text(origin)}</footer>\n</body>\n</html>\n",
        ]
        path = Path(folder) / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(printable("\n".join(lines)), encoding="utf-8")
        return path


def _text(text: object) -> str:
    return escape(str(text))


def _prose(text: str) -> str:
    """Text that is set in columns keeps its spaces."""
    tag = "pre" if "\n" in text and "  " in text else "p"
    return f"<{tag}>{_text(text)}</{tag}>"


def _render(item: Any, heading: str) -> str:
    import pandas as pd
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    if isinstance(item, str):
        return _prose(item)
    if isinstance(item, pd.DataFrame):
        return _frame(item)
    if isinstance(item, Figure | Axes):
        return _figure(item.figure, heading)
    # Only our own classes are known to escape the names in them.
    if any(kind.__module__.split(".")[0] == "fdiblocks" for kind in type(item).__mro__):
        return item._repr_html_() if hasattr(item, "_repr_html_") else _prose(str(item))
    raise ValueError(
        "A report takes text, a Table, a DataFrame, a Matplotlib Figure, a drawing or a result of "
        f"fdiblocks, not {type(item).__name__}. Pass str(item)."
    )


def _frame(frame: Any) -> str:
    import pandas as pd

    counted = pd.api.types.is_integer_dtype(frame.index) and frame.index.name is None
    with pd.option_context("display.max_colwidth", None):
        table = frame.head(_MOST_ROWS).to_html(
            index=not counted, border=0, na_rep="-", float_format=_number, escape=True
        )
    if len(frame) > _MOST_ROWS:
        table += f"<p>The first {_MOST_ROWS:,} of {len(frame):,} rows.</p>"
    return str(table)


def _number(value: float) -> str:
    """Four digits, but a time late in a long log keeps its seconds."""
    return f"{value:.1f}".removesuffix(".0") if 1000 <= abs(value) < 1e10 else f"{value:.4g}"


def _figure(figure: Any, heading: str) -> str:
    picture = BytesIO()
    fonts.apply(figure)
    figure.savefig(picture, format="png", dpi=_DPI, facecolor="white")
    if pyplot := sys.modules.get("matplotlib.pyplot"):
        pyplot.close(figure)
    width = round(figure.get_figwidth() * 96)
    source = f"data:image/png;base64,{b64encode(picture.getvalue()).decode()}"
    return f'<img alt="{_text(heading)}" width="{width}" src="{source}">'


def _versions() -> str:
    found = [f"Python {platform.python_version()}"]
    for name in _LIBRARIES:
        try:
            found.append(f"{name} {metadata.version(name)}")
        except metadata.PackageNotFoundError:
            found.append(f"{name} (not installed as a package)")
    return ", ".join(found)
