"""Which condition holds on each facet of ∂Ω, and which facets are measured."""

from dataclasses import dataclass

import numpy as np

from fem_cauchy.arrays import Floats, Indices, Mask
from fem_cauchy.body.selection import select
from fem_cauchy.mesh.boundary import BoundaryMesh
from fem_cauchy.problem.case import Case
from fem_cauchy.problem.walls import Kind


@dataclass(frozen=True)
class Walls:
    """Every array is by facet."""

    measured: Mask
    kind: Indices
    condition: Indices  # its place among the case's conditions; −1 where there is none

    @property
    def open(self) -> Mask:
        return self.kind == Kind.OPEN

    @property
    def hidden(self) -> Mask:
        return self.open & ~self.measured

    @property
    def flux_known(self) -> Mask:
        """Where a reading of the flux would add nothing."""
        return self.kind == Kind.INSULATED

    def joints(self, boundary: BoundaryMesh) -> Floats:
        """The points where the condition of u or of τ changes."""
        parts = [self.measured, *(self.condition == k for k in np.unique(self.condition))]
        return np.vstack([boundary.rim(part, ~part) for part in parts])


def mark_walls(case: Case, boundary: BoundaryMesh) -> Walls:
    sensors, label = None, case.domain.label
    if case.readings:
        sensors = case.readings.points.within(boundary.mesh.dim, label).coordinates
    place = f"{case.source}: [boundary]"
    measured = select(boundary, case.boundary.measured, sensors, f"{place} measured", label)
    kind, number = np.full(len(boundary), Kind.OPEN), np.full(len(boundary), -1)
    for index, (name, condition) in enumerate(case.boundary.conditions.items()):
        facets = select(boundary, condition.on, sensors, f"{place} {name}", label)
        kind[facets], number[facets] = condition.kind, index
    return Walls(measured, kind, number)
