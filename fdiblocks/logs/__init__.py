"""From files to arrays: sheets, cells, times, resampling and playback."""

from .log import Log, read_log

__all__ = ["Log", "read_log"]
