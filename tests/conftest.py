import gc
import os

# Small matrices gain nothing from BLAS threads, and test workers would fight over them.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ["MPLBACKEND"] = "Agg"

import bdsim
import pytest

import fdiblocks as fdi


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
