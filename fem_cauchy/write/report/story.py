"""What the report tells, beyond the pictures."""

from dataclasses import dataclass
from typing import Any

from fem_cauchy.arrays import Floats, Indices
from fem_cauchy.problem.timeline import Timeline


@dataclass(frozen=True)
class SensorFit:
    """One quantity's readings in the frame shown, beside the reconstruction."""

    name: str  # u, dudn or flux
    rows: Indices  # in the table of readings, counted from 1
    readings: Floats  # NaN where this frame has none
    fitted: Floats
    sigma: Floats


@dataclass(frozen=True)
class Story:
    """The report's contents beyond the pictures."""

    summary: dict[str, Any]
    boundary: dict[str, Floats]  # the columns of boundary.csv, in the frame shown
    fits: tuple[SensorFit, ...]
    alphas: Floats  # the curve whose lowest point chose α; the evidence's for a fixed α;
    scores: Floats  # it may be empty
    frame: int | None
    timeline: Timeline | None = None
