"""Compile the forms that jobs need, in 2D and 3D, on straight and curved cells."""

import tempfile
from itertools import product
from pathlib import Path

import gmsh

import fem_cauchy as fc


def write_round_mesh(path: Path, dim: int, order: int) -> None:
    """A coarse disc or ball, whose boundary is the part 1."""
    gmsh.initialize()
    gmsh.option.setNumber("General.Terminal", 0)
    gmsh.option.setNumber("Mesh.MeshSizeMax", 0.4)
    if dim == 2:
        gmsh.model.occ.addDisk(0, 0, 0, 1, 1)
    else:
        gmsh.model.occ.addSphere(0, 0, 0, 1)
    gmsh.model.occ.synchronize()
    gmsh.model.mesh.generate(dim)
    gmsh.model.mesh.setOrder(order)
    gmsh.write(str(path))
    gmsh.finalize()


def compile_forms(path: Path) -> None:
    for dim, order in product((2, 3), (1, 2)):
        write_round_mesh(path, dim, order)
        for degree in (1, 2, 3):
            domain = fc.Domain(file=path, degree=degree)
            fc.reliability(fc.Case(domain=domain, boundary=fc.Boundary(measured=[1]))).close()
        # A forward solve takes the next degree too, for the mesh's error.
        for degree, k in product((1, 2), (1.0, "1 + u", ["1 + u"] * dim)):
            domain = fc.Domain(file=path, degree=degree, mesh_size=1, conductivity=k, source=1)
            fc.solve(fc.Case(domain, fc.Boundary(known={"on": 1, "u": 0}))).close()


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        compile_forms(Path(folder, "round.msh"))
