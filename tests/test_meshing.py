"""Bodies that have to be meshed: shapes, scripts, CAD files, outlines, and `fill`."""

import json
import math
import signal
from pathlib import Path

import gmsh
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scenarios import part_sizes

from fem_cauchy.errors import InputError
from fem_cauchy.geometry import curved
from fem_cauchy.geometry.fill import fill
from fem_cauchy.geometry.generate import Sizing, measure
from fem_cauchy.geometry.mesh import EDGES
from fem_cauchy.geometry.source import open_body
from fem_cauchy.problem.domain import Domain

DATA = Path(__file__).parents[2] / "shared" / "data" / "meshes"
SQUARE = """
Point(1) = {0, 0, 0, 0.05}; Point(2) = {1, 0, 0, 0.05};
Point(3) = {1, 1, 0, 0.05}; Point(4) = {0, 1, 0, 0.05};
Line(1) = {1, 2}; Line(2) = {2, 3}; Line(3) = {3, 4}; Line(4) = {4, 1};
Curve Loop(1) = {1:4}; Plane Surface(1) = {1};
"""
OCC = 'SetFactory("OpenCASCADE");\n'
seeded = settings(derandomize=True, deadline=None, max_examples=15, database=None)


def mesh_of(sizing=None, **keys):
    return open_body(Domain(**keys))(sizing or Sizing())


def from_text(path, text, sizing=None):
    path.write_text(text)
    return mesh_of(sizing, file=path)


def curved_area(mesh):
    """Each parabolic edge adds 4/3 of the triangle between its three nodes."""
    p = mesh.points[mesh.cells]
    area = np.linalg.det(p[:, 1:3] - p[:, :1]) / 2
    for a, b, middle in ((1, 2, 3), (2, 0, 4), (0, 1, 5)):
        area += 2 / 3 * np.linalg.det(p[:, [middle, b]] - p[:, [a]])
    return np.abs(area).sum()


def edges(mesh):
    """The middles and the lengths."""
    ends = mesh.points[mesh.vertices[:, EDGES[mesh.dim]]].reshape(-1, 2, mesh.dim)
    return ends.mean(axis=1), np.linalg.norm(ends[:, 1] - ends[:, 0], axis=1)


@pytest.fixture
def session():
    gmsh.initialize(readConfigFiles=False, interruptible=False)
    gmsh.option.setNumber("General.Terminal", 0)
    yield gmsh.model.occ
    gmsh.finalize()


@pytest.mark.parametrize(
    ("corners", "planes"),
    [
        (((1, 2), (3, 5)), {"left": (0, 1), "right": (0, 3), "bottom": (1, 2), "top": (1, 5)}),
        (
            ((1, 2, 3), (3, 5, 4)),
            {"left": (0, 1), "right": (0, 3), "front": (1, 2), "back": (1, 5)}
            | {"bottom": (2, 3), "top": (2, 4)},
        ),
    ],
)
def test_sides_of_rectangle_and_box(corners, planes):
    shape = "box" if len(corners[0]) == 3 else "rectangle"
    mesh = mesh_of(Sizing(0.7, order=2), shape=shape, corners=corners)
    assert (mesh.order, measure(mesh)) == (1, pytest.approx(6))
    sides = np.ptp(corners, axis=0)
    assert part_sizes(mesh) == pytest.approx({k: 6 / sides[a] for k, (a, _) in planes.items()})
    for part in mesh.parts:
        axis, value = planes[part.name]
        assert mesh.points[part.members, axis] == pytest.approx(value)


@pytest.mark.parametrize("shape", ["disc", "annulus", "ball", "shell"])
def test_parts_of_round_shapes(shape):
    dim, hollow = 2 + (shape in ("ball", "shell")), shape in ("annulus", "shell")
    keys = {"radii": (1, 2)} if hollow else {"radius": 2}
    mesh = mesh_of(Sizing(0.6, 2, per_turn=16), shape=shape, centre=(5,) * dim, **keys)
    halves = {"upper": (dim - 1, 1), "lower": (dim - 1, -1)}
    halves |= {"right": (0, 1), "left": (0, -1)} if dim == 2 else {}
    halves = {"outer_" * hollow + name: side for name, side in halves.items()}
    whole = 4 * np.pi if dim == 2 else 16 * np.pi
    expected = {"outer": whole} | dict.fromkeys(halves, whole / 2)
    expected |= {"inner": whole / 2 ** (dim - 1)} if hollow else {}
    assert part_sizes(mesh) == pytest.approx(expected, rel=0.04)
    assert mesh.order == 2 and not len(curved.inverted(mesh))
    for part in mesh.parts:
        x = mesh.points[part.members] - 5
        assert np.linalg.norm(x, axis=2) == pytest.approx(1 if part.name == "inner" else 2)
        if part.name in halves:
            axis, sign = halves[part.name]
            assert (sign * x[..., axis]).min() > -1e-12


