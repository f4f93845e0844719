"""The yardstick of speed.py: an ordinary DOLFINx script with one Dirichlet solve by MUMPS's LU."""

import sys

import ufl

from mpi4py import MPI  # isort: skip
from dolfinx import fem, mesh
from dolfinx.fem.petsc import LinearProblem
from dolfinx.io.gmsh import read_from_msh

domain = read_from_msh(sys.argv[1], MPI.COMM_WORLD, gdim=int(sys.argv[2])).mesh
dim = domain.topology.dim
V = fem.functionspace(domain, ("Lagrange", 2))
g = fem.Function(V)
g.interpolate(lambda x: x[0] ** 2 - x[1] ** 2)
domain.topology.create_connectivity(dim - 1, dim)
dofs = fem.locate_dofs_topological(V, dim - 1, mesh.exterior_facet_indices(domain.topology))
u, v = ufl.TrialFunction(V), ufl.TestFunction(V)
LinearProblem(
    ufl.inner(ufl.grad(u), ufl.grad(v)) * ufl.dx,
    fem.Constant(domain, 0.0) * v * ufl.dx,
    bcs=[fem.dirichletbc(g, dofs)],
    petsc_options_prefix="forward_",
    petsc_options={"ksp_type": "preonly", "pc_type": "lu", "pc_factor_mat_solver_type": "mumps"},
).solve()
