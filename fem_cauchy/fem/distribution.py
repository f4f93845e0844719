"""How the ranks share the work: how many form a group, and whether a factor fits."""

from dataclasses import dataclass

import numpy as np

from fem_cauchy.errors import InputError
from fem_cauchy.problem.settings import Solver

_USABLE = 0.7  # of a machine's memory


@dataclass(frozen=True)
class Distribution:
    group_size: int
    direct: bool


def memory_needed(unknowns: int, dim: int, direct: bool) -> float:
    """The bytes that one group needs for its mesh, matrices, blocks and factor, as measured."""
    factor = 45 * unknowns * np.log2(unknowns) if dim == 2 else 130 * unknowns ** (4 / 3)
    return 1200 * unknowns + (factor if direct else 600 * unknowns)


def choose_distribution(
    unknowns: int, dim: int, ranks: int, memory_per_rank: float, solver: Solver, source: str
) -> Distribution:
    """The smallest groups that hold the factor. Sharing columns is faster than sharing a factor."""
    sizes = [size for size in range(1, ranks + 1) if ranks % size == 0]
    if solver.group_size:
        if solver.group_size not in sizes:
            raise InputError(
                f"{source}: [solver] group_size = {solver.group_size} does not divide the {ranks} "
                f"ranks. Valid choices: {', '.join(map(str, sizes))}."
            )
        sizes = [solver.group_size]
    kinds = {"auto": (True, False), "direct": (True,), "iterative": (False,)}[solver.linear]
    for direct in kinds:
        for size in sizes:
            if memory_needed(unknowns, dim, direct) <= _USABLE * size * memory_per_rank:
                return Distribution(size, direct)
    return Distribution(sizes[-1], kinds[-1])
