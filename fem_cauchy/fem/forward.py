"""Harmonic fields in Ω from their boundary values, with columns shared among groups of ranks."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from hashlib import blake2b
from typing import Any

import numpy as np

from fem_cauchy.arrays import Floats, Mask
from fem_cauchy.fem.distribution import choose_distribution
from fem_cauchy.fem.functionals import Functionals
from fem_cauchy.fem.geometry import Geometry
from fem_cauchy.fem.laplace import Dirichlet, Laplace
from fem_cauchy.fem.space import Space
from fem_cauchy.mesh.mesh import Mesh
from fem_cauchy.meshing import sizing
from fem_cauchy.problem.case import Case
from fem_cauchy.runtime.memory import usable_memory
from fem_cauchy.runtime.parallel import Comm, Groups, ranks_per_node
from fem_cauchy.runtime.progress import Progress
from fem_cauchy.runtime.stack import MPI


@dataclass(frozen=True)
class Cells:
    """The whole mesh, and the conductivity of each cell."""

    mesh: Mesh
    conductivity: Floats


class Forward:
    """The operator on Ω and its factors. Rank 0 passes the `cells`. Collective throughout."""

    def __init__(
        self, comm: Comm, case: Case, geometry: Geometry, cells: Cells | None, progress: Progress
    ) -> None:
        self.geometry, self.progress = geometry, progress
        memory = comm.allreduce(usable_memory(), MPI.MIN) / ranks_per_node(comm)
        unknowns = sizing.unknowns(geometry.cells, geometry.dim, geometry.trace.degree)
        self.distribution = choose_distribution(
            unknowns, geometry.dim, comm.size, memory, case.solver, case.source
        )
        self.groups = Groups.split(comm, self.distribution.group_size)
        with progress.stage("assemble"):
            mesh, conductivity = self._for_each_group(cells)
            self.space = Space(self.groups.own, mesh, geometry.trace)
            self.laplace = Laplace(self.space, conductivity)
        self._factor: Dirichlet | None = None
        self.solver = ""

    def _for_each_group(self, cells: Cells | None) -> tuple[Mesh | None, Floats | None]:
        if self.groups.own.rank > 0:
            return None, None
        across = self.groups.across
        arrays = [cells.mesh.points, cells.mesh.cells, cells.conductivity] if cells else []
        kinds = across.bcast([(array.shape, array.dtype.str) for array in arrays])
        if across.rank > 0:
            arrays = [np.empty(shape, kind) for shape, kind in kinds]
        points, nodes, conductivity = map(np.ascontiguousarray, arrays)
        for array in (points, nodes, conductivity):
            across.Bcast(array)
        return Mesh(points, nodes), conductivity

    def dirichlet(self, fixed: Mask | None = None) -> Dirichlet:
        """The factor for these fixed nodes; by default for u's. Only one is held at a time."""
        fixed = self.geometry.trace.touching(self.geometry.walls.open) if fixed is None else fixed
        if self._factor is None or not np.array_equal(self._factor.fixed, fixed):
            if self._factor:
                self._factor.destroy()
            with self.progress.stage("factorise"):
                self._factor = Dirichlet(self.laplace, fixed, "body_", self.distribution.direct)
            self.solver = self._factor.solver.description
        return self._factor

    @cached_property
    def tau(self) -> Floats:
        return self.harmonic_measure(self.geometry.walls.measured)

    def harmonic_measure(self, facets: Mask) -> Floats:
        """τ for these facets as Γ. On a known wall that is not measured, ∂τ/∂ν = 0."""
        fixed, values = self.geometry.indicator(facets)
        dirichlet = self.dirichlet(fixed)
        with self.progress.stage("tau"):
            return np.clip(dirichlet.extend(values[:, None])[:, 0], 0, 1)

    def read(self, functionals: Functionals, field: Floats) -> Floats:
        return self.groups.own.allreduce(self.space.sampler(functionals)(field))

    def responses(self, functionals: Functionals, traces: Floats) -> Floats:
        """The functionals of the field of each column of `traces`, on every rank."""
        dirichlet = self.dirichlet()
        with self.progress.stage("basis"):
            sample = self.space.sampler(functionals)
            table = np.zeros((len(functionals), traces.shape[1]))
            blocks = list(dirichlet.blocks(traces.shape[1], self.groups.across))
            for block in self.progress.track(blocks):
                table[:, block] = sample(dirichlet.extend(traces[:, block]))
            self.groups.world.Allreduce(MPI.IN_PLACE, table)
        return table

    @cached_property
    def sharers(self) -> Any:
        """The ranks of other groups that hold the same unknowns in the same order as this one."""
        across = self.groups.across
        if across.size == 1:
            return across
        digest = blake2b(self.space.V.dofmap.list.tobytes() + self.space.original_cells.tobytes())
        agree = self.groups.world.allreduce(
            len(set(across.allgather(digest.digest()))) == 1, MPI.LAND
        )
        return across if agree else MPI.COMM_SELF

    def fields(
        self, traces: Floats, columns: Floats, share: Any = None
    ) -> Iterator[tuple[slice, Floats]]:
        """The fields of `traces @ columns`, block by block; a share of them, given `sharers`."""
        dirichlet = self.dirichlet()
        for block in self.progress.track(list(dirichlet.blocks(columns.shape[1], share))):
            yield block, dirichlet.extend(traces @ columns[:, block])

    def sums_of_squares(self, traces: Floats, factors: list[Floats]) -> Floats:
        """For each factor, the sum of the squared fields of its columns: factors × unknowns."""
        owner = np.repeat(np.arange(len(factors)), [factor.shape[1] for factor in factors])
        sums = np.zeros((len(factors), self.space.owned))
        for block, fields in self.fields(traces, np.hstack(factors), self.sharers):
            sums += np.eye(len(factors))[:, owner[block]] @ np.square(fields, out=fields).T
        self.sharers.Allreduce(MPI.IN_PLACE, sums)
        return sums

    def destroy(self) -> None:
        """It may be called again."""
        if self._factor:
            self._factor.destroy()
        self._factor = None
        self.laplace.destroy()
