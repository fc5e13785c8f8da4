"""Structural analysis: what follows from which variables appear in which equations."""

from .structure import DifferentialConstraint, Structure, structural_diagnosability

__all__ = ["DifferentialConstraint", "Structure", "structural_diagnosability"]
