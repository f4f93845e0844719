"""What each of the N base harmonic functions gives at the points of a set-up."""

from fem_cauchy.affine import Affine
from fem_cauchy.arrays import Floats
from fem_cauchy.fem.forward import Forward
from fem_cauchy.fem.functionals import Functionals
from fem_cauchy.fem.setup import Setup

type Responses = dict[str, dict[str, Affine]]  # by set of points, then by quantity


def tabulate(forward: Forward, setup: Setup, traces: Floats) -> Responses:
    """Extend each column of `traces` into Ω, and keep only what is read of it. Collective."""
    readers = setup.readers
    parts = [part for reader in readers.values() for part in reader.functionals.values()]
    table = Affine.linear(forward.responses(Functionals.stacked(parts), traces))
    responses, start = {}, 0
    for place, reader in readers.items():
        read = {}
        for name, functionals in reader.functionals.items():
            read[name] = table[start : start + len(functionals)]
            start += len(functionals)
        responses[place] = reader.quantities(read)
    return responses
