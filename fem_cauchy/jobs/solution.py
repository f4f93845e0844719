"""The coefficients of every frame, with what there is to say of them."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from fem_cauchy import method
from fem_cauchy.affine import Responses
from fem_cauchy.arrays import Floats, Mask
from fem_cauchy.fem.model import Model
from fem_cauchy.inverse.estimate import Bounded, Estimate
from fem_cauchy.inverse.estimator import Estimator, Inverse
from fem_cauchy.jobs import notices
from fem_cauchy.problem.readings import Readings
from fem_cauchy.problem.timeline import Timeline


@dataclass(frozen=True)
class Solution:
    """`pieces` has one member for all frames, or one for each frame in turn."""

    readings: Readings | None
    pieces: tuple[Bounded, ...]
    warnings: tuple[str, ...]
    notes: tuple[str, ...]

    @property
    def frames(self) -> int:
        return self.readings.frames if self.readings else 1

    @property
    def has_frames(self) -> bool:
        return bool(self.readings and self.readings.has_frames)

    @property
    def timeline(self) -> Timeline | None:
        """None where the data have no frames."""
        return self.readings.timeline if self.readings and self.has_frames else None

    @property
    def responses(self) -> Responses:
        """Those of the first frame, to tell which there are."""
        return self.pieces[0].responses

    @property
    def estimates(self) -> list[Estimate]:
        """The pieces, unless this is a forward solve."""
        return [piece for piece in self.pieces if isinstance(piece, Estimate)]

    @property
    def estimator(self) -> Estimator:
        """Its choices hold for all frames."""
        return self.estimates[0].estimator

    @property
    def residuals(self) -> Floats:
        return np.hstack([estimate.residuals for estimate in self.estimates])

    @property
    def coefficients(self) -> Floats:
        return np.hstack([piece.coefficients for piece in self.pieces])

    @property
    def strongest_frame(self) -> int:
        """The frame whose readings vary most."""
        if self.readings is None or self.readings.frames == 1:
            return 0
        values = np.ma.masked_invalid(next(iter(self.readings.values.values())))
        return int(values.std(axis=0).argmax())

    def piece_of(self, frame: int) -> tuple[Bounded, int]:
        """The piece that holds a frame, and its place there."""
        return (self.pieces[0], frame) if len(self.pieces) == 1 else (self.pieces[frame], 0)

    def joined(self, ask: Callable[[Bounded], tuple[Floats, Floats]]) -> tuple[Floats, Floats]:
        """Values and bounds from every piece: each rows × frames."""
        values, bounds = zip(*map(ask, self.pieces), strict=True)
        return np.hstack(values), np.hstack(bounds)


def _overloads(values: Floats) -> Mask:
    """Codes such as 9.9e37, which no arithmetic would survive. Lesser ones are found by the fit."""
    sizes = np.abs(values)
    if not (huge := sizes > 1e15).any():
        return huge
    return huge & (sizes > min(1e100, 1e12 * np.quantile(sizes[sizes > 0], 0.25)))


def find_solution(
    model: Model, inverse: Inverse, readings: Readings, like: Solution | None
) -> Solution:
    """Collective."""
    geometry, sensors, terms = model.geometry, model.setup.sensors, model.terms
    assert sensors
    given, overloads = readings, {name: _overloads(v) for name, v in readings.values.items()}
    if any(marks.any() for marks in overloads.values()):
        model.case.check_readings(readings := given.without(overloads))
    estimates = method.reconstruct(model, inverse, readings, like.estimates[0] if like else None)
    found = Solution(readings, tuple(estimates), (), ())
    warnings, notes = notices.about_readings(given, sensors, geometry.size, terms)
    warnings[:0] = notices.about_overloads(given, overloads, terms)
    if like:
        warnings += notices.about_likeness(
            readings, like.estimator.seen, found.residuals, like.residuals
        )
    else:
        warnings[:0] = notices.about_fit(readings, found.estimator, terms)
        warnings += notices.about_coverage(geometry, sensors, readings, found.estimator.seen, terms)
        if found.estimator.seen.shared.size:
            notes.append(notices.CORRELATED if found.estimator.tikhonov.E.size else notices.ALIKE)
        notes += [notices.MIRROR] if found.estimator.findings.simpler_mirror else []
    if model.other is None:
        notes.append(notices.NO_MESH_ERROR)
    if model.case.level_floats(readings):
        notes.append(notices.floating(terms))
    M = inverse.method.prior_bound
    if M and (size := inverse.functions.basis.size_of(found.coefficients)) > 1.2 * M:
        warnings.append(
            f"The reconstruction has the norm {size:.3g}, more than prior_bound = {M:g}. "
            "The bound holds only if that M is true: raise it."
        )
    return Solution(
        readings, found.pieces, (*given.origin.warnings, *warnings), (*given.origin.notes, *notes)
    )
