"""Tikhonov's problem in standard form, with the constant left free.

    (z, level) = argmin ‖W (K T z + level · 1 − d)‖² + α ‖z‖²,    c = T z + level · unity

W weighs the misfit. T is the inverse of the penalty's L, so that ‖z‖ = ‖L b‖. A penalised constant
would give different answers in kelvin and in Celsius.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from fem_cauchy.arrays import Floats
from fem_cauchy.inverse.model import Observations
from fem_cauchy.inverse.petsc import least_squares, singular_triplets
from fem_cauchy.inverse.rules import Spectrum


@dataclass(frozen=True)
class Tikhonov:
    seen: Observations
    W: Any  # sparse, terms × rows
    T: Floats  # N × n
    unity: Floats  # the coefficients of the constant 1

    @classmethod
    def whitened(cls, seen: Observations, sigma: Floats, T: Floats, unity: Floats) -> "Tikhonov":
        """With each reading weighted by 1/σ."""
        return cls(seen, sparse.diags_array(1 / sigma, format="csr"), T, unity)

    @cached_property
    def _ones(self) -> Floats:
        return self.W @ self.seen.ones

    def _free(self, weighted: Floats) -> Floats:
        """What is left of weighted readings when the best constant is taken out."""
        return weighted - np.outer(self._ones, self._ones @ weighted) / (self._ones @ self._ones)

    @cached_property
    def A(self) -> Floats:
        return self._free(self.W @ (self.seen.K @ self.T))

    @cached_property
    def _svd(self) -> tuple[Floats, Floats, Floats]:
        U, s, V = singular_triplets(self.A)
        kept = s > 1e-14 * s[0]
        return self._free(U[:, kept]), s[kept], V[:, kept]

    def spectrum(self, sigma: Floats) -> Spectrum:
        """What the rules for α need, averaged over the frames. `sigma` is each row's noise."""
        U, s, _ = self._svd
        d = self._free(self.W @ self.seen.data)
        beta = U.T @ d
        outside = np.sum((d - U @ beta) ** 2) / d.shape[1]
        noise = float(np.sum(self.W.power(2) @ sigma**2))
        return Spectrum(s, np.mean(beta**2, axis=1), outside, len(self.seen.K) - 1, noise)

    def maps(self, alpha: float) -> tuple[Floats, Floats]:
        """The matrices that take readings to z, and to c."""
        U, s, V = self._svd
        to_z = (V * (s / (s**2 + alpha))) @ (self.W.T @ U).T
        return to_z, self._coefficients(to_z, None)

    def solve(self, data: Floats, alpha: float, comm: Any) -> Floats:
        """c for each column of `data`, by a least-squares solve with no SVD. Collective."""
        z = least_squares(self.A, self._free(self.W @ data), alpha, comm)
        return self._coefficients(z, data)

    def _coefficients(self, z: Floats, data: Floats | None) -> Floats:
        """c from z. No `data` stands for the identity matrix."""
        mean = self.W.T @ self._ones / (self._ones @ self._ones)
        c = self.T @ z
        level = (mean if data is None else mean @ data) - mean @ self.seen.K @ c
        return c + np.outer(self.unity, level)
