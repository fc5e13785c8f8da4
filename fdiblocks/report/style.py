"""What all plots share: colours, legends, and names that stay text."""

import re
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Okabe and Ito's palette, which colour-blind readers can tell apart.
BLUE, VERMILLION, GREEN, ORANGE = "#0072B2", "#D55E00", "#009E73", "#E69F00"
PURPLE, SKY = "#CC79A7", "#56B4E9"
INK, GREY, PALE = "#222222", "#6B6B6B", "#E4E4E4"

_COLOURS = (BLUE, VERMILLION, GREEN, ORANGE, PURPLE, SKY)
_DASHES = ("-", "--", "-.", ":")
_LEGEND_ROWS = 16
_UNPRINTABLE = re.compile("[\x00-\x09\x0b-\x1f\x7f\ud800-\udfff\ufffe\uffff]")


def printable(text: object) -> str:
    """Without the control characters that no font has and that XML forbids."""
    return _UNPRINTABLE.sub(" ", str(text))


def literal(text: object) -> str:
    """For Matplotlib, which would read what stands between two $ as mathematics."""
    return printable(text).replace("$", r"\$")


def with_unit(name: object, unit: str | None) -> str:
    return f"{name} ({unit})" if unit and unit != "1" else str(name)


def pen(number: int) -> dict[str, Any]:
    """A colour and a dash pattern for each of 24 lines."""
    turn, colour = divmod(number, len(_COLOURS))
    return {"color": _COLOURS[colour], "linestyle": _DASHES[turn % len(_DASHES)]}


def axes(ax: "Axes | None", width: float = 8.0, height: float = 3.6) -> "Axes":
    """The user's Axes, or one in a new pyplot figure of this many inches."""
    from matplotlib.axes import Axes

    if ax is None:
        import matplotlib.pyplot as plt

        ax = plt.subplots(figsize=(width, height), layout="constrained")[1]
    if not isinstance(ax, Axes):
        raise ValueError(f"ax must be one Matplotlib Axes, not {type(ax).__name__}.")
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def label_lowest(ax: "Axes", label: str) -> None:
    """Set the x label, and leave it on the lowest of the stacked Axes that have it."""
    ax.set_xlabel(label)
    if (own := ax.get_subplotspec()) is None:
        return
    stack = {
        other: cell.rowspan.start
        for other in ax.figure.axes
        if (cell := other.get_subplotspec()) is not None
        and (cell.get_gridspec(), cell.colspan) == (own.get_gridspec(), own.colspan)
        and other.get_xlabel() == label
    }
    for other, row in stack.items():
        if row < max(stack.values()):
            other.set_xlabel("")


def legend(ax: "Axes", entries: Sequence[tuple[Any, str]], *, above: bool = False) -> None:
    """Outside the Axes, where it hides no data: beside it, or in one row above it."""
    if not entries:
        return
    place: dict[str, Any] = {"loc": "lower right", "bbox_to_anchor": (1, 1), "ncols": len(entries)}
    if not above:
        columns = 1 + (len(entries) - 1) // _LEGEND_ROWS
        place = {"loc": "upper left", "bbox_to_anchor": (1.01, 1), "ncols": columns}
    handles = [handle for handle, _ in entries]
    # The labels go in afterwards, since Matplotlib may drop one that starts with an underscore.
    box = ax.legend(
        handles, [" "] * len(handles), frameon=False, fontsize="small", borderaxespad=0, **place
    )
    for text, (_, label) in zip(box.get_texts(), entries, strict=True):
        text.set_text(literal(label))


def names_for(each: str, names: str | Sequence[str], count: int, argument: str) -> list[str]:
    found = [names] if isinstance(names, str) else [str(name) for name in names]
    if len(found) != count:
        raise ValueError(
            f"{argument} has {len(found)} entries but needs {count}, one for each {each}."
        )
    return found


def columns_of(frame: Any, needed: Sequence[str], plot: str) -> None:
    """Refuse anything but a DataFrame with these columns and at least one row."""
    if missing := [name for name in needed if name not in getattr(frame, "columns", ())]:
        raise ValueError(
            f"{plot} needs a DataFrame with the columns {', '.join(needed)}, but this "
            f"{type(frame).__name__} lacks {', '.join(missing)}."
        )
    if not len(frame):
        raise ValueError(f"{plot} got a DataFrame without rows, so there is nothing to plot.")
