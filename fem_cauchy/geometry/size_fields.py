"""Tell Gmsh how large the cells should be. Everything here runs in the worker."""

import re
import tempfile
from pathlib import Path

import numpy as np

from fem_cauchy.arrays import Floats
from fem_cauchy.geometry.model import entities, set_options

FEATURE_GROWTH = 0.35  # how quickly cells grow with the distance from a small feature


def add_field(kind: str, **settings: float | list[int]) -> int:
    import gmsh

    field = gmsh.model.mesh.field
    tag = field.add(kind)
    for name, value in settings.items():
        (field.setNumbers if isinstance(value, list) else field.setNumber)(tag, name, value)
    return int(tag)


def use_smallest(fields: list[int]) -> None:
    import gmsh

    if fields:
        gmsh.model.mesh.field.setAsBackgroundMesh(add_field("Min", FieldsList=fields))


def around(points: Floats, smallest: float, growth: float, largest: float) -> int:
    """The field smallest + growth × distance from the points (k × 3), up to `largest`."""
    import gmsh

    first = max(entities(0), default=0) + 1
    tags = list(range(first, first + len(points)))
    for tag, point in zip(tags, points.tolist(), strict=True):
        gmsh.model.addDiscreteEntity(0, tag)  # in no curve, so in no cell
        gmsh.model.setCoordinates(tag, *point)
    return add_field(
        "Threshold",
        InField=add_field("Distance", PointsList=tags),
        SizeMin=smallest,
        SizeMax=largest,
        DistMin=0,
        DistMax=(largest - smallest) / max(growth, 1e-9),
    )


def segments() -> Floats:
    """The ends of the segments of the present mesh: n × 2 × 3."""
    import gmsh

    return gmsh.model.mesh.getNodesByElementType(1, -1, False)[1].reshape(-1, 2, 3)


def around_short(ends: Floats, size: float, factor: float) -> list[int]:
    """Fields that grow from the segments well below `size`: one for each octave of length."""
    lengths = np.linalg.norm(ends[:, 1] - ends[:, 0], axis=1)
    short = (lengths < 0.45 * size) & (lengths > 1e-9 * size)
    octaves = np.floor(np.log2(size / lengths[short]))
    fields = []
    for octave in np.unique(octaves):
        middles = ends[short][octaves == octave].mean(axis=1)
        longest = lengths[short][octaves == octave].max()
        fields.append(
            around(middles, *(v / factor for v in (1.05 * longest, FEATURE_GROWTH, size)))
        )
    return fields


def from_boundary(dim: int, size: float) -> int:
    """A field that grows from the cells on the boundary of a body of dimension `dim`."""
    boundary = {"CurvesList" if dim == 2 else "SurfacesList": entities(dim - 1)}
    return add_field("Extend", SizeMax=size, DistMax=size / FEATURE_GROWTH, Power=1, **boundary)


def drop_script_sizes() -> None:
    import gmsh

    gmsh.model.mesh.removeConstraints()
    for tag in gmsh.model.mesh.field.list():
        gmsh.model.mesh.field.remove(tag)
    set_options({"Mesh.MeshSizeFactor": 1, "Mesh.MeshSizeMax": 1e22, "Mesh.MeshSizeMin": 0})
    set_options({"Mesh.MeshSizeFromCurvature": 0, "Mesh.MeshSizeFromPoints": 0})


def script_fields() -> list[int]:
    """The script's background field, if any, with the script's smallest size as its floor."""
    import gmsh

    if not len(gmsh.model.mesh.field.list()):
        return []
    with tempfile.TemporaryDirectory() as folder:  # the API cannot tell which field it is
        path = Path(folder, "model.geo_unrolled")
        gmsh.write(str(path))
        found = re.search(rb"^Background Field = (\d+);", path.read_bytes(), re.MULTILINE)
    if not found:
        return []
    floor = add_field("Box", VOut=gmsh.option.getNumber("Mesh.MeshSizeMin"), VIn=0, XMin=1)
    return [add_field("Max", FieldsList=[int(found[1]), floor])]


def loosen_structure() -> None:
    """Replace transfinite and layered meshes by the sizes that they have at the model's points."""
    import gmsh

    sizes: dict[int, float] = {}
    for curve in entities(1):
        ends = gmsh.model.mesh.getNodesByElementType(1, curve, False)[1].reshape(-1, 2, 3)
        if len(ends):
            lengths = np.linalg.norm(ends[:, 1] - ends[:, 0], axis=1)
            for point in gmsh.model.getAdjacencies(1, curve)[1]:
                offsets = ends - gmsh.model.getValue(0, point, [])
                length = lengths[np.linalg.norm(offsets, axis=2).min(axis=1).argmin()]
                sizes[point] = min(sizes.get(point, np.inf), length)
    gmsh.model.mesh.removeConstraints()
    set_options({"Mesh.MeshSizeFromPoints": 1})
    for point, size in sizes.items():
        gmsh.model.mesh.setSize([(0, point)], size / gmsh.option.getNumber("Mesh.MeshSizeFactor"))
