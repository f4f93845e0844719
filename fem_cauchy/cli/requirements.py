"""What must hold before a job starts."""

import os
from importlib.util import find_spec

from fem_cauchy.errors import SolverError


def check_installed() -> None:
    missing = [m for m in ("dolfinx", "petsc4py", "slepc4py", "gmsh") if not find_spec(m)]
    if missing:
        raise SolverError(f"{', '.join(missing)} missing. Install 'fem-cauchy[wheels]'.")


def check_launcher() -> None:
    from mpi4py import MPI

    size = int(os.environ.get("PMI_SIZE") or os.environ.get("OMPI_COMM_WORLD_SIZE") or 1)
    if size > 1 and MPI.COMM_WORLD.size == 1:
        raise SolverError("this mpiexec belongs to another MPI than the one that DOLFINx uses.")
