"""A wired diagram as a picture."""

from base64 import b64encode
from collections.abc import Mapping, Sequence
from functools import cached_property
from io import BytesIO
from os import PathLike
from pathlib import Path
from typing import Any

from .layout import Layout
from .marks import Mark, paint

_DPI, _MOST_PIXELS = 200, 12_000


class Drawing:
    """What `draw` gives. It shows itself in a notebook."""

    def __init__(self, marks: list[Mark]) -> None:
        self._marks = marks

    @cached_property
    def svg(self) -> str:
        """The picture as SVG text."""
        text = self._render("svg").decode()
        return text[text.index("<svg") :]

    def save(self, path: str | PathLike[str]) -> Path:
        """Write a .svg, .png or .pdf file, and give its path."""
        path = Path(path)
        kind = path.suffix.lower()[1:]
        if kind not in ("svg", "png", "pdf"):
            raise ValueError(f"Cannot save a drawing as {path.name!r}. Use .svg, .png or .pdf.")
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(self.svg.encode() if kind == "svg" else self._render(kind))
        return path

    def _render(self, kind: str) -> bytes:
        import matplotlib.style

        # Whatever the user's style, words stay text and the same diagram gives the same file.
        with matplotlib.style.context(["default", {"svg.fonttype": "none", "svg.hashsalt": "fdi"}]):
            figure, picture = paint(self._marks), BytesIO()
            dpi = min(_DPI, _MOST_PIXELS / max(figure.get_size_inches()))
            undated = (
                dict.fromkeys(["Creator", "Date", "Format", "Type"]) if kind == "svg" else None
            )
            figure.savefig(picture, format=kind, dpi=dpi, metadata=undated)
        return picture.getvalue()

    def _repr_svg_(self) -> str:
        return self.svg

    def _repr_html_(self) -> str:
        """As an image, which shrinks to the page's width."""
        source = f"data:image/svg+xml;base64,{b64encode(self.svg.encode()).decode()}"
        return f'<img alt="Block diagram" style="max-width: 100%" src="{source}">'

    def __repr__(self) -> str:
        return "<Drawing: save it with .save('diagram.svg')>"


def draw(
    bd: Any,
    path: str | PathLike[str] | None = None,
    *,
    open_banks: bool | Sequence[Any] = False,
    wires: Mapping[Any, str] | None = None,
    open_plants: bool = False,
) -> Drawing:
    """Draw a bdsim diagram from left to right, before or after compile(), even if half wired.

    A plant, a generator or a subsystem is one block, unless opened. The diagram is not changed.

    :param path: also save it to this .svg, .png or .pdf file
    :param open_banks: show each member of a bank with the signals that it reads, and a monitor's
        three stages. A list of blocks opens only those.
    :param wires: names by the output that a wire leaves, as {plant.y: "y", error: "e"}. bdsim
        forgets a name that is given to connect().
    :param open_plants: show a plant between its sensors, with each fault where it enters
    """
    drawing = Drawing(Layout(bd, open_banks, wires, open_plants).marks())
    if path is not None:
        drawing.save(path)
    return drawing
