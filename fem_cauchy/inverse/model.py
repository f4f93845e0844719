"""The linear model d = K c + noise, where c holds the coefficients of N harmonic functions."""

from dataclasses import dataclass, replace

import numpy as np

from fem_cauchy.arrays import Floats, Indices, Mask


@dataclass(frozen=True)
class Prior:
    """One kind of field: c = factor · z with z standard normal, of unit rms on ∂Ω."""

    factor: Floats  # N × rank
    collar_width: float
    smoothness: float | None
    where: str
    active: bool = True  # an inactive prior only widens the bound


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
class Observations:
    """Readings as rows. Column 0 is u, and column 1 its normal derivative or the flux."""

    K: Floats  # rows × N
    data: Floats  # rows × frames; NaN where a reading is missing
    column: Indices
    sensor: Indices
    sigma: Floats  # as stated, or 1 in a column with no stated noise
    stated: Mask  # for each of the two columns

    @property
    def ones(self) -> Floats:
        """The readings of the constant field 1."""
        return (self.column == 0) * 1.0

    def rows(self, chosen: Mask) -> "Observations":
        K, data, column, sensor, sigma = (
            array[chosen] for array in (self.K, self.data, self.column, self.sensor, self.sigma)
        )
        return Observations(K, data, column, sensor, sigma, self.stated)

    def patterns(self) -> list[tuple[Mask, Indices]]:
        """The frames, grouped by which readings they have: (rows present, frames)."""
        present = ~np.isnan(self.data)
        groups: dict[bytes, list[int]] = {}
        for frame, packed in enumerate(np.packbits(present, axis=0).T):
            groups.setdefault(packed.tobytes(), []).append(frame)
        return [(present[:, frames[0]], np.array(frames)) for frames in groups.values()]

    def complete(self) -> tuple[Mask, "Observations"]:
        """A large block of rows and frames with no gap in it, and which rows those are."""
        present = ~np.isnan(self.data)
        if present.all():
            return present[:, 0], self
        common = sorted(self.patterns(), key=lambda group: (-len(group[1]), -group[0].sum()))
        options = [rows for rows, _ in common[:20]]
        options += [present.mean(axis=1) >= share for share in (1, 0.99, 0.9)]
        options = [rows for rows in options if rows[self.column == 0].any()]
        # More frames soon add little, but every row counts.
        rows = max(options, key=lambda rows: rows.sum() * np.log1p(present[rows].all(axis=0).sum()))
        block = self.rows(rows)
        return rows, replace(block, data=block.data[:, present[rows].all(axis=0)])


def compact(factor: Floats) -> Floats:
    """F with no more columns than rows, and the same F Fᵀ."""
    if factor.shape[1] <= factor.shape[0]:
        return factor
    return np.linalg.qr(factor.T, mode="r").T
