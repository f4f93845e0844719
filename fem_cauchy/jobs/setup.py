"""The meshed body with its sensors and probes placed, and τ at those points."""

from dataclasses import dataclass

import numpy as np

from fem_cauchy.arrays import Floats
from fem_cauchy.body.body import Body, build_body
from fem_cauchy.body.placement import place_probes, place_sensors
from fem_cauchy.errors import InputError
from fem_cauchy.fem import user_mesh
from fem_cauchy.fem.functionals import Functionals
from fem_cauchy.fem.geometry import Geometry, Stations, hidden_stations, sensor_stations
from fem_cauchy.problem import limits
from fem_cauchy.problem.case import Case
from fem_cauchy.problem.readings import Points, Readings
from fem_cauchy.runtime.parallel import Comm, on_root


@dataclass(frozen=True)
class Setup:
    """Everything about the geometry that every rank holds."""

    geometry: Geometry
    wall: Stations  # the hidden boundary
    sensors: Stations | None
    probes: Floats | None


@dataclass(frozen=True)
class Readers:
    """The functionals that read a field at the site's points: values, then normal derivatives."""

    wall: Functionals
    sensors: Functionals
    probes: Functionals


def mesh_body(comm: Comm, case: Case) -> Body | None:
    """The body, on rank 0. Collective."""
    pieces = user_mesh.gather(case.domain) if case.domain.mesh is not None else None
    held = []
    on_root(comm, lambda: held.append(build_body(case, comm.size, user_mesh.as_simplices(pieces))))
    return held[0] if held else None


def set_up(case: Case, body: Body, readings: Readings | None) -> tuple[Setup, Readers]:
    """On one rank."""
    degree, dim = case.domain.degree, body.mesh.dim
    wall, at_wall = hidden_stations(body, degree)
    at_sensors = at_probes = Functionals.values(degree, body.boundary.middles[:0])
    sensors = probes = None
    if readings:
        points = readings.points.within(dim, case.domain.label)
        slopes = [value for name, value in readings.values.items() if name != "u"]
        needs_normal = np.any([~np.isnan(v).all(axis=1) for v in slopes], axis=0)
        needs_normal = np.broadcast_to(needs_normal, len(points.coordinates))
        placed = place_sensors(body, points, needs_normal, readings.normals)
        sensors, at_sensors = sensor_stations(body, degree, placed)
    if case.probes is not None:
        points = Points.of(case.probes, "the probes")
        if len(points.coordinates) > limits.PROBES:
            raise InputError(f"{points.source}: more than {limits.PROBES:,} probes. Thin them.")
        probes = points.coordinates
        spots = place_probes(body, points.within(dim, case.domain.label))
        at_probes = Functionals.values(degree, spots)
    setup = Setup(Geometry.of(body, degree), wall, sensors, probes)
    return setup, Readers(at_wall, at_sensors, at_probes)
