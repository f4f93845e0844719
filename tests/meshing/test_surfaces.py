"""A surface's triangles are a shape: meshing anew, mending, and materials."""

import numpy as np
import pytest
import pyvista
from hypothesis import given, settings
from hypothesis import strategies as st
from meshed import edges, mesh_of
from part_shapes import save_part
from scenarios import columns, part_sizes
from scipy.spatial.transform import Rotation

import fem_cauchy as fc
from fem_cauchy.body.body import build_body
from fem_cauchy.mesh.boundary import BoundaryMesh
from fem_cauchy.mesh.cells import simplex_measures
from fem_cauchy.meshing.generate import Sizing, measure
from fem_cauchy.runtime import worker

BOX = pyvista.Box((0, 4, 0, 2, 0, 1), quads=False)


def saved(path, points, faces):
    pyvista.PolyData.from_regular_faces(np.asarray(points, float), np.array(faces)).save(path)
    return path


def turned(profile, sides):
    """A closed profile of (r, z), swept about z as a CAD program would export it."""
    ring, count = np.exp(2j * np.pi * np.arange(sides) / sides), len(profile)
    points = np.vstack([np.c_[r * ring.real, r * ring.imag, [z] * sides] for r, z in profile])
    k, i = np.indices((count, sides)).reshape(2, -1)
    steps = ((0, 0), (0, 1), (1, 1), (1, 0))
    a, b, c, d = ((k + s) % count * sides + (i + t) % sides for s, t in steps)
    return points, np.r_[np.c_[a, b, c], np.c_[a, c, d]]


PIPE = [(5, 0), (5, 12), (3.5, 12), (3.5, 0)]


@settings(derandomize=True, deadline=None, database=None, max_examples=5)
@given(st.integers(0, 10**6), st.sampled_from([13, 48, 200]), st.sampled_from([1e-3, 1, 1e3]))
def test_needles_give_way_to_the_smooth_wall(tmp_path_factory, seed, sides, scale):
    points, faces = turned(PIPE, sides)
    rotation = Rotation.random(random_state=seed)
    path = saved(tmp_path_factory.mktemp("s") / "p.stl", scale * rotation.apply(points), faces)
    wall = BoundaryMesh.of(mesh_of(Sizing(1.2 * scale, order=2, per_turn=16), file=path))
    x, y, z = rotation.inv().apply(wall.centres / scale).T
    off = np.abs([np.hypot(x, y) - 5, np.hypot(x, y) - 3.5, z, z - 12]).min(axis=0)
    assert np.quantile(off, 0.98) < 0.015 and off.max() < 0.1  # a folded cell is made straight
    assert 0.3 < wall.radii.min() / scale < wall.radii.max() / scale < 1.5


def test_facets_that_are_meant_stay(tmp_path):
    prism = saved(tmp_path / "prism.stl", *turned(PIPE, 12))
    exact = 3 * (5**2 - 3.5**2) * 12
    assert measure(mesh_of(Sizing(1.0), file=prism, faceted=True)) == pytest.approx(exact)
    assert "faceted = true" in mesh_of(Sizing(1.0), file=prism).notes[-1]
    tapered = saved(tmp_path / "shaft.stl", *turned([(5, 0), (5, 9), (4, 18), (2, 18), (2, 0)], 60))
    x, y, z = mesh_of(Sizing(1.5), file=tapered).points.T
    assert np.all(np.hypot(x, y) < np.interp(z, [9, 18], [5, 4]) + 0.01)


def test_sensors_on_the_true_wall_of_a_coarse_pipe(tmp_path):
    def f(x):
        return 9 * np.log(np.hypot(x[:, 0], x[:, 1])) + 0.1 * x[:, 0] * x[:, 2]

    angle, z = np.random.default_rng(0).uniform([0, 1], [7, 11], (120, 2)).T
    normals = np.c_[np.cos(angle), np.sin(angle), 0 * z]
    x = 5 * normals + np.outer(z, [0, 0, 1])
    domain = fc.Domain(file=saved(tmp_path / "p.stl", *turned(PIPE, 14)), mesh_size=1.3)
    outside = fc.Boundary(measured={"r": 5, "centre": [0, 0]})
    result = fc.solve(fc.Case(domain, outside, fc.Readings(x, *columns(f, x, normals, 0.002))))
    wall = result.boundary
    miss = np.abs(wall["u"] - f(np.c_[wall["x"], wall["y"], wall["z"]]))
    assert np.mean(miss < wall["bound"]) > 0.95 and np.median(miss) < 0.05


def test_a_position_selects_exactly(tmp_path):
    domain = fc.Domain(file=saved(tmp_path / "b.stl", BOX.points, BOX.regular_faces), mesh_size=0.4)
    body = build_body(fc.Case(domain, fc.Boundary(measured={"z": 1})))
    assert body.boundary.measures[body.walls.measured].sum() == pytest.approx(8)
    assert edges(body.mesh)[1].mean() == pytest.approx(0.45, rel=0.25)


