"""Columns whose headers state a unit, brought to the units of the case."""

from collections.abc import Mapping

from fem_cauchy.arrays import Floats
from fem_cauchy.errors import InputError
from fem_cauchy.problem.quantities import QUANTITIES
from fem_cauchy.problem.units import Units, parse_unit
from fem_cauchy.read.tables.columns import AXES, SERIES


def converted(
    columns: Mapping[str, Floats], stated: Mapping[str, str], units: Units, source: str
) -> dict[str, Floats]:
    """A sigma that states no unit has that of its column, and so has a coordinate that of x."""
    result = dict(columns)
    of_axes = next((stated[axis] for axis in AXES if stated.get(axis)), "")
    for name, column in columns.items():
        measured = name.removesuffix("_sigma")
        unit = stated.get(name) or stated.get(measured) or (of_axes if name in AXES else "")
        if kind := unit.strip(" -[]") and _kind(measured):
            try:
                factor, shift = units.conversion(unit, kind)
            except ValueError as error:
                raise InputError(f"{source}: column {name.lstrip(SERIES)}: {error}.") from None
            result[name] = factor * column + (shift if name == measured else 0)
    return result


def _kind(name: str) -> str | None:
    if name in (*AXES, "points"):
        return "length"
    if name in QUANTITIES:
        return QUANTITIES[name].dimension
    return "any" if name.startswith(SERIES) else None


def with_units_row(
    headings: Mapping[str, str], row: Mapping[str, str], place: str
) -> dict[str, str]:
    """The units that a row below the header states. A dash states none."""
    stated = {name: unit for name, unit in row.items() if unit.strip(" -–—[]()")}
    for name, unit in stated.items():
        if _differ(headings.get(name, ""), unit):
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
