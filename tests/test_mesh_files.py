"""Mesh files and surface files, as Gmsh, meshio, PyVista and DOLFINx write them."""

import contextlib
from dataclasses import replace
from pathlib import Path

import gmsh
import meshio
import numpy as np
import pytest
import pyvista
from hypothesis import given, settings
from hypothesis import strategies as st
from mpi4py import MPI
from scenarios import part_sizes

from fem_cauchy.errors import InputError
from fem_cauchy.geometry import curved
from fem_cauchy.geometry.assembly import as_mesh
from fem_cauchy.geometry.generate import Sizing, measure
from fem_cauchy.geometry.mesh import EDGES
from fem_cauchy.geometry.source import open_body
from fem_cauchy.geometry.vtk_order import vtk_block
from fem_cauchy.problem import limits
from fem_cauchy.problem.domain import Domain

DATA = Path(__file__).parents[2] / "shared" / "data"
needs_data = pytest.mark.skipif(not DATA.is_dir(), reason="other people's data are absent")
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


def bend_model():
    tags, coordinates, _ = gmsh.model.mesh.getNodes()
    for tag, point in zip(tags, bend(coordinates.reshape(-1, 3)), strict=True):
        gmsh.model.mesh.setNode(tag, point, [])


@pytest.mark.parametrize("version", [2.2, 4.1])
@pytest.mark.parametrize("binary", [0, 1])
def test_overlapping_groups(tmp_path, version, binary):
    mesh = read(written(tmp_path / "a.msh", SQUARE + GROUPS, MshFileVersion=version, Binary=binary))
    assert measure(mesh) == pytest.approx(1) and not mesh.notes
    assert part_sizes(mesh) == pytest.approx({"bottom": 1, "rim": 4})
    assert [(r.name, r.number) for r in mesh.regions] == [("plate", 1), (None, 2)]
    assert all(sorted(r.members) == list(range(len(mesh.cells))) for r in mesh.regions)


@pytest.mark.parametrize(
    ("groups", "options", "parts"),
    [
        ("", {"MshFileVersion": 2.2}, dict.fromkeys("1234", 1)),
        ("", {"FirstNodeTag": 1000, "SaveParametric": 1}, dict.fromkeys("1234", 1)),
        (GROUPS, {"SaveAll": 1}, {"bottom": 1, "rim": 4}),
        (GROUPS, {"SaveAll": 1, "MshFileVersion": 2.2}, dict.fromkeys("1234", 1)),
        ("Physical Surface(3) = {1};", {}, {}),
    ],
)
def test_strays_and_missing_groups(tmp_path, groups, options, parts):
    mesh = read(written(tmp_path / "a.msh", SQUARE + groups, **options))
    assert (measure(mesh), part_sizes(mesh)) == (pytest.approx(1), pytest.approx(parts))
    assert np.unique(mesh.cells).size == len(mesh.points)


@pytest.mark.parametrize("version", [2.2, 4.1])
def test_partitioned_mesh(tmp_path, version):
    with meshed(tmp_path, SQUARE + GROUPS, MshFileVersion=version, MeshSizeMax=0.2):
        gmsh.model.mesh.partition(3)
        gmsh.write(str(tmp_path / "a.msh"))
    mesh = read(tmp_path / "a.msh")
    assert measure(mesh) == pytest.approx(1)
    assert part_sizes(mesh) == pytest.approx({"bottom": 1, "rim": 4})


