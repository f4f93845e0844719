"""All that a job found out: what `Result` shows, and what the writers write."""

from functools import cached_property
from typing import Any

from fem_cauchy.fem.model import Model
from fem_cauchy.jobs import notices, summary
from fem_cauchy.jobs.answers import Answers
from fem_cauchy.jobs.fields import Fields
from fem_cauchy.jobs.solution import Solution
from fem_cauchy.method import Tables


class Outcome:
    """Making one is collective, and so are its `fields`. All else is local to each rank."""

    def __init__(
        self, model: Model, tables: Tables, solution: Solution | None, like: "Outcome | None" = None
    ) -> None:
        self.model, self.tables, self.solution = model, tables, solution
        self.answers = Answers(model, tables, solution)
        estimate = solution.estimate if solution else None
        self.fields: Fields = Fields(model, tables, estimate, like.fields if like else None)
        self.frames = solution.readings.frames if solution else 1
        self.has_frames = bool(solution and solution.readings.has_frames)
        self.strongest_frame = solution.strongest_frame if solution else 0
        self.warnings = solution.warnings if solution else ()
        self._share: float | None = None
        if model.comm.size > 1:  # it may need every rank, and later only one may ask for it
            self._reliable_share()

    def _reliable_share(self) -> float:
        if self._share is None:
            with self.model.working():
                self._share = self.fields.reliable_share(self.strongest_frame)
        return self._share

    @cached_property
    def summary(self) -> dict[str, Any]:
        model, tables, solution = self.model, self.tables, self.solution
        found = summary.of_setup(model, tables) | {"reliable_share": self._reliable_share()}
        notes = [*model.geometry.notes, *(tables.functions.notes if tables.functions else ())]
        if solution:
            found |= summary.of_solution(model, tables, solution, self.answers.boundary)
            notes += solution.notes
        notes += notices.about_tau(model.geometry)
        return found | {"warnings": list(self.warnings), "notes": notes} | summary.costs(model)
