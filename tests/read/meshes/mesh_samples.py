"""Small meshes, and the means to write and to check them."""

import contextlib
from dataclasses import replace

import gmsh
import meshio
import numpy as np
import pytest
import pyvista
from hypothesis import settings

from fem_cauchy.mesh.mesh import EDGES
from fem_cauchy.meshing.generate import measure
from fem_cauchy.meshing.source import open_body
from fem_cauchy.problem.domain import Domain

seeded = settings(derandomize=True, deadline=None, max_examples=12, database=None)

POINTS = np.array([(0.0, 0, 0), (1, 0, 0), (1, 1, 0), (0, 1, 0)])
TRIANGLES = np.array([(0, 1, 2), (0, 2, 3)])
SQUARE = """
Point(1) = {0, 0, 0, 0.5}; Point(2) = {1, 0, 0, 0.5};
Point(3) = {1, 1, 0, 0.5}; Point(4) = {0, 1, 0, 0.5}; Point(5) = {7, 7, 7};
Line(1) = {1, 2}; Line(2) = {2, 3}; Line(3) = {3, 4}; Line(4) = {4, 1}; Line(5) = {3, 5};
Curve Loop(1) = {1:4}; Plane Surface(1) = {1};
"""
GROUPS = """Physical Surface("plate", 1) = {1}; Physical Surface(2) = {1};
Physical Curve("bottom", 1) = {1}; Physical Curve("rim", 5) = {1:4};"""
QUADS = "Transfinite Curve{1:4} = 3; Transfinite Surface{1}; Recombine Surface{1};"
LAYERS = "Extrude {0, 0, 1} { Surface{1}; Layers{2}; Recombine; }"
CELLS = {
    "triangle": "",
    "quadrilateral": QUADS,
    "tetrahedron": "Extrude {0, 0, 1} { Surface{1}; }",
    "hexahedron": QUADS + LAYERS,
    "prism": LAYERS,
    "pyramid": QUADS + "Extrude {0, 0, 1} { Surface{1}; }",
}


def read(path):
    return open_body(Domain(file=path))


@contextlib.contextmanager
def meshed(folder, script, **options):
    (folder / "model.geo").write_text(script + "\n")
    gmsh.initialize(readConfigFiles=False, interruptible=False)
    try:
        gmsh.option.setNumber("General.Terminal", 0)
        gmsh.open(str(folder / "model.geo"))
        for name, value in options.items():
            gmsh.option.setNumber(f"Mesh.{name}", value)
        gmsh.model.mesh.generate(3)
        yield
    finally:
        gmsh.finalize()


def written(path, script, **options):
    with meshed(path.parent, script, **options):
        gmsh.write(str(path))
    return path


def rim(mesh):
    """The facets that only one cell has."""
    sides = np.vstack([np.delete(mesh.vertices, i, axis=1) for i in range(mesh.dim + 1)])
    found, uses = np.unique(np.sort(sides, axis=1), axis=0, return_counts=True)
    return found[uses == 1]


def assert_parts_are_the_rim(mesh):
    members = np.sort(np.vstack([part.members for part in mesh.parts]), axis=1)
    assert np.array_equal(np.unique(members, axis=0), rim(mesh))
    assert np.unique(mesh.cells).size == len(mesh.points)


def bend(points, by=0.1):
    """A map that every second-order cell holds exactly. `by=-0.1` undoes it."""
    return points + by * points[..., :1] ** 2 * (np.arange(points.shape[-1]) == 1)


def assert_is_bent_unit_cube(mesh):
    assert mesh.order == 2
    flat = replace(mesh, points=bend(mesh.points, -0.1))
    middles = flat.points[mesh.cells[:, EDGES[mesh.dim]]].mean(axis=2)
    assert flat.points[mesh.cells[:, mesh.dim + 1 :]] == pytest.approx(middles, abs=1e-8)
    assert measure(flat) == pytest.approx(1)


def cube(side=1.0, centre=(0, 0, 0)):
    return pyvista.Cube(center=centre, x_length=side, y_length=side, z_length=side).triangulate()


def save_surface(path, surface, binary=True):
    """With the triangles' orientations mixed."""
    faces = np.random.default_rng(0).permuted(surface.regular_faces, axis=1)
    if path.suffix in (".vtp", ".vtk"):
        pyvista.PolyData.from_regular_faces(surface.points, faces).save(path, binary=binary)
    else:
        options = {"binary": binary} if path.suffix in (".stl", ".ply", ".vtu") else {}
        meshio.Mesh(surface.points, [("triangle", faces.astype(np.int32))]).write(path, **options)
    return path
