"""What the readings say of the stated inputs θ, when the field is unknown too.

With P the readings' precision once the field is integrated out, and θ in standard deviations,

    Σ = (I + Jᵀ P J)⁻¹        θ̂ = Σ Jᵀ P d.

Both products are means over the frames, not sums: the frames share their sensors' errors and much
of their field, so that many of them need not tell more than one.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fem_cauchy.arrays import Floats
from fem_cauchy.inverse.bound import BIAS_DEVIATIONS
from fem_cauchy.inverse.estimate import Estimate
from fem_cauchy.inverse.prediction import Predictor

# The priors prefer small fields, and so would prefer any θ that makes the field smaller. With them
# so much wider, θ is learnt only from what no field could explain.
_WIDER = 10.0


def learn(pieces: Sequence[Estimate], sigmas: Floats, applied: Floats) -> tuple[Floats, Floats]:
    """θ̂, and a root of its covariance, in the inputs' own units.

    The pieces have their slopes, no shift, and the responses of θ = `applied`.
    """
    stated = np.flatnonzero(sigmas)
    terms = [_products(piece, stated, applied) for piece in pieces]
    curvature, gradient = (np.mean(own, axis=0) for own in zip(*terms, strict=True))
    scale = sigmas[stated]
    sizes, vectors = np.linalg.eigh(scale[:, None] * curvature * scale)
    root = (vectors / np.sqrt(1 + np.maximum(sizes, 0))) @ vectors.T
    found, spread = np.zeros(len(sigmas)), np.zeros((len(sigmas),) * 2)
    found[stated] = scale * (root @ root @ (scale * gradient))
    spread[np.ix_(stated, stated)] = scale[:, None] * root
    return found, spread


def _products(piece: Estimate, stated: Floats, applied: Floats) -> tuple[Floats, Floats]:
    """Jᵀ P J and Jᵀ P d."""
    assert piece.perturbations
    seen = replace(piece.seen.centred(piece.centre), sigma=piece.estimator.sigma)
    rows, block = seen.complete()
    mix = piece.perturbations.mix[:, ~np.isnan(seen.readings[rows]).any(axis=0)]
    J = piece.perturbations.at_rows(block)[:, stated]
    data = block.data + np.einsum("rik,i->rk", J, applied[stated]) @ mix
    fields = piece.estimator.plausible * (_WIDER / BIAS_DEVIATIONS)
    predictor = Predictor(block, fields, np.ones(len(block.groups)))
    weighted = predictor.weighted(J.reshape(len(J), -1)).reshape(J.shape)
    curvature = np.tensordot(weighted, J @ (mix @ mix.T), ((0, 2), (0, 2)))
    gradient = np.einsum("rik,rk->i", weighted, data @ mix.T)
    return curvature / mix.shape[1], gradient / mix.shape[1]
