"""Blocks from cells whose nodes are in VTK's order, which XDMF shares."""

import functools
import itertools

import numpy as np

from fem_cauchy.arrays import Floats, Indices
from fem_cauchy.errors import InputError
from fem_cauchy.mesh.blocks import KINDS, Block, Label

# The nodes after the vertices, each written as the vertices that it lies in the middle of.
_MIDDLES = {
    "line": "01",
    "triangle": "01 12 02",
    "quadrilateral": "01 12 23 03 0123",
    "tetrahedron": "01 12 02 03 13 23",
    "pyramid": "01 12 23 03 04 14 24 34 0123",
    "prism": "01 12 02 34 45 35 03 14 25 0134 1245 0235",
    "hexahedron": "01 12 23 03 45 56 67 47 04 15 26 37 0347 1256 0145 2367 0123 4567 01234567",
}


def vtk_block(kind: str, nodes: Indices, labels: tuple[Label, ...] = ()) -> Block:
    """Cells of one of `blocks.KINDS`, of first or second order, serendipity or complete."""
    return Block(kind, np.asarray(nodes, dtype=np.int64), labels, _halfway(kind, nodes.shape[1]))


@functools.cache
def _halfway(kind: str, count: int) -> Floats | None:
    corners = KINDS[kind][1]
    if count == corners:
        return None
    spans = [{i} for i in range(corners)] + [set(map(int, m)) for m in _MIDDLES[kind].split()]
    if count not in (len(spans), sum(len(span) <= 2 for span in spans)):
        raise InputError(f"a {kind} with {count} nodes is not of first or second order")
    weights = np.zeros((corners, corners, count))
    for i, j in itertools.product(range(corners), repeat=2):
        node = next(k for k, span in enumerate(spans) if {i, j} <= span)
        if node < count:
            weights[i, j, node] = 1
        else:  # the centre of a serendipity quadrilateral or hexahedron
            for k, span in enumerate(spans[:count]):
                if span <= spans[node]:
                    weights[i, j, k] = -1 / 4 if len(span) == 1 else 2 / len(spans[node])
    return weights
