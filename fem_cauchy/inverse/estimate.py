"""The coefficients of some readings, and from them any answer with its bound."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fem_cauchy.affine import Affine, Responses
from fem_cauchy.arrays import Floats, Indices, Mask
from fem_cauchy.inverse.bound import BoundFactors, Gap
from fem_cauchy.inverse.estimator import Estimator
from fem_cauchy.inverse.linear_model import LinearModel
from fem_cauchy.inverse.observations import Observations


@dataclass(frozen=True)
class Bounded:
    """The coefficients of some frames, and how far they may be off."""

    frames: Indices  # which of the job's frames these are
    responses: Responses
    coefficients: Floats  # N × frames
    factors: BoundFactors
    scales: Floats  # of each frame's bias
    gaps: tuple[Gap, ...]
    from_guard: Floats | None  # the coefficients' distance from the guard's, given M

    def answer(self, wanted: Affine) -> tuple[Floats, Floats]:
        """The values of any quantities, and their bounds: each rows × frames."""
        rows = wanted.matrix
        bounds = self._bounds(lambda factors, _: factors.squares(rows)[..., None])
        if self.from_guard is not None:
            bounds += np.abs(rows @ self.from_guard)
        return wanted(self.coefficients), bounds

    def ratio(self, above: Affine, below: Affine) -> tuple[Floats, Floats]:
        """The same for quotients. The bound is infinite where the divisor may be 0.

        The error of r = a / b is that of the linear quantity a − r b, over the true b.
        """
        divisor, its_bound = self.answer(below)
        r = np.divide(
            above(self.coefficients), divisor, np.full(divisor.shape, np.nan), where=divisor != 0
        )
        a, b = above.matrix, below.matrix
        bounds = self._bounds(lambda factors, frames: factors.squares_less(a, r[:, frames], b))
        if self.from_guard is not None:
            bounds += np.abs(a @ self.from_guard - r * (b @ self.from_guard))
        least = np.abs(divisor) - its_bound
        return r, np.divide(bounds, least, np.full(r.shape, np.inf), where=least > 0)

    def _bounds(self, squares: Callable[[BoundFactors, Any], Floats]) -> Floats:
        """`squares` gives bias² and noise² in some frames: 2 × rows × those frames, or × 1."""

        def total(both: Floats, frames: Any) -> Floats:
            bias, noise = np.sqrt(np.maximum(both, 0))
            return bias * self.scales[frames] + noise

        whole = squares(self.factors, slice(None))
        bounds = total(whole, slice(None))
        for gap in self.gaps:
            own = whole[..., gap.frames] if whole.shape[2] > 1 else whole
            changed = own - squares(gap.removed, gap.frames) + squares(gap.added, gap.frames)
            bounds[:, gap.frames] = total(changed, gap.frames)
        return bounds


@dataclass(frozen=True)
class Estimate(Bounded):
    """Coefficients that were fitted to readings."""

    estimator: Estimator
    seen: Observations
    centre: Floats
    filled: Floats  # what the centre leaves of the readings, with the gaps filled by predictions

    @property
    def residuals(self) -> Floats:
        """(reading − fit) / σ; NaN where a frame lacks one."""
        return (self.seen.data - self.seen.K @ self.coefficients) / self.estimator.sigma[:, None]


def _filling(R: Floats, K: Floats, missing: Mask) -> Floats:
    """The map from all readings to how far the missing ones must move to match their predictions.

    A gap filled with its own prediction pulls the estimate nowhere, as if it were left out.
    """
    hat = K[missing] @ R
    hat[:, missing] -= np.eye(len(hat))
    return -np.linalg.solve(hat[:, missing], hat)


def estimate(estimator: Estimator, model: LinearModel, seen: Observations) -> Estimate:
    """The estimate for readings at the estimator's rows. Matrix products only."""
    R, guard, allowance = estimator.R, estimator.guard, estimator.allowance
    centre = model.centres[estimator.centre]
    filled, gaps = np.nan_to_num(seen.centred(centre).data), []
    whole = np.nan_to_num(seen.data)  # M is the norm of the whole field, so the guard has no centre
    guarded = guard @ whole
    for present, frames in seen.patterns():
        if not present.all():
            move, columns = _filling(guard, seen.K, ~present), guard[:, ~present]
            guarded[:, frames] += columns @ (move @ whole[:, frames])
            factors = (estimator.factors.bias, guard * allowance)
            changes = ((move @ seen.K) @ estimator.fields, move * allowance)
            gaps.append(Gap.of(frames, factors, columns, changes))
            filled[np.ix_(~present, frames)] = _filling(R, seen.K, ~present) @ filled[:, frames]
    coefficients, scales = centre + R @ filled, np.ones(filled.shape[1])
    if estimator.z_size:  # a frame's bias grows with its field, but a quiet frame hides some too
        scales = np.maximum(np.linalg.norm(estimator.to_z @ filled, axis=0) / estimator.z_size, 0.5)
    return Estimate(
        frames=np.arange(len(scales)),
        responses=model.responses,
        coefficients=coefficients,
        factors=estimator.factors,
        scales=scales,
        gaps=tuple(gaps),
        from_guard=coefficients - guarded if estimator.z_size is None else None,
        estimator=estimator,
        seen=seen,
        centre=centre,
        filled=filled,
    )


def solved_by_petsc(found: Estimate, comm: Any) -> Estimate:
    """Where α needed no search, the coefficients are those of PETSc's LSQR. Collective."""
    choice = found.estimator.choice
    if choice.rule not in ("fixed", "a-priori"):
        return found
    fitted = found.estimator.tikhonov.solve(found.filled, choice.alpha, comm)
    return replace(found, coefficients=found.centre + fitted)