def test_area_of_curved_cells_converges_at_fourth_order():
    disc = open_body(Domain(shape="disc"))
    coarse, fine = (np.pi - curved_area(disc(Sizing(h, order=2))) for h in (0.4, 0.2))
    assert math.log2(coarse / fine) == pytest.approx(4, abs=0.1)


@pytest.mark.parametrize(("unit", "offset"), [(1e-6, 0), (1e6, 0), (1, 1e6), (1e-6, 1)])
def test_unit_and_position_do_not_change_the_mesh(unit, offset):
    plain = mesh_of(Sizing(0.3, 2), shape="annulus", radii=(0.5, 1))
    keys = {"radii": (unit / 2, unit), "centre": (offset, -offset)}
    mesh = mesh_of(Sizing(0.3 * unit, 2), shape="annulus", **keys)
    assert np.array_equal(mesh.cells, plain.cells)
    assert (mesh.points - keys["centre"]) / unit == pytest.approx(plain.points, abs=1e-8)


@pytest.mark.parametrize(
    ("keys", "content"),
    [
        ({"shape": "rectangle", "corners": ((0, 0), (1, 1e-4))}, 1e-4),
        ({"shape": "box", "corners": ((0, 0, 0), (1, 1, 1e-3))}, 1e-3),
        ({"shape": "annulus", "radii": (0.999, 1)}, np.pi * (1 - 0.999**2)),
        ({"shape": "shell", "radii": (0.97, 1)}, 4 / 3 * np.pi * (1 - 0.97**3)),
    ],
)
def test_trial_mesh_of_thin_bodies(keys, content):
    mesh = mesh_of(Sizing(order=2), **keys)
    assert measure(mesh) == pytest.approx(content, rel=0.05)
    assert len(mesh.cells) < 10_000 and not len(curved.inverted(mesh))


@pytest.mark.parametrize("shape", ["rectangle", "box"])
def test_grading_stays_local(shape):
    point = np.array([[0.4, 0.0, 0.0]])[:, : 2 + (shape == "box")]
    mesh = mesh_of(Sizing(0.25, graded=point, graded_size=1e-3, growth=0.5), shape=shape)
    middles, lengths = edges(mesh)
    ratio = lengths / np.minimum(1e-3 + 0.5 * np.linalg.norm(middles - point, axis=1), 0.25)
    assert ratio.max() < 2.7 and np.quantile(ratio, 0.05) > 0.4
    assert lengths.min() < 2e-3 and np.unique(mesh.cells).size == len(mesh.points)


def test_small_hole_grades_into_the_bulk():
    hole = 0.5 + 1e-3 * np.array([(0, 0), (1, 0), (0, 1)])
    square = [(0, 0), (1, 0), (1, 1), (0, 1)]
    mesh = mesh_of(Sizing(0.2), shape="polygon", vertices=square, holes=[hole.tolist()])
    lengths = edges(mesh)[1].reshape(-1, 3)
    assert (lengths.max(axis=1) / lengths.min(axis=1)).max() < 3 and len(mesh.cells) < 1500


def test_finely_drawn_outline_is_meshed_to_its_middle():
    angles = np.linspace(0, 2 * np.pi, 2500, endpoint=False)
    points = np.column_stack([np.cos(angles), np.sin(angles)])
    lengths = edges(mesh_of(Sizing(0.2), shape="polygon", vertices=points.tolist()))[1]
    assert lengths.max() < 0.3


def test_script_far_from_the_origin(tmp_path):
    text = """a = 1e6; Point(1) = {a, a, 0}; Point(2) = {a + 1, a, 0}; Point(3) = {a, a + 1, 0};
    Line(1) = {1, 2}; Circle(2) = {2, 1, 3}; Line(3) = {3, 1};
    Curve Loop(1) = {1:3}; Plane Surface(1) = {1};"""
    mesh = from_text(tmp_path / "far.geo", text, Sizing(0.1, 2, per_turn=12))
    assert curved_area(mesh) == pytest.approx(np.pi / 4, rel=1e-6)
    assert mesh.points.min(axis=0).tolist() == [1e6, 1e6]


