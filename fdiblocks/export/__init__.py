"""Monitors and residual generators outside Python: as C, and as an FMU."""

from .c_files import export_c
from .fmu import export_fmu

__all__ = ["export_c", "export_fmu"]
