"""`export`: a saved monitor as C or as an FMU."""

import argparse
from pathlib import Path
from typing import Any


def add_parsers(subparsers: Any) -> None:
    summary = "write a saved monitor as C, or as an FMU for Simulink and Modelica tools"
    parser = subparsers.add_parser("export", help=summary, description=summary)
    add = parser.add_argument
    add("monitor", type=Path, help="the file that fit or Monitor.save wrote")
    add("--to", choices=["c", "fmu"], type=str.lower, required=True, help="what to write")
    add("--out", type=Path, required=True, metavar="PATH", help="a folder for C, a file for an FMU")
    add("--name", help="of the C files, and the start of the names in them (default: monitor)")
    parser.set_defaults(handler=_export)


def _export(given: argparse.Namespace) -> int:
    from ..export import export_c, export_fmu
    from ..monitor import Monitor, storage

    if given.to == "fmu" and given.name is not None:
        raise ValueError("--name is for C. An FMU is named after its file, so leave it out.")
    # Monitor.load would ask for a nonlinear monitor's plant, which would not help.
    monitor = storage.load(Monitor, given.monitor)
    if given.to == "c":
        header, source = export_c(monitor, given.out, given.name or "monitor")
        print(f"Wrote {header} and {source}.")
    else:
        print(f"Wrote {export_fmu(monitor, given.out)}.")
    return 0
