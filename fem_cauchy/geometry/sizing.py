"""How fine a mesh should be by default, and whether it can fit in memory."""

from pathlib import Path

import psutil

from fem_cauchy.errors import InputError
from fem_cauchy.geometry.skin import Skin
from fem_cauchy.problem import limits

CELL_VOLUME = {2: 0.433, 3: 0.21}  # the mean volume of Gmsh's cells of size 1
_TYPICAL_CELLS = {2: 3_600, 3: 8_000}
_MOST_CELLS = {2: 40_000, 3: 40_000}
_CELLS_ACROSS = {2: 8, 3: 2.5}
_BYTES_PER_CELL = {2: 1_000, 3: 1_200}  # what meshing and the first rank's arrays need


def _size_for(skin: Skin, cells: float) -> float:
    dim = skin.mesh.dim
    return float((skin.volume / cells / CELL_VOLUME[dim]) ** (1 / dim))


def default_size(skin: Skin) -> float:
    """A mesh size from the body's volume and thickness, the same in any unit and orientation."""
    dim = skin.mesh.dim
    thickness = 2 * skin.volume / skin.measures.sum()
    wanted = min(_size_for(skin, _TYPICAL_CELLS[dim]), thickness / _CELLS_ACROSS[dim])
    return max(wanted, _size_for(skin, _MOST_CELLS[dim]))


def mean_size(skin: Skin) -> float:
    return _size_for(skin, len(skin.mesh.cells))


def unknowns(cells: float, dim: int, degree: int) -> int:
    return int(cells * degree**dim / (2 if dim == 2 else 5.5))


def check_fits(skin: Skin, size: float, degree: int, ranks: int, place: str) -> None:
    """Refuse a mesh size that this machine cannot mesh, or these ranks cannot solve on."""
    dim = skin.mesh.dim
    per_cell = _BYTES_PER_CELL[dim] + 2000 * unknowns(1000, dim, degree) / 1000 / ranks
    memory = usable_memory()
    smallest = _size_for(skin, min(limits.CELLS, memory / per_cell))
    if size < smallest:
        raise InputError(
            f"{place}: mesh_size = {size:g} makes more cells than fit in this machine's "
            f"{memory / 2**30:.0f} GB of memory, for a body about {skin.size:.3g} across. "
            f"Use {1.5 * smallest:.2g} or more, or leave the key out."
        )


def usable_memory() -> int:
    """The bytes of this machine's memory, or of the container's or the batch job's share."""
    total = int(psutil.virtual_memory().total)
    try:
        own = Path("/proc/self/cgroup").read_text().strip().rpartition("::/")[2]
        root = Path("/sys/fs/cgroup")
        files = [root / folder / "memory.max" for folder in (Path(own), *Path(own).parents)]
        shares = [file.read_text().strip() for file in files if file.is_file()]
    except OSError:
        return total
    return min([total, *(int(share) for share in shares if share.isdigit())])
