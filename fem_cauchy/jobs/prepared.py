"""The entry points: solve, reliability, and a problem prepared once for many readings."""

from dataclasses import replace
from pathlib import Path
from typing import Any, Self

import numpy as np

from fem_cauchy import method
from fem_cauchy.errors import InputError
from fem_cauchy.fem.model import Model
from fem_cauchy.inverse.estimator import Inverse
from fem_cauchy.jobs.outcome import Outcome
from fem_cauchy.jobs.result import Result
from fem_cauchy.jobs.solution import find_solution
from fem_cauchy.jobs.stored import store
from fem_cauchy.method import Tables
from fem_cauchy.problem.case import Case
from fem_cauchy.problem.readings import Readings


class Prepared:
    """A body, its sensors' positions and its probes, with the costly work done.

    Made by `prepare` or `Prepared.load`. Every method is collective. As a context manager, it
    closes itself.
    """

    def __init__(self, model: Model, tables: Tables) -> None:
        assert tables.functions and model.setup.sensors and model.case.readings
        self._model, self._tables = model, tables
        self._own, self._sensors = model.case.readings, model.setup.sensors
        self._inverse = Inverse(tables.functions.basis, self._sensors.positions, model.case.method)
        self._variant: Prepared | None = None  # the same, for readings that these tables do not fit

    def solve(self, readings: Readings | None = None, *, like: Result | None = None) -> Result:
        """Solve for new readings of the same sensors, or for the case's own.

        With `like`, an earlier result of this problem, its prior, noise and α are kept. That takes
        only matrix products, and makes u linear in the readings.
        """
        readings = readings or self._own
        self._check_positions(readings)
        self._model.case.check_readings(readings)
        earlier = like._outcome if like else None
        prepared = self._for(readings) if earlier is None else self._maker_of(earlier, readings)
        model, tables = prepared._model, prepared._tables
        with model.working(), model.progress.stage("inverse"):
            kept = earlier.solution if earlier else None
            solution = find_solution(model, tables, prepared._inverse, readings, kept)
        return Result(Outcome(model, tables, solution, earlier))

    def _check_positions(self, readings: Readings) -> None:
        x, expected = readings.positions, self._own.positions
        slack = 1e-7 * self._model.geometry.size
        if x.shape != expected.shape or np.abs(x - expected).max() > slack:
            raise InputError(
                f"{readings.points.source}: these are not the sensors that the problem was "
                "prepared for. Keep their positions and order, with NaN for a dead one."
            )

    def _has_normals_of(self, readings: Readings) -> bool:
        """Readings without normals take those that the problem was prepared with."""
        new, own = readings.normals, self._own.normals
        if new is None:
            return True
        own = np.full(new.shape, np.nan) if own is None else own
        return np.allclose(new, own, rtol=0, atol=1e-9, equal_nan=True)

    def _fits(self, readings: Readings) -> bool:
        """Whether the tables hold these readings' rows."""
        now_on_a_wall = self._sensors.inside & readings.on_walls
        return self._has_normals_of(readings) and not now_on_a_wall.any()

    def _for(self, readings: Readings) -> "Prepared":
        if self._fits(readings):
            return self
        if self._variant is None or not self._variant._fits(readings):
            self.close()
            self._variant = prepare(replace(self._model.case, readings=readings), self._model.comm)
        return self._variant

    def _maker_of(self, earlier: Outcome, readings: Readings) -> "Prepared":
        for prepared in filter(None, (self, self._variant)):
            if prepared._model is earlier.model and earlier.solution:
                if not prepared._has_normals_of(readings):
                    raise InputError(
                        f"{readings.points.source}: `like` was solved for other normals. "
                        "Solve without it."
                    )
                return prepared
        raise InputError("`like` must be a result of this prepared problem.")

    def save(self, path: str | Path) -> None:
        """Store the problem in one file, which any number of ranks can load."""
        store.save(self._model, self._tables, Path(path))

    @classmethod
    def load(cls, path: str | Path, case: Case, comm: Any = None) -> "Prepared":
        """A stored problem. It is refused if the case's geometry or settings differ."""
        return cls(*store.load(Path(path), case, comm))

    def close(self) -> None:
        """Free PETSc's matrices and factors now."""
        for prepared in filter(None, (self, self._variant)):
            prepared._model.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, failure: type[BaseException] | None, *_: object) -> None:
        for prepared in filter(None, (self, self._variant)):
            prepared._model.leave(failed=failure is not None)


def prepare(case: Case, comm: Any = None) -> Prepared:
    """Mesh the body and compute the basis. Only the positions of the case's readings are used.

    Collective over `comm`: by default all ranks, or those of the domain's own DOLFINx mesh.
    """
    model = Model(case, comm)
    with model.working():
        case.check_readings(case.readings)
        model.mesh()
        model.place(case.readings)
        return Prepared(model, method.prepare(model))


def solve(case: Case, comm: Any = None) -> Result:
    """Reconstruct u from the case's readings, with τ and the error bound. Collective."""
    return prepare(case, comm).solve()


def reliability(case: Case, comm: Any = None) -> Result:
    """The harmonic measure τ and the reliable region alone, which need no readings. Collective."""
    model = Model(case, comm)
    with model.working():
        model.mesh()
        model.place(None)
        return Result(Outcome(model, method.prepare(model, tau_only=True), None))
