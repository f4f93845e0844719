"""A solid given by its closed surfaces."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from fem_cauchy.arrays import Floats, Indices
from fem_cauchy.errors import InputError
from fem_cauchy.mesh import repair, soundness
from fem_cauchy.mesh.blocks import Block, Contents, Label
from fem_cauchy.mesh.from_blocks import check_count, check_numbers, groups
from fem_cauchy.mesh.mesh import Group, Mesh
from fem_cauchy.mesh.shells import check_closed, edge_uses
from fem_cauchy.mesh.simplices import split_facets
from fem_cauchy.meshing.fill import check_apart, fill
from fem_cauchy.meshing.generate import Sizing, expected_cells, measure


@dataclass
class ClosedSurfaces:
    """A `Mesher` that keeps the triangles as the boundary, so only `Sizing.size` matters."""

    points: Floats
    triangles: Indices
    parts: tuple[Group, ...]
    notes: tuple[str, ...]
    source: str
    _coarse: Mesh | None = None

    def __call__(self, sizing: Sizing) -> Mesh:
        self._coarse = self._coarse or self._filled(repair.extent(self.points))
        if sizing.size is None:
            return self._coarse
        check_count(expected_cells(measure(self._coarse), 3, sizing.size), self.source)
        return self._filled(sizing.size)

    def _filled(self, size: float) -> Mesh:
        mesh = fill(self.points, self.triangles, size, self.source)
        soundness.check_sizes(mesh, self.source)
        return replace(mesh, parts=self.parts, notes=self.notes)


def closed_surfaces(files: Mapping[Path, Contents]) -> ClosedSurfaces:
    """Each file is a part named by its stem. The groups within a single file are parts too."""
    source = ", ".join(map(str, files))
    points, blocks = np.zeros((0, 3)), []
    notes: list[str] = []
    for path, contents in files.items():
        own_points, own = _triangles(contents, str(path))
        for block in own:
            labels = ((path.stem, None), *_own_labels(block, path, len(files) == 1))
            blocks.append(Block("triangle", block.nodes + len(points), labels))
        points = np.vstack([points, own_points])
        notes += contents.notes if len(files) == 1 else ()
        if any(block.halfway is not None for block in contents.blocks):
            notes.append(f"The curved faces of {path} were replaced by flat triangles.")
    points, blocks = _welded(points, blocks, 1e-10)
    triangles = _distinct(points, blocks)
    if len(triangles) < sum(len(_distinct(points, _of(blocks, path))) for path in files):
        raise InputError(f"{source}: two of the files share triangles. Keep the surfaces apart.")
    if len(files) > 1 and (edge_uses(triangles)[1] == 1).any():
        for path in files:  # name the open file, unless the files are patches of one surface
            _check_own_rim(points, _distinct(points, _of(blocks, path)), triangles, path)
    check_closed(points, triangles, source)
    check_apart(points, triangles, source)
    parts = groups(blocks, (block.nodes for block in blocks))
    parts = tuple(replace(p, members=repair.distinct(p.members, len(points))) for p in parts)
    return ClosedSurfaces(points, triangles, parts, tuple(notes), source)


def is_closed(contents: Contents, source: str) -> bool:
    """Whether no edge of the file's faces is a rim."""
    return bool((edge_uses(_distinct(*_triangles(contents, source)))[1] > 1).all())


def _own_labels(block: Block, path: Path, alone: bool) -> list[Label]:
    """Numbers would clash between files, so of several files only the names are kept."""
    labels = [(name, number) for name, number in block.labels if name != path.stem]
    return labels if alone else [(name, None) for name, _ in labels if name]


def _of(blocks: list[Block], path: Path) -> list[Block]:
    return [block for block in blocks if block.labels[0][0] == path.stem]


def _check_own_rim(points: Floats, own: Indices, triangles: Indices, path: Path) -> None:
    edges, uses = edge_uses(triangles)
    if np.isin(edges[uses == 1], own).all():
        check_closed(points, own, str(path))


def _distinct(points: Floats, blocks: list[Block]) -> Indices:
    return repair.distinct(np.vstack([block.nodes for block in blocks]), len(points))


def _triangles(contents: Contents, source: str) -> tuple[Floats, list[Block]]:
    """One file's triangles, with their repeated vertices merged."""
    if contents.dim != 2:
        what = (
            "volume cells. Give it as `file`" if contents.dim == 3 else "no faces. Export it again"
        )
        raise InputError(f"{source} is not a surface: it holds {what}.")
    faces = [block for block in contents.blocks if block.dim == 2 and len(block.nodes)]
    check_numbers(contents.points, faces, source)
    faces = [Block("triangle", split_facets(block), block.labels) for block in faces]
    points, faces = _in_use(contents.points, faces)
    soundness.check_finite(points, source)
    for tolerance in (1e-10, 1e-6):  # the second for copies that differ in single precision
        welded = _welded(points, faces, tolerance)
        if not any(len(block.nodes) for block in welded[1]):
            raise InputError(f"{source}: no triangle has any area. Export it again.")
        if (edge_uses(_distinct(*welded))[1] == 2).all():
            return welded
    return _welded(points, faces, 1e-10)


def _welded(points: Floats, blocks: list[Block], tolerance: float) -> tuple[Floats, list[Block]]:
    first = repair.representatives(points, tolerance)
    rows = (first[block.nodes] for block in blocks)
    proper = (nodes[(nodes != np.roll(nodes, 1, axis=1)).all(axis=1)] for nodes in rows)
    return _in_use(points, [replace(b, nodes=n) for b, n in zip(blocks, proper, strict=True)])


def _in_use(points: Floats, blocks: list[Block]) -> tuple[Floats, list[Block]]:
    used = np.unique(np.vstack([block.nodes for block in blocks]))
    return points[used], [replace(b, nodes=np.searchsorted(used, b.nodes)) for b in blocks]
