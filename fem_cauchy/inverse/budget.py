"""What one answer's bound is made of."""

from collections import defaultdict

import numpy as np

from fem_cauchy.affine import Affine
from fem_cauchy.inverse.bound import INPUT_DEVIATIONS
from fem_cauchy.inverse.estimate import Bounded, Estimate
from fem_cauchy.inverse.perturbations import by_row
from fem_cauchy.problem.terms import Terms
from fem_cauchy.problem.uncertainty import MESH, Input

NOISE, UNSEEN, CORRELATED = "the noise", "unseen detail", "the correlated error"


def contributions(piece: Bounded, row: Affine, at: int, terms: Terms) -> dict[str, float]:
    """The bound that each source would give alone, for one quantity in the piece's frame `at`."""
    squares: dict[str, float] = defaultdict(float)
    if isinstance(piece, Estimate):
        squares |= _of_the_fit(piece, row, at)
    if found := piece.perturbations:
        counted = (one for one, own in zip(found.inputs, found.spread.T, strict=True) if own.any())
        for one, effect in zip(counted, piece.effects(row), strict=True):
            squares[terms.of_input(one)] += (INPUT_DEVIATIONS * effect[0, at]) ** 2
    return {source: float(np.sqrt(square)) for source, square in squares.items()}


def _of_the_fit(piece: Estimate, row: Affine, at: int) -> dict[str, float]:
    estimator, allowance, p = piece.estimator, piece.estimator.allowance, row.matrix[0]
    w, scale = p @ estimator.guard, piece.scales[at]  # each reading's weight in the answer
    for gap in (gap for gap in piece.gaps if at in gap.frames):
        w = w + (p @ gap.columns) @ gap.move
    missed = (w @ piece.seen.K - p) @ allowance.fields
    unseen = scale * np.linalg.norm(np.r_[missed, p @ allowance.beyond])
    if piece.from_guard is not None:
        unseen += abs(p @ piece.from_guard[:, at])
    squares = {NOISE: np.sum((w * allowance.noise) ** 2), UNSEEN: unseen**2, MESH: 0.0}
    squares[CORRELATED] = np.sum((scale * w @ allowance.shared) ** 2)
    scatter = piece.perturbations.scatter if piece.perturbations else {}
    own = {source: by_row(piece.seen, table) ** 2 for source, table in scatter.items()}
    whole = np.maximum(sum(own.values()), 1e-300)
    for source, part in own.items():
        squares[source] = np.sum((scale * w * allowance.scatter) ** 2 * part / whole)
    return squares


def sensitivities(piece: Bounded, row: Affine, at: int) -> dict[Input, float]:
    """How far the true value moves with a unit of each input's θ, for the same readings."""
    found = piece.perturbations
    if found is None or found.borrowed:
        return {}
    wanted = [k for k, one in enumerate(found.inputs) if one.kind != MESH and not one.mode]
    effects = piece.effects(row, np.eye(len(found.inputs))[:, wanted])
    return {found.inputs[k]: float(e[0, at]) for k, e in zip(wanted, effects, strict=True)}
