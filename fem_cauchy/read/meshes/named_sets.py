"""Other solvers' meshes name sets of cells, of their faces and of nodes. These become groups."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from fem_cauchy.arrays import Indices
from fem_cauchy.mesh.blocks import Block, Label

# Each kind's sides by their vertices, in the order in which Abaqus numbers them.
SIDES = {
    "triangle": "01 12 20",
    "quadrilateral": "01 12 23 30",
    "tetrahedron": "012 031 132 230",
    "pyramid": "0123 041 142 243 340",
    "prism": "012 354 0341 1452 2530",
    "hexahedron": "0123 4765 0451 1562 2673 3740",
}
_KIND_OF_SIDE = {2: "line", 3: "triangle", 4: "quadrilateral"}


def side(block: Block, number: int, rows: Indices | slice, label: Label) -> Block:
    """That side of these cells, counting from 0."""
    corners = list(map(int, SIDES[block.kind].split()[number]))
    return Block(_KIND_OF_SIDE[len(corners)], block.nodes[rows][:, corners], (label,))


def of_nodes(blocks: Sequence[Block], sets: Mapping[Label, Indices]) -> Iterator[Block]:
    """A set of nodes is the part made of the sides that have all their vertices in it."""
    dim = max((block.dim for block in blocks), default=0)
    named = {label for block in blocks for label in block.labels}
    for label, nodes in sets.items():
        for block in (b for b in blocks if b.dim == dim > 1 and label not in named):
            within = np.isin(block.vertices, nodes)
            for number, corners in enumerate(SIDES[block.kind].split()):
                rows = np.flatnonzero(within[:, list(map(int, corners))].all(axis=1))
                yield from [side(block, number, rows, label)] if len(rows) else []


def by_sets(block: Block, sets: Mapping[Label, np.ndarray]) -> list[Block]:
    """One block for each combination of sets. Each set marks the block's rows."""
    sets = {label: marks for label, marks in sets.items() if marks.any()}
    if not sets:
        return [block]
    kinds, kind = np.unique(np.column_stack(list(sets.values())), axis=0, return_inverse=True)
    labels = (tuple(label for label, has in zip(sets, own, strict=True) if has) for own in kinds)
    return [
        replace(block, nodes=block.nodes[kind.ravel() == k], labels=own)
        for k, own in enumerate(labels)
    ]
