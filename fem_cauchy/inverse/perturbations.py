"""What the uncertain inputs θ, and the mesh's error, do to an estimate.

    readings  d = d₀ + K c + J θ + …          an answer = a₀ + p · c + j · θ

J and j are slopes at the estimate. The fit takes J θ for a part of the field, so the answer moves
by (j − p R J) θ in all. The slopes are found at a few key frames, and mixed for the others.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import scipy.linalg

from fem_cauchy.arrays import Floats, Indices
from fem_cauchy.inverse.observations import Observations
from fem_cauchy.problem.laws import Inputs, learnt
from fem_cauchy.problem.uncertainty import IN_THE_LAWS, Input

_MOST_KEYS = 16
_UNMIXED = 0.01  # what the key frames may leave of a frame, over the strongest one


@dataclass(frozen=True)
class Perturbations:
    """Of some frames. θ − its estimate = `spread` · z, with z standard normal."""

    inputs: tuple[Input, ...]  # one for each θ
    keys: tuple[tuple[Floats, Inputs], ...]  # each key frame's coefficients and inputs
    slopes: Mapping[tuple[str, str], Floats]  # by place and quantity: rows × θ × keys
    mix: Floats  # keys × frames. One more key than `keys` has holds the mesh's least error.
    shift: Floats  # the estimate of θ, less the values that the responses were found for
    spread: Floats
    scatter: Mapping[str, Mapping[str, Floats]]  # of each sensor, by source and then by quantity
    borrowed: bool = False  # from other frames, so that only the mesh's slopes count

    @property
    def applied(self) -> dict[str, float]:
        """The θ that the responses were found for."""
        return learnt(self.keys[0][1], *IN_THE_LAWS)

    def at_rows(self, seen: Observations) -> Floats:
        """J: rows × θ × keys."""
        return by_row(seen, {g.name: self.slopes["sensors", g.name] for g in seen.groups})

    def moved(self, slopes: Floats) -> Floats:
        """What the shift adds to quantities with these slopes: rows × frames."""
        return np.einsum("rik,i->rk", slopes, self.shift) @ self.mix


def by_row(seen: Observations, tables: Mapping[str, Floats]) -> Floats:
    """From arrays by quantity and sensor."""
    parts = (tables[g.name][seen.sensor[seen.group == k]] for k, g in enumerate(seen.groups))
    return np.concatenate(list(parts))


def key_frames(states: Floats) -> tuple[Indices, Floats]:
    """A few columns of `states`, and weights that mix every column from them and add up to 1."""
    if states.shape[1] == 1:
        return np.zeros(1, int), np.ones((1, 1))
    varying = states - states.mean(axis=1, keepdims=True)
    # Any scale would do if all frames were alike; the rounding of their level must not count.
    size = max(np.linalg.norm(varying, axis=0).max(), 1e-9 * np.abs(states).max(), 1e-300)
    lifted = np.vstack([varying / size, np.ones(states.shape[1])])
    _, R, order = scipy.linalg.qr(lifted, mode="economic", pivoting=True)
    count = min(int(np.sum(np.abs(np.diag(R)) > _UNMIXED)), _MOST_KEYS)
    keys = np.sort(order[:count])
    mix = np.linalg.lstsq(lifted[:, keys], lifted)[0]
    return keys, mix + (1 - mix.sum(axis=0)) / count
