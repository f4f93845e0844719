"""Where to put the sensors, and which part of the boundary to measure."""

from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from fem_cauchy.arrays import Floats, Mask
from fem_cauchy.body.body import Body
from fem_cauchy.body.selection import extent, select
from fem_cauchy.errors import InputError, SolverError
from fem_cauchy.fem.measure import positive_share
from fem_cauchy.inverse import bound
from fem_cauchy.inverse.design import Design
from fem_cauchy.inverse.model import Observations
from fem_cauchy.jobs import grid, notices, summary
from fem_cauchy.jobs.model import Model
from fem_cauchy.jobs.publish import check_target, drafted
from fem_cauchy.mesh.spread import farthest_points, spread_over
from fem_cauchy.problem.boundary import Where
from fem_cauchy.problem.case import Case
from fem_cauchy.problem.readings import Points, Readings
from fem_cauchy.problem.settings import Method
from fem_cauchy.read.readings import read_points, read_readings
from fem_cauchy.runtime.parallel import on_root
from fem_cauchy.runtime.progress import log
from fem_cauchy.write.columns import write_columns

_TARGETS = 300
_ASSUMED_SIGNAL = 1000  # M over u_sigma, where the case gives no M


class Plan:
    """Proposed `sensors` (n × dim), and the `summary` of what they would achieve.

    The bounds are those that `solve` guarantees for a field of norm at most M.
    """

    def __init__(self, model: Model, even: Floats, choices: dict[str, Mask]) -> None:
        case, tables = model.case, model.tables
        assert tables.operators and tables.setup.sensors and tables.setup.probes is not None
        self._model, self._stations, self._operators = model, tables.setup.sensors, tables.operators
        self._sigma = np.array([case.plan.u_sigma, case.plan.dudn_sigma or np.inf])
        M = case.method.prior_bound or _ASSUMED_SIGNAL * self._sigma[0]
        self._fields = bound.bounded_fields(self._operators.functions.basis, M)
        wanted = (tables.reach.probes > case.output.threshold) | (case.plan.target is not None)
        if not wanted.any():
            raise InputError(
                f"{case.source}: too little of the body is reliable. Set [plan] target."
            )
        self._target, self._rows = tables.setup.probes[wanted], tables.operators.probes[wanted]
        with model.progress.stage("placement"):
            evenly = KDTree(self._stations.positions).query(even)[1].tolist()
            self._chosen, found = on_root(model.comm, lambda: self._place(evenly))
        self.sensors: Floats = self._stations.rounded(tables.setup.geometry.size)[self._chosen]
        notes = [
            *tables.setup.geometry.notes,
            *[notices.GUIDE_ONLY] * (tables.setup.geometry.dim == 3),
        ]
        if not case.method.prior_bound:
            notes.append(
                f"[method] prior_bound is not given, so M = {M:g} ({_ASSUMED_SIGNAL} × u_sigma) is "
                "assumed. The positions depend little on it; the bounds depend on it strongly."
            )
        self.summary: dict[str, Any] = summary.of_setup(model) | found
        for table in ("data", "method"):  # the candidates' own, not the user's
            del self.summary["settings"][table]
        self.summary["settings"]["plan"] = case.plan.model_dump(mode="json", exclude_none=True)
        self.summary |= {
            "prior_bound": {"M": M, "source": "given" if case.method.prior_bound else "assumed"},
            "reliable_share": tables.reach.share,
            "choices": self._ranked(choices),
            "warnings": [],
            "notes": notes,
            "seconds": model.progress.rounded(),
        }

    def _design(self, noise: float = 1.0, among: Any = slice(None)) -> Design:
        K = self._operators.sensors.reshape(2, len(self._stations), -1)[:, among]
        reach = noise * bound.NOISE_DEVIATIONS * self._sigma[:, None, None]
        return Design(K / reach, self._rows, self._fields, self._operators.functions.basis.unity)

    def _place(self, evenly: list[int]) -> tuple[list[int], dict[str, Any]]:
        design, count = self._design(), len(evenly)

        def worst(layout: list[int]) -> float:
            return float(design.bounds(layout).max())

        greedy = design.extended([], count)
        chosen = sorted(design.improved(min(greedy, evenly, key=worst), 1 + (count <= 64)))
        more = design.extended(chosen, min(2 * count, len(self._stations)))
        everywhere = list(range(len(self._stations)))
        layouts = [greedy[: (count + 1) // 2], chosen, more[: 3 * count // 2], more, everywhere]
        by_count = {len(layout): worst(layout) for layout in layouts}
        by_noise = {
            f: self._design(f, chosen).bounds(range(count)).max() for f in (2, 1, 0.5, 0.25, 0.1)
        }
        return chosen, {
            "worst_bound": {"proposed": worst(chosen), "evenly_spaced": worst(evenly)},
            "by_sensors": [{"sensors": n, "worst_bound": b} for n, b in by_count.items()],
            "by_noise": [{"factor": f, "worst_bound": float(b)} for f, b in by_noise.items()],
        }

    def _ranked(self, choices: dict[str, Mask]) -> list[dict[str, Any]]:
        forward, threshold = self._model.forward, self._model.case.output.threshold
        shares = {
            name: positive_share(forward.space, [forward.harmonic_measure(facets) - threshold])
            for name, facets in choices.items()
        }
        ranked = sorted(shares.items(), key=lambda item: -round(item[1], 9))
        return [{"name": name, "reliable_share": share} for name, share in ranked]

    def write(self, folder: str | Path, *, pictures: bool = True) -> None:
        """Write sensors.csv, ready to fill in, with summary.json and figure.png. Collective."""
        model, folder = self._model, Path(folder)
        contents = self.summary | {"files": {"sensors": "sensors.csv"}}
        with model.working():
            on_root(model.comm, lambda: _check_folder(model.case, folder))
            with drafted(model.comm, folder, contents) as draft:
                on_root(model.comm, lambda: write_columns(draft / "sensors.csv", self._table()))
                if pictures:
                    scene = grid.scene(model, self._pictured_fields(), self.sensors, None)
                    on_root(model.comm, lambda: self._draw(scene, draft, contents))

    def _table(self) -> dict[str, Floats]:
        blank = np.full(len(self.sensors), np.nan)
        names = ["u", "dudn"][: 1 + int(np.isfinite(self._sigma[1]))]
        columns = dict(zip("xyz", self.sensors.T, strict=False)) | dict.fromkeys(names, blank)
        return columns | {
            f"{n}_sigma": np.full(len(blank), self._sigma[k]) for k, n in enumerate(names)
        }

    def _pictured_fields(self) -> dict[str, Floats]:
        functions, forward = self._operators.functions, self._model.forward
        column = np.repeat(np.flatnonzero(np.isfinite(self._sigma)), len(self._chosen))
        sensor = np.resize(self._chosen, len(column))
        K, sigma = (
            self._operators.sensors[column * len(self._stations) + sensor],
            self._sigma[column],
        )
        seen = Observations(K, np.zeros((len(K), 1)), column, sensor, sigma, np.ones(2, bool))
        reach = bound.NOISE_DEVIATIONS * sigma
        guard = bound.guard(seen, reach, self._fields, functions.basis.unity)
        spread = bound.BoundFactors.of(guard, K, self._fields, reach).shortened(functions.traces)
        squares = forward.sums_of_squares(functions.traces, [spread.bias, spread.noise])
        bounds = np.sqrt(squares).sum(axis=0)
        reliable = forward.tau > self._model.case.output.threshold
        return {"tau": forward.tau, "bound": bounds, "reliable": reliable.astype(np.uint8)}

    def _draw(self, scene: Any, draft: Path, contents: dict[str, Any]) -> None:
        from fem_cauchy.viz.plan import draw_plan

        curves = [
            np.array([list(row.values()) for row in self.summary[key]]).T
            for key in ("by_sensors", "by_noise")
        ]
        try:
            draw_plan(scene, self._target, *curves[0], *curves[1], draft / "figure.png")  # type: ignore[call-arg]
            contents["files"]["figure"] = "figure.png"
        except SolverError as error:
            log.warning("warning: there is no figure.png: %s", error)


def _check_folder(case: Case, folder: Path) -> None:
    check_target(case, folder, ("summary.json", "figure.png", "sensors.csv"))
    table, filled = folder / "sensors.csv", False
    if table.exists():
        with suppress(InputError):
            filled = bool(read_readings(table))
    if filled:
        raise InputError(
            f"{table} holds readings, and would be overwritten. Choose another folder."
        )


def _target(case: Case, body: Body) -> Points | Floats:
    """Points that stand for the target region; for the whole body where there is none."""
    if isinstance(case.plan.target, Path):
        if not case.plan.target.exists():
            raise InputError(
                f"{case.source}: [plan] target: there is no file {case.plan.target}. A target is "
                "a table of points or a position such as { x = [0, 1] }, not a part's name."
            )
        return read_points(case.plan.target)
    mesh = body.mesh
    points = np.vstack([mesh.points, mesh.points[mesh.vertices].mean(axis=1)])
    if isinstance(case.plan.target, Where):
        inside = case.plan.target.contains(points, 1e-6 * body.boundary.size)
        if not inside.any():
            raise InputError(
                f"{case.source}: [plan] target = {case.plan.target} holds no node of the body, "
                f"which spans {extent(mesh.points)}. Widen it, or name a table of points."
            )
        points = points[inside]
    points = points[:: 1 + len(points) // 40_000]
    count = min(len(points), _TARGETS * (1 if case.plan.target else 3))
    return farthest_points(points, points[0], count)[0]


def _trial(case: Case, body: Body) -> tuple[Readings, Points | Floats, Floats, dict[str, Mask]]:
    """A sensor on every candidate, the target, an even layout, and the choices of Γ."""
    wish, place = case.plan, f"{case.source}: [plan]"
    if wish.u_sigma is None or (
        wish.dudn_sigma is None and np.any(body.measured & ~body.insulated)
    ):
        raise InputError(f"{place} needs the sensors' noise. Give u_sigma and dudn_sigma.")
    if not 2 <= wish.sensors <= wish.candidates:
        raise InputError(f"{place} sensors must be from 2 to candidates = {wish.candidates}.")
    even = spread_over(body.boundary, body.measured, wish.sensors)
    candidates = spread_over(body.boundary, body.measured, wish.candidates)
    candidates[KDTree(candidates).query(even)[1]] = even
    parts = case.boundary.measured
    choices = wish.choices or {str(part): (part,) for part in parts} | {
        " + ".join(map(str, parts)): parts
    }
    sensors = case.readings.positions[:, : body.mesh.dim] if case.readings else None
    masks = {
        name: select(body.boundary, choice, sensors, f"{place} choices", case.domain.label)
        for name, choice in choices.items()
    }
    nothing = np.zeros(len(candidates))
    readings = Readings(candidates, nothing, nothing)
    return readings, _target(case, body), even, masks


def plan(case: Case, comm: Any = None) -> Plan:
    """Propose positions on Γ for `case.plan.sensors` sensors. It needs no readings. Collective."""
    model = Model(case, comm)
    with model.working():
        body = model.mesh()
        readings, target, even, choices = on_root(model.comm, lambda: _trial(case, body))  # type: ignore[arg-type]
        method = Method(collar_width=0, smoothness=2, prior_bound=case.method.prior_bound)
        model.case = replace(case, readings=readings, probes=target, method=method)
        model.build(body, inverse=True)
        return Plan(model, even, choices)
