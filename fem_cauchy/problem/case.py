"""A whole problem."""

from dataclasses import KW_ONLY, dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from fem_cauchy.errors import InputError
from fem_cauchy.problem.domain import Domain
from fem_cauchy.problem.readings import Points, Readings
from fem_cauchy.problem.settings import Method, Output, Planning, Solver
from fem_cauchy.problem.walls import Boundary


@dataclass(frozen=True)
class Case:
    """What a case file describes. `probes` (n × dim) are the points where results are wanted."""

    domain: Domain
    boundary: Boundary
    readings: Readings | None = None
    _: KW_ONLY
    probes: Points | ArrayLike | None = None
    method: Method = field(default_factory=Method)
    solver: Solver = field(default_factory=Solver)
    output: Output = field(default_factory=Output)
    plan: Planning = field(default_factory=Planning)
    source: str = "the case"

    def check_readings(self, readings: Readings | None) -> None:
        """Refuse readings that this case cannot be solved for."""
        if readings is None:
            raise InputError(f"{self.source}: there are no readings. Add a [data] file.")
        source = readings.points.source
        if "flux" in readings.values and self.domain.conductivity is None:
            raise InputError(
                f"{source} gives the flux, which needs a conductivity. "
                f"Add it to [domain] in {self.source}."
            )
        for frame in np.flatnonzero(np.isnan(readings.values["u"]).all(axis=0)):
            raise InputError(
                f"{source}: frame {frame} has no reading of u, so its level is unknown. "
                "Remove the frame."
            )