def test_absurd_size_is_refused_before_meshing():
    with pytest.raises(InputError, match="larger mesh_size"):
        mesh_of(Sizing(1e-4), shape="box")


def test_polygon_edges_follow_the_vertices():
    vertices = [(0, 0), (0, 3), (0, 3), (4, 0), (0, 0)]
    mesh = mesh_of(shape="polygon", vertices=vertices, holes=[[(1, 1), (2, 1), (1, 1.75)]])
    expected = {"edge1": 3, "edge2": 5, "edge3": 4, "outer": 12, "hole1": 3}
    assert part_sizes(mesh) == pytest.approx(expected)
    assert measure(mesh) == pytest.approx(6 - 0.375)


@pytest.mark.parametrize(
    ("vertices", "holes", "message"),
    [
        ([(0, 0), (2, 2), (2, 0), (0, 2)], None, r"crosses .* at \(1, 1\)"),
        ([(0, 0), (1, 0), (2, 0)], None, "overlaps"),
        ([(0, 0), (1, 0), (1, 0)], None, "fewer than three"),
        ([(0, 0), (1, 0), (0, 1)], [[(5, 5), (6, 5), (5, 6)]], "hole must lie inside"),
    ],
)
def test_bad_polygons(vertices, holes, message):
    with pytest.raises(InputError, match=message):
        mesh_of(shape="polygon", vertices=vertices, holes=holes)


def test_outlines_nest_by_the_even_odd_rule(tmp_path):
    ring = np.array([(-1, -1), (0.3, -1), (1, -1), (1, 1), (-1, 1), (-1, -1)])
    rings = [(1e6 + r * ring).tolist() for r in (2, 3, 1)]
    text = json.dumps({"type": "Polygon", "coordinates": rings})
    mesh = from_text(tmp_path / "lake.geojson", text)
    assert measure(mesh) == pytest.approx(36 - 16 + 4)
    assert part_sizes(mesh) == pytest.approx({"outer": 32, "hole1": 16})
    assert all(np.abs(mesh.points - p).sum(axis=1).min() < 1e-9 for p in np.vstack(rings))


@pytest.mark.skipif(not DATA.is_dir(), reason="the folder of other people's data is absent")
@pytest.mark.parametrize(
    ("name", "holes"), [("neuralfoil_hale_03mod.dat", 0), ("naturalearth_lake_superior.geojson", 9)]
)
def test_real_outlines(name, holes):
    body = open_body(Domain(file=DATA / name))
    trial = body(Sizing())
    mesh = body(Sizing(np.sqrt(measure(trial)) / 10))
    assert measure(mesh) == pytest.approx(measure(trial))
    assert {p.name for p in mesh.parts} == {"outer", *(f"hole{n + 1}" for n in range(holes))}


@pytest.mark.parametrize(
    "extra",
    [
        "",
        "Mesh 2; RefineMesh;",
        "Recombine Surface{1}; Mesh.ElementOrder = 3; Mesh.RecombineAll = 1;",
        "Transfinite Curve{1:4} = 3; Transfinite Surface{1}; Recombine Surface{1};",
        "Mesh.MeshSizeFactor = 10; Mesh.MeshSizeMin = 0.5;",
        'Mesh 2; Save "square.msh"; Exit; // done\n',
        "Macro Nothing\nReturn\nCall Nothing;",
    ],
)
@pytest.mark.parametrize("own_sizes", [False, True])
def test_scripts_obey_the_size(tmp_path, extra, own_sizes):
    mesh = from_text(tmp_path / "square.geo", SQUARE + extra, Sizing(0.1, 2, own_sizes))
    assert (mesh.order, measure(mesh)) == (1, pytest.approx(1))
    assert part_sizes(mesh) == pytest.approx(dict.fromkeys("1234", 1))
    assert edges(mesh)[1].max() < 0.17


