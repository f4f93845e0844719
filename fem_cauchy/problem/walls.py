"""What is known on each wall of ∂Ω, and which walls are measured.

A wall has one condition, or none. Any wall may be measured too, and then belongs to Γ. A wall with
no condition is *open*: its values are the unknowns. It is *hidden* if it is not measured either.
"""

from enum import IntEnum
from typing import Annotated

from pydantic import Field

from fem_cauchy.problem.section import Section
from fem_cauchy.problem.selectors import Selector, Selectors


class Kind(IntEnum):
    """The kinds of condition. Stored problems hold these numbers."""

    OPEN = 0
    INSULATED = 1


class Condition(Section):
    """A condition, and the parts that it holds `on`."""

    on: Selectors

    @property
    def kind(self) -> Kind:
        return Kind.INSULATED


class Boundary(Section):
    """Γ (`measured`) and the parts where ∂u/∂ν = 0 exactly (`insulated`). The rest is hidden.

    Each is a list of names, physical numbers or positions such as `{"y": 0}`. The name "sensors"
    stands for the boundary near the sensors.
    """

    measured: Annotated[Selectors, Field(min_length=1)]
    insulated: Selectors = ()

    @property
    def conditions(self) -> dict[str, Condition]:
        """Every condition, by what messages call it."""
        return {"insulated": Condition(on=self.insulated)} if self.insulated else {}

    @property
    def selectors(self) -> list[Selector]:
        known = [selector for condition in self.conditions.values() for selector in condition.on]
        return [*self.measured, *known]
