"""Can every variant of a lab be solved? Runs the solution on many students' handouts.

    python tests/benchmarks/bench_handouts.py [STUDENTS [LAB ...]]

The first students get the corners of the ranges of the plant's numbers, and the rest their own.
"""

import contextlib
import io
import itertools
import json
import sys

import matplotlib.pyplot as plt

import fdiblocks as fdi
from fdiblocks.commands.diagrams import labs
from fdiblocks.labs.classroom.lab import RECORD, Lab, Variant, source, tagged


def variants(lab, count):
    ranges = lab.module.NUMBERS
    for seed, corner in enumerate(itertools.product(*ranges.values())):
        yield Variant(dict(zip(ranges, corner, strict=True)), seed)
    for number in range(count):
        yield lab.variant(f"student {number}", "")


def solve(lab, cells, variant):
    names = {}
    with contextlib.redirect_stdout(io.StringIO()):
        exec(lab.setup(variant), names)
        for cell in cells:
            text = source(cell)
            if cell["id"].startswith("hidden"):
                text = text.replace("seed=0", f"seed={variant.seed}")
            exec(text, names)


def main(count="30", *chosen):
    plt.switch_backend("Agg")
    fdi.draw = lambda *arguments, **options: None
    failures = 0
    for name, path in labs().items():
        if chosen and name.split("-")[1] not in chosen:
            continue
        lab, solved = Lab(name, path), 0
        cells = json.loads((path.parent / "solutions" / path.name).read_text("utf-8"))["cells"]
        cells = [
            c for c in cells if tagged(c, "exercise") or tagged(c, "check") or c["id"] == RECORD
        ]
        tried = list(variants(lab, int(count)))
        for variant in tried:
            try:
                solve(lab, cells, variant)
                solved += 1
            except Exception as error:
                print(f"  {variant}: {type(error).__name__}: {error}")
            plt.close("all")
        print(f"{name}: {solved} of {len(tried)} variants solved", flush=True)
        failures += len(tried) - solved
    return failures > 0


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
