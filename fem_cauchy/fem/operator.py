"""An assembled operator, and its problem with given values on some walls, factorised once."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from fem_cauchy.arrays import Floats, Indices, Mask
from fem_cauchy.fem.linear import LinearSolver
from fem_cauchy.fem.space import Space
from fem_cauchy.runtime.stack import PETSc


class Operator:
    """The matrix A of the equation inside Ω, with no boundary condition. Collective."""

    def __init__(self, space: Space, matrix: Any, symmetric: bool = True) -> None:
        self.space, self.matrix, self.symmetric = space, matrix, symmetric
        self.coupling = _boundary_columns(space, matrix)

    @cached_property
    def boundary_rows(self) -> Any:
        """This rank's share of A's rows for the trace nodes: nodes × own unknowns."""
        if self.symmetric:
            return self.coupling.T.tocsr()
        transposed = self.matrix.transpose(PETSc.Mat())
        rows = _boundary_columns(self.space, transposed).T.tocsr()
        transposed.destroy()
        return rows

    def times(self, field: Floats) -> Floats:
        x, product = self.matrix.createVecs()
        x.array[:] = field
        self.matrix.mult(x, product)
        found = product.array_r.copy()
        x.destroy(), product.destroy()
        return found

    def destroy(self) -> None:
        self.matrix.destroy()


def _boundary_columns(space: Space, matrix: Any) -> Any:
    """The matrix's columns for the trace nodes: own unknowns × nodes."""
    rows, nodes = space.boundary
    start = space.index_map.local_range[0]
    pick = PETSc.IS().createGeneral((rows + start).astype(PETSc.IntType), space.comm)
    everything = PETSc.IS().createStride(space.owned, start, 1, space.comm)
    columns = matrix.createSubMatrix(everything, pick)
    starts, indices, values = columns.getValuesCSR()
    for item in (pick, everything, columns):
        item.destroy()
    node_of_column = np.concatenate(space.comm.allgather(nodes))
    shape = (space.owned, len(space.trace))
    return sparse.csr_array((values, node_of_column[indices], starts), shape=shape)


def _constrained(operator: Operator, exchange: Any, rows: Indices) -> Any:
    """A plus the walls' `exchange`, with these own rows and their columns made the identity's.

    The zeros are removed, or they would fill the factor in.
    """
    zeroed = operator.matrix.copy()
    if exchange is not None:
        columns = operator.space.unknown_of_node[exchange.indices].astype(PETSc.IntType)
        starts = exchange.indptr.astype(PETSc.IntType)
        zeroed.setValuesCSR(starts, columns, exchange.data, PETSc.InsertMode.ADD_VALUES)
        zeroed.assemble()
    zeroed.zeroRowsColumnsLocal(rows.astype(PETSc.IntType), 1.0)
    starts, columns, values = zeroed.getValuesCSR()
    sizes = zeroed.getSizes()
    zeroed.destroy()
    kept = np.flatnonzero(values)
    csr = (np.searchsorted(kept, starts).astype(PETSc.IntType), columns[kept], values[kept])
    return PETSc.Mat().createAIJ(sizes, csr=csr, comm=operator.matrix.comm)


class Dirichlet:
    """Solutions with given values at the trace nodes `fixed`. Collective.

    Elsewhere ∂u/∂ν = 0, but for the walls' `exchange`: a matrix on the trace nodes, added to A.
    """

    def __init__(
        self,
        operator: Operator,
        fixed: Mask,
        prefix: str,
        direct: bool = True,
        exchange: Any = None,
    ) -> None:
        self.space, self.fixed = operator.space, fixed
        rows, nodes = self.space.boundary
        rows, nodes = rows[fixed[nodes]], nodes[fixed[nodes]]
        coupling = operator.coupling
        if exchange is not None:
            exchange = (self.space.from_nodes @ exchange).tocsr()
            coupling = coupling + exchange
        matrix = _constrained(operator, exchange, rows)
        self.solver = LinearSolver(matrix, prefix, self.space.trace.dim, direct, operator.symmetric)
        # The right-hand side for boundary values g is `lift @ g`, and is zero outside `_rows`.
        self._free = np.ones(self.space.owned)
        self._free[rows] = 0
        lift = -sparse.diags_array(self._free) @ coupling @ sparse.diags_array(fixed * 1.0)
        lift = (lift + sparse.csr_array((np.ones(len(rows)), (rows, nodes)), lift.shape)).tocsr()
        self._rows = np.flatnonzero(np.diff(lift.indptr))
        self._lift = lift[self._rows]

    def extend(self, values: Floats) -> Floats:
        """The fields with these boundary values (nodes × a few columns), and no load."""
        return self.solver.solve(self._rows, self._lift @ values)

    def solve(self, values: Floats, load: Floats) -> Floats:
        """One field, with these boundary values and this load."""
        right = self._free * load
        right[self._rows] += self._lift @ values
        return self.solver.solve(None, right[:, None])[:, 0]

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
