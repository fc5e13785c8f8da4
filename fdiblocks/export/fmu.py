"""A monitor as a Functional Mock-up Unit: its C, a wrapper and a description in one zip file."""

import io
import os
import re
import shlex
import shutil
import subprocess
import sys
import tempfile
import uuid
import zipfile
from pathlib import Path

from ..core.errors import warn
from ..monitor.monitor import Monitor
from ..monitor.storage import write_whole
from . import c_text
from .c_files import program_of, usable_name
from .model_description import TOOL, model_description
from .program import assemble

_DESCRIPTION = "modelDescription.xml"
_PLATFORMS = {"win32": ("win", "dll"), "darwin": ("darwin", "dylib"), "linux": ("linux", "so")}


def export_fmu(monitor: Monitor, path: str | os.PathLike[str]) -> Path:
    """Write the monitor as an FMI 2 co-simulation unit, for Simulink, Modelica tools or FMPy.

    Its inputs carry the signals' names. Its outputs are `alarm`, `status`, `statistic`, `missing`
    and `suspect.NAME` for each fault. It holds its C sources, and a binary for this platform from
    the compiler in CC, or else cc, gcc or clang. Without one it warns. An earlier export is
    replaced, and any other file is not. Returns the path.
    """
    path, program = Path(path), program_of(monitor)
    if not isinstance(monitor, Monitor):
        raise ValueError("An FMU holds a whole monitor. For a generator or a bank, use export_c.")
    if path.exists() and not _replaceable(path):
        raise ValueError(
            f"{path} exists and is not an exported FMU, so it is left as it is. Give the name of "
            "a new file, such as monitor.fmu."
        )
    name = re.sub(r"\W", "_", path.stem, flags=re.ASCII)
    name = name if usable_name(name) else f"monitor_{name}"
    sources = program.files(name)
    guid = f"{{{uuid.uuid5(uuid.NAMESPACE_OID, ''.join(sources.values()))}}}"
    tables = f'static const char own_guid[] = "{guid}";\n'
    tables += c_text.table("start_values", monitor.centre)
    sources[f"{name}_fmu.c"] = assemble("fmu.c", name, {"tables.h": tables}, set())
    compiled = [file for file in sources if file.endswith(".c")]

    content = {_DESCRIPTION: model_description(monitor, name, guid, compiled)}
    content |= {f"sources/{file}": text.encode() for file, text in sources.items()}
    binary, obstacle = _build(name, sources, compiled)
    path.parent.mkdir(parents=True, exist_ok=True)
    write_whole(path, _zipped(content | binary))
    if obstacle:
        warn(
            f"{path} has its sources but no binary, since {obstacle}. Install gcc or clang, or "
            "name a compiler in CC, and export again; or let the importing tool build it."
        )
    return path


def _build(name: str, sources: dict[str, str], compiled: list[str]) -> tuple[dict[str, bytes], str]:
    """The shared library under its path in the FMU, or else the reason why there is none."""
    if sys.platform not in _PLATFORMS:
        return {}, f"FMI 2 has no name for the platform {sys.platform}"
    if not (compiler := find_compiler()):
        return {}, "no C compiler was found"
    system, suffix = _PLATFORMS[sys.platform]
    library = f"{name}.{suffix}"
    flags = ["-std=c99", "-O2", "-shared"]
    flags += [] if system == "win" else ["-fPIC", "-fvisibility=hidden"]
    with tempfile.TemporaryDirectory() as folder:
        for file, text in sources.items():
            Path(folder, file).write_text(text, "utf-8")
        command = [*compiler, *flags, *compiled, "-o", library, "-lm"]
        done = subprocess.run(command, cwd=folder, capture_output=True, text=True, errors="replace")
        if done.returncode or not Path(folder, library).exists():
            said = done.stderr.strip()[:300] or "no message"
            return {}, f"the compiler {compiler[0]} failed ({said})"
        platform = f"{system}{64 if sys.maxsize > 2**32 else 32}"
        return {f"binaries/{platform}/{library}": Path(folder, library).read_bytes()}, ""


def find_compiler() -> list[str]:
    """The command of a compiler that takes gcc's options; empty if there is none."""
    chosen = os.environ.get("CC", "").strip()
    for command in [chosen] if chosen else ["cc", "gcc", "clang"]:
        program, *options = [command] if shutil.which(command) else shlex.split(command)
        if found := shutil.which(program):
            return [os.path.abspath(found), *options]
    return []


def _zipped(content: dict[str, bytes]) -> bytes:
    """Without dates, so that the same monitor gives the same file."""
    with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
        for name, data in content.items():
            entry = zipfile.ZipInfo(name)
            entry.external_attr = 0o644 << 16
            archive.writestr(entry, data, zipfile.ZIP_DEFLATED)
    return packed.getvalue()


def _replaceable(path: Path) -> bool:
    if not path.is_file():
        return False
    try:
        with zipfile.ZipFile(path) as archive, archive.open(_DESCRIPTION) as description:
            return f'generationTool="{TOOL}"'.encode() in description.read(2000)
    except (zipfile.BadZipFile, KeyError):
        return not path.stat().st_size
