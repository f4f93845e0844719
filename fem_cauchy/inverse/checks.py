"""Tests of the data against the model: outliers, the stated noise, the sign and scale of ∂u/∂ν."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import scipy.linalg
from scipy.spatial import KDTree
from scipy.special import chdtri, stdtrit

from fem_cauchy.arrays import Floats, Indices, Mask
from fem_cauchy.inverse.evidence import Evidence, Fit
from fem_cauchy.inverse.model import Observations, Prior, compact

_FALSE_ALARM = 1e-4
UNKNOWN = np.zeros(2, bool)


@dataclass(frozen=True)
class Outlier:
    sensor: int
    column: int
    deviations: float
    frame: int | None  # None: in the frames as a whole
    left_out: bool


@dataclass(frozen=True)
class Findings:
    """What the data showed of themselves."""

    fit: Fit
    estimated: Mask  # the columns whose noise is the estimate, not the stated one
    noisier: Mask
    systematic: Mask
    reversed_sign: bool
    wrong_scale: float | None
    outliers: tuple[Outlier, ...]


def combined(priors: Sequence[Prior], weights: Floats) -> Floats:
    """The factor of the priors' weighted sum."""
    pairs = zip(weights, priors, strict=True)
    return compact(np.hstack([np.sqrt(weight) * p.factor for weight, p in pairs if p.active]))


def surprises(seen: Observations, T: Floats, fit: Fit) -> Floats:
    """How many standard deviations each reading lies from what all the others predict."""
    sigma = seen.sigma * np.sqrt(fit.variances[seen.column])
    A = np.column_stack([seen.ones, seen.K @ T]) / sigma[:, None]
    stacked = np.vstack([A, np.eye(A.shape[1])[1:]])
    Q = scipy.linalg.qr(stacked, mode="economic", check_finite=False)[0][: len(A)]
    d = seen.data / sigma[:, None]
    d = d - np.outer(A[:, 0], A[:, 0] @ d) / (A[:, 0] @ A[:, 0])
    return (d - Q @ (Q.T @ d)) / np.sqrt(np.maximum(1 - (Q**2).sum(axis=1), 1e-10))[:, None]


def _neighbours(seen: Observations, positions: Floats, row: int) -> Indices:
    others = np.flatnonzero((seen.column == seen.column[row]) & (np.arange(len(seen.K)) != row))
    distances = np.linalg.norm(positions[seen.sensor[others]] - positions[seen.sensor[row]], axis=1)
    return others[np.argsort(distances, kind="stable")[:8]]


def worst_outlier(
    seen: Observations, priors: Sequence[Prior], fit: Fit, positions: Floats
) -> tuple[int, Outlier] | None:
    """The row that a fit without it rules out most clearly."""
    scores = np.sqrt(np.mean(surprises(seen, combined(priors, fit.weights), fit) ** 2, axis=1))
    row = int(scores.argmax())
    column = seen.column[row]
    if scores[row] < 3 or np.sum(seen.column == column) < 8:
        return None
    # Other outliers would hide this one by inflating the noise, so the fit leaves them out too.
    typical = 1.5 * np.median(scores[seen.column == column])
    suspects = (seen.column == column) & (scores > max(scores[row] / 2, 5 * typical))
    suspects[row] = True
    rest = seen.rows(~suspects)
    refit = Evidence(rest, priors).fit(rest.data, UNKNOWN)
    if seen.stated[column]:
        refit.variances[column] = max(refit.variances[column], 1)
    kept = ~suspects
    kept[row] = True
    trial, place = seen.rows(kept), int(kept[:row].sum())
    wide = combined(priors, refit.weights + refit.unseen * (refit.weights > 0) / 2)
    squares = surprises(trial, wide, refit)[place] ** 2
    score = float(np.sqrt(squares.mean()))
    # Noise often grows with the signal, so a reading must also stand out from its neighbours.
    without = np.sqrt(np.mean(surprises(rest, wide, refit) ** 2, axis=1))
    nearby = _neighbours(trial, positions, place)
    local = np.sqrt(np.mean(without[nearby - (nearby > place)] ** 2))
    limit = -stdtrit(max(refit.freedom[column], 1), _FALSE_ALARM / len(scores))
    if score <= max(limit, 5, 4.5 * local):
        return None
    frame = (
        int(squares.argmax()) if len(squares) > 1 and squares.max() > 0.9 * squares.sum() else None
    )
    size = score if frame is None else float(np.sqrt(squares.max()))
    return row, Outlier(int(seen.sensor[row]), int(column), size, frame, left_out=True)


