"""What every rank knows of the body: its boundary, and the points where the field is read."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fem_cauchy.arrays import Floats, Indices, Mask
from fem_cauchy.body.body import Body
from fem_cauchy.body.placement import Placement
from fem_cauchy.errors import InputError
from fem_cauchy.fem.functionals import Functionals, recovered_derivatives
from fem_cauchy.fem.norms import BoundaryNorms
from fem_cauchy.fem.trace import Trace
from fem_cauchy.mesh.boundary import BoundaryMesh
from fem_cauchy.mesh.curves import chains
from fem_cauchy.meshing.collar import Outline


@dataclass(frozen=True)
class Geometry:
    """The boundary. `measured`, `insulated` and `materials` are by facet."""

    trace: Trace
    outline: Outline
    measured: Mask
    insulated: Mask
    materials: Floats
    volume: float
    mesh_size: float
    cells: int
    notes: tuple[str, ...]

    @classmethod
    def of(cls, body: Body, degree: int) -> "Geometry":
        boundary = body.boundary
        return cls(
            Trace.of(boundary, degree),
            Outline.of(boundary),
            body.measured,
            body.insulated,
            body.conductivity[boundary.cell],
            boundary.volume,
            body.mesh_size,
            len(body.mesh.cells),
            body.mesh.notes,
        )

    @property
    def dim(self) -> int:
        return self.trace.dim

    @property
    def size(self) -> float:
        return self.outline.size

    @property
    def hidden(self) -> Mask:
        return ~self.measured & ~self.insulated

    @cached_property
    def norms(self) -> BoundaryNorms:
        """On the part of ∂Ω whose values determine u."""
        return BoundaryNorms.of(self.trace, ~self.insulated, self.materials)

    @property
    def slenderness(self) -> float:
        """A plane body's perimeter over its thickness."""
        return float(self.norms.mass.sum() ** 2 / (2 * self.volume))

    def check_driven(self, source: str) -> None:
        if self.insulated.all():
            raise InputError(
                f"{source}: [boundary] insulated covers the whole boundary, so u is a constant. "
                "Leave out the parts through which the field enters."
            )

    def indicator(self, measured: Mask) -> tuple[Mask, Floats]:
        """The nodes where τ is prescribed, and its values: ½ where Γ meets the hidden boundary."""
        on, off = self.trace.touching(measured), self.trace.touching(~measured & ~self.insulated)
        return on | off, on / np.maximum(on * 1.0 + off, 1)


@dataclass(frozen=True)
class Arcs:
    """Where points lie along the connected stretches of some facets of a plane body."""

    stretch: Indices  # −1 for a point that is on none
    along: Floats
    lengths: Floats  # by stretch
    closed: Mask

    @classmethod
    def of(cls, boundary: BoundaryMesh, chosen: Mask, facets: Indices, points: Floats) -> "Arcs":
        stretch, start = np.full(len(boundary) + 1, -1), np.zeros(len(boundary) + 1)
        first = np.zeros(len(boundary) + 1, int)
        found = chains(boundary.vertices[chosen]) if boundary.mesh.dim == 2 else []
        for number, chain in enumerate(found):
            own = np.flatnonzero(chosen)[chain.segments]
            stretch[own], first[own] = number, chain.nodes[:-1]
            start[own] = chain.lengths(boundary.mesh.points)[:-1]
        along = start[facets] + np.linalg.norm(points - boundary.mesh.points[first[facets]], axis=1)
        lengths = np.array([chain.lengths(boundary.mesh.points)[-1] for chain in found])
        return cls(stretch[facets], along, lengths, np.array([c.closed for c in found], bool))


@dataclass(frozen=True)
class Stations:
    """Points of the boundary, or sensors inside Ω, where u and ∂u/∂ν are read."""

    positions: Floats
    normals: Floats
    conductivity: Floats
    measures: Floats  # of the facet that holds each
    arcs: Arcs
    inside: Mask
    insulated: Mask
    has_normal: Mask
    moved: Floats

    def __len__(self) -> int:
        return len(self.positions)

    def rounded(self, size: float) -> Floats:
        """The positions without the digits that only rounding made, for people to read."""
        return np.round(self.positions, 9 - int(np.floor(np.log10(size)))) + 0.0


def sensor_stations(body: Body, degree: int, sensors: Placement) -> tuple[Stations, Functionals]:
    """The sensors, and their functionals: all values, then all normal derivatives."""
    inside = sensors.facets < 0
    stations = Stations(
        sensors.positions,
        sensors.normals,
        body.conductivity[sensors.spots.cells],
        body.boundary.measures[sensors.facets] * ~inside,
        Arcs.of(body.boundary, body.measured, sensors.facets, sensors.positions),
        inside,
        body.insulated[sensors.facets] & ~inside,
        sensors.has_normal,
        sensors.moved,
    )
    slopes = recovered_derivatives(
        body.mesh, body.conductivity, degree, sensors.spots[sensors.has_normal],
        sensors.normals[sensors.has_normal],
    )  # fmt: skip
    owners = np.flatnonzero(sensors.has_normal)[slopes.owners]
    slopes = Functionals(len(stations), owners, slopes.cells, slopes.weights)
    return stations, Functionals.stacked([Functionals.values(degree, sensors.spots), slopes])


def hidden_stations(body: Body, degree: int) -> tuple[Stations, Functionals]:
    """The middles of the hidden facets, in order along a plane body's boundary."""
    boundary, facets = body.boundary, np.flatnonzero(body.hidden)
    arcs = Arcs.of(boundary, body.hidden, facets, boundary.centres[facets])
    if boundary.mesh.dim == 2:
        facets = facets[np.lexsort((arcs.along, arcs.stretch))]
        arcs = Arcs.of(boundary, body.hidden, facets, boundary.centres[facets])
    spots, normals, no = (
        boundary.middles[facets],
        boundary.normals[facets],
        np.zeros(len(facets), bool),
    )
    conductivity, measures = body.conductivity[spots.cells], boundary.measures[facets]
    stations = Stations(
        boundary.centres[facets], normals, conductivity, measures, arcs, no, no, ~no, no * 0.0
    )
    slopes = Functionals.derivatives(body.mesh, degree, spots, normals)
    return stations, Functionals.stacked([Functionals.values(degree, spots), slopes])
