"""The method of Chen, Cheng, Lu and Yamamoto. Every job runs through this page.

1. Put Ω inside a larger Ω̃.
2. For functions φᵢ on ∂Ω̃, solve Δwᵢ = 0 with wᵢ = φᵢ there: the base harmonic functions.
3. With K holding what the sensors read of them, find b̃ = argmin ‖d₀ + K b − d‖² + α ‖L b‖².
4. Solve on Ω for the harmonic measure τ of Γ. The error at x is at most C ε^τ(x).

Only step 3 needs the readings, so `prepare` does the others once. All of it is collective.
"""

from dataclasses import dataclass

from fem_cauchy.basis.base_functions import Family, base_functions
from fem_cauchy.basis.collars import Collar, choose_collars, conforming, enlarge
from fem_cauchy.basis.families import join_families
from fem_cauchy.basis.model import BaseFunctions
from fem_cauchy.fem.harmonic_measure import HarmonicMeasure
from fem_cauchy.fem.misfit import paper_misfit
from fem_cauchy.fem.model import Model
from fem_cauchy.fem.responses import Responses, tabulate
from fem_cauchy.inverse.estimate import Estimate, estimate, solved_by_petsc
from fem_cauchy.inverse.estimator import Estimator, Inverse
from fem_cauchy.inverse.observe import observe, observe_like
from fem_cauchy.problem.readings import Readings
from fem_cauchy.runtime.parallel import on_root


@dataclass(frozen=True)
class Tables:
    """All that new readings need. It does not depend on the number of ranks."""

    tau: HarmonicMeasure
    unknowns: int
    functions: BaseFunctions | None = None
    responses: Responses | None = None


def prepare(model: Model, tau_only: bool = False) -> Tables:
    """Steps 1, 2 and 4."""
    functions = None if tau_only else base_harmonic_functions(model)
    model.body = None  # the factors need the room
    tau = HarmonicMeasure.of(model.forward, model.setup, model.case.output.threshold)  # step 4
    responses = tabulate(model.forward, model.setup, functions.traces) if functions else None  # K
    return Tables(tau, model.forward.space.size, functions, responses)


def base_harmonic_functions(model: Model) -> BaseFunctions:
    """Steps 1 and 2, for collars of several widths. The data will choose among them."""
    geometry, method = model.geometry, model.case.method.resolved()
    geometry.check_driven(model.case.source)

    def family_of(collar: Collar) -> Family:
        enlarged = enlarge(geometry, body, collar)  # step 1
        return base_functions(enlarged, collar, geometry.trace.points)  # step 2

    with model.progress.stage("priors"):
        body = model.comm.bcast(model.body) if conforming(geometry, method) else None
        return join_families(model, choose_collars(geometry, method, model.case.source), family_of)


def reconstruct(
    model: Model, responses: Responses, inverse: Inverse, readings: Readings, like: Estimator | None
) -> Estimate:
    """Step 3. With `like`, the prior, the noise and α are those of an earlier estimate."""
    sensors = model.setup.sensors
    assert sensors
    at_sensors = responses["sensors"]
    if like:
        return estimate(like, observe_like(like.seen, readings, at_sensors))
    seen = observe(readings, at_sensors, sensors.usable(readings), inverse.basis)  # d, d₀ and K
    misfit = paper_misfit(sensors, model.geometry.size, str(inverse.method.functional))
    # Rank 0 chooses L, the noise and α, so that all ranks agree on them.
    estimator = on_root(model.comm, lambda: inverse.estimator(seen, misfit))
    seen = observe_like(estimator.seen, readings, at_sensors)  # without the outliers
    return solved_by_petsc(estimate(estimator, seen), model.comm)  # b̃
