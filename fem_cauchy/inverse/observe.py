"""Readings as the rows of the linear model."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from fem_cauchy.affine import Affine
from fem_cauchy.arrays import Mask
from fem_cauchy.basis.model import Basis
from fem_cauchy.inverse.observations import NoiseGroup, Observations
from fem_cauchy.problem.quantities import QUANTITIES
from fem_cauchy.problem.readings import Readings


def observe(
    readings: Readings, responses: Mapping[str, Affine], usable: Mapping[str, Mask], basis: Basis
) -> Observations:
    """A row for each quantity at each sensor that is `usable` for it."""
    sensors = {name: np.flatnonzero(mask) for name, mask in usable.items() if mask.any()}
    groups = tuple(
        NoiseGroup(name, name in readings.sigmas, QUANTITIES[name].derivative) for name in sensors
    )
    rows = Affine.stacked([responses[name][own] for name, own in sensors.items()])
    group = np.repeat(np.arange(len(groups)), [len(own) for own in sensors.values()])
    unknown = np.ones(len(readings.positions))
    reads_level = np.array([not group.derivative for group in groups])[group]
    return Observations(
        K=rows.matrix,
        readings=np.vstack([readings.values[name][own] for name, own in sensors.items()]),
        offset=rows.offset,
        group=group,
        sensor=np.concatenate(list(sensors.values())),
        sigma=np.concatenate([readings.sigmas.get(n, unknown)[own] for n, own in sensors.items()]),
        groups=groups,
        free=basis.free,
        K_free=reads_level[:, None] * 1.0,
    )


def observe_like(
    earlier: Observations, readings: Readings, responses: Mapping[str, Affine]
) -> Observations:
    """New readings in the rows of earlier ones. A quantity that they lack is a gap."""
    values = np.full((len(earlier), readings.frames), np.nan)
    parts = []
    for number, group in enumerate(earlier.groups):
        own = earlier.group == number
        parts.append(responses[group.name][earlier.sensor[own]])
        if group.name in readings.values:
            values[own] = readings.values[group.name][earlier.sensor[own]]
    rows = Affine.stacked(parts)
    return replace(earlier, K=rows.matrix, offset=rows.offset, readings=values)
