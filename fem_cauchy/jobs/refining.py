"""A finer model, where the mesh's error would dominate and the user has not fixed the mesh."""

from dataclasses import replace

import numpy as np

from fem_cauchy.fem.mesh_error import affordable
from fem_cauchy.fem.model import Model
from fem_cauchy.jobs.solution import Solution
from fem_cauchy.problem.case import Case
from fem_cauchy.problem.uncertainty import MESH
from fem_cauchy.uncertain import scatter_over_noise

# The mesh's error over the noise. A fit averages the noise down to about this, but not that error.
_DOMINANT = 0.4


def mesh_dominates(solution: Solution) -> bool:
    """At the sensors, or in the body."""
    pieces = solution.estimates
    if not pieces or (found := pieces[0].perturbations) is None:
        return False
    of_u = pieces[0].estimator.measuring_error[~pieces[0].seen.derivative]
    in_the_body = np.sqrt(np.mean(found.mix[-1] ** 2)) / (np.median(of_u) if len(of_u) else np.inf)
    return bool(max(scatter_over_noise(pieces, MESH), in_the_body) > _DOMINANT)


def finer_case(model: Model) -> tuple[Case, str] | None:
    """With the next degree, or if the degree is given with half the mesh size; and a note on it."""
    case, domain = model.case, model.case.domain
    if (
        domain.mesh_size
        or domain.mesh is not None
        or case.method.resolved().functional != "sensors"
    ):
        return None
    if "degree" in domain.model_fields_set:
        change, by, words = {"mesh_size": model.geometry.mesh_size / 2}, 2.0, "half the mesh size"
    else:
        change, by, words = {"degree": 3}, 1.5, "elements of degree 3"
    if not affordable(model, by):
        return None
    note = f"The mesh's error would have dominated, so the case was solved again with {words}."
    return replace(case, domain=domain.model_copy(update=change)), note
