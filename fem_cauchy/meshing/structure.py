"""Free a script's model from transfinite, layered and recombined meshes, which ignore sizes.

Everything here runs in the worker.
"""

import re
import tempfile
from pathlib import Path

import numpy as np

from fem_cauchy.read.meshes.gmsh_model import entities, set_options

_CONSTRAINT = re.compile(rb"^(Transfinite|TransfQuadTri|Recombine)[^;]*;", re.MULTILINE)


def unrolled() -> bytes:
    """The current model as a script without loops, extrusions or other files."""
    import gmsh

    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "model.geo_unrolled")
        gmsh.write(str(path))
        return path.read_bytes()


def is_built_in() -> bool:
    """Whether the whole model is of Gmsh's own kernel."""
    import gmsh

    kinds = (gmsh.model.getType(*entity) for entity in gmsh.model.getEntities())
    return not gmsh.model.occ.getEntities() and not any("Discrete" in kind for kind in kinds)


def remove() -> None:
    """The built-in kernel restores its constraints, so its model is built again without them."""
    import gmsh

    gmsh.model.mesh.removeConstraints()
    if not is_built_in():
        return
    gmsh.model.removePhysicalGroups()  # their names are known already, and may not parse again
    text = _CONSTRAINT.sub(b"", unrolled())
    gmsh.model.add("unstructured")
    set_options({"Geometry.AutoCoherence": 0})
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "model.geo")
        path.write_bytes(text)
        gmsh.parser.parse(str(path))
    gmsh.model.geo.synchronize()


def loosen(longest: float) -> None:
    """If a segment is over `longest`, replace the structure by its sizes at the model's points."""
    import gmsh

    gmsh.model.mesh.generate(1)
    sizes: dict[int, float] = {}
    too_coarse = False
    for curve in entities(1):
        ends = gmsh.model.mesh.getNodesByElementType(1, curve, False)[1].reshape(-1, 2, 3)
        lengths = np.linalg.norm(ends[:, 1] - ends[:, 0], axis=1)
        too_coarse |= bool((lengths > longest).any())
        for point in gmsh.model.getAdjacencies(1, curve)[1] if len(ends) else ():
            distances = np.linalg.norm(ends - gmsh.model.getValue(0, point, []), axis=2)
            sizes[point] = min(sizes.get(point, np.inf), lengths[distances.min(axis=1).argmin()])
    if too_coarse:
        remove()
        set_options({"Mesh.MeshSizeFromPoints": 1})
        factor = gmsh.option.getNumber("Mesh.MeshSizeFactor")
        for point, size in sizes.items():
            gmsh.model.mesh.setSize([(0, point)], size / factor)
