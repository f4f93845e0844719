"""Planning a measurement, and rehearsing it."""

import shutil
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scenarios import BOTTOM, DEMOS, SQUARE, along_bottom, columns, table, wave

import fem_cauchy as fc
from fem_cauchy.cli.main import main
from fem_cauchy.problem.formula import evaluate

CASE = fc.read_case(DEMOS / "plan" / "case.toml")


@pytest.fixture(scope="module")
def proposal():
    return fc.plan(CASE)


@pytest.mark.parallel
def test_proposal_beats_even_and_random_layouts(proposal):
    design, rng = proposal._design(), np.random.default_rng(0)
    random = min(design.bounds(rng.choice(1000, 16, replace=False)).max() for _ in range(100))
    worst = proposal.summary["worst_bound"]
    assert worst["proposed"] < 0.8 * min(worst["evenly_spaced"], random)
    for curve in ("by_sensors", "by_noise"):
        assert np.all(np.diff([row["worst_bound"] for row in proposal.summary[curve]]) < 0)


def test_choices_of_gamma_are_ranked(proposal):
    choices = proposal.summary["choices"]
    assert [choice["name"] for choice in choices] == ["opposite", "corner", "bottom"]
    assert choices[1]["reliable_share"] == pytest.approx(0.5, abs=2e-3)


def test_the_planned_bound_is_the_one_that_solve_gives(proposal):
    zero = np.zeros(16)
    readings = fc.Readings(proposal.sensors, zero, zero, u_sigma=0.02, dudn_sigma=0.1)
    bound = fc.solve(replace(CASE, readings=readings, probes=proposal._target)).probes["bound"]
    assert bound.max() == pytest.approx(proposal.summary["worst_bound"]["proposed"], rel=0.01)


def test_plan_simulate_solve(tmp_path, capsys):
    case, sensors = tmp_path / "case.toml", tmp_path / "plan" / "sensors.csv"
    shutil.copy(DEMOS / "plan" / "case.toml", case)
    planning = ["plan", str(case), "--out", str(sensors.parent), "--no-pictures"]
    assert main(planning) == 0
    assert list(table(sensors)) == ["x", "y", "u", "dudn", "u_sigma", "dudn_sigma"]
    simulating = [
        "simulate",
        str(case),
        "--sensors",
        str(sensors),
        "--field",
        "x*y",
        "--out",
        str(sensors),
    ]
    assert main(simulating) == 2 and main([*simulating, "--force"]) == 0
    assert main(planning) == 2 and "holds readings" in capsys.readouterr().err
    probes = fc.solve(replace(CASE, readings=fc.read_readings(sensors), probes=[[1.4, 0.3]])).probes
    assert probes["u"] == pytest.approx([0.42], abs=0.08)


@pytest.mark.parallel
def test_simulated_readings_are_seeded_and_of_the_asked_noise():
    case, field = fc.Case(SQUARE, BOTTOM), "exp(2*x) * cos(2*y + 0.5)"
    first, again, other = (fc.simulate(case, field, 400, noise=0.02, seed=s) for s in (1, 1, 2))
    assert first.positions == pytest.approx(along_bottom(400)[0], abs=2e-3)
    for name, exact in zip(
        ("u", "dudn"), columns(wave, first.positions, np.array([0, -1.0])), strict=True
    ):
        assert np.array_equal(first.values[name], again.values[name])
        assert not np.array_equal(first.values[name], other.values[name])
        noise = np.linalg.norm(first.values[name][:, 0] - exact) / np.linalg.norm(exact)
        assert noise == pytest.approx(0.02, rel=0.1)


def test_a_formula_that_ignores_an_insulated_wall_gives_boundary_values():
    case = fc.Case(SQUARE, fc.Boundary(measured="bottom", insulated=["bottom", "left", "right"]))
    with pytest.warns(UserWarning, match="does not solve this case"):
        readings = fc.simulate(case, "cos(pi*x)", 10, noise=0)
    expected = np.cos(np.pi * readings.positions[:, 0]) / np.cosh(np.pi)
    assert readings.values["u"][:, 0] == pytest.approx(expected, abs=1e-4)


@given(st.text("xyr0129.+-*/^(), _'[]explosinmax", max_size=20))
def test_any_text_is_arithmetic_or_refused(text):
    try:
        assert evaluate(text, np.ones((2, 2))).shape == (2,)
    except fc.InputError as error:
        assert str(error)


@pytest.mark.parametrize(
    "text", ["__import__('os')", "x.real", "(lambda: 1)()", "[x][0]", "exp(x, y)"]
)
def test_code_is_not_a_formula(text):
    with pytest.raises(fc.InputError):
        evaluate(text, np.ones((1, 2)))
