"""Columns whose headers state a unit, brought to the units of the case."""

from collections.abc import Mapping

from fem_cauchy.arrays import Floats
from fem_cauchy.errors import InputError
from fem_cauchy.problem.quantities import QUANTITIES
from fem_cauchy.problem.units import Units, parse_unit
from fem_cauchy.read.tables.headings import AXES, POLAR_GRADIENT
from fem_cauchy.read.tables.schema import SERIES, Column

_LENGTHS = (*AXES, "r")


def converted(
    columns: Mapping[str, Floats], taken: Mapping[str, Column], units: Units | None, source: str
) -> dict[str, Floats]:
    """With their signs. A sigma that states no unit has that of its column, and y that of x."""
    stated = {name: column.unit.strip(" -[]") for name, column in taken.items()}
    of_axes = next((stated[axis] for axis in _LENGTHS if stated.get(axis)), "")
    result = {}
    for name, column in columns.items():
        measured = name.removesuffix("_sigma")
        unit = stated[name] or stated.get(measured) or (of_axes if name in _LENGTHS else "")
        factor, shift = conversion(unit, measured, units, f"{source}: column {name.lstrip(SERIES)}")
        result[name] = factor * taken[name].sign * column + (shift if name == measured else 0)
    return result


def conversion(unit: str, name: str, units: Units | None, place: str) -> tuple[float, float]:
    """The factor and the shift for the column of this name."""
    if not (units and unit and (kind := _kind(name))):
        return 1.0, 0.0
    try:
        return units.conversion(unit, kind)
    except ValueError as error:
        raise InputError(f"{place}: {error}.") from None


def _kind(name: str) -> str | None:
    if name in (*_LENGTHS, "points"):
        return "length"
    if name in QUANTITIES:
        return QUANTITIES[name].dimension
    return "any" if name.startswith(SERIES) else "gradient" if name in POLAR_GRADIENT else None


def with_units_row(
    headings: Mapping[str, str], row: Mapping[str, str], place: str, strict: bool
) -> dict[str, str]:
    """The units that a row below the header states. A dash states none."""
    stated = {name: unit for name, unit in row.items() if unit.strip(" -–—[]()")}
    for name, unit in stated.items():
        if strict and _differ(headings.get(name, ""), unit):
            raise InputError(
                f"{place}: {name.lstrip(SERIES)} is in '{unit}' here, but in "
                f"'{headings[name]}' in the header. Remove one of them."
            )
    return stated


def _differ(first: str, second: str) -> bool:
    try:
        return parse_unit(first) != parse_unit(second)
    except ValueError:  # none, or an unknown one, which is refused where it is needed
        return False
