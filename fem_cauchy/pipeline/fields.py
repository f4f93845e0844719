"""u, the bound and the reliable region at every node of Ω, computed on demand. All collective."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from fem_cauchy.arrays import Floats, Mask
from fem_cauchy.fem.measure import positive_share
from fem_cauchy.pipeline.model import Model
from fem_cauchy.pipeline.solution import Solution
from fem_cauchy.problem.formula import evaluate
from fem_cauchy.problem.settings import Output


def reliable(output: Output, tau: Floats, bound: Floats | None) -> Mask:
    within = True if bound is None else bound <= (output.tolerance or np.inf)
    return (tau > output.threshold) & within


class Fields:
    def __init__(self, model: Model, solution: Solution | None) -> None:
        self.model, self.solution, self.output = model, solution, model.case.output
        self._bound: tuple[int, Floats] | None = None  # of one group of frames

    @property
    def _traces(self) -> Floats:
        assert self.model.tables.operators
        return self.model.tables.operators.functions.traces

    def _field(self, coefficients: Floats) -> Floats:
        return self.model.forward.dirichlet().extend(self._traces @ coefficients[:, None])[:, 0]

    def u(self, frame: int) -> Floats:
        assert self.solution
        return self._field(self.solution.estimate.coefficients[:, frame])

    def _bound_parts(self, group: int) -> Floats:
        """The bias and the noise's share, for one group of frames."""
        assert self.solution
        if self._bound is None or self._bound[0] != group:
            with self.model.progress.stage("bound"):
                short = self.solution.estimate.spreads[group].shortened(self._traces)
                parts = self.model.forward.root_sum_squares(self._traces, [short.bias, short.noise])
            self._bound = group, parts
        return self._bound[1]

    def bound(self, frame: int, offset: Floats | None = None) -> Floats:
        assert self.solution
        estimate = self.solution.estimate
        group = next(k for k, spread in enumerate(estimate.spreads) if frame in spread.frames)
        bias, noise = self._bound_parts(group)
        bound = estimate.scales[frame] * bias + noise
        if estimate.offsets is not None:
            bound += np.abs(self._field(estimate.offsets[:, frame]) if offset is None else offset)
        return bound

    def named(
        self, frame: int, u: Floats | None = None, offset: Floats | None = None
    ) -> dict[str, Floats]:
        """All the fields of one frame. `u` and the bound's `offset` may be at hand already."""
        tau = self.model.forward.tau
        if self.solution is None:
            return {"tau": tau, "reliable": reliable(self.output, tau, None).astype(np.uint8)}
        u, bound = self.u(frame) if u is None else u, self.bound(frame, offset)
        fields = {"u": u, "tau": tau, "bound": bound}
        fields["reliable"] = reliable(self.output, tau, bound).astype(np.uint8)
        if self.output.true_solution:
            true = evaluate(self.output.true_solution, self.model.forward.space.points, frame)
            fields |= {"true": true, "error": np.abs(u - true)}
        return fields

    @property
    def names(self) -> list[str]:
        if self.solution is None:
            return ["tau", "reliable"]
        return ["u", "tau", "bound", "reliable"] + ["true", "error"] * bool(
            self.output.true_solution
        )

    def each_frame(self, share: Any) -> Iterator[tuple[int, dict[str, Floats]]]:
        """The frames, with their fields. The ranks `share` each get some of them."""
        forward = self.model.forward
        forward.tau  # noqa: B018  (τ may need another factor, so it comes first)
        if self.solution is None:
            yield 0, self.named(0)
            return
        estimate = self.solution.estimate
        for group, spread in enumerate(estimate.spreads):
            self._bound_parts(group)
            columns = estimate.coefficients[:, spread.frames]
            for block, fields in forward.fields(self._traces, columns, share):
                frames, offsets = spread.frames[block], [None] * fields.shape[1]
                if estimate.offsets is not None:
                    traces = self._traces @ estimate.offsets[:, frames]
                    offsets = list(forward.dirichlet().extend(traces).T)
                for frame, u, offset in zip(frames.tolist(), fields.T, offsets, strict=True):
                    yield frame, self.named(frame, u, offset)

    def reliable_share(self, frame: int) -> float:
        """The share of Ω that is reliable in this frame."""
        reach, tolerance = self.model.tables.reach, self.solution and self.output.tolerance
        if not tolerance and reach.threshold == self.output.threshold:
            return reach.share
        margins = [self.model.forward.tau - self.output.threshold]
        if tolerance:
            margins.append(tolerance - self.bound(frame))
        return positive_share(self.model.forward.space, margins)
