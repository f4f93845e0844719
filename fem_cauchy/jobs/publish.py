"""From a result to the files in a folder, and to pictures."""

import json
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from fem_cauchy.errors import InputError, SolverError, choices
from fem_cauchy.jobs import grid, observe
from fem_cauchy.jobs.result import Result
from fem_cauchy.problem.case import Case
from fem_cauchy.problem.readings import Points
from fem_cauchy.runtime.parallel import Comm, on_root, shared_out
from fem_cauchy.runtime.progress import log
from fem_cauchy.viz.scene import Scene
from fem_cauchy.write import atomic
from fem_cauchy.write.columns import write_columns
from fem_cauchy.write.report.story import SensorFit, Story

_WRITTEN = (atomic.SUMMARY, *atomic.RESULTS)
_FRAME_DIGITS = 9  # of boundary.csv with frames, which can run to millions of numbers


def check_target(case: Case, folder: Path, names: Sequence[str] = _WRITTEN) -> None:
    """Refuse a folder where results would overwrite the case's own files."""
    points = (case.probes, case.readings and case.readings.points)
    inputs = [item.source for item in points if isinstance(item, Points)]
    inputs += map(str, (case.source, case.domain.file, case.plan.target))
    atomic.check_folder(folder, names, inputs)


@contextmanager
def drafted(comm: Comm, folder: Path, summary: dict[str, Any]) -> Iterator[Path]:
    """A draft folder. The files that `summary["files"]` names then go into place. Collective."""
    held: list[atomic.Draft] = []

    def begin() -> Path:
        held.append(atomic.Draft(folder))
        return held[0].path

    def finish() -> None:
        text = json.dumps(summary, indent=2, ensure_ascii=False, allow_nan=False)
        (held[0].path / atomic.SUMMARY).write_text(text + "\n", "utf-8", "backslashreplace")
        held[0].commit(summary["files"].values())

    try:
        yield on_root(comm, begin)
        on_root(comm, finish)
    except OSError as error:
        raise OSError(
            f"the results could not be written to {folder}: {error.strerror or error}. "
            "Any earlier results there are unchanged."
        ) from error
    finally:
        for draft in held:
            draft.discard()


def publish(result: Result, folder: Path, fields: bool, pictures: bool) -> None:
    model, solution = result._model, result._solution
    comm, summary = model.comm, dict(result.summary)
    files = summary["files"] = {"probes": "probes.csv"} | (
        {"boundary": "boundary.csv"} if solution else {}
    )
    with model.working():
        on_root(comm, lambda: check_target(model.case, folder))
        with drafted(comm, folder, summary) as draft:
            with model.progress.stage("write"):
                jobs = [lambda: write_columns(draft / "probes.csv", result.probes)]
                if solution:
                    jobs.append(
                        lambda: write_columns(
                            draft / "boundary.csv", result.boundary, _FRAME_DIGITS
                        )
                    )
                shared_out(comm, jobs)
                if fields:
                    files["fields"] = "fields.hdf"
                    timed = solution and solution.readings.has_frames
                    grid.write_fields(
                        draft / "fields.hdf", result._fields, result.frames if timed else None
                    )
            if pictures:
                with model.progress.stage("pictures"):
                    shown = scene(result, result._strongest_frame)
                    summary |= result._costs()
                    on_root(comm, lambda: _illustrate(result, shown, summary, draft))
            summary |= result._costs()


def _illustrate(result: Result, shown: Scene | None, summary: dict[str, Any], draft: Path) -> None:
    from fem_cauchy.viz.figure import draw
    from fem_cauchy.write.report.page import write_report

    assert shown
    figure: Path | None = draft / "figure.png"
    try:
        draw(shown, file=figure)
        summary["files"]["figure"] = "figure.png"
    except SolverError as error:
        figure, summary["notes"] = None, [*summary["notes"], f"There is no figure.png: {error}"]
        log.warning("warning: there is no figure.png: %s", error)
    summary["files"]["report"] = "report.html"
    write_report(draft / "report.html", _story(result, summary, shown.frame), figure)


def plot(result: Result, names: Sequence[str], frame: int, file: str | Path | None) -> None:
    from fem_cauchy.viz.figure import draw

    for name in set(names) - set(result._fields.names):
        raise InputError(
            f"this result has no field '{name}'. {choices(name, result._fields.names)}"
        )
    with result._model.working():
        shown = scene(result, frame)
        on_root(result._model.comm, lambda: draw(shown, names, file and Path(file)))  # type: ignore[arg-type]


def scene(result: Result, frame: int) -> Scene | None:
    """On rank 0. Collective."""
    setup, timed = result._model.setup, result._solution and result._solution.readings.has_frames
    sensors = setup.sensors.positions if setup.sensors else np.zeros((0, setup.geometry.dim))
    return grid.scene(result._model, result._fields.named(frame), sensors, frame if timed else None)


def _story(result: Result, summary: dict[str, Any], frame: int | None) -> Story:
    solution, at = result._solution, frame or 0
    boundary = {name: c[:, at] if c.ndim == 2 else c for name, c in result.boundary.items()}
    if solution is None:
        return Story(summary, boundary, (), np.zeros(0), np.zeros(0), frame)
    estimator, seen = solution.estimator, solution.estimator.tikhonov.seen
    fitted = seen.K @ solution.estimate.coefficients[:, at]
    columns = (
        seen.sensor + 1,
        fitted + solution.residuals[:, at] * estimator.sigma,
        fitted,
        estimator.sigma,
    )
    fits = tuple(
        SensorFit(name, *(column[seen.column == k] for column in columns))
        for k, name in enumerate(("u", observe.second_quantity(solution.readings)))
        if np.any(seen.column == k)
    )
    return Story(summary, boundary, fits, estimator.choice.alphas, estimator.choice.scores, frame)
