"""The cheap half of a solve: from readings to coefficients, with what there is to say of them."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from fem_cauchy.arrays import Floats
from fem_cauchy.errors import InputError
from fem_cauchy.fem.misfit import paper_misfit
from fem_cauchy.inverse.estimate import Estimate, Estimator, Inverse, apply
from fem_cauchy.jobs import notices, observe
from fem_cauchy.jobs.operators import Operators
from fem_cauchy.jobs.setup import Setup
from fem_cauchy.problem.case import Case
from fem_cauchy.problem.readings import Readings
from fem_cauchy.runtime.parallel import Comm, on_root


@dataclass(frozen=True)
class Solution:
    readings: Readings
    estimator: Estimator
    estimate: Estimate
    size: float  # the reconstruction's M, in the frame where it is largest
    warnings: tuple[str, ...]
    notes: tuple[str, ...]

    @property
    def residuals(self) -> Floats:
        """(reading − fit) / σ for the rows used; NaN where a frame lacks one."""
        seen = self.estimator.tikhonov.seen
        data = observe.table(self.readings)[observe.rows_of(seen, len(self.readings.values["u"]))]
        return (data - seen.K @ self.estimate.coefficients) / self.estimator.sigma[:, None]


class Solver:
    """The inverse stage of one prepared problem."""

    def __init__(self, comm: Comm, case: Case, setup: Setup, operators: Operators) -> None:
        assert setup.sensors is not None
        self.comm, self.case, self.setup, self.operators = comm, case, setup, operators
        self.sensors, self.method = setup.sensors, case.method.resolved()
        self.inverse = Inverse(
            operators.functions.basis,
            setup.sensors.positions,
            self.method.alpha or "evidence",
            self.method.prior_bound,
        )

    def solve(self, readings: Readings, like: Solution | None) -> Solution:
        """Rank 0 makes every choice, so that all ranks agree on it. Collective."""
        seen = observe.observe(self.case, readings, self.sensors, self.operators.sensors)
        warnings, notes = notices.about_readings(readings, self.sensors, self.setup.geometry.size)
        if like is None:
            misfit = None
            if self.method.functional != "sensors":
                h1, flux = self.method.functional == "h2", "flux" in readings.values
                misfit = partial(paper_misfit, self.sensors, self.setup.geometry.size, h1, flux)
            estimator = on_root(self.comm, lambda: self.inverse.estimator(seen, misfit))
            warnings[:0] = notices.about_fit(readings, estimator)
            warnings += notices.about_coverage(self.setup.geometry, self.sensors, estimator)
        elif observe.second_quantity(readings) != observe.second_quantity(like.readings):
            raise InputError(f"{readings.points.source}: `like` was solved for other quantities.")
        else:
            estimator = like.estimator
        rows = observe.rows_of(estimator.tikhonov.seen, len(self.sensors))
        estimate = apply(estimator, observe.table(readings)[rows])
        if like is None and estimator.choice.rule in ("fixed", "a-priori"):
            solved = estimator.tikhonov.solve(estimate.filled, estimator.choice.alpha, self.comm)
            estimate = replace(estimate, coefficients=solved)
        norm = self.operators.functions.basis.norm
        size = float(np.linalg.norm(norm @ estimate.coefficients, axis=0).max())
        solution = Solution(readings, estimator, estimate, size, (), tuple(notes))
        if like and np.nanmean(solution.residuals**2) > 4 * max(np.nanmean(like.residuals**2), 1):
            warnings.append(
                "These readings misfit far more than those of `like`. Solve without it."
            )
        if self.method.prior_bound and size > 1.2 * self.method.prior_bound:
            warnings.append(
                f"The reconstruction has the norm {size:.3g}, more than prior_bound = "
                f"{self.method.prior_bound:g}. The bound holds only if that M is true: raise it."
            )
        return replace(solution, warnings=tuple(warnings))