@pytest.mark.parametrize(
    "sizes",
    [
        SQUARE,
        SQUARE + "Transfinite Curve{1:4} = 21; Transfinite Surface{1};",
        OCC + "Rectangle(1) = {0, 0, 0, 1, 1}; Mesh.MeshSizeMax = 0.05;",
        OCC + "Rectangle(1) = {0, 0, 0, 1, 1}; MeshSize{:} = 0.1; Mesh.MeshSizeFactor = 0.5;",
        OCC + 'Rectangle(1) = {0, 0, 0, 1, 1}; Field[4] = MathEval; Field[4].F = "0.001";'
        "Field[7] = Box; Field[7].VOut = 1; Background Field = 4; Mesh.MeshSizeMin = 0.05;",
    ],
)
def test_own_sizes(tmp_path, sizes):
    path, point = tmp_path / "a.geo", np.array([[0.5, 0]])
    for sizing, expected in (
        (Sizing(0.25, own_sizes=True), 0.05),
        (Sizing(0.25, own_sizes=True, graded=point, graded_size=0.01), 0.05),
        (Sizing(0.25), 0.25),
    ):
        lengths = edges(from_text(path, sizes, sizing))[1]
        assert np.median(lengths) == pytest.approx(expected, rel=0.2)
        assert (lengths.min() < 0.015) == (sizing.graded is not None)


def test_physical_groups_choose_the_body(tmp_path):
    (tmp_path / "pieces.geo").write_text(
        OCC + "Rectangle(1) = {0, 0, 0, 1, 1}; Rectangle(2) = {5, 0, 0, 2, 1};\n"
    )
    groups = 'Physical Surface("steel", 7) = {2}; Physical Curve("all", 7) = {1:8};'
    text = f'Include "pieces.geo";\n{groups} Physical Curve(9) = {{-5}};'
    mesh = from_text(tmp_path / "a.geo", text)
    assert [(r.name, r.number, len(r.members)) for r in mesh.regions] == [
        ("steel", 7, len(mesh.cells))
    ]
    assert part_sizes(mesh) == pytest.approx({"all": 6, "9": 2})


def test_half_disc_leaves_out_the_centre_of_its_arc(tmp_path):
    text = """Point(1) = {0, 0, 0}; Point(2) = {1, 0, 0}; Point(3) = {-1, 0, 0};
    Circle(1) = {2, 1, 3}; Line(2) = {3, 2}; Curve Loop(1) = {1, 2}; Plane Surface(1) = {1};"""
    mesh = from_text(tmp_path / "half.geo", text, Sizing(0.3, 2))
    assert curved_area(mesh) == pytest.approx(np.pi / 2, rel=1e-4)
    assert np.unique(mesh.cells).size == len(mesh.points)


@pytest.mark.parametrize("own_sizes", [False, True])
def test_extruded_layers_and_scaling_factor(tmp_path, own_sizes):
    text = SQUARE.replace("0.05", "0.4") + "Mesh.ScalingFactor = 0.001;"
    text += "Extrude {0, 0, 2} { Surface{1}; Layers{5}; Recombine; }"
    mesh = from_text(tmp_path / "a.geo", text, Sizing(5e-4, 2, own_sizes))
    assert measure(mesh) / 1e-9 == pytest.approx(2)
    assert sum(part_sizes(mesh).values()) == pytest.approx(10e-6)


def test_curvature_in_the_built_in_kernel(tmp_path):
    text = """Point(1) = {0, 0, 0}; Point(2) = {1, 0, 0}; Point(3) = {0, 1, 0};
    Line(1) = {1, 2}; Circle(2) = {2, 1, 3}; Line(3) = {3, 1};
    Curve Loop(1) = {1:3}; Plane Surface(1) = {1}; Extrude {0, 0, 5} { Surface{1}; }"""
    mesh = from_text(tmp_path / 'a "rod".geo', text, Sizing(2, per_turn=32))
    assert measure(mesh) == pytest.approx(5 * np.pi / 4, rel=0.01)


