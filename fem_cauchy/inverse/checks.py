"""Tests of the data against the model: the stated noise, and the derivatives' sign and scale."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial import KDTree
from scipy.special import chdtri

from fem_cauchy.arrays import Floats, Mask
from fem_cauchy.basis.model import Prior
from fem_cauchy.inverse.evidence import Evidence, Fit, combined
from fem_cauchy.inverse.observations import Observations
from fem_cauchy.inverse.outliers import FALSE_ALARM, Outlier, surprises, worst_glitch, worst_outlier


@dataclass(frozen=True)
class Findings:
    """What the data showed of themselves. Each mask is by noise group."""

    fit: Fit
    estimated: Mask  # the noise is the estimate, not the stated one
    noisier: Mask
    systematic: Mask
    reversed_sign: bool
    wrong_scale: float | None
    outliers: tuple[Outlier, ...]


def noisier_than_stated(stated: Mask, free: Fit, frames: int) -> Mask:
    """The groups whose scatter, in a fit that was free to choose it, exceeds the stated noise."""
    freedom = np.maximum(free.freedom * frames, 1)
    return stated & (free.variances > np.maximum(chdtri(freedom, FALSE_ALARM) / freedom, 1.5))


def _decisively_better(other: Fit, given: Fit, per_parameter: float) -> bool:
    """Whether altered data have so much more evidence that the data as given are suspect.

    The priors favour some fields over others by a few units for each parameter. So more than that
    is needed, unless the data as given cannot be fitted as closely at all.
    """
    closer = np.any(given.coarse & (given.variances > 2 * other.variances))
    margin = 15 + (0 if closer else per_parameter) * other.parameters
    return other.log_evidence > given.log_evidence + margin


def wrong_scale(evidence: Evidence, seen: Observations, free: Fit) -> float | None:
    """The factor by which the derivatives are too large, if another scale is decisively better."""
    scaled = evidence.fit(seen, free_gain=True)
    if abs(scaled.gain - 1) > 0.01 and _decisively_better(scaled, free, 2):
        return 1 / scaled.gain
    return None


def sign_looks_reversed(evidence: Evidence, seen: Observations, free: Fit) -> bool:
    """On a straight or circular Γ both signs belong to harmonic fields, each other's mirror images.

    A sound field that grows into the body has a simpler image, so this needs the wider margin.
    """
    signs = np.where(seen.derivative, -1, 1)[:, None]
    flipped = evidence.fit(replace(seen, readings=signs * seen.readings))
    return _decisively_better(flipped, free, 4)


def patterned(seen: Observations, z: Floats, fit: Fit, positions: Floats) -> Mask:
    """The groups where neighbouring sensors miss in the same way, which noise does not do."""
    found = np.zeros(len(seen.groups), bool)
    for group in np.flatnonzero(fit.coarse & (seen.counts >= 12)):
        own, points = z[seen.group == group], positions[seen.sensor[seen.group == group]]
        nearest = KDTree(points).query(points, k=3)[1]
        itself = nearest == np.arange(len(own))[:, None]
        others = (own[nearest] * ~itself[..., None]).sum(axis=1) / (~itself).sum(axis=1)[:, None]
        correlation = np.sum(own * others) / max(np.sum(own**2), 1e-300)
        found[group] = correlation > np.tanh(max(4.2 / np.sqrt(own.size), 0.5))
    return found


def examine(
    seen: Observations,
    priors: Sequence[Prior],
    positions: Floats,
    evidence_for: Callable[[Observations], Evidence],
) -> tuple[Mask, Findings]:
    """Fit the priors and the noise. Returns the rows that are not outliers, and the findings."""
    used = np.ones(len(seen), bool)
    outliers: list[Outlier] = []

    def note(outlier: Outlier) -> None:
        """Count its frame among all frames, not among those of the block."""
        if outlier.frame is not None:
            frames = np.flatnonzero(~np.isnan(seen.readings[used][rows]).any(axis=0))
            outlier = replace(outlier, frame=int(frames[outlier.frame]))
        outliers.append(outlier)

    while True:
        rows, block = seen.rows(used).complete()
        evidence = evidence_for(block)
        free = evidence.fit(block)
        found = worst_outlier(block, priors, free, positions)
        if found is None or len(outliers) >= min(10, 1 + len(used) // 16):
            break
        row, outlier = found
        note(outlier)
        used[np.flatnonzero(used)[rows][row]] = False
    frames = block.data.shape[1]
    noisier = noisier_than_stated(seen.stated, free, frames)
    known = seen.stated & ~noisier
    fit = evidence.fit(block, known) if known.any() else free
    z = surprises(block, combined(priors, fit.weights), fit)
    if frames > 1 and (glitch := worst_glitch(block, z)):
        note(glitch)
    comparable = block.derivative.any() and (not block.derivative.all() or block.offset.any())
    reversed_sign = bool(comparable and sign_looks_reversed(evidence, block, free))
    scale = wrong_scale(evidence, block, free) if comparable and not reversed_sign else None
    systematic = patterned(block, z, fit, positions) & ~noisier
    return used, Findings(fit, ~known, noisier, systematic, reversed_sign, scale, tuple(outliers))
