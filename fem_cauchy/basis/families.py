"""Which collars a method needs, and the job that builds each one's base harmonic functions."""

from dataclasses import dataclass

import numpy as np

from fem_cauchy.basis.base_functions import Family, base_functions
from fem_cauchy.body.body import PAPER_CELLS, Body
from fem_cauchy.errors import InputError
from fem_cauchy.fem.geometry import Geometry
from fem_cauchy.meshing import collar
from fem_cauchy.meshing.fill import fill
from fem_cauchy.problem.settings import Method

PAPER_HATS = 264
_CONFORMING_CELLS = 20_000


@dataclass(frozen=True)
class Collar:
    width: float
    count: int
    kind: str


def mode_count(geometry: Geometry, method: Method) -> int:
    """How many modes of ∂Ω: more for a thin or ragged body, whose data reach finer detail."""
    if method.basis_size and method.basis == "smooth" and method.collar_width == 0:
        return method.basis_size
    if geometry.dim == 3:
        return 300
    return int(np.clip(8 * geometry.slenderness, 128, 400))


def collars(geometry: Geometry, method: Method, source: str) -> list[Collar]:
    """The collars for a resolved method, widest first."""
    kind, size, modes = str(method.basis), geometry.size, mode_count(geometry, method)
    if geometry.dim == 3 and (kind != "smooth" or method.functional != "sensors"):
        raise InputError(
            f"{source}: [method] the paper's functionals, hats and indicators are for plane "
            "bodies. Remove preset, functional and basis for a body in 3D."
        )
    holes = int(geometry.outline.pieces.max())
    extra = min(holes, 10) * (17 if geometry.dim == 2 else 36)
    width, paper = method.collar_width, method.preset == "paper"
    if width is None and method.functional != "sensors":
        width = size / PAPER_CELLS if paper or method.functional != "l2" else size / 2
    if width == 0:
        return [] if kind == "smooth" else [Collar(0.0, method.basis_size or modes, kind)]
    if width:
        count = PAPER_HATS if paper else min(modes, 200 * (4 - geometry.dim)) + 1 + extra
        return [Collar(width, method.basis_size or count, kind)]
    plan = (
        [(1.5, 41), (0.6, 49), (0.1, modes + 1)] if geometry.dim == 2 else [(1.0, 64), (0.25, 121)]
    )
    return [Collar(w * size, method.basis_size or count + extra, kind) for w, count in plan]


def conforming(geometry: Geometry, method: Method) -> bool:
    """Whether the collars are joined to Ω's own mesh, or Ω̃ gets a coarse mesh of its own.

    On a large Ω, and for the two automatic collars in 3D, joining would make each collar cost
    more than the whole solve, though its functions are smooth and serve only as a prior.
    """
    return geometry.cells <= _CONFORMING_CELLS and (geometry.dim == 2 or bool(method.collar_width))


def build_family(geometry: Geometry, body: Body | None, wanted: Collar) -> Family | str:
    """The family of one collar, or the reason why there is none. On one rank.

    `body` is given where the collar is to be joined to its mesh.
    """
    points, degree = geometry.trace.points, geometry.trace.degree
    try:
        shell = collar.surround(
            geometry.outline, wanted.width, wanted.count * (2 if degree == 1 else 1)
        )
        corners = shell[0][shell[1]]
        size = float(np.linalg.norm(corners[:, 0] - corners[:, 1], axis=1).max())
        if body:
            enlarged = collar.enlarge(body, shell, size)
            conductivity = collar.extend_conductivity(body, enlarged)
        else:
            enlarged, degree = fill(*shell, size), 3
            conductivity = np.ones(len(enlarged.cells))
        phi, w = base_functions(enlarged, conductivity, degree, wanted.kind, wanted.count, points)
    except InputError as error:
        return str(error)
    return Family(wanted.width, phi, w, conforming=body is not None)
