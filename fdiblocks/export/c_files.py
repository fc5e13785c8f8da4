"""A monitor, a residual generator or a bank as two files of C."""

import os
import re
from pathlib import Path
from typing import Any

from ..generators.banks import Bank
from ..generators.base import ResidualGenerator
from ..generators.nonlinear.generator import NonlinearFilter
from ..monitor.monitor import Monitor
from ..monitor.storage import write_whole
from .generator_program import generator_program
from .monitor_program import NONLINEAR, monitor_program
from .program import MARK, Program

_STANDARD_HEADERS = re.compile(
    "assert|complex|ctype|errno|features|fenv|float|fmi2.*|inttypes|iso646|limits|locale|math"
    "|setjmp|signal|std(arg|bool|def|int|io|lib)|strings?|tgmath|time|unistd|wchar|wctype",
    re.IGNORECASE,
)
"""A header of such a name would hide the compiler's own."""


def export_c(
    monitor: Monitor | ResidualGenerator | Bank,
    folder: str | os.PathLike[str],
    name: str = "monitor",
) -> tuple[Path, Path]:
    """Write NAME.h and NAME.c, which give this monitor's results sample by sample.

        void NAME_init(NAME_state *);
        void NAME_step(NAME_state *, const double *u, const double *y, NAME_result *);

    A monitor's result has `alarm`, `suspects[]`, `status`, `statistic` and `missing`. That of a
    sampled linear generator or bank has `r[]`. The code is C99, allocates nothing and needs only
    libm. An earlier export is replaced, and any other file is not. Returns the two paths.
    """
    if not usable_name(name):
        raise ValueError(
            f"The name {name!r} cannot start the names in a C file. Use letters, digits and _, "
            "with a letter first, and not the name of a standard header such as math."
        )
    texts, folder = program_of(monitor).files(name), Path(folder)
    if folder.exists() and not folder.is_dir():
        raise ValueError(f"{folder} is a file. Give a folder, for {name}.h and {name}.c.")
    header, source = paths = [folder / file for file in texts]
    for path in paths:
        if path.exists() and not _replaceable(path):
            raise ValueError(
                f"{path} exists and is not an export, so it is left as it is. Choose another "
                "folder or name."
            )
    folder.mkdir(parents=True, exist_ok=True)
    for path in paths:
        write_whole(path, texts[path.name])
    return header, source


def usable_name(name: Any) -> bool:
    return (
        isinstance(name, str)
        and bool(re.fullmatch(r"[A-Za-z][A-Za-z0-9_]*", name))
        and not _STANDARD_HEADERS.fullmatch(name)
    )


def program_of(design: Any) -> Program:
    if isinstance(design, Monitor):
        return monitor_program(design)
    members = design if isinstance(design, Bank | list | tuple) else [design]
    if any(isinstance(member, NonlinearFilter) for member in members):
        raise ValueError(f"A nonlinear filter, such as an EKF or a UKF, {NONLINEAR}")
    if not all(isinstance(member, ResidualGenerator) for member in members):
        raise ValueError(
            "Only a monitor, a residual generator or a bank can be exported, not a "
            f"{type(design).__name__}. Pass fdi.design_monitor(model) or fdi.Monitor.load(path)."
        )
    return generator_program(design)


def _replaceable(path: Path) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as file:
        opening = file.read(100)
    return not opening or opening.startswith(f"/* {MARK}".encode())
