"""A user's own DOLFINx mesh of two layers, with heat flowing straight through them."""

import numpy as np

import fem_cauchy as fc


def layered_case(comm, lower=1, upper=2, measured_at=0):
    """The layers get the tags `lower` and `upper`. The side y = `measured_at` gets the tag 7."""
    from mpi4py import MPI  # noqa: F401, I001 (before DOLFINx)
    from dolfinx import mesh

    square = mesh.create_unit_square(comm, 8, 8)
    index = square.topology.index_map(2)
    cells = np.arange(index.size_local + index.num_ghosts, dtype=np.int32)
    square.topology.create_connectivity(2, 2)
    heights = mesh.compute_midpoints(square, 2, cells)[:, 1]
    layers = np.where(heights < 0.5, lower, upper).astype(np.int32)
    side = mesh.locate_entities_boundary(square, 1, lambda x: np.isclose(x[1], measured_at))
    domain = fc.Domain(
        mesh=square,
        cell_tags=mesh.meshtags(square, 2, cells, layers),
        facet_tags=mesh.meshtags(square, 1, np.sort(side), 7),
        conductivity={1: 1.0, 2: 10.0},
        mesh_size=0.2,
    )
    x = (np.arange(8) + 0.5) / 8
    readings = fc.Readings(np.c_[x, 0 * x], 0 * x, flux=1 + 0 * x, u_sigma=1e-3, flux_sigma=1e-3)
    boundary = fc.Boundary(measured=7, insulated=[{"x": 0}, {"x": 1}])
    method = fc.Method(collar_width=0, basis_size=18, smoothness=2)
    return fc.Case(domain, boundary, readings, probes=[[0.5, 0.2]], method=method)
