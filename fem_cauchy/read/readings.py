"""Sensor readings and lists of points, from tables and array files."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from fem_cauchy.arrays import Floats
from fem_cauchy.errors import InputError
from fem_cauchy.problem import limits
from fem_cauchy.problem.case import Case
from fem_cauchy.problem.quantities import GRADIENT, QUANTITIES
from fem_cauchy.problem.readings import Points, Readings
from fem_cauchy.problem.units import Units
from fem_cauchy.problem.walls import Kind
from fem_cauchy.read.tables.arrays import Arrays
from fem_cauchy.read.tables.columns import AXES, NORMALS, SERIES, Schema, Table, bare
from fem_cauchy.read.tables.formats import read_table
from fem_cauchy.read.tables.frames import by_frame, group_rows, one_each

_SIGMAS = tuple(f"{name}_sigma" for name in QUANTITIES)
_READINGS = Schema(
    required=("x", "y", "u"),
    optional=("z", *(name for name in QUANTITIES if name != "u"), *_SIGMAS, *NORMALS, "frame"),
    most_rows=limits.SENSORS,
    instead_of_u=GRADIENT,
)
_POINTS = Schema(("x", "y"), ("z",), limits.PROBES, headerless=True)
_TIMES = {"t", "time", "times", "timestamp", "timestep", "step", "datetime", "date"}


def read_readings(
    path: str | Path,
    *,
    u_sigma: float | None = None,
    dudn_sigma: float | None = None,
    flux_sigma: float | None = None,
    dudx_sigma: float | None = None,
    dudy_sigma: float | None = None,
    dudz_sigma: float | None = None,
    sheet: str | int | None = None,
    decimal: str | None = None,
    case: Case | None = None,
) -> Readings:
    """The readings in a table, or in a .npz or .mat file.

    Each sigma serves where the file gives none. `sheet` is a workbook's sheet, by name or counted
    from 1. `decimal`, "." or ",", settles numbers such as 1,234. With a `case`, the headers' units
    are converted to its own, and the columns that its formulas use are read too.
    """
    content = read_table(Path(path), _schema(case), sheet=sheet, decimal=decimal)
    if isinstance(content, Table):
        points, columns = table_points(content), dict(content.columns)
        _refuse_unmarked_series(content, points)
    else:
        points = _array_points(content, str(path))
        columns = _by_sensor(content, points)
    if (normals := _normals(columns, points)) is not None:
        columns["normals"] = normals
    if "frame" in columns:
        points, columns = by_frame(points, columns)
    elif isinstance(content, Table):
        for name in (name for name in columns if name.startswith(SERIES)):
            first = np.zeros(len(content.lines), int)
            columns[name] = one_each(points, name[1:], columns[name], first, 1, "frame")
    if "dudn" in columns and "flux" in columns:  # a template with one of them left blank
        for name in [name for name in ("flux", "dudn") if np.isnan(columns[name]).all()][:1]:
            del columns[name]
    stated = (u_sigma, dudn_sigma, flux_sigma, dudx_sigma, dudy_sigma, dudz_sigma)
    given: dict[str, Any] = {name: columns.get(name) for name in (*QUANTITIES, "normals")}
    given |= {name: _sigma(columns.get(name), s) for name, s in zip(_SIGMAS, stated, strict=True)}
    series = {name[1:]: c.squeeze() for name, c in columns.items() if name.startswith(SERIES)}
    return Readings(points, **given, series=series)


def _schema(case: Case | None) -> Schema:
    if case is None:
        return _READINGS
    schema = replace(_READINGS, series=tuple(case.columns), units=case.units)
    if any(condition.kind == Kind.FIXED for condition in case.boundary.known):
        return replace(schema, instead_of_u=(*GRADIENT, "dudn", "flux"))
    return schema


def read_points(path: str | Path, units: Units | None = None) -> Points:
    """The positions in a table with the columns x, y[, z], or in a .npz or .mat file."""
    content = read_table(Path(path), replace(_POINTS, units=units))
    if isinstance(content, Table):
        return table_points(content)
    points = _array_points(content, str(path))
    if len(points.coordinates) > limits.PROBES:
        raise InputError(f"{path}: the points exceed the limit of {limits.PROBES:,}. Thin them.")
    return points


def table_points(table: Table) -> Points:
    """The position in each row. A column z that is wholly blank is left out."""
    axes = [table.columns[axis] for axis in AXES if axis in table.columns]
    if len(axes) == 3 and np.isnan(axes[2]).all():
        del axes[2]
    points = Points(np.column_stack(axes), table.source, tuple(table.lines.tolist()))
    for row, axis in np.argwhere(np.isinf(points.coordinates))[:1]:
        raise InputError(f"{points.place(row)}: {AXES[axis]} is infinite. Correct it.")
    return Points.of(points, table.source)


def _refuse_unmarked_series(table: Table, points: Points) -> None:
    """Without `frame`, a logger's time series would be averaged as repeated readings."""
    times = [name for name in table.ignored if bare(name.split("[")[0].split("(")[0]) in _TIMES]
    times = [name for name in times if not name.startswith("_")]
    if "frame" in table.columns or not times:
        return
    if 2 * len(group_rows(points.coordinates)[0]) <= len(points.coordinates):
        raise InputError(
            f"{table.source}: the positions repeat and there is a column '{times[0]}'. For a time "
            f"series, call it 'frame'. For repeated readings of one field, call it '_{times[0]}'."
        )


