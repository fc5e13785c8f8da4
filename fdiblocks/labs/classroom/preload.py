"""Imported once, by the clean process from which each notebook's process is forked.

Loading these libraries and bdsim's blocks takes longer than most checks do.
"""

from importlib import import_module

from ...campaigns.dispatch import quiet_simulator

for _name in ("ipywidgets", "matplotlib.pyplot", "pandas", "scipy.stats", f"{__package__}.session"):
    import_module(_name)
quiet_simulator()
