"""What the pictures and the report show, as plain arrays on one rank."""

from dataclasses import dataclass

from fem_cauchy.arrays import Floats, Indices, Mask
from fem_cauchy.problem.walls import Kind


@dataclass(frozen=True)
class Scene:
    """The fields of one frame on a VTK grid, and the boundary."""

    dim: int
    points: Floats  # n × 3
    cells: Indices  # in VTK's node order
    cell_type: int
    fields: dict[str, Floats]  # tau, reliable; after a solve u, bound; perhaps true, error
    threshold: float
    wall_points: Floats  # ∂Ω as small straight tiles: their nodes (k × dim),
    wall_tiles: Indices  # their vertices (t × dim), facet by facet,
    measured: Mask  # which tiles are on Γ,
    wall_kinds: Indices  # and the kind of their condition
    sensors: Floats  # m × dim; may be empty
    frame: int | None  # None where the data have no frames

    @property
    def insulated(self) -> Mask:
        return self.wall_kinds == Kind.INSULATED

    @property
    def hidden(self) -> Mask:
        return (self.wall_kinds == Kind.OPEN) & ~self.measured

    def least_refused_bound(self) -> float | None:
        """The tolerance, as far as the nodes tell; None where τ alone decides what is reliable."""
        refused = (self.fields["tau"] > self.threshold) & (self.fields["reliable"] == 0)
        return float(self.fields["bound"][refused].min()) if refused.any() else None