def _sigma(column: Floats | None, scalar: float | None) -> Floats | float | None:
    if column is None or np.isnan(column).all():
        return scalar
    return column if scalar is None else np.where(np.isnan(column), scalar, column)


def _normals(columns: Arrays, points: Points) -> Floats | None:
    needed = NORMALS[: points.coordinates.shape[1]]
    given = [name for name in NORMALS if name in columns]
    if "nz" in given and "nz" not in needed and not np.nan_to_num(columns["nz"]).any():
        given.remove("nz")
    if not given:
        normals = columns.get("normals")
    elif tuple(given) == needed:
        normals = np.column_stack([columns[name] for name in needed])
    else:
        raise InputError(
            f"{points.source}: the normals are given as {', '.join(given)}, but points with "
            f"{len(needed)} coordinates need {', '.join(needed)}. Give exactly those."
        )
    if normals is not None:
        broken = ~np.isfinite(normals).all(axis=1) & ~np.isnan(normals).all(axis=1)
        for index in np.flatnonzero(broken):
            raise InputError(f"{points.place(int(index))}: the normal is incomplete. Fill it in.")
    return normals


def _array_points(arrays: Arrays, source: str) -> Points:
    if "points" in arrays:
        points = np.atleast_2d(arrays["points"])
        if points.ndim == 2 and _is_transposed(points.shape, _first_quantity(arrays)):
            points = points.T
        return Points.of(np.ascontiguousarray(points), source)
    axes = [arrays[axis] for axis in AXES if axis in arrays]
    if not {"x", "y"} <= arrays.keys() or len({axis.squeeze().shape for axis in axes}) > 1:
        raise InputError(
            f"{source}: the positions are missing. "
            "Save an array 'points' (m × 2 or m × 3), or vectors x, y[, z] of one length."
        )
    if axes[0].squeeze().ndim > 1:
        raise InputError(f"{source}: x has shape {axes[0].shape}. Save x and y as vectors.")
    return Points.of(np.column_stack([axis.ravel() for axis in axes]), source)


def _first_quantity(arrays: Arrays) -> Any:
    return next((arrays[name] for name in QUANTITIES if name in arrays), None)


def _is_transposed(shape: tuple[int, ...], u: Floats | None) -> bool:
    """Whether `points` can only be dim × m."""
    if shape[0] not in (2, 3):
        return False
    if shape[1] not in (2, 3):
        return True
    return u is not None and shape[0] not in u.shape and shape[1] in u.shape


def _by_sensor(arrays: Arrays, points: Points) -> Arrays:
    """The arrays with the sensors along their first axis."""
    m, dim = points.coordinates.shape
    long_form = "frame" in arrays and arrays["frame"].size == np.size(_first_quantity(arrays)) == m
    result = {}
    for name, array in arrays.items():
        if name in ("points", *AXES) or (name == "frame" and not long_form):
            continue
        if name.startswith(SERIES) and not long_form:
            result[name] = array
            continue
        if name in _SIGMAS and array.size == 1:
            array = np.full(m, array.item())
        elif m == 1 and array.size > 1:
            array = array.reshape(1, -1)
        elif array.ndim == 2 and array.shape[0] != m and array.shape[1] == m:
            array = array[0] if len(array) == 1 else array.T
        if name not in QUANTITIES or long_form:
            shape = (m, dim) if name == "normals" else (m,)
            if array.shape not in (shape, (*shape, 1)):
                raise InputError(
                    f"{points.source}: {name} has shape {array.shape}, but there are {m} points. "
                    f"Give it the shape {shape}."
                )
            array = array.reshape(shape)
        result[name] = array
    return result
