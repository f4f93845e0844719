"""The families of all collars, each one rank's job, joined into one basis."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from fem_cauchy.arrays import Floats
from fem_cauchy.basis.base_functions import Family, boundary_functions
from fem_cauchy.basis.cavities import dipole_priors
from fem_cauchy.basis.collars import Collar, mode_count
from fem_cauchy.basis.common_basis import make_basis, own_family
from fem_cauchy.basis.film import film_traces
from fem_cauchy.basis.model import BaseFunctions, CollarUsed, Continued
from fem_cauchy.basis.modes import Modes, smoothest_modes
from fem_cauchy.basis.priors import Sides, of_collars, of_fluxes
from fem_cauchy.basis.sources import source_family
from fem_cauchy.errors import InputError
from fem_cauchy.fem.geometry import Geometry
from fem_cauchy.fem.model import Model
from fem_cauchy.fem.wall_terms import WallTerms
from fem_cauchy.runtime.parallel import on_root, shared_out


def join_families(
    model: Model, collars: Sequence[Collar], family_of: Callable[[Collar], Family]
) -> BaseFunctions:
    """One basis for the modes of ∂Ω and the family of each collar. Collective."""
    geometry, method = model.geometry, model.case.method.resolved()

    def attempt(collar: Collar) -> Family | str:
        """The family, or the reason why there is none."""
        try:
            return family_of(collar)
        except InputError as error:
            return str(error).rstrip(".")

    def find_modes() -> Modes:
        return smoothest_modes(geometry.trace.points, geometry.norms, mode_count(geometry, method))

    jobs: list = [partial(attempt, collar) for collar in collars if collar.width]
    middle = len(jobs) // 2  # there the modes balance the work of two ranks
    found = shared_out(model.comm, [*jobs[:middle], find_modes, *jobs[middle:]])
    modes = found.pop(middle)
    families = [item for item in found if isinstance(item, Family)]
    failures = [item for item in found if isinstance(item, str)]
    if failures and (method.collar_width or method.basis_size) and geometry.dim == 2:
        raise InputError(
            f"{model.case.source}: [method] the collar cannot be built ({failures[0]}). "
            "Change collar_width, or set it to 0."
        )
    notes = [f"Gmsh could not build a collar: {why}." for why in dict.fromkeys(failures)]
    if failures and not families:
        notes.append("There is no collar: Ω̃ = Ω.")

    film = film_traces(model, modes) if model.setup.balanced else None

    def join() -> BaseFunctions:
        used = tuple(CollarUsed(f.width, len(f.phi.waves), f.conforming) for f in families)
        return _joined(
            model, modes, [*families, *_without_collar(geometry, collars)], film, used, notes
        )

    return on_root(model.comm, join)


def _without_collar(geometry: Geometry, collars: Sequence[Collar]) -> Iterator[Family]:
    for collar in (collar for collar in collars if not collar.width):
        phi = boundary_functions(geometry.trace, geometry.norms, collar.kind, collar.count)
        yield Family(0.0, phi, phi.values)


def _joined(
    model: Model,
    modes: Modes,
    families: list[Family],
    film: Floats | None,
    used: tuple[CollarUsed, ...],
    notes: list[str],
) -> BaseFunctions:
    geometry, method, sensors = model.geometry, model.case.method.resolved(), model.setup.sensors
    trace, norms, walls = geometry.trace, geometry.norms, geometry.walls
    assert sensors
    sides = Sides(
        measured=trace.quadratic_nodes(walls.measured)
        if walls.measured.any()
        else sensors.positions,
        hidden=trace.quadratic_nodes(walls.hidden),
        size=geometry.size,
    )
    own = own_family(trace.points, norms, modes)
    in_a_solid = geometry.dim == 3 and method.collar_width is None
    sources = source_family(geometry) if in_a_solid else None
    Q, basis, maker = make_basis(norms, modes, own, families, film, sources, sides, method)
    if in_a_solid:
        project = Q.T * (norms.mass / norms.mass.sum())
        dipoles = dipole_priors(geometry.outline, trace.points, project, basis.constant)
        basis = replace(basis, priors=(*basis.priors, *dipoles))
    traces = Q
    if geometry.junction.any():  # there u is given, so every function must vanish
        traces = Q - geometry.carried_on(Q * geometry.junction[:, None])
        if np.abs(traces @ basis.constant).max() < 1e-6:
            basis = replace(basis, free=basis.free[:, :0])
    functions = BaseFunctions(traces, basis, used, tuple(notes))
    if not model.laws.driven:
        return functions
    terms = WallTerms(geometry, model.laws)
    on_open = np.repeat(walls.open, terms.per_facet) * 1.0
    to_moments = traces.T @ (terms.matrix(on_open) @ Q)
    shapes = of_fluxes(maker, geometry.dim, method.smoothness)
    fluxes = tuple(replace(shape, factor=to_moments @ shape.factor) for shape in shapes)
    return replace(
        functions,
        fluxes=fluxes,
        continued=_continued(geometry, Q, families),
        only_fluxes_known=not model.case.walls_set_the_level,
    )


def _continued(geometry: Geometry, Q: Floats, families: list[Family]) -> Continued | None:
    wide = [family for family in families if family.width > 0.2 * geometry.size]
    if not wide:
        return None
    values, mass = np.hstack([family.traces for family in wide]), geometry.norms.mass
    coefficients = (Q.T * (mass / mass.sum())) @ values
    return Continued(coefficients, values[geometry.known_nodes], tuple(of_collars(wide)))
