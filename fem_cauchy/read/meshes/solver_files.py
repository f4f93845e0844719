"""MED, Exodus, UNV and Nastran files, which meshio, VTK and Gmsh read for us in the worker."""

import re
import tempfile
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from fem_cauchy.errors import InputError
from fem_cauchy.mesh.blocks import Block, Contents, Label
from fem_cauchy.mesh.vtk_order import vtk_block
from fem_cauchy.read.meshes import gmsh_model, named_sets
from fem_cauchy.read.meshes.surface_files import of_vtk_grid
from fem_cauchy.runtime import worker

_MESHIO_KINDS = {"line": "line", "triangle": "triangle", "quad": "quadrilateral"}
_MESHIO_KINDS |= {
    "tetra": "tetrahedron",
    "pyramid": "pyramid",
    "wedge": "prism",
    "hexahedron": "hexahedron",
}
# How HyperMesh, ANSA, Femap and Patran name a Nastran property, in comments.
_PROPERTY_NAMES = (
    r'^\$HMNAME (?:PROP|COMP)\s+(?P<number>\d+)\s*"(?P<name>[^"]+)"',
    r"^\$ANSA_NAME_COMMENT;(?P<number>\d+);P\w+;(?P<name>[^;\n]+)",
    r"^\$ Femap.* Property (?P<number>\d+) : (?P<name>.+)",
    r"^\$ Elements and Element Properties for region : (?P<name>.+)\nP\w+\*?[\s,]+(?P<number>\d+)",
)
_LOCAL_GRID = r"^GRID(?:,[^,]*,\s*[1-9]| .{11} {0,7}[1-9]|\*.{19} {0,15}[1-9])"


def read_med(path: Path) -> Contents:
    """A cell's or a node's family lists the groups that it is in."""
    import meshio

    mesh = meshio.med.read(str(path))

    def groups(families: Any, names: dict[int, list[str]]) -> dict[Label, np.ndarray]:
        every = dict.fromkeys(name for own in names.values() for name in own)
        return {(n, None): np.isin(families, [f for f in names if n in names[f]]) for n in every}

    blocks: list[Block] = []
    tags = mesh.cell_data.get("cell_tags", [np.zeros(len(cells)) for cells in mesh.cells])
    for cells, families in zip(mesh.cells, tags, strict=True):
        if kind := _MESHIO_KINDS.get(cells.type.rstrip("0123456789")):
            blocks += named_sets.by_sets(
                vtk_block(kind, cells.data), groups(families, mesh.cell_tags)
            )
    marked = groups(mesh.point_data.get("point_tags", []), mesh.point_tags)
    nodes = {label: np.flatnonzero(marks) for label, marks in marked.items()}
    points = np.pad(mesh.points, ((0, 0), (0, 3 - mesh.points.shape[1])))
    return Contents(points, [*blocks, *named_sets.of_nodes(blocks, nodes)])


def read_exodus(path: Path) -> Contents:
    """Element blocks are regions; side sets and node sets are parts."""
    from vtkmodules.util.numpy_support import vtk_to_numpy
    from vtkmodules.vtkIOExodus import vtkExodusIIReader

    reader = vtkExodusIIReader()
    if not reader.CanReadFile(str(path)):
        raise InputError("it is not in the Exodus II format")
    reader.SetFileName(str(path))
    reader.UpdateInformation()
    reader.SetApplyDisplacements(0)
    reader.SetSqueezePoints(False)  # every set then has the whole mesh's points
    places = {reader.ELEM_BLOCK: 0, reader.SIDE_SET: 4, reader.NODE_SET: 7}  # in VTK's output
    for kind in places:
        for index in range(reader.GetNumberOfObjects(kind)):
            reader.SetObjectStatus(kind, index, 1)
    reader.Update()
    points, blocks, nodes = np.zeros((0, 3)), [], {}
    for kind, place in places.items():
        for index in range(reader.GetNumberOfObjects(kind)):
            grid = reader.GetOutput().GetBlock(place).GetBlock(index)
            name, number = reader.GetObjectName(kind, index), reader.GetObjectId(kind, index)
            label: Label = (None if name.startswith("Unnamed") else name, number)
            if grid is None or not grid.GetNumberOfCells():
                continue
            if kind == reader.NODE_SET:  # its number may also be a side set's
                nodes[label[0] or f"nodeset{number}", None] = vtk_to_numpy(
                    grid.GetCells().GetConnectivityArray()
                )
            else:
                file = of_vtk_grid(grid)
                points = file.points
                blocks += [
                    vtk_block(shape, cells.copy(), (label,)) for shape, cells, _ in file.cells
                ]
    named = {name for block in blocks for name, _ in block.labels}
    unused: dict[Label, Any] = {label: own for label, own in nodes.items() if label[0] not in named}
    return Contents(points, [*blocks, *named_sets.of_nodes(blocks, unused)])


def _with_gmsh(path: Path, ending: str) -> int:
    """Returns the dimension. No .opt file lies beside the link, to be run as a script."""
    import gmsh

    with tempfile.TemporaryDirectory() as folder, worker.bounded_by(path):
        (link := Path(folder, f"body{ending}")).symlink_to(path)
        gmsh.merge(str(link))
    return gmsh_model.mesh_dimension()


def read_unv(path: Path) -> Contents:
    if not path.read_bytes().rstrip().endswith(b" -1"):
        raise InputError("it is cut short, or is not in the UNV format")
    dim = _with_gmsh(path, ".unv")
    named = {d: gmsh_model.physical_labels(d) for d in (dim, dim - 1)}
    labels = {
        d: {tag: own.get(tag, []) for tag in gmsh_model.entities(d)} for d, own in named.items()
    }
    return Contents(*gmsh_model.copy_mesh(labels))


def read_nastran(path: Path) -> Contents:
    """The properties are the regions and the parts."""
    text = path.read_text("latin-1")
    if re.search(_LOCAL_GRID, text, re.MULTILINE) or re.search(r"(?im)^INCLUDE\b", text):
        raise InputError("it has local coordinate systems or includes, not one plain mesh")
    if re.search(r"(?m)^BEGIN BULK", text) and not re.search(r"(?m)^ENDDATA", text):
        raise InputError("it is cut short")
    dim = _with_gmsh(path, ".bdf")
    points, blocks = gmsh_model.copy_mesh({d: gmsh_model.entity_labels(d) for d in (dim, dim - 1)})
    found = (
        match for pattern in _PROPERTY_NAMES for match in re.finditer(pattern, text, re.MULTILINE)
    )
    names = {int(match["number"]): match["name"].strip() for match in found}
    return Contents(
        points,
        [replace(b, labels=tuple((names.get(n or 0), n) for _, n in b.labels)) for b in blocks],
    )