@pytest.mark.parametrize("kind", CELLS)
@pytest.mark.parametrize(("order", "incomplete"), [(1, 0), (2, 0), (2, 1), (3, 0)])
def test_every_cell_is_split_conformingly(tmp_path, kind, order, incomplete):
    order = min(order, 2) if kind == "prism" else order  # Gmsh aborts on making cubic prisms
    with meshed(
        tmp_path, SQUARE + CELLS[kind], ElementOrder=order, SecondOrderIncomplete=incomplete
    ):
        gmsh.write(str(tmp_path / "straight.msh"))
        bend_model()
        gmsh.write(str(tmp_path / "bent.msh"))
        gmsh.write(str(tmp_path / "bent.vtk")) if order == 2 and kind != "pyramid" else None
    mesh = read(tmp_path / "straight.msh")
    assert (mesh.order, measure(mesh)) == (1, pytest.approx(1))
    assert_parts_are_the_rim(mesh)
    assert any(kind in note for note in mesh.notes) == (kind not in ("triangle", "tetrahedron"))
    for path in tmp_path.glob("bent.*") if order > 1 else ():
        assert_is_bent_unit_cube(bent := read(path))
        assert len(rim(bent)) == len(rim(mesh))


@seeded
@given(st.integers(0, 2**32))
def test_hexahedra_conform_under_any_numbering(seed):
    grid = pyvista.ImageData(dimensions=(3, 4, 3)).cast_to_unstructured_grid()
    order = np.random.default_rng(seed).permutation(grid.n_points)
    cells = np.argsort(order)[grid.cells.reshape(-1, 9)[:, [1, 2, 4, 3, 5, 6, 8, 7]]]
    mesh = as_mesh(np.array(grid.points)[order], [vtk_block("hexahedron", cells)], "grid")
    assert (measure(mesh), len(rim(mesh))) == (pytest.approx(12), 2 * 32)


def test_dart_is_split_along_its_inner_diagonal():
    points = np.array([(0, 0), (1, 0.5), (2, 0), (1, 2)])
    mesh = as_mesh(points, [vtk_block("quadrilateral", np.array([[0, 1, 2, 3]]))], "dart")
    assert measure(mesh) == pytest.approx(1.5)


@seeded
@given(st.lists(st.integers(1, 10**7), min_size=4, max_size=4, unique=True))
def test_any_node_numbers_and_one_entity_for_all_groups(tmp_path_factory, tags):
    a, b, c, d = tags
    nodes = "".join(f"{tag} {x} {y} 0\n" for tag, (x, y, _) in zip(tags, POINTS, strict=True))
    path = tmp_path_factory.mktemp("numbers") / "a.msh"
    path.write_text(
        f"$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$Nodes\n4\n{nodes}$EndNodes\n$Elements\n4\n"
        f"1 1 2 7 0 {a} {b}\n2 1 2 8 0 {a} {d}\n3 2 2 7 0 {a} {b} {c}\n4 2 2 8 0 {a} {c} {d}\n"
        "$EndElements\n"
    )
    mesh = read(path)
    centres = [mesh.points[p.members].mean(axis=1).tolist() for p in mesh.parts]
    assert centres == [[[0.5, 0]], [[0, 0.5]]]
    assert [(r.number, len(r.members)) for r in mesh.regions] == [(7, 1), (8, 1)]


def from_arrays(path, points, triangles):
    meshio.Mesh(points, [("triangle", triangles)]).write(path)
    return read(path)


def test_raised_plane_and_coincident_nodes_get_notes(tmp_path):
    points = POINTS[TRIANGLES.ravel()] + (0, 0, 3) + 1e-13 * np.arange(6)[:, None]
    mesh = from_arrays(tmp_path / "a.vtu", points, np.arange(6).reshape(2, 3))
    assert mesh.points.shape == (4, 2)
    assert "z = 3" in mesh.notes[0] and "2 nodes" in mesh.notes[1]


@pytest.mark.parametrize(
    ("points", "triangles", "message"),
    [
        (POINTS[:, [0, 1, 1]], TRIANGLES, "tilted"),
        (np.vstack([POINTS[:3], (np.nan, 1, 0)]), TRIANGLES, "nan"),
        (np.vstack([POINTS[:3], (2, 2, 0)]), TRIANGLES, "no area"),
        (np.vstack([POINTS[:3], (0.8, 0.2, 0)]), TRIANGLES, "overlap"),
        (np.vstack([POINTS, (0.5, 0.5, 0)]), [(0, 1, 2), (0, 4, 3), (4, 2, 3)], "without sharing"),
        (POINTS, [(0, 1, 9)], "does not exist"),
    ],
)
def test_unsound_meshes(tmp_path, points, triangles, message):
    with pytest.raises(InputError, match=message):
        from_arrays(tmp_path / "a.xdmf", points, np.array(triangles))


