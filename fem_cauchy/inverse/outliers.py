"""Readings that the other readings rule out."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy.linalg
from scipy.special import stdtrit

from fem_cauchy.arrays import Floats, Indices
from fem_cauchy.basis.model import Prior
from fem_cauchy.inverse.evidence import Evidence, Fit, combined
from fem_cauchy.inverse.matrices import without
from fem_cauchy.inverse.observations import Observations

FALSE_ALARM = 1e-4


@dataclass(frozen=True)
class Outlier:
    sensor: int
    group: int
    deviations: float
    frame: int | None  # None: in the frames as a whole
    left_out: bool


def surprises(seen: Observations, T: Floats, fit: Fit) -> Floats:
    """How many standard deviations each reading lies from what all the others predict."""
    sigma = (seen.sigma * np.sqrt(fit.variances[seen.group]))[:, None]
    free, A = seen.K_free / sigma, np.hstack([seen.K_free, seen.K @ T]) / sigma
    stacked = np.vstack([A, np.eye(A.shape[1])[free.shape[1] :]])
    Q = scipy.linalg.qr(stacked, mode="economic", check_finite=False)[0][: len(A)]
    d = without(free, seen.data / sigma)
    return (d - Q @ (Q.T @ d)) / np.sqrt(np.maximum(1 - (Q**2).sum(axis=1), 1e-10))[:, None]


def _neighbours(seen: Observations, positions: Floats, row: int) -> Indices:
    others = np.flatnonzero((seen.group == seen.group[row]) & (np.arange(len(seen)) != row))
    distances = np.linalg.norm(positions[seen.sensor[others]] - positions[seen.sensor[row]], axis=1)
    return others[np.argsort(distances, kind="stable")[:8]]


def worst_outlier(
    seen: Observations, priors: Sequence[Prior], fit: Fit, positions: Floats
) -> tuple[int, Outlier] | None:
    """The row that a fit without it rules out most clearly."""
    scores = np.sqrt(np.mean(surprises(seen, combined(priors, fit.weights), fit) ** 2, axis=1))
    row = int(scores.argmax())
    group = seen.group[row]
    if scores[row] < 3 or seen.counts[group] < 8:
        return None
    # Other outliers would hide this one by inflating the noise, so the fit leaves them out too.
    typical = 1.5 * np.median(scores[seen.group == group])
    suspects = (seen.group == group) & (scores > max(scores[row] / 2, 5 * typical))
    suspects[row] = True
    rest = seen.rows(~suspects)
    refit = Evidence(rest, priors).fit(rest)
    if seen.stated[group]:
        refit.variances[group] = max(refit.variances[group], 1)
    kept = ~suspects
    kept[row] = True
    trial, place = seen.rows(kept), int(kept[:row].sum())
    wide = combined(priors, refit.weights + refit.unseen * (refit.weights > 0) / 2)
    squares = surprises(trial, wide, refit)[place] ** 2
    score = float(np.sqrt(squares.mean()))
    # Noise often grows with the signal, so a reading must also stand out from its neighbours.
    others = np.sqrt(np.mean(surprises(rest, wide, refit) ** 2, axis=1))
    nearby = _neighbours(trial, positions, place)
    local = np.sqrt(np.mean(others[nearby - (nearby > place)] ** 2))
    limit = -stdtrit(max(refit.freedom[group], 1), FALSE_ALARM / len(scores))
    if score <= max(limit, 5, 4.5 * local):
        return None
    sensor = int(seen.sensor[row])
    if len(squares) > 1 and squares.max() > 0.9 * squares.sum():
        size, frame = float(np.sqrt(squares.max())), int(squares.argmax())
        return row, Outlier(sensor, int(group), size, frame, left_out=True)
    return row, Outlier(sensor, int(group), score, None, left_out=True)


def worst_glitch(seen: Observations, z: Floats) -> Outlier | None:
    """A reading that is far out in one frame of many. `z` holds the surprises."""
    z = np.abs(z)
    typical = np.maximum(1.5 * np.median(z, axis=0, keepdims=True), 1)
    z /= typical * np.maximum(1.5 * np.median(z / typical, axis=1, keepdims=True), 1)
    row, frame = np.unravel_index(z.argmax(), z.shape)
    if z[row, frame] < 20:
        return None
    sensor, group = int(seen.sensor[row]), int(seen.group[row])
    return Outlier(sensor, group, float(z[row, frame]), int(frame), left_out=False)
