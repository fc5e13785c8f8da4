"""The Cython source of the loops. The build reads it from here too, without the package."""

import zlib
from pathlib import Path


def parts() -> list[Path]:
    return sorted(Path(__file__).parent.glob("*.pxi"))


def fingerprint() -> int:
    return zlib.crc32(b"".join(part.read_bytes() for part in parts()))


def module_text() -> str:
    """One module of all the parts. Each function checks its shapes once, and not each index."""
    options = "language_level=3, boundscheck=False, wraparound=False, cdivision=True"
    includes = [f'include "{part.name}"' for part in parts()]
    return "\n".join([f"# cython: {options}", *includes, f"FINGERPRINT = {fingerprint()}", ""])
