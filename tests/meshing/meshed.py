"""Meshes of shapes and scripts, and their measures."""

import numpy as np

from fem_cauchy.mesh.mesh import EDGES
from fem_cauchy.meshing.generate import Sizing
from fem_cauchy.meshing.source import open_body
from fem_cauchy.problem.domain import Domain


def mesh_of(sizing=None, **keys):
    return open_body(Domain(**keys))(sizing or Sizing())


def from_text(path, text, sizing=None):
    path.write_text(text)
    return mesh_of(sizing, file=path)


def curved_area(mesh):
    """Each parabolic edge adds 4/3 of the triangle between its three nodes."""
    p = mesh.points[mesh.cells]
    area = np.linalg.det(p[:, 1:3] - p[:, :1]) / 2
    for a, b, middle in ((1, 2, 3), (2, 0, 4), (0, 1, 5)):
        area += 2 / 3 * np.linalg.det(p[:, [middle, b]] - p[:, [a]])
    return np.abs(area).sum()


def edges(mesh):
    """The middles and the lengths."""
    ends = mesh.points[mesh.vertices[:, EDGES[mesh.dim]]].reshape(-1, 2, mesh.dim)
    return ends.mean(axis=1), np.linalg.norm(ends[:, 1] - ends[:, 0], axis=1)
