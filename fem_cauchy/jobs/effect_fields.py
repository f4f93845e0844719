"""The effects of the uncertain inputs and of the mesh's error, at every node of Ω."""

from collections.abc import Iterable, Iterator

import numpy as np

from fem_cauchy.arrays import Floats
from fem_cauchy.fem.model import Model
from fem_cauchy.inverse.estimate import Bounded
from fem_cauchy.runtime.rows import Tall
from fem_cauchy.slopes import sensitivity


class EffectFields:
    """The fields of one piece's key frames. Collective."""

    def __init__(self, model: Model, traces: Tall, piece: Bounded) -> None:
        self._model, self._traces, self._of = model, traces, piece.perturbations
        self._fields: list[tuple[Floats, Floats]] = []  # a column of the spread, and its effect
        self._moved = np.zeros((model.forward.space.owned, 0))
        if (found := piece.perturbations) is None:
            return
        counted = np.flatnonzero(found.spread.any(axis=1))
        with model.progress.stage("bound"):
            slopes = np.array(list(self.slopes(counted)))
            for column in found.spread.T[found.spread.any(axis=0)]:
                own = np.tensordot(column[counted], slopes, 1)
                self._fields.append((column, own + self._extended(piece.drift(column))))
        self._moved = np.tensordot(found.shift[counted], slopes, 1)

    def slopes(self, numbers: Iterable[int] | None = None) -> Iterator[Floats]:
        """By these θ or by all, for fixed values on the open walls: each unknowns × keys."""
        assert self._of
        inputs, keys = self._of.inputs, self._of.keys
        at_keys = sensitivity(self._model, self._traces, keys)
        for number in range(len(inputs)) if numbers is None else numbers:
            found = np.zeros((self._model.forward.space.owned, len(keys) + 1))
            if number == len(inputs) - 1:  # the mesh's least error
                found[:, -1] = 1
            else:
                for key, change in enumerate(at_keys.changes(inputs[number])):
                    found[:, key] = 0 if change.field is None else change.field
            yield found

    def _extended(self, coefficients: Floats) -> Floats:
        fields = np.zeros((self._model.forward.space.owned, coefficients.shape[1]))
        if (some := self._model.forward.space.comm.bcast(coefficients.any(axis=0))).any():
            values = self._traces @ coefficients[:, some]
            fields[:, some] = self._model.forward.dirichlet().approximate(values)
        return fields

    def suit(self, piece: Bounded) -> bool:
        own, other = self._of, piece.perturbations
        return own is other or bool(own and other and own.slopes is other.slopes)

    def moved(self, piece: Bounded, at: int) -> Floats | float:
        """What the shift adds to u, in the piece's frame `at`."""
        return self._moved @ piece.perturbations.mix[:, at] if piece.perturbations else 0.0

    def each(self, piece: Bounded, at: int) -> Iterator[Floats]:
        """As `Bounded.effects` gives them."""
        gap = next((gap for gap in piece.gaps if at in gap.frames), None)
        for column, fields in self._fields:
            assert piece.perturbations
            mix = piece.perturbations.mix[:, [at]]
            further = self._extended(piece.drift(column, gap) @ mix) if gap else 0
            yield (fields @ mix + further)[:, 0]
