"""From an outcome to the files in a folder, and to pictures."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from fem_cauchy.errors import SolverError
from fem_cauchy.inverse.estimate import Estimate
from fem_cauchy.jobs import grid, summary
from fem_cauchy.jobs.folder import check_target, drafted
from fem_cauchy.jobs.outcome import Outcome
from fem_cauchy.runtime.parallel import on_root, shared_out
from fem_cauchy.runtime.progress import log
from fem_cauchy.viz.scene import Scene
from fem_cauchy.write.columns import write_columns
from fem_cauchy.write.report.story import SensorFit, Story

_FRAME_DIGITS = 9  # of a wall's values with frames, which can run to millions of numbers


def publish(outcome: Outcome, folder: Path, fields: bool, pictures: bool) -> None:
    """Collective."""
    model = outcome.model
    contents: dict[str, Any] = outcome.summary | {"files": {}}
    with model.working():
        on_root(model.comm, lambda: check_target(model.case, folder))
        with drafted(model.comm, folder, contents) as draft:
            with model.progress.stage("write"):
                contents["files"] |= _write_tables(outcome, draft)
                if fields:
                    contents["files"]["fields"] = "fields.hdf"
                    grid.write_fields(draft / "fields.hdf", outcome.fields, outcome.timeline)
            if pictures:
                with model.progress.stage("pictures"):
                    shown = scene(outcome, outcome.strongest_frame)
                    contents |= summary.costs(model)
                    on_root(model.comm, lambda: _illustrate(outcome, shown, contents, draft))
            contents |= summary.costs(model)


def _write_tables(outcome: Outcome, draft: Path) -> dict[str, str]:
    """Each table is one rank's job. Returns the files' names."""
    tables = ["probes", "boundary"] if outcome.solution else ["probes"]
    tables += ["parts", "walls"] if outcome.solution and outcome.model.case.output.part else []
    tables += ["isotherm"] if outcome.isotherm else []

    def write(name: str) -> None:
        digits = _FRAME_DIGITS if name in ("boundary", "walls") else None
        columns = outcome.isotherm if name == "isotherm" else outcome.table(name)
        write_columns(draft / f"{name}.csv", columns, digits)

    shared_out(outcome.model.comm, [partial(write, name) for name in tables])
    return {name: f"{name}.csv" for name in tables}


def _illustrate(
    outcome: Outcome, shown: Scene | None, contents: dict[str, Any], draft: Path
) -> None:
    from fem_cauchy.viz.figure import draw
    from fem_cauchy.write.report.page import write_report

    assert shown
    figure: Path | None = draft / "figure.png"
    try:
        draw(shown, file=figure)
        contents["files"]["figure"] = "figure.png"
    except SolverError as error:
        figure, contents["notes"] = None, [*contents["notes"], f"There is no figure.png: {error}"]
        log.warning("warning: there is no figure.png: %s", error)
    contents["files"]["report"] = "report.html"
    write_report(draft / "report.html", story(outcome, contents, shown.frame), figure)


def plot(outcome: Outcome, names: Sequence[str], frame: int, file: Path | None) -> None:
    """Collective."""
    from fem_cauchy.viz.figure import draw

    def show() -> None:
        assert shown
        draw(shown, names, file)

    outcome.fields.check_names(names)
    with outcome.model.working():
        shown = scene(outcome, frame)
        on_root(outcome.model.comm, show)


def scene(outcome: Outcome, frame: int) -> Scene | None:
    """On rank 0. Collective."""
    fields, threshold = outcome.fields.named(frame), outcome.fields.criterion.threshold
    shown = grid.scene(
        outcome.model, fields, threshold, slice(None), frame if outcome.has_frames else None
    )
    if shown is None or outcome.solution is None:
        return shown
    case, readings = outcome.model.case, outcome.solution.readings
    floating = bool(readings and case.level_floats(readings))
    when = outcome.timeline.title(frame) if outcome.timeline else ""
    return replace(shown, isotherm=case.output.isotherm, floating=floating, when=when)


def story(outcome: Outcome, contents: dict[str, Any], frame: int | None) -> Story:
    at, columns = frame or 0, outcome.answers.boundary
    boundary = {name: c[:, at] if c.ndim == 2 else c for name, c in columns.items()}
    if outcome.solution is None or not outcome.solution.estimates:
        return Story(contents, boundary, (), np.zeros(0), np.zeros(0), frame, outcome.timeline)
    estimate, at = outcome.solution.piece_of(at)
    assert isinstance(estimate, Estimate)
    seen, sigma, choice = estimate.seen, estimate.estimator.sigma, estimate.estimator.choice
    fitted = (seen.K @ estimate.coefficients + seen.offset)[:, at]
    fits = []
    for number, group in enumerate(seen.groups):
        own = seen.group == number
        rows = seen.sensor[own] + 1
        fits.append(SensorFit(group.name, rows, seen.readings[own, at], fitted[own], sigma[own]))
    return Story(
        contents, boundary, tuple(fits), choice.alphas, choice.scores, frame, outcome.timeline
    )
