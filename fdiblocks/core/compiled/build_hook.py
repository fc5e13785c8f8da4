"""Compile the loops during an installation. Without a C compiler, it goes on without them."""

import os
import runpy
import shutil
import tempfile
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface

_FOLDER = "fdiblocks/core/compiled"


class CompileLoops(BuildHookInterface):
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        folder, self._scratch = Path(self.root, _FOLDER), tempfile.TemporaryDirectory()
        if os.environ.get("FDIBLOCKS_COMPILED") == "0":
            return
        try:
            library = _compile(folder, Path(self._scratch.name))
        except Exception as error:  # each compiler and platform fails in a way of its own
            self.app.display_warning(f"fdiblocks does without its compiled loops: {error}")
            return
        if version == "editable":
            # Writing into the old file would crash a program that has it loaded.
            Path(shutil.copy(library, folder / f"new{library.name}")).replace(folder / library.name)
        else:
            build_data["force_include"][str(library)] = f"{_FOLDER}/{library.name}"
            build_data.update(pure_python=False, infer_tag=True)

    def finalize(self, version: str, build_data: dict[str, Any], artifact_path: str) -> None:
        self._scratch.cleanup()


def _compile(folder: Path, scratch: Path) -> Path:
    from Cython.Build import cythonize
    from setuptools import Distribution, Extension

    source = scratch / "_loops.pyx"
    source.write_text(runpy.run_path(str(folder / "source.py"))["module_text"]())
    flags = [] if os.name == "nt" else ["-O3", "-g0"]
    module = Extension("fdiblocks.core.compiled._loops", [str(source)], extra_compile_args=flags)
    modules = cythonize([module], include_path=[str(folder)], quiet=True)
    build = Distribution({"ext_modules": modules}).get_command_obj("build_ext")
    build.build_lib = build.build_temp = str(scratch)
    build.ensure_finalized()
    build.run()
    return Path(build.get_outputs()[0])
