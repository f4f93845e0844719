"""From the description of a body to its mesh, or to the means of making one."""

from pathlib import Path

import numpy as np

from fem_cauchy.errors import InputError, choices
from fem_cauchy.geometry import cad, shapes
from fem_cauchy.geometry.assembly import as_mesh
from fem_cauchy.geometry.generate import Mesher
from fem_cauchy.geometry.mesh import Mesh
from fem_cauchy.geometry.msh import read_msh
from fem_cauchy.geometry.polygons import outline
from fem_cauchy.problem.domain import Domain


def open_body(domain: Domain) -> Mesh | Mesher:
    """A ready mesh, or a `Mesher` for a body that has yet to be meshed. Not collective."""
    if domain.file:
        return _open_file(domain.file)
    return _shape(domain)


def _shape(domain: Domain) -> Mesher:
    dim = 3 if domain.shape in ("box", "ball", "shell") else 2
    if domain.vertices:
        loops = [np.array(loop) for loop in (domain.vertices, *(domain.holes or ()))]
        return outline(loops, domain.label, name_edges=True)
    if domain.shape in ("rectangle", "box"):
        return shapes.block(np.array(domain.corners or [[0.0] * dim, [1.0] * dim]), domain.label)
    radii = domain.radii or (domain.radius or 1.0,)
    return shapes.round_body(domain.centre or (0.0,) * dim, radii, domain.label)


def _open_file(path: Path) -> Mesh | Mesher:
    if path.suffix == ".geo":
        return cad.script(path)
    if path.suffix == ".msh":
        return as_mesh(*read_msh(path), str(path))
    raise InputError(f"{path} has an unknown ending. {choices(path.suffix, ['.geo', '.msh'])}")
