"""The kinds of reading. Each is a column of the table, and has a noise level of its own."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Quantity:
    meaning: str
    dimension: str  # "u", "gradient" or "flux"
    normal: bool = False  # it needs the normal of a wall

    @property
    def derivative(self) -> bool:
        """It ignores a constant, and its sign and unit are easy to get wrong."""
        return self.dimension != "u"


QUANTITIES = {
    "u": Quantity("u", "u"),
    "dudn": Quantity("∂u/∂ν, with ν pointing out of the body", "gradient", normal=True),
    "flux": Quantity("−k ∂u/∂ν, with ν pointing out of the body", "flux", normal=True),
    "dudx": Quantity("∂u/∂x", "gradient"),
    "dudy": Quantity("∂u/∂y", "gradient"),
    "dudz": Quantity("∂u/∂z", "gradient"),
}
GRADIENT = ("dudx", "dudy", "dudz")
SIGMAS = tuple(f"{name}_sigma" for name in QUANTITIES)
