import gc
import os

# Small matrices gain nothing from BLAS threads, and test workers would fight over them.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ["MPLBACKEND"] = "Agg"

import bdsim
import pytest

import fdiblocks as fdi
from fdiblocks.core import compiled


def pytest_collection_finish():
    gc.freeze()  # or each collection of garbage would walk through all that was imported


def simulator():
    return bdsim.BDSim(
        packages="fdiblocks", sysargs=False, toolboxes=False, quiet=True, graphics=False
    )


simulator()  # the first of a process fixes bdsim's library, whichever test comes first


@pytest.fixture
def sim():
    return simulator()


@pytest.fixture
def bd(sim):
    return fdi.blockdiagram(sim)


@pytest.fixture
def loops():
    return compiled.loops or pytest.skip("the compiled loops were not built")


@pytest.fixture
def numpy_alone(monkeypatch):
    """As if installed without a compiler."""
    monkeypatch.setattr(compiled, "loops", None)


@pytest.fixture(params=["loops", "numpy_alone"])
def both_ways(request):
    request.getfixturevalue(request.param)
