"""The points where the field is read: the sensors, the probes and the hidden facets."""

from dataclasses import dataclass

import numpy as np

from fem_cauchy.arrays import Floats, Indices, Mask
from fem_cauchy.body.body import Body
from fem_cauchy.body.placement import place_probes, place_sensors
from fem_cauchy.errors import InputError
from fem_cauchy.fem.functionals import Functionals, recovered_derivatives
from fem_cauchy.fem.geometry import Geometry
from fem_cauchy.fem.readers import PointReader
from fem_cauchy.mesh.curves import Arcs
from fem_cauchy.problem import limits
from fem_cauchy.problem.case import Case
from fem_cauchy.problem.quantities import QUANTITIES
from fem_cauchy.problem.readings import Points, Readings
from fem_cauchy.problem.walls import Kind


@dataclass(frozen=True)
class Sensors:
    """The sensors as they were placed, on a wall or inside Ω."""

    positions: Floats
    normals: Floats
    conductivity: Floats
    arcs: Arcs  # along Γ
    inside: Mask
    wall_kind: Indices  # of the wall that each is on
    has_normal: Mask  # on Γ, not on a corner, and not where the flux is known
    moved: Floats  # how far each was projected

    def __len__(self) -> int:
        return len(self.positions)

    @property
    def flux_known(self) -> Mask:
        return self.wall_kind == Kind.INSULATED

    def can_read(self, name: str) -> Mask:
        """Those whose readings of this quantity tell something."""
        return self.has_normal if QUANTITIES[name].normal else np.ones(len(self), bool)

    def usable(self, readings: Readings) -> dict[str, Mask]:
        """For each quantity, the sensors that have such a reading."""
        found = {name: self.can_read(name) & readings.given(name) for name in readings.values}
        if sum(mask.sum() for mask in found.values()) < 3:
            source = readings.points.source
            raise InputError(f"{source}: fewer than 3 readings can be used. Add more.")
        return found


@dataclass(frozen=True)
class Facets:
    """Facets of the boundary by their middles, in order along a plane body's boundary."""

    positions: Floats
    normals: Floats
    measures: Floats
    arcs: Arcs

    def __len__(self) -> int:
        return len(self.positions)


@dataclass(frozen=True)
class Setup:
    """Everything about the geometry that every rank holds."""

    geometry: Geometry
    hidden: Facets
    sensors: Sensors | None
    probes: Floats | None
    readers: dict[str, PointReader]  # at "hidden", "probes" and perhaps "sensors"


def set_up(case: Case, body: Body, readings: Readings | None) -> Setup:
    """On one rank."""
    readers, sensors = {}, None
    hidden, readers["hidden"] = _facets(body, case.domain.degree, body.walls.hidden)
    if readings:
        sensors, readers["sensors"] = _sensors(case, body, readings)
    probes, readers["probes"] = _probes(case, body)
    return Setup(Geometry.of(body, case.domain.degree), hidden, sensors, probes, readers)


def _facets(body: Body, degree: int, chosen: Mask) -> tuple[Facets, PointReader]:
    boundary, facets = body.boundary, np.flatnonzero(chosen)
    arcs = Arcs.of(boundary, chosen, facets, boundary.centres[facets])
    if boundary.mesh.dim == 2:
        facets = facets[np.lexsort((arcs.along, arcs.stretch))]
        arcs = Arcs.of(boundary, chosen, facets, boundary.centres[facets])
    spots, normals = boundary.middles[facets], boundary.normals[facets]
    functionals = {
        "u": Functionals.values(degree, spots),
        "dudn": Functionals.derivatives(body.mesh, degree, spots, normals),
    }
    found = Facets(boundary.centres[facets], normals, boundary.measures[facets], arcs)
    return found, PointReader(functionals, body.conductivity[spots.cells])


def _sensors(case: Case, body: Body, readings: Readings) -> tuple[Sensors, PointReader]:
    degree, points = case.domain.degree, readings.points.within(body.mesh.dim, case.domain.label)
    placed = place_sensors(body, points, readings.on_walls, readings.normals)
    inside, conductivity = placed.facets < 0, body.conductivity[placed.spots.cells]
    sensors = Sensors(
        positions=placed.positions,
        normals=placed.normals,
        conductivity=conductivity,
        arcs=Arcs.of(body.boundary, body.walls.measured, placed.facets, placed.positions),
        inside=inside,
        wall_kind=np.where(inside, Kind.OPEN, body.walls.kind[placed.facets]),
        has_normal=placed.has_normal,
        moved=placed.moved,
    )
    chosen = placed.has_normal
    slopes = recovered_derivatives(
        body.mesh, body.conductivity, degree, placed.spots[chosen], placed.normals[chosen]
    )
    functionals = {"u": Functionals.values(degree, placed.spots), "dudn": slopes.among(chosen)}
    return sensors, PointReader(functionals, conductivity)


def _probes(case: Case, body: Body) -> tuple[Floats | None, PointReader]:
    positions, spots = None, body.boundary.middles[:0]
    if case.probes is not None:
        points = Points.of(case.probes, "the probes")
        if len(points.coordinates) > limits.PROBES:
            raise InputError(f"{points.source}: more than {limits.PROBES:,} probes. Thin them.")
        positions = points.coordinates
        spots = place_probes(body, points.within(body.mesh.dim, case.domain.label))
    functionals = {"u": Functionals.values(case.domain.degree, spots)}
    return positions, PointReader(functionals, body.conductivity[spots.cells])
