"""What the coarse level's responses lack, as far as solves on the fine level have shown it."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from fem_cauchy.affine import Responses
from fem_cauchy.arrays import Floats

type Table = Mapping[tuple[str, str], Floats]  # by place and quantity: rows × fields


@dataclass(frozen=True)
class Defects:
    """Each frame's offsets are corrected for its field `directions @ shares`. The matrices stay."""

    coarse: Responses
    directions: Floats  # N × k, orthonormal
    table: Table  # fine less coarse: rows × k
    shares: Floats  # k × frames
    widening: Mapping[tuple[str, str], float] = field(default_factory=dict)  # of these bounds

    @classmethod
    def none(cls, coarse: Responses, count: int) -> "Defects":
        """For N = `count` functions."""
        table = {
            (place, name): np.zeros((len(rows), 0))
            for place, own in coarse.items()
            for name, rows in own.items()
        }
        return cls(coarse, np.zeros((count, 0)), table, np.zeros((0, 1)))

    def new_part(self, coefficients: Floats) -> Floats | None:
        """As a unit column; None where the solver's own error would be all that is new."""
        rest = coefficients
        for _ in range(2):
            rest = rest - self.directions @ (self.directions.T @ rest)
        size = np.linalg.norm(rest)
        return rest[:, None] / size if size > 1e-10 * np.linalg.norm(coefficients) else None

    def lacking(self, columns: Floats, exact: Table) -> Table:
        return {
            (place, name): rows - self.coarse[place][name].matrix @ columns
            for (place, name), rows in exact.items()
        }

    def adding(self, direction: Floats, lacking: Table) -> "Defects":
        return replace(
            self,
            directions=np.hstack([self.directions, direction]),
            table={key: np.hstack([rows, lacking[key]]) for key, rows in self.table.items()},
            shares=np.vstack([self.shares, np.zeros(self.shares.shape[1])]),
        )

    def pooled(self) -> "Defects":
        """With the frames' mean for all of them."""
        return replace(self, shares=self.shares.mean(axis=1, keepdims=True))

    def responses(self) -> Responses:
        return {
            place: {
                name: replace(rows, offset=rows.offset + self.table[place, name] @ self.shares)
                for name, rows in own.items()
            }
            for place, own in self.coarse.items()
        }


def exact_at(coarse: Responses, coefficients: Floats, exact: Table) -> Responses:
    """With the offsets that make them give `exact` for these coefficients."""
    return {
        place: {
            name: replace(rows, offset=exact[place, name] - rows.matrix @ coefficients)
            for name, rows in own.items()
        }
        for place, own in coarse.items()
    }
