"""Files of every released format version still open, whole. Never regenerate tests/stored."""

import numpy as np
import pytest
from scenarios import ROOT, table

import fem_cauchy as fc


@pytest.mark.parametrize(
    "stored", sorted((ROOT / "tests" / "stored").iterdir()), ids=lambda p: p.name
)
def test_case_file_and_prepared_problem(stored):
    result = fc.Prepared.load(stored / "prepared.npz", fc.read_case(stored / "case.toml")).solve()
    then = table(stored / "probes.csv")
    assert result.probes["tau"] == pytest.approx(then["tau"], abs=1e-12)
    assert np.all(np.abs(result.probes["u"] - then["u"]) <= then["bound"] / 2)
    assert result.tau.x.array.max() == pytest.approx(1)
