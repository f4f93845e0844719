"""The tables of answers. Each column and its bound come from `Estimate.answer`. Not collective."""

from functools import cached_property

import numpy as np

from fem_cauchy.arrays import Floats
from fem_cauchy.fem.model import Model
from fem_cauchy.jobs.fields import reliable
from fem_cauchy.jobs.solution import Solution
from fem_cauchy.method import Tables

type Columns = dict[str, Floats]


class Answers:
    """With frames, the columns that vary are rows × frames."""

    def __init__(self, model: Model, tables: Tables, solution: Solution | None) -> None:
        self.case, self.setup = model.case, model.setup
        self.tables, self.solution = tables, solution

    @cached_property
    def probes(self) -> Columns:
        points = self.setup.probes
        if points is None:
            points = np.zeros((0, self.setup.geometry.dim))
        return by_axis("{}", points) | self._field("probes", self.tables.tau.probes)

    @cached_property
    def boundary(self) -> Columns:
        facets = self.setup.hidden
        columns = by_axis("{}", facets.positions) | self._field("hidden", self.tables.tau.hidden)
        if self.solution:
            columns |= self._with_bound("hidden", "dudn")
            if self.case.domain.conductivity is not None:
                columns |= self._with_bound("hidden", "flux")
        columns |= by_axis("n{}", facets.normals) | {"measure": facets.measures}
        if self.setup.geometry.dim == 2:
            columns |= {"stretch": facets.arcs.stretch, "along": facets.arcs.along}
        return columns

    def _with_bound(self, place: str, name: str) -> Columns:
        assert self.solution and self.tables.responses
        values, bounds = self.solution.estimate.answer(self.tables.responses[place][name])
        frames = slice(None) if self.solution.readings.has_frames else 0
        return {name: values[:, frames], f"{name}_bound": bounds[:, frames]}

    def _field(self, place: str, tau: Floats) -> Columns:
        output = self.case.output
        if self.solution is None:
            return {"tau": tau, "reliable": reliable(output, tau, None)}
        u, bound = self._with_bound(place, "u").values()
        return {"u": u, "tau": tau, "bound": bound, "reliable": reliable(output, tau, bound.T).T}


def by_axis(name: str, vectors: Floats) -> Columns:
    """A column for each component. `name` has a place for the axis."""
    return {name.format(axis): column for axis, column in zip("xyz", vectors.T, strict=False)}
