"""Axes that cost little to draw again while nothing on them has changed."""

from typing import Any

from matplotlib.axes import Axes


class CachedAxes(Axes):
    """bdsim redraws each figure of an animation twenty times for each simulated second.

    These Axes keep a picture of the whole figure, so they must have it to themselves.
    """

    caching = True
    picture: Any = None
    """Set this to None after changing a line. Matplotlib's own `stale` is set by every draw."""
    _view: Any = None

    def draw(self, renderer: Any) -> None:
        view = renderer, self.get_xlim(), self.get_ylim()
        if not (self.caching and hasattr(renderer, "restore_region")):
            super().draw(renderer)
        elif self.picture is not None and view == self._view:
            renderer.restore_region(self.picture)
        else:
            super().draw(renderer)
            self.picture, self._view = renderer.copy_from_bbox(self.figure.bbox), view
