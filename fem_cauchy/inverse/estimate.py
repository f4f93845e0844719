"""The coefficients of some readings, and from them any answer with its bound."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from fem_cauchy.affine import Affine, Responses
from fem_cauchy.arrays import Floats, Indices, Mask
from fem_cauchy.inverse.bound import INPUT_DEVIATIONS, BoundFactors, Gap
from fem_cauchy.inverse.defects import Defects
from fem_cauchy.inverse.estimator import Estimator
from fem_cauchy.inverse.observations import Observations
from fem_cauchy.inverse.perturbations import Perturbations
from fem_cauchy.inverse.series import together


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
    perturbations: Perturbations | None
    defects: Defects | None  # on two levels

    def read(self, place: str, name: str) -> Affine:
        """One of the responses, with its slopes."""
        slopes = self.perturbations.slopes[place, name] if self.perturbations else None
        return replace(self.responses[place][name], slopes=slopes)

    def tabled(self, place: str, name: str) -> tuple[Floats, Floats]:
        """The `answer` for one of the responses."""
        values, bounds = self.answer(self.read(place, name))
        return values, bounds * (self.defects.widening.get((place, name), 1) if self.defects else 1)

    def values(self, wanted: Affine) -> Floats:
        if self.perturbations is None or wanted.slopes is None:
            return wanted(self.coefficients)
        return wanted(self.coefficients) + self.perturbations.moved(wanted.slopes)

    def answer(self, wanted: Affine) -> tuple[Floats, Floats]:
        """The values of any quantities, and their bounds: each rows × frames."""
        rows = wanted.matrix
        bounds = self._bounds(lambda factors, _: factors.squares(rows)[..., None])
        if self.from_guard is not None:
            bounds += np.abs(rows @ self.from_guard)
        return self.values(wanted), self.joined(bounds, self.effects(wanted))

    def ratio(self, above: Affine, below: Affine) -> tuple[Floats, Floats]:
        """The same for quotients. The bound is infinite where the divisor may be 0.

        The error of r = a / b is that of the linear quantity a − r b, over the true b.
        """
        divisor, its_bound = self.answer(below)
        r = np.divide(
            self.values(above), divisor, np.full(divisor.shape, np.nan), where=divisor != 0
        )
        a, b = above.matrix, below.matrix
        bounds = self._bounds(lambda factors, frames: factors.squares_less(a, r[:, frames], b))
        if self.from_guard is not None:
            bounds += np.abs(a @ self.from_guard - r * (b @ self.from_guard))
        pairs = zip(self.effects(above), self.effects(below), strict=True)
        bounds = self.joined(bounds, (of_a - r * of_b for of_a, of_b in pairs))
        least = np.abs(divisor) - its_bound
        return r, np.divide(bounds, least, np.full(r.shape, np.inf), where=least > 0)

    def joined(self, bounds: Floats, effects: Iterable[Floats]) -> Floats:
        """Bounds, with the independent `effects`. A worst case is no variance, and only adds."""
        allowed = INPUT_DEVIATIONS * np.sqrt(sum(effect**2 for effect in effects))
        return np.hypot(bounds, allowed) if self.from_guard is None else bounds + allowed

    def effects(self, wanted: Affine, spread: Floats | None = None) -> Iterator[Floats]:
        """How the answers move (rows × frames) with each column of the perturbations' spread."""
        if self.perturbations is None or wanted.slopes is None:
            return
        spread, mix = (
            self.perturbations.spread if spread is None else spread,
            self.perturbations.mix,
        )
        for column in spread.T[spread.any(axis=0)]:
            direct = np.einsum("rik,i->rk", wanted.slopes, column)
            found = (direct + wanted.matrix @ self.drift(column)) @ mix
            for gap in self.gaps:
                found[:, gap.frames] += wanted.matrix @ (
                    self.drift(column, gap) @ mix[:, gap.frames]
                )
            yield found

    def drift(self, change: Floats, gap: Gap | None = None) -> Floats:
        """How the coefficients follow a change of θ (N × keys); or what a gap adds to that."""
        assert self.perturbations
        return np.zeros((len(self.coefficients), len(self.perturbations.mix)))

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
        fitted = self.seen.K @ self.coefficients
        if self.estimator.tikhonov.E.size:
            fitted += self.estimator.tikhonov.E @ (self.estimator.to_errors @ self.filled)
        return (self.seen.data - fitted) / self.estimator.sigma[:, None]

    def drift(self, change: Floats, gap: Gap | None = None) -> Floats:
        misread = -np.einsum("rik,i->rk", self._slopes, change)
        return gap.columns @ (gap.move @ misread) if gap else self.estimator.guard @ misread

    @cached_property
    def _slopes(self) -> Floats:
        assert self.perturbations
        return self.perturbations.at_rows(self.seen)


