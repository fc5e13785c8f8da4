"""The names of `batch` and `campaigns`, for programs that import them from here."""

from .batch import Batch, reseed, run_batch
from .campaigns import Campaign

__all__ = ["Batch", "Campaign", "reseed", "run_batch"]
