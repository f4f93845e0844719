"""A case whose walls are all known. Its only error is the mesh's, which a second degree estimates.

The difference of the two solutions takes the place of the first base function, and its rms that of
the second, since a difference passes through zero where the error need not. Both have the
coefficient 0, and the bound allows for a few times each. Collective.
"""

import numpy as np

from fem_cauchy.affine import Affine, Responses
from fem_cauchy.arrays import Floats
from fem_cauchy.fem.model import Model
from fem_cauchy.fem.newton import is_stable, solve_frame
from fem_cauchy.fem.responses import Meter
from fem_cauchy.inverse.bound import BoundFactors
from fem_cauchy.inverse.estimate import Bounded
from fem_cauchy.jobs.solution import Solution
from fem_cauchy.meshing import sizing
from fem_cauchy.problem.laws import Inputs
from fem_cauchy.problem.readings import Readings

_MARGIN = 3.0  # near a singularity the higher degree removes only a part of the error
_MOST_UNKNOWNS = {2: 1_000_000, 3: 150_000}  # beyond these, a lower degree is compared


def other_degree(model: Model) -> int:
    geometry, degree = model.geometry, model.case.domain.degree
    unknowns = sizing.unknowns(geometry.cells, geometry.dim, degree + 1)
    return degree + 1 if degree == 1 or unknowns <= _MOST_UNKNOWNS[geometry.dim] else degree - 1


def _solved(model: Model, inputs: Inputs) -> Floats:
    return solve_frame(model.forward, np.zeros(len(model.geometry.trace)), inputs)


def _difference(model: Model, inputs: Inputs) -> tuple[Floats, Floats, float]:
    """The field, how the other degree's differs from it, and the rms of that."""
    assert model.other
    space, field = model.forward.space, _solved(model, inputs)
    other = space.function("", field)
    other.interpolate(model.other.forward.space.function("", _solved(model.other, inputs)))
    difference = other.x.array[: space.owned] - field
    rounding = 1e-11 * max(np.abs(space.extremes(field)))
    return (
        field,
        difference,
        np.sqrt(space.comm.allreduce(difference @ difference) / space.size) + rounding,
    )


def forward_fields(model: Model, inputs: Inputs) -> tuple[Floats, Floats]:
    """u and its bound."""
    field, difference, rms = _difference(model, inputs)
    return field, _MARGIN * np.hypot(difference, rms)


def _piece(model: Model, meters: list[Meter], inputs: Inputs, frame: int) -> Bounded:
    rms = _difference(model, inputs)[2]
    own, other = (meter.tabulate([inputs]) for meter in meters)
    responses: Responses = {place: {} for place in own}
    for place in own:
        for name, rows in own[place].items():
            difference = (other[place][name].offset - rows.offset)[:, 0]
            least = _least_error(model, name, difference, rms) + 1e-11 * np.abs(rows.offset[:, 0])
            responses[place][name] = Affine(np.column_stack([difference, least]), rows.offset)
    factors = BoundFactors(bias=_MARGIN * np.eye(2), noise=np.zeros((2, 0)))
    return Bounded(np.array([frame]), responses, np.zeros((2, 1)), factors, np.ones(1), (), None)


def _least_error(model: Model, name: str, difference: Floats, rms: float) -> float:
    if name == "heat":
        return 0.1 * float(np.median(np.abs(difference)))
    return rms if name == "u" else rms / model.geometry.mesh_size


def solve_forward(model: Model, readings: Readings | None) -> Solution:
    """Any `readings` give the frames and their columns, and are compared with the solution."""
    assert model.other
    both = (model, model.other)
    meters = [Meter(m.forward, m.setup, np.zeros((len(m.geometry.trace), 0))) for m in both]
    frames = range(readings.frames if readings else 1)
    pieces, unstable = [], []
    for frame in frames:
        pieces.append(_piece(model, meters, model.case.inputs(readings, frame), frame))
        unstable += [frame] if model.laws.nonlinear and not is_stable(model.forward) else []
    notes = [
        "Every wall is known, so this is a forward solve. The bound estimates the mesh's error "
        f"alone, by a second solve of degree {model.other.case.domain.degree}."
    ]
    warnings = [
        f"The field of frame {frame} solves the equations, but is unstable: heat grows with u "
        "faster than the walls remove it, so the body would run away instead of settling."
        for frame in unstable[:1]
    ]
    for name, values in readings.values.items() if readings else ():
        assert model.setup.sensors
        solved = np.hstack([piece.responses["sensors"][name].offset for piece in pieces])
        misses = (values - solved)[model.setup.sensors.can_read(name)]
        if np.isfinite(misses).any():
            warnings.append(
                f"No wall is left open, so the readings of {name} cannot change the answer. They "
                f"differ from it by {np.sqrt(np.nanmean(misses**2)):.3g} (rms). To fit them, take "
                "the condition off a wall."
            )
    return Solution(readings, tuple(pieces), tuple(warnings), tuple(notes))
