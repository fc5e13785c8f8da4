"""The picture of a structure's Dulmage-Mendelsohn decomposition."""

from typing import TYPE_CHECKING

from ..analysis.structure import DifferentialConstraint, Structure
from ..analysis.structure.decomposition import Part
from . import style

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_CELL = 0.26
"""Inches for a row or a column."""
_LARGEST = 14.0


def plot_structure(structure: Structure, *, ax: "Axes | None" = None) -> "Axes":
    """The Dulmage-Mendelsohn decomposition, with a dot where an unknown appears in an equation.

    Faults stand on the right, beside their equations. Those in the overdetermined part are
    detectable, and those in one band of it cannot be told apart. In a differential constraint,
    D marks the derivative and I the variable that is its integral.
    """
    if not isinstance(structure, Structure):
        raise ValueError(
            f"plot_structure needs a Structure, not {type(structure).__name__}. "
            "For a plant, pass Structure.of(plant)."
        )
    found = structure.decomposition()
    parts = [found.underdetermined, *found.just_determined, found.overdetermined]
    rows = [name for part in parts for name in part.equations]
    columns = [name for part in parts for name in part.unknowns]
    cell = min(_CELL, _LARGEST / max(len(rows), len(columns)))
    size = min(9.0, 50 * cell)
    margin = 0.008 * size * max(len(str(name)) for name in rows + columns)
    ax = style.axes(
        ax, max(cell * len(columns) + 2 * margin + 1.2, 5.0), cell * len(rows) + margin + 1.2
    )

    shades = [
        ("underdetermined", [found.underdetermined], style.ORANGE),
        ("just determined", found.just_determined, style.GREEN),
        ("overdetermined", [found.overdetermined], style.SKY),
    ]
    entries, top, left = [], 0, 0
    for label, blocks, colour in shades:
        for block in (block for block in blocks if block.equations):
            box = _box(ax, block, top, left, colour)
            top, left = top + len(block.equations), left + len(block.unknowns)
        if any(block.equations for block in blocks):
            entries.append((box, label))
    for group in found.classes[1:]:
        start = len(columns) - len(found.overdetermined.unknowns)
        edge = rows.index(group.equations[0]) - 0.5
        ax.hlines(edge, start - 0.5, len(columns) - 0.5, color="white", linewidth=1.5)

    _mark(ax, structure, rows, columns, size)
    ax.set_xticks(range(len(columns)), map(style.literal, columns), rotation=90)
    ax.set_yticks(range(len(rows)), map(style.literal, rows))
    ax.set(xlim=(-0.5, max(len(columns), 1) - 0.5), ylim=(len(rows) - 0.5, -0.5))
    ax.set(xlabel="unknowns", ylabel="equations")
    ax.tick_params(length=0, labelsize=size)
    ax.spines[:].set(visible=True, color=style.PALE)
    style.legend(ax, entries, above=True)
    return ax


def _box(ax: "Axes", part: Part, top: int, left: int, colour: str) -> object:
    from matplotlib.patches import Rectangle

    corner, height, width = (left - 0.5, top - 0.5), len(part.equations), len(part.unknowns)
    return ax.add_patch(Rectangle(corner, width, height, color=colour, alpha=0.35, linewidth=0))


def _mark(
    ax: "Axes", structure: Structure, rows: list[str], columns: list[str], size: float
) -> None:
    """A dot or a letter for each unknown in each equation, and the faults on the right."""
    dots, faults = [], {}
    for i, row in enumerate(rows):
        names = structure.equations[row]
        for position, name in enumerate(names):
            if name in columns and isinstance(names, DifferentialConstraint):
                letter = "DI"[position]
                ax.text(columns.index(name), i, letter, ha="center", va="center", size=size)
            elif name in columns:
                dots.append((columns.index(name), i))
        if entering := [name for name in names if name in structure.faults]:
            faults[i] = style.literal(", ".join(entering))
    ax.scatter([j for j, _ in dots], [i for _, i in dots], s=size**2 / 4, color=style.INK, zorder=3)
    right = ax.secondary_yaxis("right")
    right.set_ticks(list(faults), list(faults.values()))
    right.tick_params(length=0, labelsize=size, labelcolor=style.VERMILLION)
    right.spines[:].set_visible(False)
