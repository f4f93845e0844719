"""The operator −∇·(k ∇u), assembled once, and its Dirichlet problem, factorised once."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import sparse

from fem_cauchy.arrays import Floats, Indices, Mask
from fem_cauchy.fem.linear import LinearSolver
from fem_cauchy.fem.space import Space
from fem_cauchy.runtime import stack
from fem_cauchy.runtime.stack import PETSc, dolfinx, ufl


class Laplace:
    """The stiffness matrix A, with no boundary condition. Collective."""

    def __init__(self, space: Space, conductivity: Floats | None) -> None:
        """`conductivity` is by cell, on rank 0."""
        self.space = space
        if conductivity is not None:  # entries near 1 in any unit, like the Dirichlet rows
            extent = np.ptp(space.trace.points, axis=0).max() ** (space.trace.dim - 2)
            conductivity = conductivity / (conductivity.max() * extent)
        u, v = ufl.TrialFunction(space.V), ufl.TestFunction(space.V)
        exact = 2 * (space.trace.degree + space.order - 2)
        dx = ufl.dx(metadata={"quadrature_degree": max(exact, 1)})
        form = space.by_cell(conductivity) * ufl.inner(ufl.grad(u), ufl.grad(v)) * dx
        self.matrix = dolfinx.fem.petsc.assemble_matrix(stack.compile_form(form))
        self.matrix.assemble()
        self.coupling = self._boundary_columns()

    def _boundary_columns(self) -> Any:
        """A's columns for the trace nodes: own unknowns × nodes. They are its rows, by symmetry."""
        space = self.space
        rows, nodes = space.boundary
        start = space.index_map.local_range[0]
        pick = PETSc.IS().createGeneral((rows + start).astype(PETSc.IntType), space.comm)
        everything = PETSc.IS().createStride(space.owned, start, 1, space.comm)
        columns = self.matrix.createSubMatrix(everything, pick)
        starts, indices, values = columns.getValuesCSR()
        for item in (pick, everything, columns):
            item.destroy()
        node_of_column = np.concatenate(space.comm.allgather(nodes))
        shape = (space.owned, len(space.trace))
        return sparse.csr_array((values, node_of_column[indices], starts), shape=shape)

    def destroy(self) -> None:
        self.matrix.destroy()


def _constrained(matrix: Any, rows: Indices) -> Any:
    """A copy with these own rows and their columns made the identity's.

    The zeros are removed, or they would fill the factor in.
    """
    zeroed = matrix.copy()
    zeroed.zeroRowsColumnsLocal(rows.astype(PETSc.IntType), 1.0)
    starts, columns, values = zeroed.getValuesCSR()
    zeroed.destroy()
    kept = np.flatnonzero(values)
    csr = (np.searchsorted(kept, starts).astype(PETSc.IntType), columns[kept], values[kept])
    return PETSc.Mat().createAIJ(matrix.getSizes(), csr=csr, comm=matrix.comm)


class Dirichlet:
    """Harmonic extension from the trace nodes `fixed`, with ∂u/∂ν = 0 elsewhere. Collective."""

    def __init__(self, laplace: Laplace, fixed: Mask, prefix: str, direct: bool = True) -> None:
        self.space, self.fixed = laplace.space, fixed
        rows, nodes = self.space.boundary
        rows, nodes = rows[fixed[nodes]], nodes[fixed[nodes]]
        matrix = _constrained(laplace.matrix, rows)
        self.solver = LinearSolver(matrix, prefix, self.space.trace.dim, direct)
        # The right-hand side for boundary values g is `lift @ g`, and is zero outside `_rows`.
        free = np.ones(self.space.owned)
        free[rows] = 0
        lift = -sparse.diags_array(free) @ laplace.coupling @ sparse.diags_array(fixed * 1.0)
        lift = (lift + sparse.csr_array((np.ones(len(rows)), (rows, nodes)), lift.shape)).tocsr()
        self._rows = np.flatnonzero(np.diff(lift.indptr))
        self._lift = lift[self._rows]

    def extend(self, values: Floats) -> Floats:
        """The fields with these boundary values (nodes × a few columns)."""
        return self.solver.solve(self._rows, self._lift @ values)

    def blocks(self, count: int, share: Any = None) -> Iterator[slice]:
        """Blocks of `count` columns; only this rank's blocks, if it is one of the ranks `share`."""
        rank, size = (share.rank, share.size) if share else (0, 1)
        first, last = count * rank // size, count * (rank + 1) // size
        pieces = -(-(last - first) // self.solver.block)
        for piece in range(pieces):
            ends = (first + (last - first) * k // pieces for k in (piece, piece + 1))
            yield slice(*ends)

    def destroy(self) -> None:
        self.solver.destroy()
