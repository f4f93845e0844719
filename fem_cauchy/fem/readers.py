"""What is read of a field at a set of points: one rule for each kind of reading."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from fem_cauchy.arrays import Floats
from fem_cauchy.body.materials import Materials
from fem_cauchy.fem.functionals import Functionals
from fem_cauchy.problem.laws import Inputs, Laws, State, derivative
from fem_cauchy.problem.quantities import GRADIENT

type Read = dict[str, Floats]  # by quantity: points × fields


@dataclass(frozen=True)
class PointReader:
    """The functionals at some points: "u", on a wall "dudn", and perhaps the gradient's."""

    functionals: dict[str, Functionals]
    positions: Floats
    normals: Floats
    materials: Materials

    def rule(self, laws: Laws, inputs: Inputs, about: Read | None) -> Callable[[Read, bool], Read]:
        """From what the functionals give, to all the quantities.

        The flux is linearised `about` what they give of one field. The rule's second argument says
        whether the fields are whole solutions, or only changes of one.
        """
        if "dudn" not in self.functionals:
            return lambda read, _: read
        u = laws.typical(self.positions).u if about is None else about["u"][:, 0]
        state, conductivity = State(self.positions, u, inputs), self.materials.conductivity
        k, by_u = conductivity(laws, state), None
        if about is not None and laws.nonlinear_inside:
            by_u = self._flux(derivative(partial(conductivity, laws), state), about)

        def quantities(read: Read, whole: bool) -> Read:
            flux = self._flux(k, read)
            if by_u is not None:
                flux = flux + by_u * (read["u"] - whole * u[:, None])
            return read | {"flux": flux}

        return quantities

    def _flux(self, k: Floats, read: Read) -> Floats:
        """−ν · k ∇u."""
        if k.ndim == 1:
            return -k[:, None] * read["dudn"]
        gradient = np.array([read[name] for name in GRADIENT[: k.shape[1]]])
        return -np.einsum("ni,nij,jnc->nc", self.normals, k, gradient)
