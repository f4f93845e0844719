"""What is read of a field at a set of points: one rule for each kind of reading."""

from dataclasses import dataclass

from fem_cauchy.affine import Affine
from fem_cauchy.arrays import Floats
from fem_cauchy.fem.functionals import Functionals


@dataclass(frozen=True)
class PointReader:
    """The functionals at some points, by name: "u", and on a wall "dudn"."""

    functionals: dict[str, Functionals]
    conductivity: Floats

    def quantities(self, read: dict[str, Affine]) -> dict[str, Affine]:
        """All the quantities that follow from the functionals' responses."""
        if "dudn" not in read:
            return read
        return read | {"flux": read["dudn"].scaled(-self.conductivity)}
