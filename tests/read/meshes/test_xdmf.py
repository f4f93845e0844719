"""XDMF and VTK files."""

from dataclasses import replace

import meshio
import numpy as np
import pytest
from mesh_samples import (
    CELLS,
    POINTS,
    SQUARE,
    TRIANGLES,
    assert_is_bent_unit_cube,
    assert_parts_are_the_rim,
    bend,
    read,
    written,
)
from mpi4py import MPI
from scenarios import part_sizes

from fem_cauchy.meshing.generate import measure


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
