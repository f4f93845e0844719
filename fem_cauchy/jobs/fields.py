"""u, the bound and the reliable region at every node of Ω, computed on demand. All collective."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from fem_cauchy.arrays import Floats, Mask
from fem_cauchy.errors import InputError, choices
from fem_cauchy.fem.model import Model
from fem_cauchy.fem.shares import positive_share
from fem_cauchy.inverse.bound import BoundFactors, Gap, total
from fem_cauchy.inverse.estimate import Estimate
from fem_cauchy.method import Tables
from fem_cauchy.problem.formula import evaluate
from fem_cauchy.problem.settings import Output


def reliable(output: Output, tau: Floats, bound: Floats | None) -> Mask:
    within = True if bound is None else bound <= (output.tolerance or np.inf)
    return (tau > output.threshold) & within


class Reconstruction:
    """The fields of one estimate."""

    def __init__(
        self, model: Model, traces: Floats, estimate: Estimate, like: "Reconstruction | None"
    ) -> None:
        self.model, self.traces, self.estimate = model, traces, estimate
        # The first of those that have the same bias and noise.
        self._like: Reconstruction | None = (like._like or like) if like else None

    def _squares(self, *pairs: BoundFactors) -> Floats:
        factors = [factor for pair in pairs for factor in (pair.bias, pair.noise)]
        with self.model.progress.stage("bound"):
            return self.model.forward.sums_of_squares(self.traces, factors)

    @cached_property
    def _whole(self) -> Floats:
        if self._like:
            return self._like._whole
        return self._squares(self.estimate.estimator.factors.shortened(self.traces))

    def _with_gap(self, gap: Gap | None) -> Floats:
        """bias² and noise² in the frames that have this gap, or none."""
        if gap is None:
            return self._whole
        removed, added = np.split(self._squares(gap.removed, gap.added), 2)
        return self._whole - removed + added

    def _extend(self, coefficients: Floats) -> Floats:
        return self.model.forward.dirichlet().extend(self.traces @ coefficients)

    def _bounds(self, squares: Floats, frames: Any) -> Floats:
        bounds = total(squares, self.estimate.scales[frames])
        if self.estimate.from_guard is not None:
            bounds += np.abs(self._extend(self.estimate.from_guard[:, frames]))
        return bounds

    def u(self, frame: int) -> Floats:
        return self._extend(self.estimate.coefficients[:, [frame]])[:, 0]

    def bound(self, frame: int) -> Floats:
        gap = next((gap for gap in self.estimate.gaps if frame in gap.frames), None)
        return self._bounds(self._with_gap(gap), [frame])[:, 0]

    def each_frame(self, share: Any) -> Iterator[tuple[int, Floats, Floats]]:
        """The frames, with u and the bound. The ranks `share` each get some of them."""
        estimate = self.estimate
        whole = np.ones(len(estimate.scales), bool)
        for lacking in estimate.gaps:
            whole[lacking.frames] = False
        for gap, frames in [(None, np.flatnonzero(whole)), *((g, g.frames) for g in estimate.gaps)]:
            squares, columns = self._with_gap(gap), estimate.coefficients[:, frames]
            for block, fields in self.model.forward.fields(self.traces, columns, share):
                bounds = self._bounds(squares, frames[block])
                yield from zip(frames[block].tolist(), fields.T, bounds.T, strict=True)


class Fields:
    """All the fields of a result, by name."""

    def __init__(
        self, model: Model, tables: Tables, estimate: Estimate | None, like: "Fields | None"
    ) -> None:
        self.model, self.tables, self.output = model, tables, model.case.output
        self._solved: Reconstruction | None = None
        if estimate and tables.functions:
            earlier = like._solved if like else None
            self._solved = Reconstruction(model, tables.functions.traces, estimate, earlier)
        self.names = ["u", "tau", "bound", "reliable"] if estimate else ["tau", "reliable"]
        if estimate and self.output.true_solution:
            self.names += ["true", "error"]

    def check_names(self, names: Sequence[str]) -> None:
        for name in set(names) - set(self.names):
            raise InputError(f"this result has no field '{name}'. {choices(name, self.names)}")

    def one(self, name: str, frame: int) -> Floats:
        if self._solved and name in ("u", "bound"):
            return getattr(self._solved, name)(frame)
        return self.model.forward.tau if name == "tau" else self.named(frame)[name]

    def named(self, frame: int) -> dict[str, Floats]:
        tau = self.model.forward.tau
        if self._solved:
            return self._all(frame, self._solved.u(frame), tau, self._solved.bound(frame))
        return {"tau": tau, "reliable": reliable(self.output, tau, None).astype(np.uint8)}

    def _all(self, frame: int, u: Floats, tau: Floats, bound: Floats) -> dict[str, Floats]:
        fields = {"u": u, "tau": tau, "bound": bound}
        fields["reliable"] = reliable(self.output, tau, bound).astype(np.uint8)
        if self.output.true_solution:
            true = evaluate(self.output.true_solution, self.model.forward.space.points, frame)
            fields |= {"true": true, "error": np.abs(u - true)}
        return fields

    def each_frame(self, share: Any) -> Iterator[tuple[int, dict[str, Floats]]]:
        """The frames, with their fields. The ranks `share` each get some of them."""
        if not self._solved:
            yield 0, self.named(0)
            return
        tau = self.model.forward.tau  # first, since it may need another factor
        for frame, u, bound in self._solved.each_frame(share):
            yield frame, self._all(frame, u, tau, bound)

    def reliable_share(self, frame: int) -> float:
        """The share of Ω that is reliable in this frame."""
        tolerance = self.output.tolerance if self._solved else None
        if not tolerance and self.tables.tau.threshold == self.output.threshold:
            return self.tables.tau.share
        margins = [self.model.forward.tau - self.output.threshold]
        if tolerance:
            margins.append(tolerance - self.one("bound", frame))
        return positive_share(self.model.forward.space, margins)
