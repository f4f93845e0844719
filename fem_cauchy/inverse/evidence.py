"""How much of each prior, and how much noise, the data call for.

The field is a constant plus a sum of independent priors with variances θⱼ, so the readings have
the covariance C = Σ θⱼ (K Tⱼ)(K Tⱼ)ᵀ + diag(v σ²), with one v for each column. The evidence is
their likelihood with the constant integrated out, multiplied over the frames. MacKay's fixed-point
iteration raises it.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy.linalg

from fem_cauchy.arrays import Floats, Mask
from fem_cauchy.inverse.model import Observations, Prior, compact

# A fixed count, so that the result is a smooth function of the data. Stopping early also leaves
# weight on every prior that explains them about equally well, which averages over those priors.
_ITERATIONS = 15
# Among thirty priors, some fit the noise by chance. A prior that determines γ parameters pays about
# this much times log(1 + γ) / 2 of the log evidence.
_TOLL = 1.0
_LEAST_NOISE = 1e-5  # of the signal: below it, discretisation and rounding take over
_MESH_ERROR = 2e-3  # of the signal, at most, on a default mesh
_MOST_DIRECTIONS = 300  # of one column's readings; the rest count as noise


@dataclass(frozen=True)
class Fit:
    weights: Floats  # θ
    unseen: Floats  # the variance of each prior that would just begin to show in the data
    variances: Floats  # v
    coarse: Mask  # the columns whose noise is too large to be a mere error of the mesh
    freedom: Floats  # each column's readings less the parameters that they determine
    parameters: float  # how many parameters the data determine
    log_evidence: float  # per frame
    gain: float  # the factor on the second column that all this is for


def _span(rows: Floats, priors: Sequence[Prior]) -> Floats:
    """An orthonormal basis of what the priors and the constant (the last column) give here."""
    if len(rows) <= 80:
        return np.eye(len(rows))
    Q, R = scipy.linalg.qr(rows, mode="economic", check_finite=False)
    images = [R[:, -1:], *(R[:, :-1] @ prior.factor for prior in priors)]
    stacked = compact(np.hstack([image / max(np.linalg.norm(image), 1e-300) for image in images]))
    U, s, _ = np.linalg.svd(stacked, full_matrices=False)
    return Q @ U[:, s > 3e-6][:, :_MOST_DIRECTIONS]


def _gain_step(P: Floats, a: Floats, signal: Floats) -> float:
    curvature = np.sum(signal * (P @ signal))
    return float(np.clip(1 - np.sum(signal * a) / curvature, 0.25, 4)) if curvature > 1 else 1.0


class Evidence:
    """The evidence of any data at these rows. The work on K is done once."""

    def __init__(self, seen: Observations, priors: Sequence[Prior]) -> None:
        self.column, self.sigma = seen.column, seen.sigma
        self.active = np.array([prior.active for prior in priors])
        whitened = np.column_stack([seen.K, seen.ones]) / seen.sigma[:, None]
        bases = [_span(whitened[seen.column == c], priors) for c in (0, 1)]
        self.basis = scipy.linalg.block_diag(*bases)  # rows of u come first
        self.reduced_column = np.repeat([0, 1], [basis.shape[1] for basis in bases])
        self.counts = np.bincount(seen.column, minlength=2)
        K = self.basis.T @ whitened
        self.ones = K[:, -1]
        reduced = [K[:, :-1] @ prior.factor for prior in priors]
        self.covariances = np.array([(image @ image.T).ravel() for image in reduced])
        # The mean square that the smoothest prior gives each column: it makes them comparable.
        squares = np.bincount(self.reduced_column, (reduced[0] ** 2).sum(axis=1), 2)
        self.response = np.maximum(squares / np.maximum(self.counts, 1), 1e-300)

    def _by_column(self, values: Floats) -> Floats:
        return np.bincount(self.column, values, minlength=2)

    def fit(self, data: Floats, known: Mask, free_gain: bool = False) -> Fit:
        """Fit θ, v in the columns not `known` to have v = 1, and perhaps the second one's gain."""
        d, ones = data / self.sigma[:, None], (self.column == 0) / self.sigma
        level = ones @ d / (ones @ ones)
        d = compact(d - np.outer(ones, level)) / np.sqrt(d.shape[1])
        y = self.basis.T @ d
        outside = self._by_column(((d - self.basis @ y) ** 2).sum(axis=1))
        spare = self.counts - np.bincount(self.reduced_column, minlength=2)
        power = self._by_column((d**2).sum(axis=1)) / np.maximum(self.counts, 1)
        flat = 1e-16 * max(np.mean(level**2), 1e-100)  # constant data still need a scale
        signal = max((power / self.response).max(), flat) * self.response
        least = _LEAST_NOISE**2 * signal
        v = np.where(known, np.maximum(1, least), 1e-3 * np.maximum(power, 1e-2 * signal))
        size = len(y)
        traces = self.covariances[:, :: size + 1] @ (1 / signal[self.reduced_column])
        theta = self.active * len(d) / np.maximum(traces, 1e-6 * traces.max()) / self.active.sum()
        gain, second = 1.0, self.reduced_column == 1
        for step in range(_ITERATIONS + 1):
            P, log_determinant = self._precision(theta, v)
            a, noise = P @ y, v[self.reduced_column]
            wanted, offered = (self.covariances @ np.stack([a @ a.T, P], -1).reshape(-1, 2)).T
            offered = np.maximum(offered, 1e-12 * np.abs(offered).max() + 1e-300)
            freedom = spare + v * np.bincount(self.reduced_column, np.diag(P), 2)
            if step < _ITERATIONS:
                toll = 1 + _TOLL / (1 + theta * offered)
                theta = theta * np.clip(wanted / offered / toll, 1e-3, 1e3)
                residual = outside + v**2 * np.bincount(self.reduced_column, (a**2).sum(axis=1), 2)
                # A flat prior on σ, not on log σ, keeps a few readings from being fitted exactly.
                left = np.maximum(freedom - 1 / data.shape[1], freedom / 3 + 1e-9)
                v = np.where(known, v, np.maximum(residual / left, least))
                if free_gain:  # a Gauss–Newton step along that column's fitted signal
                    change = _gain_step(P, a, (y - noise[:, None] * a) * second[:, None])
                    gain, y = gain * change, np.where(second[:, None], change * y, y)
                    outside[1], v[1] = change**2 * outside[1], change**2 * v[1]
        used = self.counts > 0
        cost = log_determinant + np.sum(a * y) + np.sum((outside / v + spare * np.log(v))[used])
        log_evidence = float(self.counts[1] * np.log(gain) - cost / 2)
        return Fit(
            theta,
            1 / offered,
            v,
            v > _MESH_ERROR**2 * signal,
            freedom,
            float(theta @ offered),
            log_evidence,
            gain,
        )

    def _precision(self, theta: Floats, v: Floats) -> tuple[Floats, float]:
        """C⁻¹ with the constant projected out, and the logarithm of its determinant's inverse."""
        size = len(self.ones)
        C = (theta @ self.covariances).reshape(size, size)
        C[np.diag_indices(size)] += v[self.reduced_column] + 1e-14 * np.diag(C)
        try:
            root = scipy.linalg.cholesky(C, lower=True, check_finite=False)
        except np.linalg.LinAlgError:  # rounding has swamped the noise
            root = scipy.linalg.cholesky(C + 1e-11 * np.diag(np.diag(C)), lower=True)
        inverse = scipy.linalg.lapack.dpotri(root, lower=1)[0]
        inverse += np.tril(inverse, -1).T
        q = inverse @ self.ones
        log_determinant = 2 * np.log(np.diag(root)).sum() + np.log(q @ self.ones)
        return inverse - np.outer(q, q) / (q @ self.ones), log_determinant
