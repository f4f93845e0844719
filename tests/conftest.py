"""Fixtures. Tests marked `parallel` run here on one rank, and again on two in test_ranks.py."""

import os
from itertools import pairwise

import pytest
from hypothesis import settings

settings.register_profile("quick", derandomize=True, deadline=None, database=None)
settings.load_profile("quick")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """On several ranks, only the first case of each test is quick."""
    from mpi4py import MPI

    if MPI.COMM_WORLD.size > 1:
        for before, item in pairwise(items):
            if item.function is before.function:
                item.add_marker("slow")


@pytest.fixture
def comm():
    from mpi4py import MPI

    return MPI.COMM_WORLD


@pytest.fixture
def folder(comm, tmp_path):
    """A temporary folder that all ranks share."""
    yield comm.bcast(tmp_path)
    comm.Barrier()


@pytest.fixture
def other_data():
    """Other people's meshes and measurements, which the project may not include."""
    from scenarios import OTHER_DATA

    if not OTHER_DATA.is_dir():
        pytest.skip("the third-party data are not beside this checkout")
    return OTHER_DATA
