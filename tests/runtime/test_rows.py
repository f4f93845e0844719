"""A matrix whose rows the ranks share does what the whole one does."""

import numpy as np
import pytest

from fem_cauchy.runtime.rows import Tall


@pytest.mark.parallel
@pytest.mark.parametrize("count", [7, 10_001])
def test_a_tall_matrix(comm, count):
    rng = np.random.default_rng(0)
    whole, columns, other = (rng.random(shape) for shape in ((count, 61), (61, 3), (count, 2)))
    tall = Tall.scattered(comm, whole if comm.rank == 0 else None)
    rows, some = tall.rows, [count - 1, 0, 3, 3]
    assert np.allclose(tall @ columns, whole @ columns)
    assert np.allclose(tall.against(other), whole.T @ other)
    assert np.array_equal(tall.columns(slice(2, 5)), whole[:, 2:5])
    mine = np.arange(comm.rank, len(whole), 3)[::-1]
    assert np.array_equal(tall.at(mine, slice(2, 5)), whole[mine, 2:5])
    assert np.array_equal(rows.picked(tall.own, some), whole[some])
    assert np.array_equal(rows.by_columns(tall.own, np.flipud), whole[::-1][rows.own])
    gathered = tall.gathered()
    assert np.array_equal(gathered, whole) if comm.rank == 0 else gathered is None