def _filling(to_rows: Floats, fitted: Floats, missing: Mask) -> tuple[Floats, Floats]:
    """Two factors of the map from the other readings to what they predict of the missing ones.

    `to_rows @ fitted` gives the fit at those rows. A gap filled with its own prediction pulls the
    estimate nowhere, as if it were left out. The factors' rank is at most that of the fit.
    """
    left, triangle = np.linalg.qr(to_rows)
    right = triangle @ fitted
    core = np.eye(len(right)) - right[:, missing] @ left
    return left, np.linalg.solve(core, right * ~missing)


def _change(guard: Floats, missing: Mask, left: Floats, right: Floats) -> tuple[Floats, Floats]:
    """Two factors, of least rank, of what the filling adds to the map `guard`."""
    own = guard[:, missing]
    columns, inner = (
        (own, np.eye(len(left))) if len(left) <= len(guard) else (np.eye(len(guard)), own)
    )
    move = (inner @ left) @ right
    move[:, missing] = -inner
    return columns, move


def estimate(
    estimator: Estimator, responses: Responses, centre: Floats, seen: Observations
) -> Estimate:
    """The estimate for readings at the estimator's rows, frame by frame. Matrix products only."""
    R, guard, allowance = estimator.R, estimator.guard, estimator.allowance
    filled, gaps = np.nan_to_num(seen.centred(centre).data), []
    whole = np.nan_to_num(seen.data)  # M is the norm of the whole field, so the guard has no centre
    guarded = guard @ whole
    lacking = [(~present, frames) for present, frames in seen.patterns() if not present.all()]
    factors = allowance.errors(guard, seen.K) if lacking else ()
    for missing, frames in lacking:
        to_rows = np.hstack([seen.K[missing], estimator.tikhonov.E[missing]])
        left, right = _filling(to_rows, np.vstack([R, estimator.to_errors]), missing)
        filled[np.ix_(missing, frames)] = left @ (right @ filled[:, frames])
        if allowance.worst_case:
            left, right = _filling(seen.K[missing], guard, missing)
        columns, move = _change(guard, missing, left, right)
        guarded[:, frames] += columns @ (move @ whole[:, frames])
        gaps.append(Gap.of(frames, factors, columns, move, allowance.passed(move, seen.K)))
    coefficients, scales = centre + R @ filled, np.ones(filled.shape[1])
    if estimator.z_size:  # a frame's bias grows with its field, but a quiet frame hides some too
        scales = np.maximum(np.linalg.norm(estimator.to_z @ filled, axis=0) / estimator.z_size, 0.5)
    return Estimate(
        frames=np.arange(len(scales)),
        responses=responses,
        coefficients=coefficients,
        factors=estimator.factors,
        scales=scales,
        gaps=tuple(gaps),
        from_guard=coefficients - guarded if allowance.worst_case else None,
        perturbations=None,
        defects=None,
        estimator=estimator,
        seen=seen,
        centre=centre,
        filled=filled,
    )


def with_frames_together(found: Estimate) -> Estimate:
    """A better estimate, where the frames allow one. It keeps the bounds of each frame alone."""
    estimator = found.estimator
    if estimator.choice.rule != "evidence" or not estimator.weighs_by_sigma:
        return found
    fitted = together(estimator.tikhonov, estimator.choice.alpha, found.filled)
    if fitted is None:
        return found
    change = found.centre + fitted - found.coefficients
    from_guard = None if found.from_guard is None else found.from_guard + change
    return replace(found, coefficients=found.centre + fitted, from_guard=from_guard)


def solved_by_petsc(found: Estimate, comm: Any) -> Estimate:
    """Where α needed no search, the coefficients are those of PETSc's LSQR. Collective."""
    choice = found.estimator.choice
    if choice.rule not in ("fixed", "a-priori"):
        return found
    fitted = found.estimator.tikhonov.solve(found.filled, choice.alpha, comm)
    return replace(found, coefficients=found.centre + fitted)
