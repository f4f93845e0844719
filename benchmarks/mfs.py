"""The method of fundamental solutions with GCV, as a peer for the accuracy suite.

It gets every advantage that a careful user could give it: readings weighted by the true noise, a
free constant, sources in the holes, and the best of many placements of its sources.
"""

import numpy as np
import shapely
from problems import SHAPES, Problem

# A circle of this many circumradii, or an offset curve at this many circumradii from the body.
SETTINGS = [
    (kind, distance, hole)
    for kind, distances in (("circle", (1.2, 1.41, 1.7, 2, 3, 5)), ("offset", (0.1, 0.2, 0.4, 0.8)))
    for distance in distances
    for hole in (0.3, 0.6)  # the radius of the sources in a hole, as a share of its own
]


def sources(problem: Problem, kind: str, distance: float, hole: float) -> np.ndarray:
    area = SHAPES[problem.shape].area
    radius = shapely.minimum_bounding_radius(area)
    centre = complex(*shapely.minimum_bounding_circle(area).centroid.coords[0])
    turns = np.arange(160) / 160
    outer = centre + distance * radius * np.exp(2j * np.pi * turns)
    if kind == "offset":
        ring = area.buffer(distance * radius).exterior
        outer = shapely.get_coordinates(ring.interpolate(turns, normalized=True)) @ [1, 1j]
    inner = [
        complex(*ring.centroid.coords[0])
        + hole * ring.length / (2 * np.pi) * np.exp(2j * np.pi * turns[::4])
        for ring in area.interiors
    ]
    return np.concatenate([outer, *inner])


def fundamental_solutions(
    problem: Problem, setting: tuple, seeds: range, points: np.ndarray
) -> np.ndarray:
    """u at the points, for each seed: seeds × points."""
    (z, normals), s = problem.sensors(), sources(problem, *setting)
    A = np.vstack([np.log(np.abs(z[:, None] - s)), (normals[:, None] / (z[:, None] - s)).real])
    readings = [problem.data(seed)[0] for seed in seeds]
    return by_gcv(A, problem.data(0)[1], readings, np.log(np.abs(points[:, None] - s)))


def by_gcv(A: np.ndarray, sigma: np.ndarray, readings: list, at_points: np.ndarray) -> np.ndarray:
    """`A` has the sources' u at the sensors, then their ∂u/∂ν. `sigma` has the two noises."""
    weights = np.repeat(1 / sigma, len(A) // 2)
    A = A * weights[:, None]
    one = weights * np.repeat([1, 0], len(A) // 2)
    level = one / (one @ one)
    U, S, Vt = np.linalg.svd(A - np.outer(one, level @ A), full_matrices=False)
    alphas = S[0] ** 2 * np.logspace(-20, 1, 421)[:, None]
    passed = S**2 / (S**2 + alphas)
    fields = []
    for columns in readings:
        d = weights * columns.ravel()
        free = d - one * (level @ d)
        beta = U.T @ free
        misfit = ((1 - passed) ** 2) @ beta**2 + np.sum((free - U @ beta) ** 2)
        best = np.argmin(misfit / np.maximum(len(d) - 1 - passed.sum(axis=1), 0.5) ** 2)
        strengths = Vt.T @ (S / (S**2 + alphas[best]) * beta)
        fields.append(at_points @ strengths + level @ (d - A @ strengths))
    return np.array(fields)
