"""Finished chunks of a campaign on disk, so that an interrupted one resumes.

The file is JSON Lines: a header with the format's version, then one line for each chunk.

- Version 2: {"chunk": key, "tally": [[*name, count], ...]}. The key is a digest of the diagram,
  of the work, and of the signals in a few of its runs.
- Version 1: {"key": key, "tally": ...}, with a key that knew nothing of the signals. Such lines
  stay in a file that has moved on to version 2.
"""

import json
import os
from collections import Counter
from pathlib import Path
from typing import Any

FORMAT, VERSION = "fdiblocks campaign", 2
_HEADER = json.dumps({"format": FORMAT, "version": VERSION})
Tally = Counter[tuple[Any, ...]]


class Checkpoint:
    """`places` and `version_1_places` tell where in the file the line with each key starts."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = Path(path)
        self.places, self.version_1_places = dict[str, int](), dict[str, int]()
        if not self.path.exists() or not self.path.stat().st_size:
            self.path.parent.mkdir(parents=True, exist_ok=True)
            self.path.write_text(_HEADER)
        with self.path.open("rb") as file:
            header = _parse(file.readline())
            if header.get("format") != FORMAT:
                raise ValueError(f"{path} is not a campaign checkpoint. Choose another file name.")
            self._version = header.get("version")
            if self._version not in (1, VERSION):
                raise ValueError(
                    f"{path} has format version {self._version}, and this fdiblocks reads "
                    f"versions up to {VERSION}. Upgrade fdiblocks."
                )
            place = file.tell()
            for line in file:
                # A line cut short by an interruption is passed over, and its chunk run again.
                entry = _parse(line)
                if "chunk" in entry:
                    self.places[entry["chunk"]] = place
                elif "key" in entry:
                    self.version_1_places[entry["key"]] = place
                place += len(line)

    def read(self, place: int) -> Tally:
        with self.path.open("rb") as file:
            file.seek(place)
            return Counter({tuple(name): n for *name, n in json.loads(file.readline())["tally"]})

    def write(self, key: str, tally: Tally) -> None:
        if self._version != VERSION:
            self._upgrade()
        line = json.dumps({"chunk": key, "tally": [[*name, n] for name, n in tally.items()]})
        with self.path.open("a") as file:
            file.write("\n" + line)

    def _upgrade(self) -> None:
        """The header keeps its length, so every line keeps its place."""
        with self.path.open("r+b") as file:
            length = len(file.readline().rstrip(b"\r\n"))
            file.seek(0)
            file.write(_HEADER.replace(": ", ":").replace(", ", ",").ljust(length).encode())
        self._version = VERSION


def _parse(line: bytes) -> dict[str, Any]:
    try:
        found = json.loads(line)
    except ValueError:
        return {}
    return found if isinstance(found, dict) else {}
