"""From readings to coefficients and their bound: choose the prior, the noise and α, then solve."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from fem_cauchy.arrays import Floats, Indices, Mask
from fem_cauchy.inverse import bound, checks
from fem_cauchy.inverse.bound import Spread
from fem_cauchy.inverse.checks import Outlier
from fem_cauchy.inverse.evidence import Evidence, Fit
from fem_cauchy.inverse.model import Observations, Prior
from fem_cauchy.inverse.rules import Choice, choose
from fem_cauchy.inverse.tikhonov import Tikhonov


@dataclass(frozen=True)
class Basis:
    """What the inverse stage knows of the N harmonic functions. They are orthonormal on ∂Ω."""

    priors: tuple[Prior, ...]
    unity: Floats  # the coefficients of the constant 1
    norm: Floats  # M of the field c is ‖norm · c‖
    mode_sizes: Floats  # the first functions diagonalise that norm
    mode_pieces: Indices
    penalty: Floats | None = None  # T, for one of the paper's functionals


@dataclass(frozen=True)
class Findings:
    """What the data showed of themselves."""

    fit: Fit
    estimated: Mask  # the columns whose noise is the estimate, not the stated one
    noisier: Mask
    reversed_sign: bool
    outliers: tuple[Outlier, ...]


@dataclass(frozen=True)
class Estimator:
    """The linear map c = R d for the rows `used` of the observations, and how it was found."""

    used: Mask
    tikhonov: Tikhonov
    to_z: Floats
    R: Floats
    sigma: Floats
    reach: Floats  # of each row's noise, in the bound
    fields: Floats  # the factor of the fields that the bound allows for
    z_size: float | None  # the rms ‖z‖ of the frames that it was made for; None where M is given
    choice: Choice
    findings: Findings
    spread: Spread


@dataclass(frozen=True)
class Estimate:
    coefficients: Floats  # N × frames
    spreads: tuple[Spread, ...]
    scales: Floats  # of each frame's bias
    filled: Floats  # the readings, with the gaps filled by their predictions

    def bound(self, rows: Floats) -> Floats:
        """The bound on `rows @ coefficients`."""
        bounds = np.empty((len(rows), len(self.scales)))
        for spread in self.spreads:
            bounds[:, spread.frames] = spread.at(rows, self.scales)
        return bounds


def examine(
    seen: Observations, priors: Sequence[Prior], positions: Floats, evidence_for: Callable
) -> tuple[Mask, Findings]:
    """Fit the priors and the noise. Returns the rows that are not outliers, and the findings."""
    used, outliers = np.ones(len(seen.K), bool), []
    while True:
        rows, block = seen.rows(used).complete()
        evidence = evidence_for(block)
        free = evidence.fit(block.data, checks.UNKNOWN)
        found = checks.worst_outlier(block, priors, free, positions)
        if found is None or len(outliers) >= min(10, 1 + len(used) // 16):
            break
        row = np.flatnonzero(used)[rows][found[0]]
        outliers.append(Outlier(int(seen.sensor[row]), int(seen.column[row]), found[1]))
        used[row] = False
    noisier = checks.noisier_than_stated(seen.stated, free, block.data.shape[1])
    known = seen.stated & ~noisier
    fit = evidence.fit(block.data, known) if known.any() else free
    if block.data.shape[1] > 1:
        glitch = checks.worst_glitch(block, checks.combined(priors, fit.weights), fit)
        if glitch and glitch.frame is not None:
            whole = np.flatnonzero(~np.isnan(seen.data[used][rows]).any(axis=0))
            outliers.append(replace(glitch, frame=int(whole[glitch.frame])))
    reversed_sign = checks.sign_looks_reversed(evidence, block, free)
    return used, Findings(fit, ~known, noisier, reversed_sign, tuple(outliers))


class Inverse:
    """The inverse stage for one basis. It keeps the work on K from one set of readings to the next."""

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
            T = checks.combined(basis.priors, fit.weights / fit.weights.sum())

        def tikhonov(part: Observations, noise: Floats) -> Tikhonov:
            W = misfit(part) if misfit else sparse.diags_array(1 / noise, format="csr")
            return Tikhonov(part, W, T, basis.unity)

        rows, block = seen.complete()
        searched = tikhonov(block, sigma[rows])
        choice = self._choice(searched, sigma[rows])
        to_z, R = searched.maps(choice.alpha)
        z_size = float(np.sqrt(np.mean(np.sum((to_z @ block.data) ** 2, axis=0))))
        fields = self._fields(R @ block.data, fit)
        whole = searched if rows.all() else tikhonov(seen, sigma)
        if not rows.all():
            to_z, R = whole.maps(choice.alpha)
        freedom = np.where(findings.estimated, fit.freedom * block.data.shape[1], np.inf)
        reach = sigma * bound.noise_reach(freedom)[seen.column]
        spread = Spread.of(np.arange(0), R, seen.K, fields, reach)
        size = None if self.prior_bound else z_size
        return Estimator(used, whole, to_z, R, sigma, reach, fields, size, choice, findings, spread)

    def _choice(self, tikhonov: Tikhonov, sigma: Floats) -> Choice:
        spectrum, scale = tikhonov.spectrum(sigma), 1.0
        if self.rule == "a-priori" and self.prior_bound:  # carry M over to the penalty's norm
            pilot = tikhonov.maps(choose(spectrum, "evidence").alpha)[1] @ tikhonov.seen.data
            scale = self.prior_bound / max(
                np.linalg.norm(self.basis.norm @ pilot, axis=0).max(), 1e-300
            )
        return choose(spectrum, self.rule, scale)

    def _fields(self, coefficients: Floats, fit: Fit) -> Floats:
        basis = self.basis
        if self.prior_bound:
            count = len(basis.unity)
            return bound.bounded_fields(
                basis.mode_sizes, basis.mode_pieces, self.prior_bound, count
            )
        varying = coefficients - np.outer(basis.unity, basis.unity @ coefficients)
        spread = np.sqrt(max(np.mean(np.sum(varying**2, axis=0)), fit.unseen.min()))
        return bound.plausible_fields(basis.priors, fit, spread)


def apply(estimator: Estimator, data: Floats) -> Estimate:
    """The estimate for readings at the estimator's rows. Matrix products only."""
    K, R = estimator.tikhonov.seen.K, estimator.R
    filled, spreads = data.copy(), []
    for present, frames in replace(estimator.tikhonov.seen, data=data).patterns():
        if present.all():
            spreads.append(replace(estimator.spread, frames=frames))
            continue
        # A gap filled with its own prediction pulls the estimate nowhere, as if it were left out.
        hat = K[~present] @ R
        fill = np.linalg.solve(np.eye(len(hat)) - hat[:, ~present], hat[:, present])
        filled[np.ix_(~present, frames)] = fill @ data[np.ix_(present, frames)]
        own = R[:, present] + R[:, ~present] @ fill
        spreads.append(
            Spread.of(frames, own, K[present], estimator.fields, estimator.reach[present])
        )
    scales = np.ones(data.shape[1])
    if estimator.z_size:  # a frame's bias grows with its field, but a quiet frame hides some too
        scales = np.maximum(np.linalg.norm(estimator.to_z @ filled, axis=0) / estimator.z_size, 0.5)
    return Estimate(R @ filled, tuple(spreads), scales, filled)
