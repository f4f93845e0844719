"""What a prepared problem and its results share: the site, the operator, and the stored tables."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from fem_cauchy.arrays import Floats
from fem_cauchy.body.body import Body
from fem_cauchy.errors import InputError
from fem_cauchy.fem.forward import Cells, Forward
from fem_cauchy.fem.user_mesh import Transfer
from fem_cauchy.jobs.observe import check_quantities
from fem_cauchy.jobs.operators import Operators, Reach, make_functions
from fem_cauchy.jobs.setup import Setup, mesh_body, set_up
from fem_cauchy.problem.case import Case
from fem_cauchy.runtime import stack
from fem_cauchy.runtime.parallel import Comm, on_root, together
from fem_cauchy.runtime.petsc_setup import petsc_options
from fem_cauchy.runtime.progress import Progress
from fem_cauchy.runtime.stack import MPI


@dataclass(frozen=True)
class Tables:
    """All that new readings need. It does not depend on the number of ranks."""

    setup: Setup
    reach: Reach
    operators: Operators | None


class Model:
    """Every method and property is collective."""

    tables: Tables

    def __init__(self, case: Case, comm: Comm | None) -> None:
        stack.check()
        if case.domain.mesh is not None:
            comm = case.domain.mesh.comm
        self.case, self.comm = case, MPI.COMM_WORLD if comm is None else comm
        self.progress = Progress(speaks=self.comm.rank == 0)
        self.cells: Cells | None = None  # on rank 0
        self.setup: Setup

    @contextmanager
    def working(self) -> Iterator[None]:
        with together(self.comm), petsc_options(self.case.solver.petsc_options):
            yield

    def mesh(self) -> Body | None:
        with self.progress.stage("mesh"):
            body = mesh_body(self.comm, self.case)
        self.cells = (body.mesh, body.conductivity) if body else None
        return body

    def build(self, body: Body | None, inverse: bool) -> None:
        """Compute the tables: τ alone, or with `inverse` the operators too."""
        case, comm = self.case, self.comm
        with self.progress.stage("locate"):
            readings = case.readings if inverse else None
            self.setup, readers = on_root(comm, lambda: set_up(case, body, readings))  # type: ignore[arg-type]
        operators = None
        if inverse:
            with self.progress.stage("priors"):
                functions = make_functions(comm, case, self.setup.geometry, body)
        reach = Reach.of(self.forward, readers, case.output.threshold)
        if inverse:
            operators = Operators.of(self.forward, readers, functions)
        self.tables = Tables(self.setup, reach, operators)

    @classmethod
    def of(cls, case: Case, comm: Comm | None, inverse: bool) -> "Model":
        model = cls(case, comm)
        with model.working():
            if inverse and case.readings is None:
                raise InputError(f"{case.source}: there are no readings. Add a [data] file.")
            if inverse and case.readings:
                check_quantities(case, case.readings)
            model.build(model.mesh(), inverse)
        return model

    @cached_property
    def forward(self) -> Forward:
        return Forward(self.comm, self.case, self.setup.geometry, self.cells, self.progress)

    @cached_property
    def _transfer(self) -> Transfer:
        return Transfer(self.case.domain.mesh, self.forward.space, self.cells and self.cells[0])

    def function(self, name: str, field: Floats) -> Any:
        """A DOLFINx Function: on the user's own mesh if the case has one."""
        maker = self.forward.space if self.case.domain.mesh is None else self._transfer
        return maker.function(name, field)

    @property
    def solvers(self) -> dict[str, Any]:
        """How the linear systems were solved; nothing if none was. Not collective."""
        forward = self.__dict__.get("forward")
        return (
            {"group_size": forward.distribution.group_size, "linear": forward.solver}
            if forward
            else {}
        )

    def close(self) -> None:
        self.__dict__.pop("_transfer", None)
        if forward := self.__dict__.pop("forward", None):
            forward.destroy()