def test_thin_curved_wall_in_a_script(tmp_path):
    text = OCC + "Cylinder(1) = {0,0,0, 0,0,1, 1}; Cylinder(2) = {0,0,0, 0,0,1, 0.98};"
    text += "Rotate {{0,0,1}, {0,0,0}, 0.2} { Volume{2}; }"
    text += "BooleanDifference{ Volume{1}; Delete; }{ Volume{2}; Delete; }"
    mesh = from_text(tmp_path / "pipe.geo", text, Sizing(1, 2))
    assert measure(mesh) == pytest.approx(np.pi * (1 - 0.98**2), rel=0.05)
    assert not len(curved.inverted(mesh))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (SQUARE + "Exit; Point(9) = {2, 2, 0};", "Remove that command"),
        (SQUARE + "Line(9) = {1 2};", "line [56]"),
        ('Include "absent.geo";' + SQUARE, "absent.geo"),
        ("Point(1) = {0, 0, 0};", "no surface or volume"),
        (SQUARE + "Rotate {{1, 0, 0}, {0, 0, 0}, 1} { Surface{1}; }", "tilted"),
        (OCC + "Disk(1) = {0, 0, 0, 1}; Disk(2) = {1, 0, 0, 1};", "overlap"),
        (OCC + "Disk(1) = {0, 0, 0, 1}; Disk(2) = {0, 0, 0, 0.3};", "overlap"),
        (OCC + "Box(1) = {0, 0, 0, 1, 1, 1}; Sphere(2) = {0.5, 0.5, 0.5, 0.1};", "overlap"),
        (OCC + "Box(1) = {0, 0, 0, 1, 1, 1}; Box(2) = {1, 0.3, 0.3, 1, 0.5, 0.5};", "Fragments"),
    ],
)
def test_bad_scripts(tmp_path, text, message):
    with pytest.raises(InputError, match=message) as caught:
        from_text(tmp_path / "bad.geo", text)
    assert "bad.geo" in str(caught.value)


@pytest.mark.parametrize("ending", ["step", "brep"])
def test_touching_solids_become_regions(tmp_path, session, ending):
    session.addBox(0, 0, 0, 2, 2, 2)
    session.addBox(2, 0.5, 0.5, 1, 1, 1)
    session.synchronize()
    gmsh.write(str(path := tmp_path / f"a.{ending}"))
    mesh = mesh_of(Sizing(1.0), file=path)
    assert measure(mesh) == pytest.approx(9)
    assert sum(part_sizes(mesh).values()) == pytest.approx(28)
    assert [mesh.points[mesh.cells[r.members], 0].max() for r in mesh.regions] == [2, 3]
    path.write_bytes(path.read_bytes()[:-200])
    with pytest.raises(InputError, match="cut short"):
        mesh_of(file=path)


@pytest.mark.parametrize("unit", ["milli", "metre", "inch"])
def test_step_keeps_its_own_numbers(tmp_path, session, unit):
    session.addDisk(0, 0, 0, 3, 3)
    session.synchronize()
    gmsh.write(str(path := tmp_path / "disc.stp"))
    text, millimetre = path.read_text(), "( LENGTH_UNIT() NAMED_UNIT(*) SI_UNIT(.MILLI.,.METRE.) );"
    assert millimetre in text
    inch = (
        "( CONVERSION_BASED_UNIT('INCH',#901) LENGTH_UNIT() NAMED_UNIT(#902) );\n"
        "#901 = LENGTH_MEASURE_WITH_UNIT(LENGTH_MEASURE(25.4),#903);\n"
        f"#902 = DIMENSIONAL_EXPONENTS(1.,0.,0.,0.,0.,0.,0.);\n#903 = {millimetre}"
    )
    units = {"milli": millimetre, "metre": millimetre.replace(".MILLI.", "$"), "inch": inch}
    mesh = from_text(path, text.replace(millimetre, units[unit]), Sizing(0.5, 2))
    assert curved_area(mesh) == pytest.approx(9 * np.pi, rel=1e-4)
    assert np.median(edges(mesh)[1]) == pytest.approx(0.5, rel=0.2)


@pytest.mark.parametrize("ending", ["geo", "msh", "step", "brep"])
def test_option_files_do_not_run(tmp_path, session, ending):
    session.addRectangle(0, 0, 0, 1, 1)
    session.synchronize()
    gmsh.model.mesh.generate(2)
    path, marker = tmp_path / f"a.{ending}", tmp_path / "marker"
    path.write_text(SQUARE) if ending == "geo" else gmsh.write(str(path))
    Path(f"{path}.opt").write_text(f'Printf("ran") > "{marker}";\n')
    body = open_body(Domain(file=path))
    assert measure(body(Sizing()) if callable(body) else body) == pytest.approx(1)
    assert not marker.exists()
    gmsh.open(str(path))  # Gmsh itself does run it
    assert marker.exists()