def test_folded_cell_is_straightened(tmp_path):
    points = np.array([(0, 0, 0), (1, 0, 0), (0, 1, 0), (0.5, 0.8, 0), (0.5, 0.5, 0), (0, 0.5, 0)])
    meshio.Mesh(points, [("triangle6", [range(6)])]).write(tmp_path / "a.vtu")
    mesh = read(tmp_path / "a.vtu")
    assert not len(curved.inverted(mesh)) and "made straight" in mesh.notes[0]


def test_only_the_boundary_was_saved(tmp_path):
    with pytest.raises(InputError, match="put the body itself in one"):
        read(written(tmp_path / "a.msh", SQUARE + "Physical Curve(1) = {1:4};"))


def test_limits_and_endings(tmp_path, monkeypatch):
    path = written(tmp_path / "a.msh", SQUARE)
    for name in ("CELLS", "GEOMETRY_BYTES"):
        monkeypatch.setattr(limits, name, 3)
        with pytest.raises(InputError, match="limit"):
            read(path)
    monkeypatch.undo()
    with pytest.raises(InputError, match=r"Did you mean '\.msh'"):
        read(path.rename(tmp_path / "a.mesh"))


@pytest.mark.parametrize("kind", ["triangle", "quadrilateral", "tetrahedron", "hexahedron"])
@pytest.mark.parametrize("encoding", ["HDF5", "ASCII"])
def test_xdmf_from_dolfinx(tmp_path, kind, encoding):
    from dolfinx import io
    from dolfinx import mesh as dm

    dim = 2 + kind.endswith("hedron")
    create = dm.create_unit_square if dim == 2 else dm.create_unit_cube
    body = create(MPI.COMM_SELF, *[2] * dim, getattr(dm.CellType, kind))
    body.topology.create_connectivity(dim - 1, dim)
    facets = dm.locate_entities_boundary(body, dim - 1, lambda x: x[0] < 1e-9)
    cells = dm.locate_entities(body, dim, lambda x: x[0] < 0.6)
    path, form = tmp_path / "a.xdmf", getattr(io.XDMFFile.Encoding, encoding)
    with io.XDMFFile(MPI.COMM_SELF, path, "w", encoding=form) as file:
        file.write_mesh(body)
        for d, entities in ((dim - 1, facets), (dim, cells)):
            tags = dm.meshtags(body, d, np.sort(entities), 4)
            tags.name = f"tags{d}"
            file.write_meshtags(tags, body.geometry)
    mesh = read(path)
    assert (measure(mesh), part_sizes(mesh)) == (pytest.approx(1), pytest.approx({"4": 1}))
    assert measure(replace(mesh, cells=mesh.cells[mesh.regions[0].members])) == pytest.approx(0.5)


@pytest.mark.parametrize("kind", ["triangle", "quadrilateral", "tetrahedron", "hexahedron"])
@pytest.mark.parametrize("name", ["a.xdmf", "a.vtu"])
def test_second_order_through_meshio(tmp_path, kind, name):
    source = meshio.read(written(tmp_path / "a.msh", SQUARE + CELLS[kind], ElementOrder=2))
    kept = [k for k, block in enumerate(source.cells) if block.dim]
    tags = {"gmsh:geometrical": [source.cell_data["gmsh:geometrical"][k] for k in kept]}
    cells = [source.cells[k] for k in kept]
    meshio.Mesh(bend(source.points), cells, cell_data=tags).write(tmp_path / name)
    assert_is_bent_unit_cube(mesh := read(tmp_path / name))
    assert_parts_are_the_rim(mesh)


