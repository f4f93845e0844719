"""Quantities of the field, as functions of its coefficients. Readings and answers both are such."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from fem_cauchy.arrays import Floats


@dataclass(frozen=True)
class Affine:
    """The quantities `matrix @ c + offset`, where c holds the coefficients of the N functions.

    The offset is what the known walls and the sources give. It has a column for each frame, or one
    column for all of them.
    """

    matrix: Floats  # rows × N
    offset: Floats

    @classmethod
    def linear(cls, matrix: Floats) -> "Affine":
        return cls(matrix, np.zeros((len(matrix), 1)))

    @classmethod
    def stacked(cls, parts: Sequence["Affine"]) -> "Affine":
        frames = max(part.offset.shape[1] for part in parts)
        offsets = [np.broadcast_to(part.offset, (len(part), frames)) for part in parts]
        return cls(np.vstack([part.matrix for part in parts]), np.vstack(offsets))

    def __len__(self) -> int:
        return len(self.matrix)

    def __getitem__(self, rows: Any) -> "Affine":
        return Affine(self.matrix[rows], self.offset[rows])

    def __call__(self, coefficients: Floats) -> Floats:
        """The values, rows × frames."""
        return self.matrix @ coefficients + self.offset

    def mixed(self, weights: Floats) -> "Affine":
        """Weighted sums of the rows: one for each row of `weights`."""
        return Affine(weights @ self.matrix, weights @ self.offset)

    def scaled(self, factors: Floats) -> "Affine":
        """With one factor for each row."""
        return Affine(self.matrix * factors[:, None], self.offset * factors[:, None])


type Responses = dict[str, dict[str, Affine]]  # by place, then by quantity
