"""An estimate of some readings, with what there is to say of it."""

from dataclasses import dataclass

import numpy as np

from fem_cauchy import method
from fem_cauchy.fem.model import Model
from fem_cauchy.inverse.estimate import Estimate
from fem_cauchy.inverse.estimator import Inverse
from fem_cauchy.jobs import notices
from fem_cauchy.method import Tables
from fem_cauchy.problem.readings import Readings


@dataclass(frozen=True)
class Solution:
    readings: Readings
    estimate: Estimate
    size: float  # the reconstruction's M, in the frame where it is largest
    warnings: tuple[str, ...]
    notes: tuple[str, ...]

    @property
    def strongest_frame(self) -> int:
        """The frame whose readings vary most."""
        values = next(iter(self.readings.values.values()))
        return int(np.argmax(np.nanstd(values, axis=0)))


def find_solution(
    model: Model, tables: Tables, inverse: Inverse, readings: Readings, like: Solution | None
) -> Solution:
    """Collective."""
    geometry, sensors = model.geometry, model.setup.sensors
    assert sensors and tables.responses
    kept = like.estimate.estimator if like else None
    estimate = method.reconstruct(model, tables.responses, inverse, readings, kept)
    warnings, notes = notices.about_readings(readings, sensors, geometry.size)
    if like:
        warnings += notices.about_likeness(readings, estimate, like.estimate)
    else:
        warnings[:0] = notices.about_fit(readings, estimate.estimator)
        warnings += notices.about_coverage(geometry, sensors, estimate.seen)
    size, M = inverse.basis.size_of(estimate.coefficients), inverse.method.prior_bound
    if M and size > 1.2 * M:
        warnings.append(
            f"The reconstruction has the norm {size:.3g}, more than prior_bound = {M:g}. "
            "The bound holds only if that M is true: raise it."
        )
    return Solution(readings, estimate, size, tuple(warnings), tuple(notes))
