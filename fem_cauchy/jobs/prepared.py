"""The entry points: solve, reliability, and a problem prepared once for many readings."""

from pathlib import Path
from typing import Any

import numpy as np

from fem_cauchy.errors import InputError
from fem_cauchy.jobs.model import Model
from fem_cauchy.jobs.result import Result
from fem_cauchy.jobs.solution import Solver
from fem_cauchy.problem.case import Case
from fem_cauchy.problem.readings import Readings


class Prepared:
    """A body, its sensors' positions and its probes, with the costly work done.

    Made by `prepare` or `Prepared.load`. Every method is collective.
    """

    def __init__(self, model: Model) -> None:
        assert model.tables.operators
        self._model = model
        self._solver = Solver(model.comm, model.case, model.setup, model.tables.operators)

    def solve(self, readings: Readings | None = None, *, like: Result | None = None) -> Result:
        """Solve for new readings of the same sensors, or for the case's own.

        With `like`, an earlier result of this problem, its prior, noise and α are kept. That takes
        only matrix products, and makes u linear in the readings.
        """
        model, own = self._model, self._model.case.readings
        assert own
        readings = readings or own
        x, expected = readings.points.coordinates, own.points.coordinates
        if (
            x.shape != expected.shape
            or np.abs(x - expected).max() > 1e-7 * model.setup.geometry.size
        ):
            raise InputError(
                f"{readings.points.source}: these are not the sensors that the problem was "
                "prepared for. Keep their positions and order, with NaN for a dead one."
            )
        if like and (like._model is not model or like._solution is None):
            raise InputError("`like` must be a result of this prepared problem.")
        with model.working(), model.progress.stage("inverse"):
            return Result(model, self._solver.solve(readings, like._solution if like else None))

    def save(self, path: str | Path) -> None:
        """Store the problem in one file, which any number of ranks can load."""
        from fem_cauchy.jobs.stored.store import save

        save(self._model, Path(path))

    @classmethod
    def load(cls, path: str | Path, case: Case, comm: Any = None) -> "Prepared":
        """A stored problem. It is refused if the case's geometry or settings differ."""
        from fem_cauchy.jobs.stored.store import load

        return cls(load(Path(path), case, comm))

    def close(self) -> None:
        """Free PETSc's matrices and factors now."""
        self._model.close()


def prepare(case: Case, comm: Any = None) -> Prepared:
    """Mesh the body and compute the basis. Only the positions of the case's readings are used.

    Collective over `comm`: by default all ranks, or those of the domain's own DOLFINx mesh.
    """
    return Prepared(Model.of(case, comm, inverse=True))


def solve(case: Case, comm: Any = None) -> Result:
    """Reconstruct u from the case's readings, with τ and the error bound. Collective."""
    return prepare(case, comm).solve()


def reliability(case: Case, comm: Any = None) -> Result:
    """The harmonic measure τ and the reliable region alone, which need no readings. Collective."""
    return Result(Model.of(case, comm, inverse=False), None)
