"""Choosing a monitor's filters and limits."""
