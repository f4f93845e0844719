"""PETSc's options, and the check that its solvers do not make themselves."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from fem_cauchy.errors import SolverError
from fem_cauchy.runtime.stack import PETSc


@contextmanager
def petsc_options(
    options: Mapping[str, Any], prefix: str = "", keep: bool = False
) -> Iterator[None]:
    """Set PETSc options for a while. With `keep`, those that the user has set already win."""
    database = PETSc.Options(prefix)
    names = {name.lstrip("-"): value for name, value in options.items()}
    before = {name: database.getString(name, "") for name in names if database.hasName(name)}
    changed = [name for name in names if not (keep and name in before)]
    for name in changed:
        database[name] = names[name]
    try:
        yield
    finally:
        for name in changed:
            database.delValue(name)
            if name in before:
                database[name] = before[name]


def check_converged(ksp: Any) -> None:
    reason = ksp.getConvergedReason()
    if reason <= 0:
        names = {
            code: name for name, code in vars(PETSc.KSP.ConvergedReason).items() if name.isupper()
        }
        raise SolverError(
            f"PETSc's solver '{ksp.getOptionsPrefix()}' failed with {names.get(reason, reason)} "
            f"after {ksp.getIterationNumber()} iterations. Check its PETSc options, or the mesh."
        )
