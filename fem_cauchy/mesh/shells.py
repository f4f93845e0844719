"""Sort triangles into closed surfaces, and those into solids by the even-odd rule."""

import numpy as np

from fem_cauchy.arrays import Floats, Indices
from fem_cauchy.errors import InputError
from fem_cauchy.mesh.blocks import place

Solid = list[Indices]  # the triangles of each of its shells, the outer one first

# Three rays vote, in case one of them grazes an edge. Each is the last column of a rotation.
_RAYS = np.linalg.qr(np.sin(np.arange(27.0) ** 2 + 1).reshape(3, 3, 3))[0]


def edge_uses(triangles: Indices) -> tuple[Indices, Indices]:
    """The distinct edges (n × 2), and how many triangles have each."""
    ends = np.sort(triangles[:, [(0, 1), (1, 2), (2, 0)]], axis=2).reshape(-1, 2).astype(np.int64)
    keys = ends[:, 0] * (ends.max() + 1) + ends[:, 1]
    _, first, counts = np.unique(keys, return_index=True, return_counts=True)
    return ends[first], counts


def check_closed(points: Floats, triangles: Indices, source: str) -> None:
    edges, uses = edge_uses(triangles)
    if (uses == 1).any():
        raise InputError(
            f"{source} is not a closed surface: {(uses == 1).sum():,} edges have only one "
            f"triangle, the first at {place(points[edges[uses == 1][0]].mean(axis=0))}. "
            "Close its holes."
        )
    if (uses > 2).any():
        raise InputError(
            f"{source} is not a manifold surface: more than two triangles meet in the edge at "
            f"{place(points[edges[uses > 2][0]].mean(axis=0))}. Remove inner walls and repeated "
            "triangles, and keep separate surfaces apart."
        )


def solids(points: Floats, triangles: Indices, source: str) -> list[Solid]:
    """The connected pieces inside an odd number of the closed surfaces."""
    check_closed(points, triangles, source)
    shells = components(triangles, len(points))
    corners = [points[triangles[rows]] for rows in shells]
    samples = np.array([shell[0].mean(axis=0) for shell in corners])
    holds = np.zeros((len(shells), len(shells)), dtype=bool)  # [i, j]: shell j is inside shell i
    for i, shell in enumerate(corners):
        in_box = (samples > shell.min(axis=(0, 1))) & (samples < shell.max(axis=(0, 1)))
        for j in np.flatnonzero(in_box.all(axis=1)):
            holds[i, j] = i != j and _surrounds_origin(shell - samples[j])
    depth = holds.sum(axis=0)
    pieces = [
        [shells[i], *(shells[j] for j in np.flatnonzero(holds[i] & (depth == depth[i] + 1)))]
        for i in np.flatnonzero(depth % 2 == 0)
    ]
    if sum(map(len, pieces)) != len(shells):
        raise InputError(f"{source}: the closed surfaces intersect each other. Keep them apart.")
    return pieces


def components(facets: Indices, count: int) -> list[Indices]:
    """The rows of each connected set of facets. `count` is the number of points."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    links = (facets[:, :-1].ravel(), facets[:, 1:].ravel())
    graph = coo_array((np.ones(len(links[0])), links), shape=(count, count))
    shell = connected_components(graph, directed=False)[1][facets[:, 0]]
    order = np.argsort(shell, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(shell[order])) + 1)


def _surrounds_origin(corners: Floats) -> bool:
    votes = 0
    for rotation in _RAYS:
        x, y, z = (corners @ rotation).transpose(2, 1, 0)
        weights = x[[1, 2, 0]] * y[[2, 0, 1]] - x[[2, 0, 1]] * y[[1, 2, 0]]
        pierced = (weights > 0).all(axis=0) | (weights < 0).all(axis=0)
        votes += (pierced & ((np.abs(weights) * z).sum(axis=0) > 0)).sum() % 2
    return votes >= 2
