"""The linear map from readings to coefficients: choose the prior, the noise and α."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from fem_cauchy.arrays import Floats, Indices, Mask
from fem_cauchy.basis.model import BaseFunctions, Prior
from fem_cauchy.inverse import bound
from fem_cauchy.inverse.bad_channels import Screen
from fem_cauchy.inverse.bound import BoundFactors
from fem_cauchy.inverse.checks import Findings, examine
from fem_cauchy.inverse.evidence import Evidence, combined
from fem_cauchy.inverse.linear_model import PLAIN, Hypothesis, LinearModel
from fem_cauchy.inverse.matrices import without
from fem_cauchy.inverse.observations import Observations
from fem_cauchy.inverse.outliers import Outlier
from fem_cauchy.inverse.rules import Choice, choose
from fem_cauchy.inverse.tikhonov import Tikhonov
from fem_cauchy.inverse.validation import Validation, validate
from fem_cauchy.problem.settings import Method

type Misfit = Callable[[dict[str, Indices]], Any]  # from the sensors of each quantity, to W


@dataclass(frozen=True)
class Estimator:
    """The linear map c = c₀ + R (d − d₀ − K c₀) for the rows `seen`, and how it was found.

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
    priors: tuple[Prior, ...]
    centre: str  # which of the model's
    validation: Validation | None

    @property
    def seen(self) -> Observations:
        return self.tikhonov.seen


def adapted(estimator: Estimator, seen: Observations) -> Estimator:
    """With the same choices, for the same rows of another K."""
    tikhonov = Tikhonov(seen, estimator.tikhonov.W, estimator.tikhonov.T)
    to_z, R = tikhonov.maps(estimator.choice.alpha)
    fields, allowance = estimator.fields, estimator.allowance
    guard = bound.guard(seen, allowance, fields) if estimator.z_size is None else R
    factors = BoundFactors.of(guard, seen.K, fields, allowance)
    return replace(estimator, tikhonov=tikhonov, to_z=to_z, R=R, guard=guard, factors=factors)


class Inverse:
    """The inverse stage for one basis. It keeps the work on K from one call to the next.

    `model` is None where it depends on the readings.
    """

    def __init__(
        self, functions: BaseFunctions, model: LinearModel | None, positions: Floats, method: Method
    ) -> None:
        self.functions, self.model = functions, model
        self.positions, self.method = positions, method.resolved()
        self._kept: tuple[Observations, Floats, Evidence] | None = None

    def _evidence(self, priors: Sequence[Prior], seen: Observations) -> Evidence:
        if self._kept and self._kept[1] is priors[-1].factor:
            earlier, names = self._kept[0], ("K", "sigma", "counts")
            if all(np.array_equal(getattr(earlier, name), getattr(seen, name)) for name in names):
                return self._kept[2].among(priors)
        self._kept = seen, priors[-1].factor, Evidence(seen, priors)
        return self._kept[2]

    def _screened(
        self, model: LinearModel, seen: Observations
    ) -> tuple[Observations, list[Outlier]]:
        """Without the bad channels' readings, which are listed."""
        broadest = max(model.hypotheses, key=lambda one: sum(prior.active for prior in one.priors))
        centred, priors = seen.centred(model.centres[broadest.centre]), broadest.priors
        screen = Screen(centred, priors, self.positions, partial(self._evidence, priors))
        kept, bad = ~(screen.bad | np.isnan(seen.readings)).all(axis=1), []
        for row in np.flatnonzero(screen.bad.any(axis=1)):
            frames = tuple(np.flatnonzero(screen.bad[row]).tolist()) if kept[row] else None
            size = float(screen.deviations[row].max())
            bad.append(Outlier(int(seen.sensor[row]), int(seen.group[row]), size, frames))
        return seen.blanked(screen.bad).rows(kept), bad

    def _likeliest(self, model: LinearModel, seen: Observations) -> Hypothesis:
        def score(hypothesis: Hypothesis) -> float:
            block = seen.centred(model.centres[hypothesis.centre]).complete()[1]
            fit = self._evidence(hypothesis.priors, block).fit(block)
            return fit.log_evidence - hypothesis.handicap

        return max(model.hypotheses, key=score) if model.hypotheses[1:] else model.hypotheses[0]

    def estimator(
        self,
        model: LinearModel,
        seen: Observations,
        misfit: Misfit | None = None,
        undecided: bool = False,
    ) -> Estimator:
        """By default each reading is weighted by 1/σ. `undecided`: Γ has values, and no flux."""
        if self._kept:
            self._kept[2].forget()
        seen, bad = self._screened(model, seen)
        hypothesis, M = self._likeliest(model, seen), self.method.prior_bound
        basis, centre = replace(model.basis, priors=hypothesis.priors), hypothesis.centre
        seen = seen.centred(model.centres[centre])
        used, findings = examine(
            seen, basis.priors, self.positions, partial(self._evidence, basis.priors)
        )
        findings = replace(findings, outliers=(*bad, *findings.outliers))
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
        if (
            centre != PLAIN
            and choice.rule == "evidence"
            and choice.alpha >= choice.alphas.max(initial=0)
        ):
            choice = replace(choice, doubt=None)  # the centre explains the readings as they are
        to_z, R = searched.maps(choice.alpha)
        z_size, pilot = _rms_norm(to_z @ block.data), R @ block.data
        if not rows.all():
            whole = problem(seen, np.ones(len(rows), bool))
            to_z, R = whole.maps(choice.alpha)
        freedom = np.where(findings.estimated, fit.freedom * block.data.shape[1], np.inf)
        allowance = sigma * bound.noise_deviations(freedom)[seen.group]
        varying = pilot + model.centres[centre].mean(axis=1, keepdims=True)
        plausible = bound.plausible_fields(basis, fit, varying, model.drop(varying))
        if M:
            fields = bound.bounded_fields(basis, M)
            if seen.free.shape[1] < basis.free.shape[1]:  # then it bounds u less its mean
                fields = without(basis.free, fields)
            guard = bound.guard(seen, allowance, fields)
        else:
            fields = bound.with_undecided(basis, plausible, block) if undecided else plausible
            guard = R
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
            priors=basis.priors,
            centre=centre,
            validation=validate(block, plausible, fit.variances, freedom, self.positions),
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
            size *= M / self.functions.basis.size_of(R @ white.seen.data)
        noise = np.sum((tikhonov.W.diagonal() * sigma) ** 2)  # in L²(Γ), without the H¹ terms
        alpha = float(noise / size**2) if size**2 > 1e-100 * noise else 1.0
        return Choice(alpha, "a-priori", np.zeros(0), np.zeros(0))


def _rms_norm(columns: Floats) -> float:
    return float(np.sqrt(np.mean(np.sum(columns**2, axis=0))))
