"""The yardstick: an ordinary DOLFINx script that reads a mesh and does one Dirichlet solve.

A plane mesh gets MUMPS's LU. A solid gets conjugate gradients with GAMG, as people use there.
"""

import sys

import ufl

from mpi4py import MPI  # isort: skip
from dolfinx import fem, io, mesh
from dolfinx.fem.petsc import LinearProblem
from dolfinx.io.gmsh import read_from_msh

path, dim = sys.argv[1], int(sys.argv[2])
if path.endswith(".xdmf"):
    with io.XDMFFile(MPI.COMM_WORLD, path, "r") as file:
        domain = file.read_mesh()
else:
    domain = read_from_msh(path, MPI.COMM_WORLD, gdim=dim).mesh
V = fem.functionspace(domain, ("Lagrange", 2))
g = fem.Function(V)
g.interpolate(lambda x: x[0] ** 2 - x[1] ** 2)
domain.topology.create_connectivity(dim - 1, dim)
dofs = fem.locate_dofs_topological(V, dim - 1, mesh.exterior_facet_indices(domain.topology))
u, v = ufl.TrialFunction(V), ufl.TestFunction(V)
direct = {"ksp_type": "preonly", "pc_type": "lu", "pc_factor_mat_solver_type": "mumps"}
multigrid = {"ksp_type": "cg", "pc_type": "gamg", "ksp_rtol": 1e-8}
LinearProblem(
    ufl.inner(ufl.grad(u), ufl.grad(v)) * ufl.dx,
    fem.Constant(domain, 0.0) * v * ufl.dx,
    bcs=[fem.dirichletbc(g, dofs)],
    petsc_options_prefix="forward_",
    petsc_options=direct if dim == 2 else multigrid,
).solve()
