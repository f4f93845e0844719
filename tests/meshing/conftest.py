"""Fixtures of the tests in this folder."""

import gmsh
import pytest


@pytest.fixture
def occ():
    gmsh.initialize(readConfigFiles=False, interruptible=False)
    gmsh.option.setNumber("General.Terminal", 0)
    yield gmsh.model.occ
    gmsh.finalize()
