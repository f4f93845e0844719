"""Other solvers' meshes with their named sets, and the surfaces of ECG imaging."""

import meshio
import numpy as np
import pytest
import scipy.io
from hypothesis import given
from hypothesis import strategies as st
from mesh_samples import CELLS, SQUARE, cube, read, seeded, written
from scenarios import part_sizes
from scipy.io import netcdf_file

from fem_cauchy.errors import InputError
from fem_cauchy.meshing.generate import Sizing, measure

CORNERS = np.array(
    [(x, y, z) for z in (0, 1, 2) for x, y in ((0, 0), (1, 0), (1, 1), (0, 1))], float
)
BRICKS = np.array([np.arange(8), 4 + np.arange(8)])
NODES = "".join(f"{10 + k}, {x}, {y}, {z}\n" for k, (x, y, z) in enumerate(CORNERS))
ABAQUS = f"""*Heading
** two bricks
*Part, name=Part-1
*Node
{NODES}*Element, type=DC3D8
7, 10, 11, 12, 13, 14, 15, 16,
17
*ELEMENT, TYPE=DC3D8, ELSET=Copper
9, 14, 15, 16, 17, 18, 19, 20, 21
*Elset, elset=Steel, generate
7, 7, 1
*End Part
*Assembly, name=Assembly
*Instance, name=Part-1-1, part=Part-1
*End Instance
*Nset, nset="Hot end", instance=Part-1-1, generate
18, 21, 1
*Elset, elset=_Side_S3, internal, instance=Part-1-1
7, 9,
*Surface, type=ELEMENT, name=Side
_Side_S3, S3
*Surface, name=Base
Part-1-1.STEEL, S1
*End Assembly
*Node Output
NT
"""


def regions(mesh):
    return {region.label: len(region.members) for region in mesh.regions}


def test_abaqus(tmp_path):
    (path := tmp_path / "a.inp").write_text(ABAQUS, newline="\r\n")
    mesh = read(path)
    assert measure(mesh) == pytest.approx(2) and regions(mesh) == {"Steel": 6, "Copper": 6}
    assert part_sizes(mesh) == pytest.approx({"Hot end": 1, "Side": 2, "Base": 1})
    side = next(part for part in mesh.parts if part.name == "Side")
    assert not mesh.points[side.members, 1].any()
    (tmp_path / "nodes.txt").write_text(NODES)
    path.write_text(ABAQUS.replace(NODES, "*Include, input=nodes.txt\n"))
    assert measure(read(path)) == pytest.approx(2)
    path.write_text(ABAQUS.replace("*End Instance", "0, 5, 0\n*End Instance"))
    with pytest.raises(InputError, match="moves its nodes"):
        read(path)


@pytest.mark.parametrize("ending", ["inp", "unv", "bdf"])
@pytest.mark.parametrize("kind", ["triangle", "tetrahedron", "hexahedron"])
@pytest.mark.parametrize("order", [1, 2])
def test_files_from_gmsh(tmp_path, ending, kind, order):
    names = ("Surface", "Curve") if kind == "triangle" else ("Volume", "Surface")
    groups = 'Physical {}("steel", 3) = {{1}}; Physical {}("base", 5) = {{1}};'.format(*names)
    options = {"ElementOrder": order, "SecondOrderIncomplete": 1, "SaveElementTagType": 2}
    mesh = read(written(tmp_path / f"a.{ending}", SQUARE + CELLS[kind] + groups, **options))
    region, part = ("3", "5") if ending == "bdf" else ("steel", "base")
    assert measure(mesh) == pytest.approx(1) and regions(mesh)[region] == len(mesh.cells)
    assert part_sizes(mesh)[part] == pytest.approx(1)


def test_nastrans_names_and_local_systems(tmp_path):
    grids = "".join(
        f"GRID,{k + 1},,{x},{y},{z}\n" for k, (x, y, z) in enumerate(CORNERS[[0, 1, 3, 4]])
    )
    text = f'BEGIN BULK\n$HMNAME PROP   4"steel"\n{grids}CTETRA,1,4,1,2,3,4\nENDDATA\n'
    (path := tmp_path / "a.bdf").write_text(text)
    assert regions(read(path)) == {"steel": 1}
    path.write_text(text.replace("GRID,2,,", "GRID,2,7,"))
    with pytest.raises(InputError, match="local coordinate"):
        read(path)


