"""The main job as a user gets it: installed from a wheel or a git URL, outside the checkout."""

import os
import shutil
import subprocess
import sys

import pytest
from support import ROOT


def call(*command, **options):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.mark.parametrize("origin", ["wheel", "git"])
def test_the_main_job_runs_from_an_installed_copy(tmp_path, origin):
    """The wheel is built with a C compiler, if there is one, and the git copy without."""
    building = {k: v for k, v in os.environ.items() if k != "FDIBLOCKS_COMPILED"}
    pip, offline = (sys.executable, "-m", "pip"), ("-q", "--no-deps", "--no-build-isolation")
    if origin == "wheel":
        call(*pip, "wheel", *offline, "-w", tmp_path, ROOT, env=building)
        (source,) = tmp_path.glob("*.whl")
    elif (ROOT / ".git").exists():
        source = f"git+{ROOT.as_uri()}"
    else:
        pytest.skip("this copy is not a git checkout")
    site = tmp_path / "site"
    call(*pip, "install", *offline, "--target", site, source, env=building | {"CC": "no-compiler"})
    screenless = {k: v for k, v in building.items() if k not in ("DISPLAY", "MPLBACKEND")}
    outside = {"cwd": tmp_path, "env": screenless | {"PYTHONPATH": str(site)}}
    where = call(sys.executable, "-c", "import fdiblocks; print(fdiblocks.__file__)", **outside)
    assert where.startswith(str(site))
    asked = "from fdiblocks.core.compiled import loops; print(bool(loops))"
    built = call(sys.executable, "-c", asked, **outside).strip() == "True"
    assert built == (origin == "wheel" and bool(shutil.which("cc")))

    command = sys.executable, "-m", "fdiblocks"
    assert "gas-turbine " in call(*command, "list", **outside)
    assert list(site.glob("fdiblocks-*/licenses/LICENSE"))
    printed = call(*command, "run", "gas-turbine", "--plot", "first", "--out", "result", **outside)
    rows = [line.split() for line in printed.split("Verdicts")[1].splitlines()[2:11]]
    assert [row[0] for row in rows[:8]] == [row[-1] for row in rows[:8]]
    assert (rows[8][0], rows[8][-1]) == ("none", "healthy")
    assert (tmp_path / "result" / "gas_turbine.png").read_bytes().startswith(b"\x89PNG")
    assert "<img" in (tmp_path / "result" / "report.html").read_text("utf-8")
