"""Drawings, plots and the HTML report."""

from .curves import plot_responses, plot_roc
from .decomposition import plot_structure
from .drawing.diagram import draw
from .matrices import plot_confusion, plot_matrix
from .traces import plot_estimate, plot_residuals, plot_verdict

__all__ = [
    "draw",
    "plot_confusion",
    "plot_estimate",
    "plot_matrix",
    "plot_residuals",
    "plot_responses",
    "plot_roc",
    "plot_structure",
    "plot_verdict",
]
