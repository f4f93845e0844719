"""A logger's table: a row for each time and a column for each channel, placed by a second table."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from fem_cauchy.arrays import Floats, Indices
from fem_cauchy.errors import InputError, choices
from fem_cauchy.problem import limits
from fem_cauchy.problem.quantities import QUANTITIES, SIGMAS
from fem_cauchy.problem.readings import Points
from fem_cauchy.problem.timeline import Timeline
from fem_cauchy.read.points import table_points
from fem_cauchy.read.tables.clashes import standard
from fem_cauchy.read.tables.conversion import conversion
from fem_cauchy.read.tables.frames import Sensors, group_rows
from fem_cauchy.read.tables.headings import NORMALS, POLAR, customary, meaning
from fem_cauchy.read.tables.numbers import as_text
from fem_cauchy.read.tables.schema import CHANNEL, SERIES, Schema, Table
from fem_cauchy.read.tables.times import times_of

_PLACED = ("z", *POLAR, *SIGMAS, *NORMALS, "quantity")


def positions_schema(schema: Schema, named: bool) -> Schema:
    """`schema` is that of the readings. Without names, the rows are an array's sensors in turn."""
    return Schema(
        required=("name", "x", "y") if named else ("x", "y"),
        optional=_PLACED,
        most_rows=limits.SENSORS,
        headerless=not named,
        mapped={k: v for k, v in schema.mapped.items() if k in ("name", "x", "y", *_PLACED)},
        units=schema.units,
        axisymmetric=schema.axisymmetric,
    )


def logger_schema(schema: Schema, positions: Table) -> Schema:
    names = [as_text(cell) for cell in positions.texts["name"]]
    place = table_points(positions).place
    for row in (row for row, name in enumerate(names) if not name or name in names[:row]):
        fault = f"'{names[row]}' is there twice" if names[row] else "the name is missing"
        raise InputError(f"{place(row)}: {fault}. Give each channel a name of its own.")
    return replace(
        schema,
        required=(),
        optional=("frame",),
        most_rows=limits.FRAMES,
        named=(*(CHANNEL + name for name in names), *schema.named),
        mapped={name: wish for name, wish in schema.mapped.items() if name == "frame"},
    )


def logger_sensors(log: Table, positions: Table, schema: Schema) -> Sensors:
    """Channels of different quantities at one position are one sensor."""
    assert log.lines is not None
    names, places = schema.channels, table_points(positions)
    kinds = [_quantity(log, positions, name, row) for row, name in enumerate(names)]
    values = _in_one_unit(log, names, kinds, schema)
    times = times_of(log)[0] if log.clock else Timeline.counting(len(log.lines))
    read = ~np.isnan(values).all(axis=0)
    frames = np.flatnonzero(read)[np.argsort(times.numbers[read], kind="stable")]
    if not len(frames):
        raise InputError(f"{log.source}: no channel has any reading. Check the logger's file.")
    spot = group_rows(places.coordinates)[1]
    keys = list(zip(spot, kinds, strict=True))
    again = [keys[:row].count(key) for row, key in enumerate(keys)]
    first, sensor = group_rows(np.column_stack([spot, again]))
    columns: dict[str, Floats] = {}
    for kind in dict.fromkeys(kinds):
        own = np.array(kinds) == kind
        columns[kind] = np.full((len(first), len(frames)), np.nan)
        columns[kind][sensor[own]] = values[own][:, frames]
        if (sigma := f"{kind}_sigma") in positions.columns:
            columns[sigma] = np.full(len(first), np.nan)
            columns[sigma][sensor[own]] = positions.columns[sigma][own]
    columns |= {n: positions.columns[n][first] for n in NORMALS if n in positions.columns}
    columns |= {n: c[frames] for n, c in log.columns.items() if n.startswith(SERIES)}
    titles = [
        " and ".join(f"'{names[k]}'" for k in np.flatnonzero(sensor == s))
        for s in range(len(first))
    ]
    points = Points(
        places.coordinates[first], log.source, names=partial(_title, titles, log.lines[frames])
    )
    units = {kind: log.taken[CHANNEL + name].unit for name, kind in zip(names, kinds, strict=True)}
    return Sensors(points, columns, times[frames], tuple(_notes(log, read)), units)


def _title(titles: Sequence[str], lines: Indices, index: int, frame: int | None) -> str:
    return f"channel {titles[index]}" + ("" if frame is None else f" (line {lines[frame]})")


def _quantity(log: Table, positions: Table, name: str, row: int) -> str:
    """As the positions say; or else the flux if the unit is one, and otherwise u."""
    said = str(positions.texts["quantity"][row]) if "quantity" in positions.texts else ""
    if not said:
        return (
            "flux" if standard(log.taken[CHANNEL + name].unit).lstrip("km").startswith("w") else "u"
        )
    if (kind := meaning(said)[0] or customary(said)[0]) not in QUANTITIES:
        place = table_points(positions).place(row)
        raise InputError(f"{place}: the quantity '{said}' is unknown. {choices(said, QUANTITIES)}")
    return str(kind)


def _in_one_unit(log: Table, names: Sequence[str], kinds: Sequence[str], schema: Schema) -> Floats:
    """Channels × rows."""
    rows, seen = [], {}  # type: list[Floats], dict[str, tuple[str, str]]
    for name, kind in zip(names, kinds, strict=True):
        unit = log.taken[CHANNEL + name].unit.strip(" -[]")
        other, its_unit = seen.setdefault(kind, (name, unit)) if unit else (name, unit)
        if not schema.units and _spelling(unit) != _spelling(its_unit):
            raise InputError(
                f"{log.source}: '{other}' is in '{its_unit}', but '{name}' is in '{unit}'. Add "
                "[units] to have them converted; or if they read different things, a column "
                "quantity to the table of positions."
            )
        factor, shift = conversion(unit, kind, schema.units, f"{log.source}: channel '{name}'")
        rows.append(factor * log.columns[CHANNEL + name] + shift)
    return np.array(rows)


def _spelling(unit: str) -> tuple[str, bool]:
    return standard(unit), "k" in unit.lower()  # K and °C differ here


def _notes(log: Table, read: np.ndarray) -> list[str]:
    assert log.lines is not None
    notes = []
    if left := [name for name in log.ignored if name not in log.clock]:
        listed = ", ".join(map(repr, left[:12])) + (
            f" and {len(left) - 12} more" if left[12:] else ""
        )
        notes.append(f"These columns of {log.source} have no position, and are ignored: {listed}.")
    if not read.all():
        notes.append(
            f"{np.sum(~read)} row(s) of {log.source} have no reading, and are left out. The first "
            f"is on line {log.lines[~read][0]}."
        )
    return notes
