"""Synthetic readings of a known field, to rehearse a measurement."""

import warnings
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fem_cauchy.arrays import Floats
from fem_cauchy.body.body import Body
from fem_cauchy.errors import InputError
from fem_cauchy.fem.functionals import Functionals
from fem_cauchy.fem.model import Model
from fem_cauchy.mesh.spread import spread_over
from fem_cauchy.problem import limits
from fem_cauchy.problem.case import Case
from fem_cauchy.problem.formula import evaluate
from fem_cauchy.problem.readings import Points, Readings
from fem_cauchy.write.atomic import whole_file
from fem_cauchy.write.columns import write_columns

_DEFAULT_NOISE = 0.01


def simulate(
    case: Case,
    field: str | None = None,
    sensors: int | Points | ArrayLike | None = None,
    *,
    noise: float | None = None,
    seed: int = 0,
    frames: int | None = None,
    comm: Any = None,
) -> Readings:
    """Readings of the formula `field`, by default the case's true solution. Collective.

    `sensors` is a number to spread over Γ, or positions. The noise is Gaussian, `noise` times each
    column's rms; by default the case's own sigmas, or else 1%. A formula that does not solve the
    case is taken as the values on the boundary, with a warning.
    """
    model = Model(case, comm)
    with model.working():
        formula = field or case.output.true_solution
        if not formula:
            raise InputError(
                f"{case.source}: there is no field to simulate. Give a formula with --field."
            )
        if not 0 <= (noise or 0) < np.inf or seed < 0 or not 0 < (frames or 1) <= limits.FRAMES:
            raise InputError("the noise and the seed must be 0 or more, and the frames 1 or more.")
        model.mesh()
        model.place(model.from_body(lambda body: _blank(case, body, sensors)))
        model.geometry.check_driven(case.source)
        placed = model.setup.sensors
        assert placed
        exact = _exact(model, formula, frames or 1).reshape(2, len(placed), -1)
        model.close()
    exact[1, ~placed.has_normal] = np.nan
    rng, columns = np.random.default_rng(seed), []
    for values, stated in zip(exact, (case.plan.u_sigma, case.plan.dudn_sigma), strict=True):
        rms = np.sqrt(np.nansum(values**2) / max(np.isfinite(values).sum(), 1))
        sigma = noise * rms if noise is not None else stated or _DEFAULT_NOISE * rms
        noisy = values + sigma * rng.standard_normal(values.shape)
        columns.append(None if np.isnan(values).all() else noisy if frames else noisy[:, 0])
    return Readings(model.geometry.rounded(placed.positions), *columns)  # type: ignore[misc]


def _blank(case: Case, body: Body, sensors: Any) -> Readings:
    """Readings that only place the sensors."""
    if sensors is None:
        sensors = case.readings.points if case.readings else case.plan.sensors
    if isinstance(sensors, int | np.integer):
        if not 0 < sensors <= limits.SENSORS:
            raise InputError(f"the number of sensors must be from 1 to {limits.SENSORS:,}.")
        sensors = spread_over(body.boundary, body.walls.measured, int(sensors))
    points = Points.of(sensors, "the sensors")
    return Readings(points, np.zeros(len(points.coordinates)))


def _exact(model: Model, formula: str, frames: int) -> Floats:
    """u and ∂u/∂ν at the sensors: 2m × frames."""
    geometry, placed, forward = model.geometry, model.setup.sensors, model.forward
    assert placed

    def at(points: Floats) -> Floats:
        return np.column_stack([evaluate(formula, points, frame) for frame in range(frames)])

    traces, step = at(geometry.trace.points), 1e-5 * geometry.size * placed.normals
    if not np.isfinite(traces).all():
        raise InputError(
            f"the field {formula!r} is not finite on the boundary. Move its singularity."
        )
    strongest = int(traces.std(axis=0).argmax())
    solved = forward.dirichlet().extend(traces[:, [strongest]])[:, 0]
    miss = solved - evaluate(formula, forward.space.points, strongest)
    square = forward.space.comm.allreduce(miss @ miss) / forward.space.size
    if np.sqrt(square) <= 0.005 * traces[:, strongest].std() + 1e-9 * np.abs(traces).max():
        x = placed.positions
        return np.vstack([at(x), (at(x + step) - at(x - step)) / (2e-5 * geometry.size)])
    if model.comm.rank == 0:
        warnings.warn(
            f"{formula!r} does not solve this case: it is not harmonic, or ignores an insulated "
            "wall or a material. The readings are those of the solution with its boundary values.",
            stacklevel=3,
        )
    functionals = model.setup.readers["sensors"].functionals
    return forward.responses(Functionals.stacked(list(functionals.values())), traces)


def write_readings(path: Path, readings: Readings) -> None:
    if path.suffix.lower() not in (".csv", ".txt"):
        raise InputError(f"{path}: the readings are written as CSV. End the name in .csv.")
    frames = slice(None) if readings.has_frames else 0
    columns = dict(zip("xyz", readings.points.coordinates.T, strict=False))
    with whole_file(path) as draft:
        write_columns(draft, columns | {name: v[:, frames] for name, v in readings.values.items()})