def worst_glitch(seen: Observations, z: Floats) -> Outlier | None:
    """A reading that is far out in one frame of many. `z` holds the surprises."""
    z = np.abs(z)
    typical = np.maximum(1.5 * np.median(z, axis=0, keepdims=True), 1)
    z /= typical * np.maximum(1.5 * np.median(z / typical, axis=1, keepdims=True), 1)
    row, frame = np.unravel_index(z.argmax(), z.shape)
    if z[row, frame] < 20:
        return None
    sensor, column = int(seen.sensor[row]), int(seen.column[row])
    return Outlier(sensor, column, float(z[row, frame]), int(frame), left_out=False)


def noisier_than_stated(stated: Mask, free: Fit, frames: int) -> Mask:
    """The columns whose scatter, in a fit that was free to choose it, exceeds the stated noise."""
    freedom = np.maximum(free.freedom * frames, 1)
    return stated & (free.variances > np.maximum(chdtri(freedom, _FALSE_ALARM) / freedom, 1.5))


def _decisively_better(other: Fit, given: Fit, per_parameter: float) -> bool:
    """Whether altered data have so much more evidence that the data as given are suspect.

    The priors favour some fields over others by a few units for each parameter. So more than that
    is needed, unless the data as given cannot be fitted as closely at all.
    """
    closer = np.any(given.coarse & (given.variances > 2 * other.variances))
    margin = 15 + (0 if closer else per_parameter) * other.parameters
    return other.log_evidence > given.log_evidence + margin


def wrong_scale(evidence: Evidence, seen: Observations, free: Fit) -> float | None:
    """The factor by which the second column is too large, if another scale is decisively better."""
    scaled = evidence.fit(seen.data, UNKNOWN, free_gain=True)
    return (
        1 / scaled.gain
        if abs(scaled.gain - 1) > 0.01 and _decisively_better(scaled, free, 2)
        else None
    )


def sign_looks_reversed(evidence: Evidence, seen: Observations, free: Fit) -> bool:
    """On a straight or circular Γ both signs belong to harmonic fields, each other's mirror images.

    A sound field that grows into the body has a simpler image, so this needs the wider margin.
    """
    flipped = evidence.fit(seen.data * (1 - 2 * seen.column[:, None]), UNKNOWN)
    return _decisively_better(flipped, free, 4)


def patterned(seen: Observations, z: Floats, fit: Fit, positions: Floats) -> Mask:
    """The columns where neighbouring sensors miss in the same way, which noise does not do."""
    found = np.zeros(2, bool)
    for column in np.flatnonzero(fit.coarse & (np.bincount(seen.column, minlength=2) >= 12)):
        own, points = z[seen.column == column], positions[seen.sensor[seen.column == column]]
        nearest = KDTree(points).query(points, k=3)[1]
        itself = nearest == np.arange(len(own))[:, None]
        others = (own[nearest] * ~itself[..., None]).sum(axis=1) / (~itself).sum(axis=1)[:, None]
        correlation = np.sum(own * others) / max(np.sum(own**2), 1e-300)
        found[column] = correlation > np.tanh(max(4.2 / np.sqrt(own.size), 0.5))
    return found


def examine(
    seen: Observations, priors: Sequence[Prior], positions: Floats, evidence_for: Callable
) -> tuple[Mask, Findings]:
    """Fit the priors and the noise. Returns the rows that are not outliers, and the findings."""
    used = np.ones(len(seen.K), bool)
    outliers: list[Outlier] = []

    def note(outlier: Outlier) -> None:
        """Count its frame among all frames, not among those of the block."""
        frames = np.flatnonzero(~np.isnan(seen.data[used][rows]).any(axis=0))
        outliers.append(
            outlier if outlier.frame is None else replace(outlier, frame=int(frames[outlier.frame]))
        )

    while True:
        rows, block = seen.rows(used).complete()
        evidence = evidence_for(block)
        free = evidence.fit(block.data, UNKNOWN)
        found = worst_outlier(block, priors, free, positions)
        if found is None or len(outliers) >= min(10, 1 + len(used) // 16):
            break
        note(found[1])
        used[np.flatnonzero(used)[rows][found[0]]] = False
    noisier = noisier_than_stated(seen.stated, free, block.data.shape[1])
    known = seen.stated & ~noisier
    fit = evidence.fit(block.data, known) if known.any() else free
    z = surprises(block, combined(priors, fit.weights), fit)
    if block.data.shape[1] > 1 and (glitch := worst_glitch(block, z)):
        note(glitch)
    both = bool(block.column.any())
    reversed_sign = both and sign_looks_reversed(evidence, block, free)
    scale = wrong_scale(evidence, block, free) if both and not reversed_sign else None
    systematic = patterned(block, z, fit, positions) & ~noisier
    return used, Findings(fit, ~known, noisier, systematic, reversed_sign, scale, tuple(outliers))
