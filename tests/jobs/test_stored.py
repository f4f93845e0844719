"""Files of every released format version still open, whole. Never regenerate tests/stored."""

import json

import numpy as np
import pytest
from scenarios import ROOT, table

import fem_cauchy as fc

STORED = sorted(path.parent for path in (ROOT / "tests" / "stored").glob("*/case.toml"))


def solved(stored):
    return fc.Prepared.load(stored / "prepared.npz", fc.read_case(stored / "case.toml")).solve()


def by_row(column, frames):
    """A result's column in the order of its file: frame after frame."""
    return np.broadcast_to(column.T, (frames, len(column))).ravel()


@pytest.mark.parametrize("stored", STORED, ids=lambda path: path.name)
def test_a_stored_problem_gives_its_stored_answers(stored):
    result = solved(stored)
    for name in ("probes", "boundary"):
        if (stored / f"{name}.csv").exists():
            now, then = getattr(result, name), table(stored / f"{name}.csv")
            then.pop("frame", None)
            assert list(now)[: len(then)] == list(then)
            for column, values in then.items():
                same = pytest.approx(values, abs=1e-8 * max(np.abs(values).max(), 1))
                assert by_row(now[column], result.frames) == same, column
    assert result.tau.x.array.max() == pytest.approx(1)


@pytest.mark.parametrize("stored", STORED[1:], ids=lambda path: path.name)
def test_a_summary_keeps_its_keys(stored):
    now, then = solved(stored).summary, json.loads((stored / "summary.json").read_text())
    assert then.keys() - now.keys() == {"files"}
    for key in ("mesh", "sensors", "noise", "misfit", "prior", "prior_bound", "hidden_boundary"):
        assert then[key].keys() <= now[key].keys()
    assert now["alpha"] == pytest.approx(then["alpha"], rel=1e-6)
