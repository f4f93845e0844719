"""The families of all collars, each one rank's job, joined into one basis."""

from collections.abc import Callable, Sequence
from functools import partial

from fem_cauchy.basis.base_functions import Family, boundary_functions
from fem_cauchy.basis.collars import Collar, mode_count
from fem_cauchy.basis.common_basis import make_basis, own_family
from fem_cauchy.basis.model import BaseFunctions, CollarUsed
from fem_cauchy.basis.modes import Modes, smoothest_modes
from fem_cauchy.basis.priors import Sides
from fem_cauchy.errors import InputError
from fem_cauchy.fem.geometry import Geometry
from fem_cauchy.fem.model import Model
from fem_cauchy.problem.settings import Method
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
    return on_root(model.comm, lambda: _joined(geometry, method, collars, modes, families, notes))


def _joined(
    geometry: Geometry,
    method: Method,
    collars: Sequence[Collar],
    modes: Modes,
    families: list[Family],
    notes: list[str],
) -> BaseFunctions:
    trace, norms, walls = geometry.trace, geometry.norms, geometry.walls
    used = tuple(CollarUsed(f.width, len(f.phi.waves), f.conforming) for f in families)
    for collar in collars:
        if not collar.width:
            phi = boundary_functions(trace, norms, collar.kind, collar.count)
            families = [*families, Family(0.0, phi, phi.values)]
    sides = Sides(
        measured=trace.points[trace.touching(walls.measured)],
        hidden=trace.points[trace.touching(walls.hidden)],
        size=geometry.size,
    )
    own = own_family(trace.points, norms, modes)
    traces, basis = make_basis(norms, modes, own, families, sides, method)
    return BaseFunctions(traces, basis, used, tuple(notes))
