"""A time series in long form, one row for each sensor and frame, as arrays of m × frames."""

import numpy as np

from fem_cauchy.arrays import Floats, Indices
from fem_cauchy.errors import InputError
from fem_cauchy.problem import limits
from fem_cauchy.problem.quantities import QUANTITIES
from fem_cauchy.problem.readings import Points
from fem_cauchy.read.tables.columns import SERIES


def group_rows(keys: Floats) -> tuple[Indices, Indices]:
    """Equal rows, numbered as they first appear: each group's first row, and each row's group."""
    order = np.lexsort(keys.T)
    starts = np.r_[True, (keys[order[1:]] != keys[order[:-1]]).any(axis=1)]
    first = np.sort(order[starts])
    group = np.empty(len(keys), int)
    group[order] = np.searchsorted(first, order[starts])[np.cumsum(starts) - 1]
    return first, group


def by_frame(rows: Points, columns: dict[str, Floats]) -> tuple[Points, dict[str, Floats]]:
    """The sensors, and the columns with a row for each. Two normals at a corner are two sensors."""
    for index in np.flatnonzero(~np.isfinite(columns["frame"])):
        raise InputError(f"{rows.place(int(index))}: the frame is missing. Fill it in.")
    normals = [np.nan_to_num(columns["normals"])] if "normals" in columns else []
    first, sensor = group_rows(np.hstack([rows.coordinates, *normals]))
    labels, frame = np.unique(columns["frame"], return_inverse=True)
    shape = len(first), len(labels)
    if shape[0] > limits.SENSORS or shape[0] * shape[1] > limits.READINGS:
        raise InputError(
            f"{rows.source}: {shape[0]:,} sensors in {shape[1]:,} frames exceed the limit of "
            f"{limits.SENSORS:,} sensors or {limits.READINGS:,} readings. Thin them, and give "
            "each sensor the very same coordinates in every frame."
        )
    result = {"normals": columns["normals"][first]} if normals else {}
    for name in QUANTITIES:
        if name in columns:
            result[name] = _spread(rows, name, columns[name], sensor * shape[1] + frame, shape)
        if (sigma := f"{name}_sigma") in columns:
            read = np.where(np.isnan(columns.get(name, 0.0)), np.nan, columns[sigma])
            result[sigma] = one_each(rows, sigma, read, sensor, shape[0], "sensor")
    for name in (name for name in columns if name.startswith(SERIES)):
        result[name] = one_each(rows, name[1:], columns[name], frame, shape[1], "frame")
    if not rows.lines:
        return Points(rows.coordinates[first], rows.source), result
    lines, frame_lines = tuple(rows.lines[index] for index in first), np.zeros(shape, np.int32)
    frame_lines[sensor, frame] = rows.lines
    return Points(rows.coordinates[first], rows.source, lines, frame_lines), result


def _spread(
    rows: Points, name: str, values: Floats, slot: Indices, shape: tuple[int, int]
) -> Floats:
    given = np.flatnonzero(~np.isnan(values))
    ordered = given[np.argsort(slot[given], kind="stable")]
    for index in np.flatnonzero(np.diff(slot[ordered]) == 0):
        raise InputError(
            f"{rows.place(ordered[index + 1])}: {rows.row(ordered[index])} already gives {name} "
            "for this position and frame. Keep one of them."
        )
    table = np.full(shape, np.nan)
    table.flat[slot[given]] = values[given]
    return table


def one_each(
    rows: Points, name: str, values: Floats, owner: Indices, count: int, noun: str
) -> Floats:
    """The one value that all the rows of each sensor or frame give. Blank rows do not count."""
    given = np.flatnonzero(~np.isnan(values))
    owners, first = np.unique(owner[given], return_index=True)
    result, other = np.full(count, np.nan), "frame" if noun == "sensor" else "row"
    result[owners] = values[given[first]]
    for index in given[values[given] != result[owner[given]]]:
        raise InputError(
            f"{rows.place(index)}: {name} is {values[index]}, but {result[owner[index]]} for the "
            f"same {noun} in another {other}. Give each {noun} one value."
        )
    return result
