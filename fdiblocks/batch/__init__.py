"""Many runs of one diagram at once."""

from .batch import Batch, run_batch
from .seeds import reseed

__all__ = ["Batch", "reseed", "run_batch"]
