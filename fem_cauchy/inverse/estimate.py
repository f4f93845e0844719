"""The coefficients of some readings, and from them any answer with its bound."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fem_cauchy.affine import Affine
from fem_cauchy.arrays import Floats, Mask
from fem_cauchy.inverse import bound
from fem_cauchy.inverse.bound import Gap
from fem_cauchy.inverse.estimator import Estimator
from fem_cauchy.inverse.observations import Observations


@dataclass(frozen=True)
class Estimate:
    estimator: Estimator
    seen: Observations
    coefficients: Floats  # N × frames
    from_guard: Floats | None  # their distance from the guard's, given M
    gaps: tuple[Gap, ...]
    scales: Floats  # of each frame's bias
    filled: Floats  # d − d₀, with the gaps filled by their predictions

    @property
    def residuals(self) -> Floats:
        """(reading − fit) / σ; NaN where a frame lacks one."""
        return (self.seen.data - self.seen.K @ self.coefficients) / self.estimator.sigma[:, None]

    def answer(self, wanted: Affine) -> tuple[Floats, Floats]:
        """The values of any quantities, and their bounds: each rows × frames."""
        rows = wanted.matrix
        squares = self.estimator.factors.squares(rows)
        bounds = bound.total(squares, self.scales)
        for gap in self.gaps:
            changed = squares - gap.removed.squares(rows) + gap.added.squares(rows)
            bounds[:, gap.frames] = bound.total(changed, self.scales[gap.frames])
        if self.from_guard is not None:
            bounds += np.abs(rows @ self.from_guard)
        return wanted(self.coefficients), bounds


def _filling(R: Floats, K: Floats, missing: Mask) -> Floats:
    """The map from all readings to how far the missing ones must move to match their predictions.

    A gap filled with its own prediction pulls the estimate nowhere, as if it were left out.
    """
    hat = K[missing] @ R
    hat[:, missing] -= np.eye(len(hat))
    return -np.linalg.solve(hat[:, missing], hat)


def estimate(estimator: Estimator, seen: Observations) -> Estimate:
    """The estimate for readings at the estimator's rows. Matrix products only."""
    R, guard, allowance = estimator.R, estimator.guard, estimator.allowance
    filled, gaps = np.nan_to_num(seen.data), []
    guarded = guard @ filled
    for present, frames in seen.patterns():
        if not present.all():
            move, columns = _filling(guard, seen.K, ~present), guard[:, ~present]
            guarded[:, frames] += columns @ (move @ filled[:, frames])
            factors = (estimator.factors.bias, guard * allowance)
            changes = ((move @ seen.K) @ estimator.fields, move * allowance)
            gaps.append(Gap.of(frames, factors, columns, changes))
            filled[np.ix_(~present, frames)] = _filling(R, seen.K, ~present) @ filled[:, frames]
    coefficients, scales = R @ filled, np.ones(filled.shape[1])
    if estimator.z_size:  # a frame's bias grows with its field, but a quiet frame hides some too
        scales = np.maximum(np.linalg.norm(estimator.to_z @ filled, axis=0) / estimator.z_size, 0.5)
    from_guard = coefficients - guarded if estimator.z_size is None else None
    return Estimate(estimator, seen, coefficients, from_guard, tuple(gaps), scales, filled)


def solved_by_petsc(found: Estimate, comm: Any) -> Estimate:
    """Where α needed no search, the coefficients are those of PETSc's LSQR. Collective."""
    choice = found.estimator.choice
    if choice.rule not in ("fixed", "a-priori"):
        return found
    coefficients = found.estimator.tikhonov.solve(found.filled, choice.alpha, comm)
    return replace(found, coefficients=coefficients)
