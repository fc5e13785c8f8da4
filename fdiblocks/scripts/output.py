"""A study's results go to the terminal, to PNG files and to report.html."""

import argparse
import re
from base64 import b64encode
from collections.abc import Iterable
from dataclasses import dataclass
from html import escape
from pathlib import Path
from typing import Any

from ..report import draw, fonts
from ..report.drawing.diagram import Drawing
from ..report.drawing.members import generator_of
from ..report.drawing.scheme import read
from ..report.page import Report

Section = tuple[str, Any]

_DPI = 110
_MOST_MEMBERS = 14
"""Banks after the first are drawn opened only while the drawing has no more members than this."""


@dataclass(frozen=True)
class AnotherRun:
    """The figure of a run after the first. The report keeps it folded."""

    fault: str
    figure: Any


class _Picture:
    """A figure that is rendered once, for its file and for the report."""

    def __init__(self, figure: Any, path: Path, heading: str) -> None:
        fonts.apply(figure)
        figure.savefig(path, dpi=_DPI, facecolor="white")
        self.path, self.heading, self.width = path, heading, round(figure.get_figwidth() * 96)

    def _repr_html_(self) -> str:
        source = f"data:image/png;base64,{b64encode(self.path.read_bytes()).decode()}"
        return f'<img alt="{escape(self.heading)}" width="{self.width}" src="{source}">'


def publish(
    about: str,
    remarks: str,
    bd: Any,
    sections: Iterable[Section],
    options: argparse.Namespace,
    stem: str,
) -> None:
    import pandas as pd
    from matplotlib.figure import Figure

    title, _, summary = about.partition("\n")
    if "time" in options:
        title = f"{title.removesuffix('.')} ({options.time} time)"
    report = Report(title, re.sub(r"(?<!\n)\n(?!\n)", " ", summary.strip()))
    saved: list[Path] = []
    print(title)
    if remarks:
        print(f"\n{remarks}", flush=True)
        report.add("", remarks)
    drawing = options.out / "diagram.svg"
    report.add("Diagram", drawing_of(bd, drawing))
    last, others = "", list[Path]()
    for heading, item in sections:
        caption = f"\n{heading}\n" if heading not in ("", last) else "\n"
        if isinstance(item, AnotherRun):
            # The number keeps apart names that differ only in what a file's name cannot hold.
            fault = re.sub(r"\W+", "_", item.fault).strip("_")[:60]
            others.append(options.out / f"{stem}_run{len(others) + 2}_{fault}.png")
            report.add(heading, _Picture(item.figure, others[-1], heading), folded=True)
            continue
        if isinstance(item, Figure):
            number = f"_{len(saved) + 1}" if saved else ""
            saved.append(options.out / f"{stem}{number}.png")
            item = _Picture(item, saved[-1], heading)
        elif isinstance(item, pd.DataFrame):
            text = item.to_string(index=False, na_rep="-", float_format=_number)
            print(f"{caption}{text}", flush=True)
        else:
            print(f"{caption}{item}", flush=True)
        report.add(heading, item)
        last = heading
    saved += [drawing, report.write(options.out, options.seed)]
    more = f", and the other runs as {stem}_run*.png" if others else ""
    print(f"\nSaved {', '.join(map(str, saved))}{more}")


def drawing_of(bd: Any, path: Path | None = None) -> Drawing:
    """A script's drawing, with its plants and its banks opened."""
    blocks, members = [], 0
    for block in read(bd, {})[0]:
        size = len(generator_of(block) or ())
        if size <= 1 or not members or members + size <= _MOST_MEMBERS:
            blocks.append(block)
            members += size if size > 1 else 0
    return draw(bd, path, open_banks=blocks, open_plants=True)


def _number(value: float) -> str:
    """Four digits, but a long time keeps its seconds."""
    return f"{value:.0f}" if 1e4 <= abs(value) < 1e7 else f"{value:.4g}"
