"""PETSc's solve of one matrix for blocks of right-hand sides."""

from typing import Any

import numpy as np

from fem_cauchy.arrays import Floats, Indices
from fem_cauchy.errors import SolverError
from fem_cauchy.runtime.petsc_setup import check_converged, petsc_options
from fem_cauchy.runtime.stack import MPI, PETSc

_BLOCK_BYTES = 2**29


def block_width(unknowns: int, ranks: int) -> int:
    """MUMPS gathers each block of right-hand sides on one rank, with 32-bit indices."""
    fewest = max(8 // ranks, 2)
    return int(
        max(min(np.clip(_BLOCK_BYTES // (8 * unknowns), fewest, 36), (2**31 - 1) // unknowns), 1)
    )


class LinearSolver:
    """MUMPS's Cholesky factor, or conjugate gradients with algebraic multigrid. Collective.

    A matrix that is not symmetric gets LU or GMRES instead. It takes over `matrix`. Users' PETSc
    options under `prefix` win over the defaults here.
    """

    def __init__(self, matrix: Any, prefix: str, dim: int, direct: bool, symmetric: bool) -> None:
        self.matrix, self.comm = matrix, matrix.comm.tompi4py()
        self.owned, self.size = matrix.getLocalSize()[0], matrix.getSize()[0]
        self.block = block_width(self.size, self.comm.size)
        self.symmetric = symmetric
        if symmetric:
            matrix.setOption(PETSc.Mat.Option.SPD, True)
        direct = direct and PETSc.Sys.hasExternalPackage("mumps")
        self.ksp = self._set_up(prefix, self._factorised(dim) if direct else self._multigrid())
        if self.ksp.getPC().getFailedReason() and direct:  # MUMPS wants workspace, or lacks memory
            self.ksp.destroy()
            self.ksp = self._set_up(prefix, self._multigrid())
        self.description = f"{self.ksp.getType()} + {self.ksp.getPC().getType()}"

    def _factorised(self, dim: int) -> dict[str, Any]:
        options = {
            "ksp_type": "preonly",
            "pc_type": "cholesky" if self.symmetric else "lu",
            "pc_factor_mat_solver_type": "mumps",
            "mat_mumps_icntl_14": 50,  # per cent of spare workspace
            "mat_mumps_icntl_20": 0,  # a distributed right-hand side can crash MUMPS
            "mat_mumps_icntl_27": self.block,
        }
        return options | ({"mat_mumps_icntl_7": 2} if dim == 2 else {})  # AMF is slow in 3D

    def _multigrid(self) -> dict[str, Any]:
        kind = "hypre" if PETSc.Sys.hasExternalPackage("hypre") else "gamg"
        options = {"ksp_type": "cg", "pc_type": kind, "ksp_rtol": 1e-13, "ksp_max_it": 2000}
        return options if self.symmetric else options | {"ksp_type": "gmres", "ksp_rtol": 1e-12}

    def _set_up(self, prefix: str, defaults: dict[str, Any]) -> Any:
        ksp = PETSc.KSP().create(self.comm)
        ksp.setOptionsPrefix(prefix)
        ksp.setOperators(self.matrix)
        if PETSc.Options(prefix).getString("pc_type", "lu") not in ("lu", "cholesky"):
            defaults = self._multigrid()  # never one sweep of a preconditioner in place of a solve
        with petsc_options(defaults, prefix, keep=True):
            try:
                ksp.setFromOptions()
                ksp.setUp()
            except PETSc.Error as error:
                raise SolverError(
                    f"PETSc could not set up the solver '{prefix}'. Check its options.\n{error}"
                ) from None
        return ksp

    def solve(self, some: Indices | None, values: Floats) -> Floats:
        """Solve for right-hand sides that hold `values` in `some` of this rank's rows, or all."""
        rows = np.arange(self.owned) if some is None else some
        fields = np.zeros((self.owned, values.shape[1]), order="F")
        pc = self.ksp.getPC()
        if self.ksp.getType() != "preonly":
            self._one_by_one(rows, values, fields)
        elif (
            0 < len(rows) < self.owned
            and self.comm.size == 1
            and pc.getFactorSolverType() == "mumps"
        ):
            self._from_sparse(rows, values, fields)
        else:
            right = np.zeros_like(fields)
            right[rows] = values
            B, X = self._dense(right), self._dense(fields)
            self.ksp.matSolve(B, X)
            check_converged(self.ksp)
            B.destroy(), X.destroy()
        self._check_residual(rows, values, fields)
        return fields

    def _from_sparse(self, rows: Indices, values: Floats, fields: Floats) -> None:
        """MUMPS skips most of the forward sweep for a sparse right-hand side."""
        count = values.shape[1]
        starts, columns = (
            a.astype(PETSc.IntType)
            for a in (len(rows) * np.arange(count + 1), np.tile(rows, count))
        )
        Bt = PETSc.Mat().createAIJ(
            (count, self.size), csr=(starts, columns, values.T.ravel()), comm=self.comm
        )
        B, X = PETSc.Mat().createTranspose(Bt), self._dense(fields)
        self.ksp.getPC().getFactorMatrix().matSolve(B, X)
        B.destroy(), Bt.destroy(), X.destroy()

    def _one_by_one(self, rows: Indices, values: Floats, fields: Floats) -> None:
        """KSP.matSolve would report only on the last column's convergence."""
        right = np.zeros(self.owned)
        for column in range(values.shape[1]):
            right[rows] = values[:, column]
            b, x = self._vector(right), self._vector(fields[:, column])
            self.ksp.solve(b, x)
            check_converged(self.ksp)
            b.destroy(), x.destroy()

    def _dense(self, array: Floats) -> Any:
        sizes = ((self.owned, self.size), (PETSc.DECIDE, array.shape[1]))
        return PETSc.Mat().createDense(sizes, array=array, comm=self.comm)

    def _vector(self, array: Floats) -> Any:
        return PETSc.Vec().createWithArray(array, (self.owned, self.size), comm=self.comm)

    def _check_residual(self, rows: Indices, values: Floats, fields: Floats) -> None:
        """A direct solve reports success whatever it did, so test a mixture of its columns."""
        mixture = 1 + np.arange(values.shape[1]) / values.shape[1]
        right, residual = values @ mixture, np.zeros(self.owned)
        x, product = self._vector(fields @ mixture), self._vector(residual)
        self.matrix.mult(x, product)
        x.destroy(), product.destroy()
        residual[rows] -= right
        squares = [residual @ residual, np.sum(values**2), np.sum((fields @ mixture) ** 2)]
        miss, scale, size = self.comm.allreduce(np.array(squares), MPI.SUM)
        # A wall that passes little heat makes the field large for its load, and so the rounding.
        if not miss <= min(1e-10 * scale + 1e-28 * size, 1e-4 * scale):
            raise SolverError(
                f"PETSc's solver '{self.ksp.getOptionsPrefix()}' left a relative residual of "
                f"{np.sqrt(miss / scale):.1e}. Tighten its PETSc options, or check the mesh."
            )

    def destroy(self) -> None:
        self.ksp.destroy()
        self.matrix.destroy()
