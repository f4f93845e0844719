"""Warnings and notes, in plain words. A warning means that the answer may be wrong."""

from collections.abc import Iterator

import numpy as np
from scipy.spatial import KDTree

from fem_cauchy.arrays import Indices
from fem_cauchy.body.placement import coordinates
from fem_cauchy.body.selection import sensor_spacing
from fem_cauchy.fem.geometry import Geometry, Stations
from fem_cauchy.inverse.estimate import Estimator
from fem_cauchy.jobs.observe import second_quantity
from fem_cauchy.problem.readings import Points, Readings

GUIDE_ONLY = (
    "In 3D, τ is only a guide: it is too hopeful about how far the data reach. "
    "Let the bound decide."
)


def _rows(points: Points, indices: Indices) -> str:
    more = f" and {len(indices) - 5} more" if len(indices) > 5 else ""
    return f"{points.source}, {', '.join(points.row(index) for index in indices[:5])}{more}"


def about_readings(
    readings: Readings, sensors: Stations, size: float
) -> tuple[list[str], list[str]]:
    """Warnings and notes on readings that were left out or moved."""
    points, name = readings.points, second_quantity(readings)
    warnings: list[str] = []
    notes: list[str] = []
    missing = {key: np.isnan(value) for key, value in readings.values.items()}
    silent = np.all([*missing.values()], axis=0).any(axis=1)
    if silent.any():
        warnings.append(
            f"{silent.sum()} dead sensor(s) have no reading, and are left out where they have "
            f"none: {_rows(points, np.flatnonzero(silent))}."
        )
    for key, gaps in missing.items():
        expected = np.ones(len(gaps), bool) if key == "u" else ~sensors.inside & ~sensors.insulated
        lacking = np.flatnonzero(gaps.any(axis=1) & expected & ~silent)
        if len(lacking):  # many gaps in one column mean that it was measured at other points
            planned = len(lacking) > len(gaps) / 4
            (notes if planned else warnings).append(
                f"{len(lacking)} sensor(s) lack a reading of {key}"
                f"{'' if planned else ' (a dead channel)'}: {_rows(points, lacking)}."
            )
    slopes = np.nan_to_num(readings.values.get(name, np.zeros((len(sensors), 1))), nan=np.inf)
    given = np.isfinite(slopes).any(axis=1) & (name in readings.values)
    corners = np.flatnonzero(given & ~sensors.has_normal & ~sensors.insulated)
    if len(corners):
        notes.append(
            f"The {name} of {len(corners)} sensor(s) on a corner is left out, since the normal "
            f"there is ambiguous. Columns nx, ny[, nz] would settle it: {_rows(points, corners)}."
        )
    if np.any(np.isfinite(slopes) & (slopes != 0) & sensors.insulated[:, None]):
        notes.append(f"Readings of {name} on insulated parts are left out: it is 0 there.")
    if sensors.moved.max() > 1e-6 * size:
        (warnings if sensors.moved.max() > 0.01 * size else notes).append(
            f"Sensors off the boundary were projected onto it. The largest distance is "
            f"{sensors.moved.max():.3g}, for {points.place(int(sensors.moved.argmax()))}."
        )
    if sensors.inside.any():
        notes.append(f"{sensors.inside.sum()} sensor(s) read u inside the body.")
    return warnings, notes


def about_coverage(geometry: Geometry, sensors: Stations, estimator: Estimator) -> Iterator[str]:
    seen = estimator.tikhonov.seen
    if (
        not (seen.column.any() or sensors.insulated.any() or sensors.inside.any())
        and geometry.hidden.any()
    ):
        yield (
            "There is no reading of dudn or flux, and no sensor is on an insulated part. Values of "
            "u alone do not determine the field: τ overstates what is known."
        )
    positions = sensors.positions[np.unique(seen.sensor)]
    centres = geometry.outline.points[geometry.outline.facets[geometry.measured]].mean(axis=1)
    distance, spacing = KDTree(positions).query(centres)[0], sensor_spacing(positions)
    reach = (4 if geometry.dim == 2 else 2) * spacing
    reach = np.clip(reach, 0.06 * geometry.size, max(0.25 * geometry.size, 1.5 * spacing))
    pieces = geometry.outline.pieces[geometry.measured]
    bare = ~np.isin(pieces, pieces[KDTree(centres).query(positions)[1]])
    distance *= bare | (distance > reach)  # a whole wall without a sensor counts, however near
    if distance.any():
        yield (
            "A stretch of the measured boundary Γ has no sensor near it. The gap is widest at "
            f"{coordinates(centres[distance.argmax()])}, {distance.max():.3g} from the nearest "
            "sensor. τ is too hopeful there; the bound allows for the gap."
        )


def about_fit(readings: Readings, estimator: Estimator) -> Iterator[str]:
    findings, names = estimator.findings, ("u", second_quantity(readings))
    if findings.reversed_sign:
        meaning = "−k ∂u/∂ν" if names[1] == "flux" else "∂u/∂ν"
        yield (
            f"The sign of {names[1]} looks reversed: the data fit a harmonic function far better "
            f"with the other sign. It must be {meaning}, with ν pointing out of the body."
        )
    if scale := findings.wrong_scale:
        change = f"divided by {scale:.4g}" if scale > 1 else f"multiplied by {1 / scale:.4g}"
        yield (
            f"The scale of {names[1]} looks wrong: the data fit a harmonic function far better if "
            f"it is {change}. Check its unit and sign, the conductivity's unit, the geometry and "
            "the insulated parts. The bound does not allow for this."
        )
    for column in np.flatnonzero(findings.systematic):
        yield (
            f"The data do not fit a harmonic function: the misfit of {names[column]} follows a "
            "pattern from sensor to sensor, which noise does not. Check the geometry, the "
            "insulated parts and the conductivity. The bound may be far too small."
        )
    for outlier in findings.outliers:
        when = "" if outlier.frame is None else f" in frame {outlier.frame}"
        action = (
            "It is left out." if outlier.left_out else "It was kept: blank it if it is a glitch."
        )
        if when and outlier.left_out:
            action = "It is left out of every frame: blank that one reading to keep the others."
        yield (
            f"{readings.points.place(outlier.sensor)} is an outlier: its {names[outlier.column]} "
            f"is {outlier.deviations:.0f} standard deviations from what the other sensors "
            f"predict{when}. {action}"
        )
    for column in np.flatnonzero(findings.noisier):
        yield (
            "The data do not fit a harmonic function at the stated noise: the misfit of "
            f"{names[column]} is {np.sqrt(findings.fit.variances[column]):.2g} times "
            f"{names[column]}_sigma, and that larger noise was used. Check the sigma, the units, "
            "the geometry and mesh_size, and that the field is steady and has no sources."
        )
    seen = estimator.tikhonov.seen
    for column in np.flatnonzero(findings.estimated & (np.bincount(seen.column, minlength=2) > 0)):
        spare = findings.fit.freedom[column] * seen.data.shape[1]
        if spare < (3 if np.sum(seen.column == column) < 10 else 0.5):
            yield (
                f"There are too few readings to estimate the noise of {names[column]}, so the "
                f"bound may be too small. State {names[column]}_sigma."
            )
    if estimator.choice.doubt:
        yield estimator.choice.doubt
