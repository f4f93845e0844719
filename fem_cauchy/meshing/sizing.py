"""How fine a mesh should be by default, and whether it can fit in memory."""

from fem_cauchy.errors import InputError
from fem_cauchy.mesh.boundary import BoundaryMesh
from fem_cauchy.problem import limits
from fem_cauchy.runtime.memory import usable_memory

CELL_VOLUME = {2: 0.433, 3: 0.21}  # the mean volume of Gmsh's cells of size 1
_TYPICAL_CELLS = {2: 3_600, 3: 8_000}
_MOST_CELLS = {2: 40_000, 3: 40_000}
_CELLS_ACROSS = {2: 8, 3: 2.5}
_BYTES_PER_CELL = {2: 1_000, 3: 1_200}  # what meshing and the first rank's arrays need


def _size_for(boundary: BoundaryMesh, cells: float) -> float:
    dim = boundary.mesh.dim
    return float((boundary.volume / cells / CELL_VOLUME[dim]) ** (1 / dim))


def default_size(boundary: BoundaryMesh) -> float:
    """A mesh size from the body's volume and thickness, the same in any unit and orientation."""
    dim = boundary.mesh.dim
    thickness = 2 * boundary.volume / boundary.measures.sum()
    wanted = min(_size_for(boundary, _TYPICAL_CELLS[dim]), thickness / _CELLS_ACROSS[dim])
    return max(wanted, _size_for(boundary, _MOST_CELLS[dim]))


def mean_size(boundary: BoundaryMesh) -> float:
    return _size_for(boundary, len(boundary.mesh.cells))


def unknowns(cells: float, dim: int, degree: int) -> int:
    return int(cells * degree**dim / (2 if dim == 2 else 5.5))


def check_fits(boundary: BoundaryMesh, size: float, degree: int, ranks: int, place: str) -> None:
    """Refuse a mesh size that this machine cannot mesh, or these ranks cannot solve on."""
    dim = boundary.mesh.dim
    per_cell = _BYTES_PER_CELL[dim] + 2000 * unknowns(1000, dim, degree) / 1000 / ranks
    memory = usable_memory()
    smallest = _size_for(boundary, min(limits.CELLS, memory / per_cell))
    if size < smallest:
        raise InputError(
            f"{place}: mesh_size = {size:g} makes more cells than fit in this machine's "
            f"{memory / 2**30:.0f} GB of memory, for a body about {boundary.size:.3g} across. "
            f"Use {1.5 * smallest:.2g} or more, or leave the key out."
        )
