"""What every rank knows of the body: its boundary, and the conditions on it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fem_cauchy.arrays import Floats, Mask
from fem_cauchy.body.body import Body
from fem_cauchy.body.walls import Walls
from fem_cauchy.errors import InputError
from fem_cauchy.fem.norms import BoundaryNorms
from fem_cauchy.fem.trace import Trace
from fem_cauchy.meshing.collar import Outline


@dataclass(frozen=True)
class Geometry:
    trace: Trace
    outline: Outline
    walls: Walls
    materials: Floats  # by facet
    volume: float
    mesh_size: float
    cells: int
    notes: tuple[str, ...]

    @classmethod
    def of(cls, body: Body, degree: int) -> "Geometry":
        boundary = body.boundary
        return cls(
            trace=Trace.of(boundary, degree),
            outline=Outline.of(boundary),
            walls=body.walls,
            materials=body.conductivity[boundary.cell],
            volume=boundary.volume,
            mesh_size=body.mesh_size,
            cells=len(body.mesh.cells),
            notes=body.mesh.notes,
        )

    @property
    def dim(self) -> int:
        return self.trace.dim

    @property
    def size(self) -> float:
        return self.outline.size

    @cached_property
    def norms(self) -> BoundaryNorms:
        """On the open walls, whose values determine u."""
        return BoundaryNorms.of(self.trace, self.walls.open, self.materials)

    @property
    def slenderness(self) -> float:
        """A plane body's perimeter over its thickness."""
        return float(self.norms.mass.sum() ** 2 / (2 * self.volume))

    def check_driven(self, source: str) -> None:
        if not self.walls.open.any():
            raise InputError(
                f"{source}: [boundary] insulated covers the whole boundary, so u is a constant. "
                "Leave out the parts through which the field enters."
            )

    def indicator(self, measured: Mask) -> tuple[Mask, Floats]:
        """The nodes where τ is prescribed, and its values: ½ where Γ meets the hidden boundary."""
        on, off = self.trace.touching(measured), self.trace.touching(self.walls.open & ~measured)
        return on | off, on / np.maximum(on * 1.0 + off, 1)

    def rounded(self, points: Floats) -> Floats:
        """The points without the digits that only rounding made, for people to read."""
        return np.round(points, 9 - int(np.floor(np.log10(self.size)))) + 0.0
