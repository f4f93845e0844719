"""The linear map from readings to coefficients: choose the prior, the noise and α."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fem_cauchy.arrays import Floats, Indices, Mask
from fem_cauchy.basis.model import Basis
from fem_cauchy.inverse import bound
from fem_cauchy.inverse.bound import BoundFactors
from fem_cauchy.inverse.checks import Findings, examine
from fem_cauchy.inverse.evidence import Evidence, combined
from fem_cauchy.inverse.observations import Observations
from fem_cauchy.inverse.rules import Choice, choose
from fem_cauchy.inverse.tikhonov import Tikhonov
from fem_cauchy.problem.settings import Method

type Misfit = Callable[[dict[str, Indices]], Any]  # from the sensors of each quantity, to W


@dataclass(frozen=True)
class Estimator:
    """The linear map c = R (d − d₀) for the rows `seen`, and how it was found.

    Given M, the bound is that of another map, `guard`, which is tuned to the worst field of norm M,
    plus the distance between the two estimates. Otherwise `guard` is R.
    """

    tikhonov: Tikhonov
    to_z: Floats
    R: Floats
    guard: Floats
    sigma: Floats
    allowance: Floats  # for each row's noise, in the bound
    fields: Floats  # the factor of the fields that the bound allows for
    z_size: float | None  # the rms ‖z‖ of the frames that it was made for; None given M
    choice: Choice
    findings: Findings
    factors: BoundFactors  # for a frame that has every row

    @property
    def seen(self) -> Observations:
        return self.tikhonov.seen


class Inverse:
    """The inverse stage for one basis. It keeps the work on K from one call to the next."""

    def __init__(self, basis: Basis, positions: Floats, method: Method) -> None:
        self.basis, self.positions, self.method = basis, positions, method.resolved()
        self._kept: tuple[Observations, Evidence] | None = None

    def _evidence(self, seen: Observations) -> Evidence:
        if self._kept:
            earlier, evidence = self._kept
            names = ("K", "sigma", "counts")
            if all(np.array_equal(getattr(earlier, name), getattr(seen, name)) for name in names):
                return evidence
        self._kept = seen, Evidence(seen, self.basis.priors)
        return self._kept[1]

    def estimator(self, seen: Observations, misfit: Misfit | None = None) -> Estimator:
        """By default each reading is weighted by 1/σ."""
        basis, M = self.basis, self.method.prior_bound
        used, findings = examine(seen, basis.priors, self.positions, self._evidence)
        seen, fit = seen.rows(used), findings.fit
        sigma = seen.sigma * np.sqrt(fit.variances[seen.group])
        T = basis.penalty
        if T is None:
            T = combined(basis.priors, fit.weights / fit.weights.sum())

        def problem(part: Observations, rows: Mask) -> Tikhonov:
            white = Tikhonov.whitened(part, sigma[rows], T)
            if misfit is None:
                return white
            sensors = {g.name: part.sensor[part.group == k] for k, g in enumerate(part.groups)}
            return replace(white, W=misfit(sensors))

        rows, block = seen.complete()
        whole = searched = problem(block, rows)
        choice = self._choice(searched, sigma[rows])
        to_z, R = searched.maps(choice.alpha)
        z_size, pilot = _rms_norm(to_z @ block.data), R @ block.data
        if not rows.all():
            whole = problem(seen, np.ones(len(rows), bool))
            to_z, R = whole.maps(choice.alpha)
        freedom = np.where(findings.estimated, fit.freedom * block.data.shape[1], np.inf)
        allowance = sigma * bound.noise_deviations(freedom)[seen.group]
        if M:
            fields = bound.bounded_fields(basis, M)
            guard = bound.guard(seen, allowance, fields)
        else:
            fields, guard = bound.plausible_fields(basis, fit, pilot), R
        return Estimator(
            tikhonov=whole,
            to_z=to_z,
            R=R,
            guard=guard,
            sigma=sigma,
            allowance=allowance,
            fields=fields,
            z_size=None if M else z_size,
            choice=choice,
            findings=findings,
            factors=BoundFactors.of(guard, seen.K, fields, allowance),
        )

    def _choice(self, tikhonov: Tikhonov, sigma: Floats) -> Choice:
        rule, M = self.method.alpha or "evidence", self.method.prior_bound
        if rule != "a-priori":
            return choose(tikhonov.spectrum(sigma), rule)
        # α = ε²/M². The evidence's estimate stands in for ‖L b‖, or carries M over to that norm.
        white = Tikhonov.whitened(tikhonov.seen, sigma, tikhonov.T)
        to_z, R = white.maps(choose(white.spectrum(sigma), "evidence").alpha)
        size = _rms_norm(to_z @ white.seen.data)
        if M and size > 0:
            size *= M / self.basis.size_of(R @ white.seen.data)
        noise = np.sum((tikhonov.W.diagonal() * sigma) ** 2)  # in L²(Γ), without the H¹ terms
        alpha = float(noise / size**2) if size**2 > 1e-100 * noise else 1.0
        return Choice(alpha, "a-priori", np.zeros(0), np.zeros(0))


def _rms_norm(columns: Floats) -> float:
    return float(np.sqrt(np.mean(np.sum(columns**2, axis=0))))
