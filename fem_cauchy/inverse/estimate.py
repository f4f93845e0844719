"""From readings to coefficients and their bound: choose the prior, the noise and α, then solve."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from fem_cauchy.arrays import Floats, Mask
from fem_cauchy.inverse import bound
from fem_cauchy.inverse.bound import BoundFactors, Gap
from fem_cauchy.inverse.checks import Findings, combined, examine
from fem_cauchy.inverse.evidence import Evidence
from fem_cauchy.inverse.model import Basis, Observations
from fem_cauchy.inverse.rules import Choice, choose
from fem_cauchy.inverse.tikhonov import Tikhonov


@dataclass(frozen=True)
class Estimator:
    """The linear map c = R d for the rows of `tikhonov.seen`, and how it was found.

    Given M, the bound is that of another map, `guard`, which is tuned to the worst field of norm M,
    plus the distance between the two estimates. Otherwise `guard` is R.
    """

    tikhonov: Tikhonov
    to_z: Floats
    R: Floats
    guard: Floats
    sigma: Floats
    reach: Floats  # of each row's noise, in the bound
    fields: Floats  # the factor of the fields that the bound allows for
    z_size: float | None  # the rms ‖z‖ of the frames that it was made for; None given M
    choice: Choice
    findings: Findings
    spread: BoundFactors  # for a frame that has every row


@dataclass(frozen=True)
class Estimate:
    coefficients: Floats  # N × frames
    offsets: Floats | None  # from the guard's estimate, given M
    spread: BoundFactors
    gaps: tuple[Gap, ...]
    scales: Floats  # of each frame's bias
    filled: Floats  # the readings, with the gaps filled by their predictions

    def bound(self, rows: Floats) -> Floats:
        """The bound on `rows @ coefficients`."""
        squares = self.spread.squares(rows)
        bounds = bound.total(squares, self.scales)
        for gap in self.gaps:
            changed = squares - gap.removed.squares(rows) + gap.added.squares(rows)
            bounds[:, gap.frames] = bound.total(changed, self.scales[gap.frames])
        return bounds if self.offsets is None else bounds + np.abs(rows @ self.offsets)


class Inverse:
    """The inverse stage for one basis. It keeps the work on K from one call to the next."""

    def __init__(
        self, basis: Basis, positions: Floats, rule: str | float, prior_bound: float | None
    ) -> None:
        self.basis, self.positions = basis, positions
        self.rule, self.prior_bound = rule, prior_bound
        self._kept: tuple[Observations, Evidence] | None = None

    def _evidence(self, seen: Observations) -> Evidence:
        if not (
            self._kept
            and np.array_equal(self._kept[0].K, seen.K)
            and np.array_equal(self._kept[0].sigma, seen.sigma)
        ):
            self._kept = seen, Evidence(seen, self.basis.priors)
        return self._kept[1]

    def estimator(self, seen: Observations, misfit: Callable | None = None) -> Estimator:
        """`misfit` gives W for a set of rows; by default each reading is weighted by 1/σ."""
        basis = self.basis
        used, findings = examine(seen, basis.priors, self.positions, self._evidence)
        seen, fit = seen.rows(used), findings.fit
        sigma = seen.sigma * np.sqrt(fit.variances[seen.column])
        T = basis.penalty
        if T is None:
            T = combined(basis.priors, fit.weights / fit.weights.sum())

        def problem(part: Observations, rows: Mask) -> Tikhonov:
            white = Tikhonov.whitened(part, sigma[rows], T, basis.unity)
            return replace(white, W=misfit(part)) if misfit else white

        rows, block = seen.complete()
        whole = searched = problem(block, rows)
        choice = self._choice(searched, sigma[rows])
        to_z, R = searched.maps(choice.alpha)
        z_size = float(np.sqrt(np.mean(np.sum((to_z @ block.data) ** 2, axis=0))))
        pilot = R @ block.data
        if not rows.all():
            whole = problem(seen, np.ones(len(rows), bool))
            to_z, R = whole.maps(choice.alpha)
        freedom = np.where(findings.estimated, fit.freedom * block.data.shape[1], np.inf)
        reach = sigma * bound.noise_reach(freedom)[seen.column]
        if self.prior_bound:
            fields = bound.bounded_fields(basis, self.prior_bound)
            guard = bound.guard(seen, reach, fields, basis.unity)
        else:
            fields, guard = bound.plausible_fields(basis, fit, pilot), R
        spread = BoundFactors.of(guard, seen.K, fields, reach)
        size = None if self.prior_bound else z_size
        return Estimator(
            whole, to_z, R, guard, sigma, reach, fields, size, choice, findings, spread
        )

    def _choice(self, tikhonov: Tikhonov, sigma: Floats) -> Choice:
        if self.rule != "a-priori":
            return choose(tikhonov.spectrum(sigma), self.rule)
        # α = ε²/M². The evidence's estimate stands in for ‖L b‖, or carries M over to that norm.
        white = Tikhonov.whitened(tikhonov.seen, sigma, tikhonov.T, tikhonov.unity)
        z, c = (
            m @ white.seen.data for m in white.maps(choose(white.spectrum(sigma), "evidence").alpha)
        )
        size = np.sqrt(np.mean(np.sum(z**2, axis=0)))
        if self.prior_bound and size > 0:
            size *= self.prior_bound / np.linalg.norm(self.basis.norm @ c, axis=0).max()
        noise = np.sum((tikhonov.W.diagonal() * sigma) ** 2)  # in L²(Γ), without the H¹ terms
        alpha = float(noise / size**2) if size**2 > 1e-100 * noise else 1.0
        return Choice(alpha, "a-priori", np.zeros(0), np.zeros(0))


def _filling(R: Floats, K: Floats, missing: Mask) -> Floats:
    """The map from all readings to how far the missing ones must move to match their predictions.

    A gap filled with its own prediction pulls the estimate nowhere, as if it were left out.
    """
    hat = K[missing] @ R
    hat[:, missing] -= np.eye(len(hat))
    return -np.linalg.solve(hat[:, missing], hat)


def apply(estimator: Estimator, data: Floats) -> Estimate:
    """The estimate for readings at the estimator's rows. Matrix products only."""
    seen, guard, spread = (
        replace(estimator.tikhonov.seen, data=data),
        estimator.guard,
        estimator.spread,
    )
    filled, gaps = np.nan_to_num(data), []
    guarded = guard @ filled
    for present, frames in seen.patterns():
        if not present.all():
            move, columns = _filling(guard, seen.K, ~present), guard[:, ~present]
            guarded[:, frames] += columns @ (move @ filled[:, frames])
            changes = ((move @ seen.K) @ estimator.fields, move * estimator.reach)
            gaps.append(Gap.of(frames, (spread.bias, guard * estimator.reach), columns, changes))
            filled[np.ix_(~present, frames)] = (
                _filling(estimator.R, seen.K, ~present) @ filled[:, frames]
            )
    coefficients, scales = estimator.R @ filled, np.ones(data.shape[1])
    if estimator.z_size:  # a frame's bias grows with its field, but a quiet frame hides some too
        scales = np.maximum(np.linalg.norm(estimator.to_z @ filled, axis=0) / estimator.z_size, 0.5)
    offsets = coefficients - guarded if estimator.z_size is None else None
    return Estimate(coefficients, offsets, spread, tuple(gaps), scales, filled)
