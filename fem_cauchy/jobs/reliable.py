"""What counts as reliable."""

from dataclasses import dataclass

import numpy as np

from fem_cauchy.arrays import Floats, Mask

SHARE_OF_RANGE = 0.05  # the tolerance, where there is no τ and the case gives none


@dataclass(frozen=True)
class Criterion:
    """τ above a threshold, and the bound within a tolerance. Either may be absent."""

    threshold: float | None
    tolerance: float | None

    def met(self, tau: Floats, bound: Floats | None) -> Mask:
        """`bound` may have a column for each frame."""
        reached = tau > (-1 if self.threshold is None else self.threshold)
        return reached if bound is None else ((bound <= (self.tolerance or np.inf)).T & reached).T
