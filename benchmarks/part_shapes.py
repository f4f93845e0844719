"""Seeded CAD parts with holes, fillets and thin walls. It all runs in Gmsh's process."""

from contextlib import suppress
from pathlib import Path

import numpy as np
from scipy.stats import qmc

DEFLECTIONS = {"coarse": 0.5, "fine": 0.1}  # radians from one facet to the next


def _round_off(edges: list[int], radius: float) -> None:
    import gmsh

    with suppress(Exception):  # the kernel cannot round every edge
        gmsh.model.occ.fillet([gmsh.model.occ.getEntities(3)[0][1]], edges, [radius])


def _drill(*cylinder: float) -> None:
    import gmsh

    occ = gmsh.model.occ
    occ.cut(occ.getEntities(3), [(3, occ.addCylinder(*cylinder))])


def _block(rng: np.random.Generator) -> None:
    """With its top at z = 0. It may be hollow below."""
    import gmsh

    occ, (a, b, c) = gmsh.model.occ, rng.uniform([60, 40, 10], [140, 90, 30])
    occ.addBox(0, 0, -c, a, b, c)
    edges = [[1, 3, 5, 7], [1, 3, 5, 7, 4, 8, 9, 11], list(range(1, 13)), [9, 11], []][
        rng.integers(5)
    ]
    if edges:
        _round_off(edges, rng.uniform(1.5, 4))
    if rng.random() < 0.5:
        wall, top = rng.uniform(2.5, 5, 2)
        pocket = occ.addBox(wall, wall, -2 * c, a - 2 * wall, b - 2 * wall, 2 * c - top)
        occ.cut(occ.getEntities(3)[:1], [(3, pocket)])
    for place in rng.permutation([0.25, 0.5, 0.75])[: rng.integers(1, 4)]:
        depth = rng.choice([3 * c, 1.6 * c])
        _drill(place * a, rng.uniform(0.3, 0.7) * b, -2 * c, 0, 0, depth, rng.uniform(1.5, 6))
    if rng.random() < 0.4:
        _drill(0.37 * a, -1, -0.6 * c, 0, b + 2, 0, 0.15 * c)


def _pipe(rng: np.random.Generator) -> None:
    """Of outer radius 30, along z. It may have a flange and a hole in its wall."""
    import gmsh

    occ, length, wall = gmsh.model.occ, rng.uniform(60, 160), rng.uniform(3, 10)
    occ.addCylinder(0, 0, 0, 0, 0, length, 30)
    if flanged := rng.random() < 0.6:
        occ.fuse([(3, 1)], [(3, occ.addCylinder(0, 0, -8, 0, 0, 8, 50))])
        boxes = {tag: occ.getBoundingBox(1, tag) for _, tag in occ.getEntities(1)}
        neck = [t for t, box in boxes.items() if abs(box[2]) + abs(box[5]) < 0.01 and box[3] < 40]
        _round_off(neck, rng.uniform(1.5, 4))
    _drill(0, 0, -10, 0, 0, length + 20, 30 - wall)
    for z in 42 * 1j ** np.arange(4 * flanged):
        _drill(z.real, z.imag, -10, 0, 0, 12, 3.5)
    if rng.random() < 0.5:
        _drill(0, 0, length / 2, 40, 0, 0, rng.uniform(3, 8))


def save_part(seed: int, folder: Path) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Sensors, their normals, and probes."""
    import gmsh

    is_pipe = seed % 3 == 2
    (_pipe if is_pipe else _block)(np.random.default_rng(seed))
    gmsh.model.occ.synchronize()
    ((_, solid),) = gmsh.model.getEntities(3)
    high = np.array(gmsh.model.getBoundingBox(3, solid)[3:])
    spread, normals = qmc.Halton(2, seed=seed).random(100), np.tile([0, 0, 1.0], (100, 1))
    sensors = np.c_[6 + spread * (high[:2] - 12), np.zeros(100)]
    if is_pipe:
        normals = np.c_[
            np.cos(2 * np.pi * spread[:, 0]), np.sin(2 * np.pi * spread[:, 0]), sensors[:, 2]
        ]
        sensors = 30 * normals + np.outer(8 + spread[:, 1] * (high[2] - 12), [0, 0, 1])

    def solid_around(point: np.ndarray) -> bool:
        around = point + 0.8 * np.vstack([np.eye(3), -np.eye(3)])
        return all(gmsh.model.isInside(3, solid, x.tolist()) for x in around)

    kept = np.array([solid_around(x) for x in sensors - normals])
    inside = np.vstack([sensors - depth * normals for depth in (1.6, 5, 9)])[::5]
    gmsh.write(str(folder / "part.step"))
    for name, angle in DEFLECTIONS.items():
        gmsh.clear()
        gmsh.open(str(folder / "part.step"))
        gmsh.option.setNumber("Mesh.StlAngularDeflection", 2 * angle)  # the kernel halves it
        gmsh.option.setNumber("Mesh.StlLinearDeflection", angle**2 / 2)
        gmsh.option.setNumber("Mesh.Binary", 1)
        gmsh.model.mesh.importStl()
        gmsh.write(str(folder / f"{name}.stl"))
    return sensors[kept], normals[kept], inside[[solid_around(x) for x in inside]]