@pytest.mark.parametrize("ending", ["msh", "step", "brep", "stl", "vtk", "txt", "pos", "geo.bak"])
@pytest.mark.parametrize("header", ["", "$MeshFormat\n4.1 0 8\n$EndMeshFormat\n", "ISO-10303-21;"])
def test_disguised_scripts_do_not_run(tmp_path, ending, header):
    if header and ending != ("msh" if "$" in header else "step"):
        return
    marker = tmp_path / "marker"
    text = f'{header}Printf("ran") > "{marker}";\n// END-ISO-10303-21; $EndNodes\n'
    with pytest.raises(InputError):
        from_text(tmp_path / f"a.{ending}", text)
    assert not marker.exists()


def test_the_callers_gmsh_is_left_alone(tmp_path, session, capfd):
    expected = mesh_of(Sizing(0.3), shape="disc")
    gmsh.model.add("mine")
    session.addBox(0, 0, 0, 1, 1, 1)
    session.synchronize()
    gmsh.option.setNumber("Mesh.MeshSizeMax", 0.01)
    handler = signal.getsignal(signal.SIGINT)
    from_text(tmp_path / "a.geo", SQUARE + 'General.Terminal = 1; Printf("hello");')
    assert np.array_equal(mesh_of(Sizing(0.3), shape="disc").points, expected.points)
    assert (gmsh.model.getCurrent(), gmsh.model.getEntities(3)) == ("mine", [(3, 1)])
    assert gmsh.option.getNumber("Mesh.MeshSizeMax") == 0.01
    assert signal.getsignal(signal.SIGINT) is handler
    assert capfd.readouterr() == ("", "")


def shuffled(points, facets, rng):
    order = rng.permutation(len(points))
    return points[order], rng.permuted(rng.permutation(np.argsort(order)[facets]), axis=1)


@seeded
@given(
    st.integers(0, 2**32), st.integers(1, 4), st.integers(3, 40), st.sampled_from([1e-6, 1, 1e6])
)
def test_fill_nested_curves(seed, depth, sides, unit):
    angles = 2 * np.pi * np.arange(sides) / sides
    ring = np.column_stack([np.cos(angles), np.sin(angles)])
    radii = 0.7 ** np.arange(depth)
    points = np.vstack([*(r * ring for r in radii), ring + 3])
    loop = np.column_stack([np.arange(sides), np.roll(np.arange(sides), 1)])
    segments = np.vstack([loop + k * sides for k in range(depth + 1)])
    points, segments = shuffled(unit * (points + 1e6), segments, np.random.default_rng(seed))
    mesh = fill(points, segments, 0.2 * unit)
    area = sides / 2 * np.sin(angles[1]) * (1 + radii**2 @ (-1) ** np.arange(depth))
    assert measure(mesh) / unit**2 == pytest.approx(area)
    assert np.array_equal(mesh.points[: len(points)], points)
    sides_of_cells = np.sort(mesh.cells[:, EDGES[2]], axis=2).reshape(-1, 2)
    found, uses = np.unique(sides_of_cells, axis=0, return_counts=True)
    assert np.array_equal(found[uses == 1], np.unique(np.sort(segments, axis=1), axis=0))


@pytest.mark.parametrize("depth", [1, 2, 3, 4])
def test_fill_nested_surfaces(depth):
    box = mesh_of(Sizing(0.4), shape="box")
    used, faces = np.unique(np.vstack([p.members for p in box.parts]), return_inverse=True)
    sides = 0.7 ** np.arange(depth)
    points = np.vstack([side * (box.points[used] - 0.5) for side in sides])
    faces = np.vstack([faces.reshape(-1, 3) + k * len(used) for k in range(depth)])
    points, faces = shuffled(points, faces, np.random.default_rng(depth))
    mesh = fill(points, faces, 0.2)
    assert measure(mesh) == pytest.approx(sides**3 @ (-1) ** np.arange(depth))
    assert np.array_equal(mesh.points[: len(points)], points)


def test_fill_refuses_open_and_crossing_curves():
    points = np.array([(0.0, 0), (1, 0), (0, 1), (1, 1)])
    with pytest.raises(InputError, match="open"):
        fill(points, np.array([(0, 1), (1, 2)]), 1)
    with pytest.raises(InputError, match="crosses"):
        fill(points, np.array([(0, 1), (1, 2), (2, 3), (3, 0)]), 1)
