"""A whole problem."""

from dataclasses import KW_ONLY, dataclass, field

from numpy.typing import ArrayLike

from fem_cauchy.problem.boundary import Boundary
from fem_cauchy.problem.domain import Domain
from fem_cauchy.problem.readings import Points, Readings
from fem_cauchy.problem.settings import Method, Output, Planning, Solver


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