def med(path):
    mesh = meshio.Mesh(CORNERS, [("hexahedron", BRICKS), ("quad", [[0, 1, 2, 3]])])
    mesh.cell_data["cell_tags"] = [np.array([-1, -2]), np.array([-3])]
    mesh.cell_tags = {-1: ["steel", "metal"], -2: ["copper", "metal"], -3: ["base"]}
    mesh.point_data["point_tags"], mesh.point_tags = (CORNERS[:, 2] == 2) * 1, {1: ["top"]}
    mesh.write(path)
    return path


def exodus(path):
    """With a block for each brick, a side set and a node set."""
    with netcdf_file(path, "w") as file:
        file.api_version = file.version = np.float32(5.1)
        file.floating_point_word_size, file.file_size, file.title = 8, 1, "bricks"
        sizes = {"time_step": None, "len_string": 33, "len_line": 81, "four": 4, "num_dim": 3}
        sizes |= {"num_nodes": 12, "num_elem": 2, "num_el_blk": 2, "num_side_sets": 1}
        sizes |= {"num_node_sets": 1, "num_side_ss1": 1, "num_nod_ns1": 4, "len_name": 33}
        for k in "12":
            sizes |= {f"num_el_in_blk{k}": 1, f"num_nod_per_el{k}": 8}
        for name, size in sizes.items():
            file.createDimension(name, size)

        def put(name, values, *dimensions, kind="i"):
            variable = file.createVariable(name, kind, dimensions)
            variable[:] = values
            return variable

        for axis, values in zip("xyz", CORNERS.T, strict=True):
            put(f"coord{axis}", values, "num_nodes", kind="d")
        for k, nodes in enumerate(BRICKS, 1):
            put(
                f"connect{k}", [nodes + 1], f"num_el_in_blk{k}", f"num_nod_per_el{k}"
            ).elem_type = "HEX8"
        for short, count, names in (
            ("eb", "num_el_blk", ["steel", "copper"]),
            ("ss", "num_side_sets", ["base"]),
            ("ns", "num_node_sets", ["top"]),
        ):
            put(f"{short}_status", 1, count)
            put(f"{short}_prop1", np.arange(len(names)) + 1, count).name = "ID"
            put(
                f"{short}_names",
                np.array(names, "S33")[:, None].view("S1"),
                count,
                "len_name",
                kind="c",
            )
        put("elem_ss1", [1], "num_side_ss1")
        put("side_ss1", [5], "num_side_ss1")
        put("node_ns1", [9, 10, 11, 12], "num_nod_ns1")
    return path


@pytest.mark.parametrize(("write", "name"), [(med, "a.med"), (exodus, "a.exo")])
def test_med_and_exodus(tmp_path, write, name):
    mesh = read(write(tmp_path / name))
    assert measure(mesh) == pytest.approx(2) and part_sizes(mesh) == pytest.approx(
        {"base": 1, "top": 1}
    )
    assert regions(mesh).items() >= {"steel": 6, "copper": 6}.items()
    assert [
        mesh.points[part.members, 2].max() for part in sorted(mesh.parts, key=lambda p: p.name)
    ] == [0, 2]


@pytest.mark.parametrize("first", [0, 1])
def test_ecg_surfaces(tmp_path, first):
    points, faces = cube(2).points, cube(2).regular_faces + first
    np.savetxt(tmp_path / "a.pts", points)
    np.savetxt(tmp_path / "a.fac", np.c_[faces, [1] * 12], "%d", header="12", comments="")
    scipy.io.savemat(tmp_path / "b.mat", {"torso": {"node": points.T, "face": faces.T, "id": "A"}})
    scipy.io.savemat(tmp_path / "c.mat", {"pts": points, "fac": faces})
    for name in ("a.pts", "a.fac", "b.mat", "c.mat"):
        assert measure(read(tmp_path / name)(Sizing())) == pytest.approx(8)
    (tmp_path / "a.fac").unlink()
    with pytest.raises(InputError, match=r"a\.fac: there is no such file"):
        read(tmp_path / "a.pts")


@seeded
@given(st.sampled_from(["inp", "unv", "bdf", "med", "exo"]), st.floats(0.05, 0.6), st.booleans())
def test_damage_gives_a_message_or_the_whole_body(tmp_path_factory, ending, share, cut):
    path = tmp_path_factory.mktemp("damaged") / f"a.{ending}"
    if ending in ("med", "exo"):
        (med if ending == "med" else exodus)(path)
    else:
        written(path, SQUARE + CELLS["tetrahedron"])
    content = path.read_bytes()
    at = int(share * len(content))
    path.write_bytes(content[:at] if cut else b"not a mesh\n")
    try:
        assert measure(read(path)) == pytest.approx(2 if ending in ("med", "exo") else 1)
    except InputError as error:
        assert path.name in str(error)
