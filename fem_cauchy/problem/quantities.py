"""The kinds of reading. Each is a column of the table, and has a noise level of its own."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Quantity:
    meaning: str
    derivative: bool = False  # it ignores a constant, and its sign and unit are easy to get wrong
    normal: bool = False  # it needs the normal of a wall


QUANTITIES = {
    "u": Quantity("u"),
    "dudn": Quantity("∂u/∂ν", derivative=True, normal=True),
    "flux": Quantity("−k ∂u/∂ν", derivative=True, normal=True),
}
