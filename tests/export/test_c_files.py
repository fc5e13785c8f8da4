"""Generators and banks in C, users' names, and what is refused."""

import dataclasses
import subprocess
from pathlib import Path

import numpy as np
import pytest
from exported import AWKWARD, STRICT, build, call, needs_compiler
from monitor_records import simulate
from support import random_model

import fdiblocks as fdi
from fdiblocks.export import export_c
from fdiblocks.plants.three_tanks import three_tanks

pytestmark = needs_compiler

MONITOR = fdi.Monitor.load(Path(__file__).parents[1] / "monitor" / "version_1.json")
MODEL = random_model(0, 0.1, p=4).replace(u0=[1, -2], y0=[300, 0, 1e5, 4])


def test_a_bank_of_every_method_gives_pythons_residuals(tmp_path):
    elsewhere = random_model(3, 0.1, n=2, p=4).replace(y0=[1, 2, 3, 4])
    bank = fdi.Bank([fdi.kalman(MODEL), fdi.parity(MODEL), fdi.nullspace(MODEL)])
    bank += [fdi.uio(MODEL, 0.5), fdi.kalman(MODEL).weighted([1, 2, 0, -1])]
    bank += fdi.dedicated_bank(MODEL) + fdi.Bank([bank[0], fdi.kalman(elsewhere)]).combined
    u, y = simulate(MODEL, 200, 0)
    run = build(bank, tmp_path)
    np.testing.assert_allclose(run(u, y)[:, 1:], bank.residuals(u, y), rtol=1e-9, atol=1e-9)

    held, y[50:53, 1] = y.copy(), np.nan
    held[50:53, 1] = held[49, 1]
    assert np.array_equal(run(u, y)[:, 1:], run(u, held)[:, 1:])
    assert np.flatnonzero(run(u, y)[:, 0]).tolist() == [50, 51, 52]


def test_a_generator_without_a_state(tmp_path):
    model = random_model(0, 0.1, n=2, p=4, q=0)
    generator, (u, y) = fdi.parity(model, 0), simulate(model, 20, 0)
    assert not len(generator.A)
    table = build(generator, tmp_path, ["-O2"])(u, y)
    np.testing.assert_allclose(table[:, 1:], generator.residuals(u, y), atol=1e-12)


@pytest.mark.parametrize("names", [AWKWARD[:7], AWKWARD[7:]])
def test_names_stay_text(tmp_path, names):
    monitor = dataclasses.replace(
        MONITOR, input_names=names[:1], output_names=names[1:4], fault_names=names[4:]
    )
    export_c(monitor, tmp_path, "rig")
    (tmp_path / "main.c").write_text("""
        #include <stdio.h>
        #include "rig.h"
        static void show(const char *const *names) { while (*names) printf("%s%c", *names++, 0); }
        int main(void) { show(rig_input_names), show(rig_output_names), show(rig_fault_names); }
    """)
    call("cc", *STRICT, "main.c", "rig.c", "-lm", "-o", "main", folder=tmp_path)
    assert call(tmp_path / "main", folder=tmp_path).decode().split("\0") == [*names, ""]


def test_exports_share_a_program_and_need_only_libm(tmp_path):
    export_c(MONITOR, tmp_path, "tests")
    export_c(fdi.kalman(MODEL), tmp_path, "start")
    (tmp_path / "main.c").write_text("""
        #include "tests.h"
        #include "start.h"
        #include "tests.h"
        int main(void)
        {
            tests_state monitor, *a = &monitor;
            start_state generator, *b = &generator;
            tests_result verdict;
            start_result residual;
            tests_init(a), tests_step(a, 0, 0, &verdict);
            start_init(b), start_step(b, 0, 0, &residual);
            return !(verdict.status == TESTS_NO_DATA && residual.missing);
        }
    """)
    call("cc", *STRICT, "-c", "main.c", "tests.c", "start.c", folder=tmp_path)
    call("cc", "main.o", "tests.o", "start.o", "-lm", "-o", "main", folder=tmp_path)
    call(tmp_path / "main", folder=tmp_path)
    needed = call("nm", "-uj", "tests.o", folder=tmp_path).decode().split()
    allowed = {"sqrt", "memset", "memcpy", "stack_chk_fail", "stack_chk_guard"}
    assert {name.strip("_") for name in needed} <= allowed

    fast = subprocess.run(["cc", "-ffast-math", "-E", "tests.c"], cwd=tmp_path, capture_output=True)
    assert b"without -ffast-math" in fast.stderr


@pytest.mark.parametrize(
    ("design", "cause"),
    [
        (lambda: fdi.kalman(random_model(0, 0)), r"continuous.*model\.sample"),
        (lambda: fdi.kalman(MODEL, time_varying=True), "time-varying"),
        (lambda: fdi.ekf(three_tanks(), 1.0), "nonlinear filter.*Python functions"),
        (lambda: fdi.dedicated_bank(three_tanks(), method="ukf", dt=1.0), "nonlinear filter"),
        (lambda: MODEL, "not a FaultModel"),
        (lambda: "monitor.json", r"Monitor\.load"),
    ],
)
def test_what_has_no_c_form_is_refused(tmp_path, design, cause):
    with pytest.raises(ValueError, match=cause):
        export_c(design(), tmp_path / "out")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("name", ["", "2nd", "my rig", "../rig", "rig\n", "kühler", "math", None])
def test_a_name_that_c_cannot_use_is_refused(tmp_path, name):
    with pytest.raises(ValueError, match="letters, digits"):
        export_c(MONITOR, tmp_path, name)


def test_only_an_earlier_export_is_replaced(tmp_path):
    header, source = export_c(fdi.kalman(MODEL), tmp_path / "new" / "folder")
    export_c(MONITOR, header.parent)
    before = header.read_text("utf-8")
    assert f"period of {MONITOR.dt:g} s" in before
    assert "suspects[2]" in before
    source.write_text("int my_own_work;")
    with pytest.raises(ValueError, match="left as it is"):
        export_c(fdi.kalman(MODEL), header.parent)
    with pytest.raises(ValueError, match="is a file"):
        export_c(MONITOR, source)
    assert (header.read_text("utf-8"), source.read_text()) == (before, "int my_own_work;")
