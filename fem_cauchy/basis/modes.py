"""The smoothest functions on a boundary: those that diagonalise its norm."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.linalg
from scipy import sparse
from scipy.sparse.linalg import splu
from scipy.spatial import KDTree

from fem_cauchy.arrays import Floats, Indices
from fem_cauchy.farthest import farthest_points, last_max
from fem_cauchy.fem.norms import BoundaryNorms, radius


@dataclass(frozen=True)
class Modes:
    """Functions on a boundary, each on one connected piece, orthonormal under ⨍."""

    values: Floats  # nodes × modes
    sizes: Floats  # ‖·‖ of each
    waves: Floats  # about how many waves each makes around its own piece
    pieces: Indices


def share_out(measures: Floats, count: int, least: int) -> Indices:
    """`count` functions among pieces, by measure, with about `least` on even the smallest."""
    least = max(1, min(least, count // (2 * len(measures))))
    spare = max(count - least * len(measures), 0)
    edges = np.rint(np.r_[0, np.cumsum(measures)] / measures.sum() * spare + 1e-6)
    return least + np.diff(edges).astype(int)


def smoothest_modes(points: Floats, norms: BoundaryNorms, count: int) -> Modes:
    """About `count` functions of least ‖·‖, in order on each piece, whose first is constant."""
    on, total = norms.pieces >= 0, norms.mass.sum()
    measures = np.bincount(norms.pieces[on], norms.mass[on])
    factor = norms.factor(norms.length)
    found = []
    for piece, wanted in enumerate(share_out(measures, count, 9)):
        nodes = np.flatnonzero(norms.pieces == piece)
        mass = norms.mass[nodes]
        scaled = factor[:, nodes] @ sparse.diags_array(mass**-0.5)
        start = _patches(points[nodes], mass, wanted)
        sizes, vectors = _lowest((scaled.T @ scaled).tocsc(), start, np.sqrt(mass))
        values = np.zeros((len(norms.mass), len(sizes)))
        values[nodes] = vectors * np.sqrt(total / mass[:, None])
        squares = np.einsum("nk,nk->k", values, (norms.slope.T @ norms.slope) @ values)
        waves = np.sqrt(np.abs(squares) / total) * radius(measures[piece], norms.dim)
        found.append((values, sizes, np.r_[0, waves[1:]], np.full(len(sizes), piece)))
    return Modes(*(np.concatenate(arrays, axis=-1) for arrays in zip(*found, strict=True)))


def _patches(points: Floats, mass: Floats, count: int) -> Floats:
    """The indicators of `count` patches of similar size, times √mass."""
    if count >= len(points):
        return np.eye(len(points))
    points = points - mass @ points / mass.sum()
    centres = farthest_points(points, points[last_max((points**2).sum(axis=1))], count)[0]
    # Nodes halfway between two centres are common, and rounding must not decide where they go.
    nudge = 1e-6 * np.abs(points).max() * np.array([1, 2**0.5, 3**0.5])[: points.shape[1]]
    patch = np.unique(KDTree(centres).query(points + nudge)[1], return_inverse=True)[1]
    start = np.zeros((len(points), patch.max() + 1))
    start[np.arange(len(points)), patch] = np.sqrt(mass)
    return start


def _lowest(matrix: Any, start: Floats, constant: Floats) -> tuple[Floats, Floats]:
    """Ritz vectors of the lowest eigenvalues, and the roots of these. The lowest is `constant`.

    Two steps of inverse iteration turn the patches into splines, which span the lower modes
    closely and the upper ones well enough, at a small part of the cost of converging them all.
    """
    options = {"SymmetricMode": True}
    solve = splu(matrix, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0, options=options).solve
    constant = constant / np.linalg.norm(constant)
    vectors, values = start[:, 1:] - np.outer(constant, constant @ start[:, 1:]), np.zeros(0)
    for _ in range(2 if vectors.size else 0):
        smooth = np.hstack(
            [solve(block) for block in np.array_split(vectors, 1 + vectors.shape[1] // 24, axis=1)]
        )
        smooth -= np.outer(constant, constant @ smooth)
        inverses, rotation = scipy.linalg.eigh(smooth.T @ smooth, smooth.T @ vectors)
        values = 1 / np.maximum(inverses[::-1], 1e-15 * inverses[-1])
        vectors = smooth @ (rotation[:, ::-1] * np.sqrt(values))
    return np.sqrt(np.r_[1, values]), np.column_stack([constant, vectors])