def test_a_good_mesh_is_kept_and_a_scan_is_thinned(tmp_path):
    ball = pyvista.Icosphere(nsub=2)
    path = saved(tmp_path / "ball.stl", ball.points, ball.regular_faces)
    assert len(mesh_of(Sizing(0.3), file=path).parts[0].members) == 320
    scan = pyvista.Icosphere(nsub=5)
    noisy = scan.points * np.random.default_rng(0).normal(1, 0.001, (scan.n_points, 1))
    mesh = mesh_of(Sizing(0.2), file=saved(tmp_path / "scan.stl", noisy, scan.regular_faces))
    assert len(mesh.parts[0].members) < 3000 and measure(mesh) == pytest.approx(4.19, rel=0.02)


@pytest.mark.parametrize("seed", [2, 15])
def test_the_kernels_own_stl(tmp_path, seed):
    """The first has cracks around a hole, and the second fillets that meet in points."""
    worker.run(save_part, seed, tmp_path)
    names, sizing = ("part.step", "coarse.stl", "fine.stl"), Sizing(7, order=2, per_turn=8)
    volumes = [BoundaryMesh.of(mesh_of(sizing, file=tmp_path / name)).volume for name in names]
    assert volumes == pytest.approx([volumes[0]] * 3, rel=0.03)


@pytest.mark.parametrize("stitched", [True, False])
def test_a_t_junction(tmp_path, stitched):
    (a, b, c), *others = BOX.regular_faces.tolist()
    points = np.vstack([BOX.points, BOX.points[[a, b]].mean(axis=0)])
    faces = [*others, (a, 8, c), (8, b, c), *[(a, b, 8)] * stitched]
    mesh = mesh_of(Sizing(0.5), file=saved(tmp_path / "b.stl", points, faces))
    assert measure(mesh) == pytest.approx(8)


def test_small_holes_are_closed_on_request(tmp_path):
    ball = pyvista.Icosphere(nsub=3)
    faces = ball.regular_faces[~np.isin(ball.regular_faces, [20, 300]).any(axis=1)]
    path = saved(tmp_path / "scan.stl", ball.points, faces)
    for keys in ({}, {"close_holes": 0.05}):
        with pytest.raises(fc.InputError, match=r"close_holes = 0\.3"):
            mesh_of(file=path, **keys)
    mesh = mesh_of(file=path, close_holes=0.4)
    assert measure(mesh) == pytest.approx(ball.volume, rel=1e-3) and "2 hole(s)" in mesh.notes[0]


def test_named_solids_are_parts(tmp_path):
    corners = BOX.points[BOX.regular_faces]
    top = (corners[..., 2] == 1).all(axis=1)
    facet = "facet normal 0 0 0\nouter loop\n" + "vertex {} {} {}\n" * 3 + "endloop\nendfacet\n"
    (tmp_path / "b.stl").write_text(
        "".join(
            f"solid {name}\n{''.join(facet.format(*t.ravel()) for t in own)}endsolid {name}\n"
            for name, own in (("lid", corners[top]), ("the cup", corners[~top]))
        )
    )
    mesh = mesh_of(Sizing(0.5), file=tmp_path / "b.stl")
    assert part_sizes(mesh) == pytest.approx({"b": 28, "lid": 8, "the cup": 20})


@pytest.fixture
def head(tmp_path):
    for name, radius in (("skin", 1.0), ("skull", 0.8), ("brain", 0.5)):
        pyvista.Icosphere(radius=radius, nsub=2).save(tmp_path / f"{name}.stl")
    return [tmp_path / f"{name}.stl" for name in ("brain", "skin", "skull")]


@pytest.mark.parametrize("size", [0.3, 0.11])
def test_nested_surfaces_are_materials(head, size):
    mesh = mesh_of(Sizing(size), surfaces=head, conductivity={"skin": 1, "skull": 0.1})
    volumes = simplex_measures(mesh.points[mesh.vertices])
    found = {region.name: volumes[region.members].sum() for region in mesh.regions}
    assert found == pytest.approx({"skin": 2.04, "skull": 1.62}, rel=0.04)


def test_the_heat_through_layers(head):
    domain = fc.Domain(surfaces=head, conductivity={"skin": 1, "skull": 0.1}, mesh_size=0.3)
    walls = fc.Boundary(known=[{"on": "skin", "u": 0}, {"on": "brain", "u": 1}])
    heat = fc.solve(fc.Case(domain, walls, output=fc.Output(part={"on": "skin"}))).parts["heat"]
    assert heat == pytest.approx(4 * np.pi / (0.25 + 0.75 / 0.1), rel=0.025)
    with pytest.raises(fc.InputError, match=r'conductivity = \{ "brain"'):
        fc.reliability(
            fc.Case(fc.Domain(surfaces=head, mesh_size=0.3), fc.Boundary(measured="skin"))
        )
