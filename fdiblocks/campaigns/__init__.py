"""Figures of merit over many runs: false alarms, delays and the smallest faults."""

from .campaign import Campaign

__all__ = ["Campaign"]