@pytest.mark.parametrize("form", ["HDF", "XML", "Binary"])
def test_xdmf_tags_in_the_same_file_or_beside_it(tmp_path, form):
    def write(name, points, cells, tags):
        mesh = meshio.Mesh(points, cells, cell_data={"name_to_read": tags})
        meshio.xdmf.write(tmp_path / name, mesh, data_format=form)

    lines, triangles = ("line", [(0, 1), (0, 3)]), ("triangle", TRIANGLES)
    write("both.xdmf", POINTS, [lines, triangles], [[5, 6], [1, 2]])
    assert part_sizes(read(tmp_path / "both.xdmf")) == pytest.approx({"5": 1, "6": 1})
    (tmp_path / "both.xdmf").write_text("not XML")
    write("mesh.xdmf", POINTS[:, :2], [triangles], [[1, 2]])
    write("other.xdmf", 2 * POINTS, [lines], [[3, 4]])
    assert not read(tmp_path / "mesh.xdmf").parts
    write("mt.xdmf", POINTS, [lines], [[7, 7]])
    mesh = read(tmp_path / "mesh.xdmf")
    assert part_sizes(mesh) == pytest.approx({"7": 2}) and "mt.xdmf" in mesh.notes[0]
    assert [r.number for r in mesh.regions] == [1, 2]
    write("old.xdmf", POINTS, [lines], [[7, 8]])
    assert part_sizes(read(tmp_path / "mesh.xdmf")) == {"mt:7": 2, "old:7": 1, "old:8": 1}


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


@pytest.mark.parametrize("ending", ["stl", "ply", "obj", "off", "vtk", "vtp", "vtu"])
@pytest.mark.parametrize("binary", [False, True])
def test_closed_surface(tmp_path, ending, binary):
    mesh = read(save_surface(tmp_path / f"tank.{ending}", cube(2), binary))(Sizing(0.5))
    assert (measure(mesh), part_sizes(mesh)) == (pytest.approx(8), pytest.approx({"tank": 24}))
    assert len(mesh.parts[0].members) == 12
    assert_parts_are_the_rim(mesh)


def test_nested_surfaces(tmp_path):
    paths = [save_surface(tmp_path / f"s{side}.stl", cube(side)) for side in (2, 1, 3)]
    mesh = open_body(Domain(surfaces=paths))(Sizing())
    assert measure(mesh) == pytest.approx(27 - 8 + 1)
    assert part_sizes(mesh) == pytest.approx({"s1": 6, "s2": 24, "s3": 54})


def test_surface_in_patches(tmp_path):
    whole = cube()
    paths = [
        save_surface(tmp_path / name, pyvista.PolyData.from_regular_faces(whole.points, faces))
        for name, faces in (
            ("lid.stl", whole.regular_faces[:2]),
            ("cup.stl", whole.regular_faces[2:]),
        )
    ]
    mesh = open_body(Domain(surfaces=paths))(Sizing())
    assert part_sizes(mesh) == pytest.approx({"lid": 1, "cup": 5})


def test_closed_surface_in_a_msh_file(tmp_path):
    script = 'SetFactory("OpenCASCADE"); Box(1) = {0, 0, 0, 1, 1, 1}; Mesh.MeshSizeMin = 0.5;'
    script += 'Physical Surface("lid") = {6}; Physical Surface("cup") = {1:5};'
    mesh = read(written(tmp_path / "a.msh", script))(Sizing(0.5))
    assert part_sizes(mesh) == pytest.approx({"a": 6, "lid": 1, "cup": 5})


