"""Readings as the rows of the linear model."""

import numpy as np

from fem_cauchy.arrays import Floats, Indices
from fem_cauchy.errors import InputError
from fem_cauchy.fem.geometry import Stations
from fem_cauchy.inverse.model import Observations
from fem_cauchy.problem.case import Case
from fem_cauchy.problem.readings import Readings


def second_quantity(readings: Readings) -> str:
    return "flux" if "flux" in readings.values else "dudn"


def check_quantities(case: Case, readings: Readings) -> None:
    if "flux" in readings.values and case.domain.conductivity is None:
        raise InputError(
            f"{readings.points.source} gives the flux, which needs a conductivity. "
            f"Add it to [domain] in {case.source}."
        )
    for frame in np.flatnonzero(np.isnan(readings.values["u"]).all(axis=0)):
        raise InputError(
            f"{readings.points.source}: frame {frame} has no reading of u, so its level is "
            "unknown. Remove the frame."
        )


def table(readings: Readings) -> Floats:
    """All readings of u, then all of the second quantity: 2m × frames."""
    u = readings.values["u"]
    return np.vstack([u, readings.values.get(second_quantity(readings), np.full(u.shape, np.nan))])


def rows_of(seen: Observations, count: int) -> Indices:
    """Where the observations stand in `table`."""
    return seen.column * count + seen.sensor


def observe(case: Case, readings: Readings, sensors: Stations, responses: Floats) -> Observations:
    """`responses` holds each function's values, then its normal derivatives, at the sensors."""
    check_quantities(case, readings)
    m, names = len(sensors), ("u", second_quantity(readings))
    data = table(readings)
    alive = ~np.isnan(data).all(axis=1)
    for index in np.flatnonzero(alive[m:] & sensors.inside):
        raise InputError(
            f"{readings.points.place(index)}: a sensor inside the body has no {names[1]}. Blank it."
        )
    alive[m:] &= sensors.has_normal
    if alive.sum() < 3:
        raise InputError(f"{readings.points.source}: fewer than 3 readings can be used. Add more.")
    gain = np.r_[np.ones(m), -sensors.conductivity if names[1] == "flux" else np.ones(m)]
    sigma = np.concatenate([readings.sigmas.get(name, np.ones(m)) for name in names])
    stated = np.array([name in readings.sigmas for name in names]) & [True, alive[m:].any()]
    column, sensor = np.divmod(np.arange(2 * m), m)
    return Observations(responses * gain[:, None], data, column, sensor, sigma, stated).rows(alive)
