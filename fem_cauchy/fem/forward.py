"""Fields in Ω from their boundary values, with columns shared among groups of ranks."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from hashlib import blake2b
from typing import Any

import numpy as np

from fem_cauchy.arrays import Floats, Mask
from fem_cauchy.body.materials import Materials
from fem_cauchy.fem.distribution import choose_distribution
from fem_cauchy.fem.functionals import Functionals
from fem_cauchy.fem.geometry import Geometry
from fem_cauchy.fem.linearisation import Linearisation
from fem_cauchy.fem.operator import Dirichlet
from fem_cauchy.fem.space import Space
from fem_cauchy.fem.volume import Volume
from fem_cauchy.fem.wall_terms import WallTerms
from fem_cauchy.mesh.mesh import Mesh
from fem_cauchy.meshing import sizing
from fem_cauchy.problem.laws import Inputs, Laws, learnt
from fem_cauchy.problem.uncertainty import IN_THE_LAWS
from fem_cauchy.runtime.memory import usable_memory
from fem_cauchy.runtime.parallel import Comm, Groups, ranks_per_node
from fem_cauchy.runtime.progress import Progress
from fem_cauchy.runtime.stack import MPI


@dataclass(frozen=True)
class Cells:
    """The whole mesh, and the material of each cell."""

    mesh: Mesh
    materials: Materials


class Forward:
    """The operator on Ω and its factors. Rank 0 passes the `cells`. Collective throughout.

    With `beside`, it shares that one's groups and distributed mesh.
    """

    def __init__(
        self,
        comm: Comm,
        laws: Laws,
        geometry: Geometry,
        cells: Cells | None,
        progress: Progress,
        beside: "Forward | None" = None,
    ) -> None:
        self.laws, self.geometry, self.progress, case = laws, geometry, progress, laws.case
        memory = comm.allreduce(usable_memory(), MPI.MIN) / ranks_per_node(comm)
        unknowns = sizing.unknowns(geometry.cells, geometry.dim, geometry.trace.degree)
        solver = case.solver
        if beside:
            solver = solver.model_copy(update={"group_size": beside.groups.own.size})
        self.distribution = choose_distribution(
            unknowns, geometry.dim, comm.size, memory, solver, case.source
        )
        self.groups: Groups = Groups.split(comm, self.distribution.group_size)
        with progress.stage("assemble"):
            if beside:
                self.space: Space = Space(beside.space.mesh, geometry.trace, beside.space.order)
                materials = beside.volume.materials
            else:
                self.space, materials = self._distributed(cells)
            self.volume: Volume = Volume(self.space, laws, materials)
        self.walls = WallTerms(geometry, laws)
        self.solver = ""
        self._linearisation: Linearisation | None = None
        self._factor: Dirichlet | None = None
        self._factor_of: Linearisation | None = None  # None: of the typical operator alone
        self._steady_particular: tuple[dict[str, float], Floats] | None = None  # and its θ

    def _distributed(self, cells: Cells | None) -> tuple[Space, Materials]:
        """Each group's first rank gets the cells, and shares them out."""
        own, across = self.groups.own, self.groups.across
        mesh, index = None, None
        kinds = self.groups.world.bcast(cells.materials.kinds if cells else None)
        if own.rank == 0:
            arrays = [cells.mesh.points, cells.mesh.cells, cells.materials.index] if cells else []
            forms = across.bcast([(array.shape, array.dtype.str) for array in arrays])
            if across.rank > 0:
                arrays = [np.empty(shape, kind) for shape, kind in forms]
            points, nodes, index = map(np.ascontiguousarray, arrays)
            for array in (points, nodes, index):
                across.Bcast(array)
            mesh = Mesh(points, nodes)
        space = Space.distributed(own, mesh, self.geometry.trace)
        return space, Materials(kinds, space.own_share(index))

    @property
    def linearisation(self) -> Linearisation:
        """The last one; at first, that of the first frame at the typical level."""
        if self._linearisation is None:
            self._linearisation = Linearisation(
                self.volume, self.walls, self.laws.first_inputs, None
            )
        return self._linearisation

    def linearise(self, inputs: Inputs, about: Floats | None) -> None:
        self.forget()
        with self.progress.stage("assemble"):
            self._linearisation = Linearisation(self.volume, self.walls, inputs, about)

    def suit(self, inputs: Inputs) -> None:
        """Make the operator of a linear problem that of these inputs."""
        wanted, held = inputs, self.linearisation.inputs
        if self.laws.one_operator:
            wanted, held = (learnt(given, "conductivity", "h") for given in (wanted, held))
        if wanted != held:
            self.linearise(inputs, None)

    def forget(self) -> None:
        if self._linearisation:
            self._linearisation.destroy()
        self._linearisation = None

    def dirichlet(self) -> Dirichlet:
        """The factor of the linearisation. Only one factor is held at a time."""
        linearisation = self.linearisation
        return self._factorised(
            None if linearisation.is_typical else linearisation, linearisation.prescribed
        )

    def _factorised(self, of: Linearisation | None, fixed: Mask) -> Dirichlet:
        held, direct = self._factor, self.distribution.direct
        if held and self._factor_of is of and np.array_equal(held.fixed, fixed):
            return held
        self._drop_factor()
        with self.progress.stage("factorise"):
            if of is None:
                self._factor = Dirichlet(self.volume.typical, fixed, "body_", direct)
            else:
                self._factor = of.factorised(direct)
        self._factor_of, self.solver = of, self._factor.solver.description
        return self._factor

    def particular(self, inputs: Inputs) -> Floats:
        """What the known walls and the sources alone give, in a linear problem."""
        if not self.laws.driven:
            return np.zeros(self.space.owned)
        changes = learnt(inputs, *IN_THE_LAWS)
        if self._steady_particular and self._steady_particular[0] == changes:
            return self._steady_particular[1]
        loads = self.linearisation.loads(inputs)
        field = self.dirichlet().solve(loads.fixed, loads.total)
        self._steady_particular = (changes, field) if self.laws.steady else None
        return field

    @cached_property
    def tau(self) -> Floats:
        return self.harmonic_measure(self.geometry.walls.measured)

    def harmonic_measure(self, facets: Mask) -> Floats:
        """τ for these facets as Γ. On a known wall that is not measured, ∂τ/∂ν = 0."""
        if not facets.any():
            return np.zeros(self.space.owned)
        fixed, values = self.geometry.indicator(facets)
        dirichlet = self._factorised(None, fixed)
        with self.progress.stage("tau"):
            return np.clip(dirichlet.extend(values[:, None])[:, 0], 0, 1)

    def read(self, functionals: Functionals, field: Floats) -> Floats:
        return self.groups.own.allreduce(self.space.sampler(functionals)(field))

    @cached_property
    def sharers(self) -> Any:
        """The ranks of other groups that hold the same unknowns in the same order as this one."""
        across = self.groups.across
        if across.size == 1:
            return across
        digest = blake2b(self.space.V.dofmap.list.tobytes() + self.space.original_cells.tobytes())
        alike = len(set(across.allgather(digest.digest()))) == 1
        return across if self.groups.world.allreduce(alike, MPI.LAND) else MPI.COMM_SELF

    def fields(
        self, traces: Floats, columns: Floats | None = None, share: Any = None
    ) -> Iterator[tuple[slice, Floats]]:
        """The unloaded fields of `traces @ columns` in blocks; of the ranks `share`, this one's."""
        dirichlet = self.dirichlet()
        count = (traces if columns is None else columns).shape[1]
        for block in self.progress.track(list(dirichlet.blocks(count, share))):
            values = traces[:, block] if columns is None else traces @ columns[:, block]
            yield block, dirichlet.extend(values)

    def sums_of_squares(self, traces: Floats, factors: list[Floats]) -> Floats:
        """For each factor, the sum of the squared fields of its columns: factors × unknowns."""
        owner = np.repeat(np.arange(len(factors)), [factor.shape[1] for factor in factors])
        sums = np.zeros((len(factors), self.space.owned))
        for block, fields in self.fields(traces, np.hstack(factors), self.sharers):
            sums += np.eye(len(factors))[:, owner[block]] @ np.square(fields, out=fields).T
        self.sharers.Allreduce(MPI.IN_PLACE, sums)
        return sums

    def _drop_factor(self) -> None:
        if self._factor:
            self._factor.destroy()
        self._factor = self._factor_of = None

    def destroy(self) -> None:
        """It may be called again."""
        self._drop_factor()
        self.forget()
        self.volume.typical.destroy()
