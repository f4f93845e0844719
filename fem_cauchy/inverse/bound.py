"""The pointwise error bound of a linear estimate c̃ = R d.

For a value p·c of the field, the error is p·(R K − I) c + p·R noise: a bias and the noise's effect.
Each has a factor F, with its share of the bound ‖Fᵀ p‖, and the bound is their sum.
benchmarks/tuning.py tries the constants.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, stdtrit

from fem_cauchy.arrays import Floats, Indices
from fem_cauchy.basis.model import Basis
from fem_cauchy.inverse.evidence import Fit
from fem_cauchy.inverse.matrices import compact
from fem_cauchy.inverse.observations import Observations
from fem_cauchy.inverse.tikhonov import Tikhonov

BIAS_DEVIATIONS = 2.5
NOISE_DEVIATIONS = 2.5
UNNOTICED = 0.5  # of the variance at which a prior would just begin to show in the data
LARGEST_UNNOTICED = 10.0  # times the estimate's rms
_LOSS = 0.004  # of a squared factor; it lowers the bound by half as much


@dataclass(frozen=True)
class BoundFactors:
    """The two factors of the bound."""

    bias: Floats
    noise: Floats

    @classmethod
    def of(cls, R: Floats, K: Floats, fields: Floats, allowance: Floats) -> "BoundFactors":
        """`fields` is the factor of the fields allowed for; `allowance` is each row's noise."""
        return cls((R @ K) @ fields - fields, compact(R * allowance))

    def squares(self, rows: Floats) -> Floats:
        """bias² and noise² for each row p: 2 × rows."""
        return np.array(
            [np.sum((rows @ factor) ** 2, axis=1) for factor in (self.bias, self.noise)]
        )

    def shortened(self, traces: Floats) -> "BoundFactors":
        """The same without the directions that add less than 0.5% to the bound on ∂Ω, on average.

        `traces` holds the N functions' values there. Inside Ω the loss is smaller still.
        """
        traces = traces[:: 1 + len(traces) // 3000]
        parts = [traces @ self.bias, traces @ self.noise]
        sizes = [np.linalg.norm(part, axis=1) for part in parts]
        factors = []
        for factor, part, size in zip((self.bias, self.noise), parts, sizes, strict=True):
            weights = 1 / np.sqrt(np.maximum(size * (sizes[0] + sizes[1]), 1e-300))
            weighted = part * weights[:, None]
            losses, directions = np.linalg.eigh(
                weighted.T @ weighted / max(np.count_nonzero(size), 1)
            )
            factors.append(factor @ directions[:, np.cumsum(losses) > _LOSS])
        return BoundFactors(*factors)


@dataclass(frozen=True)
class Gap:
    """How the factors' squares change in frames that lack k readings. Each has the rank k."""

    frames: Indices
    removed: BoundFactors
    added: BoundFactors

    @classmethod
    def of(
        cls, frames: Indices, factors: Sequence[Floats], columns: Floats, changes: Sequence[Floats]
    ) -> "Gap":
        """For a bias and a noise factor that each become `factor + columns @ change`."""
        removed, added = [], []
        for factor, change in zip(factors, changes, strict=True):
            directions = np.linalg.qr(change.T)[0]  # in all others the factor stays as it is
            removed.append(factor @ directions)
            added.append(removed[-1] + columns @ (change @ directions))
        return cls(frames, BoundFactors(*removed), BoundFactors(*added))


def total(squares: Floats, scales: Floats) -> Floats:
    """The bound (points × frames) from bias² and noise², with each frame's scale on its bias."""
    bias, noise = np.sqrt(np.maximum(squares, 0))
    return np.outer(bias, scales) + noise[:, None]


def plausible_fields(basis: Basis, fit: Fit, estimate: Floats) -> Floats:
    """The fields that the data suggest, and of every prior as much as could have gone unnoticed.

    Far from Γ the data alone would allow anything, so what is unnoticed is capped by the rms of the
    `estimate` on ∂Ω.
    """
    varying = estimate - np.outer(basis.constant, basis.constant @ estimate)
    cap = LARGEST_UNNOTICED**2 * max(np.mean(np.sum(varying**2, axis=0)), fit.unseen.min())
    variances = fit.weights + np.minimum(UNNOTICED * fit.unseen, cap)
    factors = [np.sqrt(v) * prior.factor for v, prior in zip(variances, basis.priors, strict=True)]
    return BIAS_DEVIATIONS * compact(np.hstack(factors))


def bounded_fields(basis: Basis, M: float) -> Floats:
    """All fields of norm at most M.

    The modes beyond the basis are allowed for by counting the upper half of it twice. By Weyl's
    law, that half adds at least as much as all that follow it.
    """
    rank = np.concatenate([np.arange(n) / n for n in np.bincount(basis.mode_pieces)])
    weights = M / basis.mode_sizes * np.where(rank >= 0.5, np.sqrt(2), 1)
    return np.eye(len(basis.constant), len(weights)) * weights


def guard(seen: Observations, allowance: Floats, fields: Floats) -> Floats:
    """The map R with the least bias² + noise² at every point, for these fields and this noise."""
    return Tikhonov.whitened(seen, allowance, fields).maps(1.0)[1]


def noise_deviations(freedom: Floats) -> Floats:
    """How many standard deviations of noise to allow: more, where few readings estimated it."""
    return stdtrit(np.clip(freedom, 2, 1e6), ndtr(NOISE_DEVIATIONS))
