"""Synthetic cases of any size, written into a folder. Files that are there already are kept."""

from pathlib import Path

import gmsh
import numpy as np

from mpi4py import MPI  # isort: skip
from dolfinx import io
from dolfinx.io.gmsh import model_to_mesh

CELL_SIZES = {"small": 0.038, "large": 0.018, "huge": 0.0124}  # 1/8, 1 and 3 million unknowns
POLE = np.array([0.56, 0.47, 0.53])  # inside the cavity


def field(x):
    """u and its gradient."""
    r = np.linalg.norm(x - POLE, axis=1)
    slope = -(x - POLE) / r[:, None] ** 3 + 2 * x * [1, -1, 0]
    return 1 / r + x[:, 0] ** 2 - x[:, 1] ** 2, slope


def hollow_cube(folder: Path, name: str) -> None:
    """The unit cube less a ball, as Gmsh and as DOLFINx save it."""
    if (folder / f"{name}.xdmf").exists():
        return
    gmsh.initialize()
    gmsh.option.setNumber("General.Terminal", 0)
    occ = gmsh.model.occ
    occ.cut([(3, occ.addBox(0, 0, 0, 1, 1, 1))], [(3, occ.addSphere(0.5, 0.5, 0.5, 0.25))])
    occ.synchronize()
    cavity = [tag for _, tag in gmsh.model.getEntitiesInBoundingBox(*[0.2] * 3, *[0.8] * 3, 2)]
    outside = [tag for _, tag in gmsh.model.getEntities(2) if tag not in cavity]
    gmsh.model.addPhysicalGroup(3, [1], 1, "body")
    gmsh.model.addPhysicalGroup(2, outside, 1, "outside")
    gmsh.model.addPhysicalGroup(2, cavity, 2, "cavity")
    for option in ("Mesh.MeshSizeMin", "Mesh.MeshSizeMax"):
        gmsh.option.setNumber(option, CELL_SIZES[name])
    gmsh.model.mesh.generate(3)
    gmsh.write(str(folder / f"{name}.msh"))
    made = model_to_mesh(gmsh.model, MPI.COMM_SELF, 0)
    gmsh.finalize()
    made.mesh.topology.create_connectivity(2, 3)
    with io.XDMFFile(MPI.COMM_SELF, folder / f"{name}.xdmf", "w") as file:
        file.write_mesh(made.mesh)
        file.write_meshtags(made.facet_tags, made.mesh.geometry)


def cavity_case(mesh: Path, noise: float = 0.01, levels: int | None = None) -> Path:
    """u and ∂u/∂ν at 216 sensors on the cube's faces, and 100 probes."""
    rng, line = np.random.default_rng(0), (np.arange(6) + 0.5) / 6
    faces = [(axis, side) for axis in range(3) for side in (0, 1)]
    points = np.array([np.insert([a, b], *face) for face in faces for a in line for b in line])
    normals = np.repeat([np.eye(3)[axis] * (2 * side - 1) for axis, side in faces], 36, axis=0)
    u, slope = field(points)
    u, dudn = (
        exact + noise * np.sqrt(np.mean(exact**2)) * rng.standard_normal(len(exact))
        for exact in (u, np.vecdot(slope, normals))
    )
    probes = rng.random((200, 3))
    probes = probes[np.linalg.norm(probes - 0.5, axis=1) > 0.26][:100]
    stem = f"{mesh.stem}-{mesh.suffix[1:]}-{noise}-{levels or 'auto'}"
    np.savez(mesh.with_name(f"{stem}.npz"), points=points, u=u, dudn=dudn)
    case = mesh.with_name(f"{stem}.toml")
    case.write_text(
        f'[domain]\nfile = "{mesh.name}"\n[boundary]\nmeasured = [1]\n'
        f'[data]\nfile = "{stem}.npz"\n[output]\nprobes = {probes.tolist()}\n'
        + (f"[solver]\nlevels = {levels}\n" if levels else "")
    )
    return case
