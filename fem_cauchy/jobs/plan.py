"""Where to put the sensors, and which part of the boundary to measure."""

from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from fem_cauchy import method
from fem_cauchy.arrays import Floats, Mask
from fem_cauchy.body.body import Body
from fem_cauchy.body.selection import extent, select
from fem_cauchy.errors import InputError, SolverError
from fem_cauchy.fem.model import Model
from fem_cauchy.fem.shares import positive_share
from fem_cauchy.inverse import bound
from fem_cauchy.inverse.design import Design
from fem_cauchy.inverse.observe import observe
from fem_cauchy.jobs import grid, notices, summary
from fem_cauchy.jobs.folder import check_target, drafted
from fem_cauchy.mesh.spread import farthest_points, spread_over
from fem_cauchy.method import Tables
from fem_cauchy.problem.case import Case
from fem_cauchy.problem.readings import Points, Readings
from fem_cauchy.problem.selectors import Where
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

    def __init__(
        self, model: Model, tables: Tables, even: Floats, choices: dict[str, Mask]
    ) -> None:
        case, setup = model.case, model.setup
        assert tables.functions and tables.responses and setup.sensors and setup.probes is not None
        self._model, self._candidates, self._functions = model, setup.sensors, tables.functions
        self._responses = tables.responses["sensors"]
        self._sigma = np.array([case.plan.u_sigma, case.plan.dudn_sigma or np.inf])
        M = case.method.prior_bound or _ASSUMED_SIGNAL * self._sigma[0]
        self._fields = bound.bounded_fields(self._functions.basis, M)
        wanted = (tables.tau.probes > case.output.threshold) | (case.plan.target is not None)
        if not wanted.any():
            raise InputError(
                f"{case.source}: too little of the body is reliable. Set [plan] target."
            )
        self._target = setup.probes[wanted]
        self._rows = tables.responses["probes"]["u"].matrix[wanted]
        with model.progress.stage("placement"):
            evenly = KDTree(self._candidates.positions).query(even)[1].tolist()
            self._chosen, found = on_root(model.comm, lambda: self._place(evenly))
        self.sensors: Floats = setup.geometry.rounded(self._candidates.positions[self._chosen])
        notes = [*setup.geometry.notes, *notices.about_tau(setup.geometry)]
        if not case.method.prior_bound:
            notes.append(
                f"[method] prior_bound is not given, so M = {M:g} ({_ASSUMED_SIGNAL} × u_sigma) is "
                "assumed. The positions depend little on it; the bounds depend on it strongly."
            )
        self.summary: dict[str, Any] = summary.of_setup(model, tables) | found
        for table in ("data", "method"):  # the candidates' own, not the user's
            del self.summary["settings"][table]
        self.summary["settings"]["plan"] = case.plan.model_dump(mode="json", exclude_none=True)
        self.summary |= {
            "prior_bound": {"M": M, "source": "given" if case.method.prior_bound else "assumed"},
            "reliable_share": tables.tau.share,
            "choices": self._ranked(choices),
            "warnings": [],
            "notes": notes,
            "seconds": model.progress.rounded(),
        }

    def _design(self, noise: float = 1.0, among: Any = slice(None)) -> Design:
        K = np.array([self._responses[name].matrix[among] for name in ("u", "dudn")])
        allowance = noise * bound.NOISE_DEVIATIONS * self._sigma[:, None, None]
        return Design(K / allowance, self._rows, self._fields, self._functions.basis.free)

    def _place(self, evenly: list[int]) -> tuple[list[int], dict[str, Any]]:
        design, count = self._design(), len(evenly)

        def worst(layout: list[int]) -> float:
            return float(design.bounds(layout).max())

        greedy = design.extended([], count)
        chosen = sorted(design.improved(min(greedy, evenly, key=worst), 1 + (count <= 64)))
        more = design.extended(chosen, min(2 * count, len(self._candidates)))
        everywhere = list(range(len(self._candidates)))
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
        functions, forward = self._functions, self._model.forward
        blank = np.full(len(self._candidates), np.nan)
        blank[self._chosen] = 0
        sigmas = {n: s for n, s in zip(("u", "dudn"), self._sigma, strict=True) if np.isfinite(s)}
        columns = dict.fromkeys(sigmas, blank) | {f"{n}_sigma": s for n, s in sigmas.items()}
        readings = Readings(self._candidates.positions, **columns)
        usable = {name: self._candidates.can_read(name) & readings.given(name) for name in sigmas}
        seen = observe(readings, self._responses, usable, functions.basis)
        allowance = bound.NOISE_DEVIATIONS * seen.sigma
        guard = bound.guard(seen, allowance, self._fields)
        factors = bound.BoundFactors.of(guard, seen.K, self._fields, allowance)
        factors = factors.shortened(functions.traces)
        squares = forward.sums_of_squares(functions.traces, [factors.bias, factors.noise])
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
        wish.dudn_sigma is None and np.any(body.walls.measured & ~body.walls.flux_known)
    ):
        raise InputError(f"{place} needs the sensors' noise. Give u_sigma and dudn_sigma.")
    if not 2 <= wish.sensors <= wish.candidates:
        raise InputError(f"{place} sensors must be from 2 to candidates = {wish.candidates}.")
    even = spread_over(body.boundary, body.walls.measured, wish.sensors)
    candidates = spread_over(body.boundary, body.walls.measured, wish.candidates)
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
        model.mesh()
        readings, target, even, choices = model.from_body(lambda body: _trial(case, body))
        plain = Method(collar_width=0, smoothness=2, prior_bound=case.method.prior_bound)
        model.case = replace(case, readings=readings, probes=target, method=plain)
        model.place(readings)
        return Plan(model, method.prepare(model), even, choices)
