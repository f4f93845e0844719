"""The costly half of a solve: the basis, and what the sensors and the probes read of it."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from fem_cauchy.arrays import Floats
from fem_cauchy.basis import families
from fem_cauchy.basis.base_functions import Family, boundary_functions
from fem_cauchy.basis.common_basis import make_basis, own_family
from fem_cauchy.basis.modes import Modes, smoothest_modes
from fem_cauchy.basis.priors import Walls
from fem_cauchy.body.body import Body
from fem_cauchy.errors import InputError
from fem_cauchy.fem.forward import Forward
from fem_cauchy.fem.functionals import Functionals
from fem_cauchy.fem.geometry import Geometry
from fem_cauchy.fem.measure import positive_share
from fem_cauchy.inverse.model import Basis
from fem_cauchy.jobs.setup import Readers
from fem_cauchy.problem.case import Case
from fem_cauchy.runtime.parallel import Comm, on_root, shared_out


@dataclass(frozen=True)
class Reach:
    """τ at the site's points, and the share of Ω where it exceeds `threshold`."""

    wall: Floats
    probes: Floats
    threshold: float
    share: float
    unknowns: int

    @classmethod
    def of(cls, forward: Forward, readers: Readers, threshold: float) -> "Reach":
        """Collective."""
        wall, probes = (forward.read(f, forward.tau) for f in (readers.wall, readers.probes))
        share = positive_share(forward.space, [forward.tau - threshold])
        unknowns = int(forward.space.index_map.size_global)
        return cls(
            np.clip(wall[: len(wall) // 2], 0, 1), np.clip(probes, 0, 1), threshold, share, unknowns
        )


@dataclass(frozen=True)
class CollarUsed:
    width: float
    functions: int
    conforming: bool


@dataclass(frozen=True)
class Functions:
    """N harmonic functions, by their values on ∂Ω (nodes × N), and the priors on them."""

    traces: Floats
    basis: Basis
    collars: tuple[CollarUsed, ...]
    notes: tuple[str, ...]


@dataclass(frozen=True)
class Operators:
    """What each of the N functions reads at the site's points: values, then normal derivatives."""

    functions: Functions
    wall: Floats
    sensors: Floats
    probes: Floats

    @classmethod
    def of(cls, forward: Forward, readers: Readers, functions: Functions) -> "Operators":
        """Collective."""
        parts = [readers.wall, readers.sensors, readers.probes]
        table = forward.responses(Functionals.stacked(parts), functions.traces)
        return cls(functions, *np.split(table, np.cumsum([len(part) for part in parts[:2]])))


def make_functions(comm: Comm, case: Case, geometry: Geometry, body: Body | None) -> Functions:
    """The modes of ∂Ω and each collar are a job for one rank. Rank 0 passes `body`. Collective."""
    method = case.method.resolved()
    geometry.check_driven(case.source)
    wanted = families.collars(geometry, method, case.source)
    body = comm.bcast(body) if families.conforming(geometry, method) else None
    jobs: list = [partial(families.build_family, geometry, body, c) for c in wanted if c.width]
    jobs.insert(
        len(jobs) // 2,
        lambda: smoothest_modes(
            geometry.trace.points, geometry.norms, families.mode_count(geometry, method)
        ),
    )
    found = shared_out(comm, jobs)
    modes = next(item for item in found if isinstance(item, Modes))
    built = [item for item in found if isinstance(item, Family)]
    failures = [item for item in found if isinstance(item, str)]
    if failures and (method.collar_width or method.basis_size) and geometry.dim == 2:
        raise InputError(
            f"{case.source}: [method] the collar cannot be built ({failures[0].rstrip('.')}). "
            "Change collar_width, or set it to 0."
        )
    notes = [
        f"Gmsh could not build a collar: {why.rstrip('.')}." for why in dict.fromkeys(failures)
    ]
    if failures and not built:
        notes.append("There is no collar: Ω̃ = Ω.")

    def combine() -> Functions:
        trace, norms = geometry.trace, geometry.norms
        used = tuple(CollarUsed(f.width, len(f.phi.waves), f.conforming) for f in built)
        for collar in (c for c in wanted if not c.width):
            phi = boundary_functions(trace, norms, collar.kind, collar.count)
            built.append(Family(0.0, phi, phi.values))
        nodes = [
            trace.points[trace.touching(part)] for part in (geometry.measured, geometry.hidden)
        ]
        own = own_family(trace.points, norms, modes)
        walls = Walls(nodes[0], nodes[1], geometry.size)
        return Functions(*make_basis(norms, modes, own, built, walls, method), used, tuple(notes))

    return on_root(comm, combine)