@pytest.mark.parametrize(
    ("second", "message"),
    [
        (
            pyvista.PolyData.from_regular_faces(cube(3).points, cube().regular_faces[1:]),
            "b.stl is not a closed",
        ),
        (cube(1, (1, 1, 0)), "not a manifold"),
        (cube(1, (0.7, 0.6, 0.8)), "intersect"),
        (cube(1, (-0.9, -0.1, 0.2)), "intersect"),
        (cube(), "share triangles"),
    ],
)
def test_bad_surfaces(tmp_path, second, message):
    paths = [save_surface(tmp_path / "a.stl", cube()), save_surface(tmp_path / "b.stl", second)]
    with pytest.raises(InputError, match=message):
        open_body(Domain(surfaces=paths))(Sizing())


@pytest.fixture(scope="module")
def samples(tmp_path_factory):
    folder = tmp_path_factory.mktemp("samples")
    for version, binary in ((2.2, 0), (2.2, 1), (4.1, 0), (4.1, 1)):
        path = folder / f"{version}-{binary}.msh"
        written(path, SQUARE + GROUPS, MshFileVersion=version, Binary=binary)
    for ending in ("stl", "ply", "obj", "off", "vtk", "vtu"):
        save_surface(folder / f"a.{ending}", cube(), binary=False)
    meshio.xdmf.write(folder / "a.xdmf", meshio.Mesh(POINTS, [("triangle", TRIANGLES)]), "XML")
    written(folder / "grid.vtk", SQUARE)
    return sorted(path for path in folder.iterdir() if path.suffix != ".geo")


@settings(seeded, max_examples=25)
@given(st.integers(0, 11), st.integers(1, 99))
def test_truncated_file_is_refused_or_whole(samples, which, percent):
    whole = samples[which].read_bytes()
    path = samples[which].with_stem("cut")
    path.write_bytes(whole[: len(whole) * percent // 100])
    with contextlib.suppress(InputError):
        body = read(path)
        assert measure(body(Sizing()) if callable(body) else body) == pytest.approx(1)


@seeded
@given(st.integers(0, 3), st.integers(0, 2**32))
def test_corrupt_msh_never_crashes(samples, which, seed):
    rng = np.random.default_rng(seed)
    data = np.frombuffer(samples[which].read_bytes(), dtype=np.uint8).copy()
    data[rng.integers(40, len(data) - 15, 4)] = rng.integers(0, 256, 4)
    path = samples[which].with_stem("corrupt")
    path.write_bytes(data.tobytes())
    with contextlib.suppress(InputError):
        read(path)


@needs_data
@pytest.mark.parametrize(
    ("name", "shape", "regions", "parts"),
    [
        ("skfem_annulus", (98, 3), ["all"], ["exter", "inter"]),
        ("skfem_quadratic_tri", (119, 6), ["1"], ["1"]),
        ("skfem_quadratic_quad", (474, 6), ["1"], ["1"]),
        ("skfem_quadratic_sphere_tet", (722, 10), ["1"], ["1"]),
        ("skfem_mixedtriquad", (88, 3), ["domain"], ["boundary"]),
        ("meshio_insulated-4.1", (111, 3), ["wire", "insulation"], ["convection"]),
        ("petsc_mesh-3d-box-innersphere_bin", (577, 4), ["1", "2"], ["1"]),
    ],
)
def test_other_peoples_meshes(name, shape, regions, parts):
    mesh = read(DATA / "meshes" / f"{name}.msh")
    assert mesh.cells.shape == shape
    assert ([r.label for r in mesh.regions], [p.label for p in mesh.parts]) == (regions, parts)
    assert_parts_are_the_rim(mesh)


@needs_data
def test_torso_tank():
    paths = [DATA / "torso_tank" / name for name in ("tank.stl", "cage.stl")]
    mesh = open_body(Domain(surfaces=paths))(Sizing(30.0))
    assert {p.name: len(p.members) for p in mesh.parts} == {"tank": 1538, "cage": 1200}
    tank, cage = (pyvista.read(path).volume for path in paths)
    assert measure(mesh) == pytest.approx(tank - cage, rel=1e-5)
    assert_parts_are_the_rim(mesh)
