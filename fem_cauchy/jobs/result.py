"""The result of a job."""

from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from fem_cauchy.arrays import Floats
from fem_cauchy.errors import InputError
from fem_cauchy.jobs import notices, summary
from fem_cauchy.jobs.fields import Fields, reliable
from fem_cauchy.jobs.model import Model
from fem_cauchy.jobs.solution import Solution


class Result:
    """τ, and after a solve also u and its error bound.

    `probes` and `boundary` cost only matrix products. The fields are computed when first asked for.
    Under MPI every rank must ask for the same things in the same order.
    """

    def __init__(self, model: Model, solution: Solution | None) -> None:
        self._model, self._solution = model, solution
        self._fields = Fields(model, solution.estimate if solution else None)

    @property
    def frames(self) -> int:
        """The number of frames."""
        return self._solution.readings.frames if self._solution else 1

    @property
    def warnings(self) -> list[str]:
        """Reasons to doubt the result, in plain words. Sound data give none."""
        return list(self._solution.warnings) if self._solution else []

    def field(self, name: str, frame: int = 0) -> Any:
        """The DOLFINx Function "u", "tau", "bound" or "reliable" of one frame."""
        names = self._fields.names
        if name not in names:
            raise InputError(
                f"this result has no field '{name}'. Valid choices: {', '.join(names)}."
            )
        frame = self._frame(frame)
        with self._model.working():
            return self._model.function(name, self._fields.one(name, frame))

    @cached_property
    def u(self) -> Any:
        """The reconstruction, as a DOLFINx Function. Of several frames, the first."""
        return self.field("u")

    @cached_property
    def tau(self) -> Any:
        """The harmonic measure of Γ, as a DOLFINx Function."""
        return self.field("tau")

    @cached_property
    def bound(self) -> Any:
        """The bound on |u − true u|, as a DOLFINx Function. Of several frames, the first's."""
        return self.field("bound")

    @cached_property
    def probes(self) -> dict[str, Floats]:
        """The columns of probes.csv. With frames, those that vary are probes × frames."""
        tables = self._model.tables
        points = tables.setup.probes
        if points is None:
            points = np.zeros((0, tables.setup.geometry.dim))
        rows = tables.operators.probes if tables.operators else None
        return dict(zip("xyz", points.T, strict=False)) | self._columns(rows, tables.reach.probes)

    @cached_property
    def boundary(self) -> dict[str, Floats]:
        """The columns of boundary.csv, at the middle of each hidden facet, shaped like `probes`."""
        tables = self._model.tables
        wall, operators = tables.setup.wall, tables.operators
        columns = dict(zip("xyz", wall.positions.T, strict=False))
        columns |= self._columns(
            operators.wall[: len(wall)] if operators else None, tables.reach.wall
        )
        if operators:
            slope, bound = self._estimated(operators.wall[len(wall) :])
            columns |= {"dudn": slope, "dudn_bound": bound}
            if self._model.case.domain.conductivity is not None:
                k = wall.conductivity.reshape(-1, *[1] * (slope.ndim - 1))
                columns |= {"flux": -k * slope, "flux_bound": k * bound}
        columns |= dict(zip(("nx", "ny", "nz"), wall.normals.T, strict=False))
        columns["measure"] = wall.measures
        if tables.setup.geometry.dim == 2:
            columns |= {"stretch": wall.arcs.stretch, "along": wall.arcs.along}
        return columns

    @cached_property
    def summary(self) -> dict[str, Any]:
        """The contents of summary.json, but for the names of the files."""
        model, solution = self._model, self._solution
        geometry, operators = model.setup.geometry, model.tables.operators
        found = summary.of_setup(model)
        notes = [*geometry.notes, *(operators.functions.notes if operators else ())]
        with model.working():
            found["reliable_share"] = self._fields.reliable_share(self._strongest_frame)
        if solution:
            found |= summary.of_solution(model, solution, self.boundary)
            notes += solution.notes
        notes += [notices.GUIDE_ONLY] * (geometry.dim == 3)
        return found | {"warnings": self.warnings, "notes": notes} | self._costs()

    def write(self, folder: str | Path, *, fields: bool = True, pictures: bool = True) -> None:
        """Write the results into a folder, whole or not at all. Other files there are untouched."""
        from fem_cauchy.jobs.publish import publish

        publish(self, Path(folder), fields, pictures)

    def plot(self, *names: str, frame: int | None = None, file: str | Path | None = None) -> None:
        """Show the named fields, by default all, in a window; or save the picture in `file`.

        Of several frames, the default is the one with the strongest field.
        """
        from fem_cauchy.jobs.publish import plot

        plot(self, names, self._strongest_frame if frame is None else self._frame(frame), file)

    def close(self) -> None:
        """Free PETSc's matrices and factors now. They are rebuilt if a field is asked for again."""
        self._model.close()

    def _frame(self, frame: int) -> int:
        if not -self.frames <= frame < self.frames:
            raise InputError(f"there is no frame {frame}. Choose 0 to {self.frames - 1}.")
        return frame % self.frames

    @property
    def _strongest_frame(self) -> int:
        if self._solution is None:
            return 0
        return int(np.argmax(np.nanstd(self._solution.readings.values["u"], axis=0)))

    def _costs(self) -> dict[str, Any]:
        model = self._model
        seconds = model.progress.rounded()
        return {"parallel": {"ranks": model.comm.size, **model.solvers}, "seconds": seconds}

    def _estimated(self, rows: Floats) -> tuple[Floats, Floats]:
        assert self._solution
        estimate = self._solution.estimate
        frames = slice(None) if self._solution.readings.has_frames else 0
        return (rows @ estimate.coefficients)[:, frames], estimate.bound(rows)[:, frames]

    def _columns(self, rows: Floats | None, tau: Floats) -> dict[str, Floats]:
        output = self._model.case.output
        if rows is None:
            return {"tau": tau, "reliable": reliable(output, tau, None)}
        u, bound = self._estimated(rows)
        return {"u": u, "tau": tau, "bound": bound, "reliable": reliable(output, tau, bound.T).T}
