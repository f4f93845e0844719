"""Stuck and overloaded channels are named and left out, and a real hot spot is not."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scenarios import circle, columns, score

import fem_cauchy as fc

POINTS = circle(40)
RING = fc.Domain(shape="annulus", radii=(0.6, 1), mesh_size=0.08)
OUTER = fc.Boundary(measured="outer")


def warm(x):
    return 80 - 12 * np.log(np.hypot(*x.T)) + 4 * x[:, 0] + 2 * x[:, 0] * x[:, 1]


def sound(seed=0, frames=None, field=warm):
    rng, exact = np.random.default_rng(seed), columns(field, POINTS, POINTS)
    if frames:
        exact = [np.tile(column[:, None], frames) for column in exact]
    return [rng.normal(column, 0.05) for column in exact]


@pytest.fixture(scope="module")
def ring():
    case = fc.Case(RING, OUTER, fc.Readings(POINTS, *sound()), probes=0.85 * circle(30))
    with fc.prepare(case) as prepared:
        yield prepared


@settings(max_examples=12, deadline=None, derandomize=True)
@given(
    rows=st.sets(st.integers(0, 39), min_size=1, max_size=8)
    | st.integers(0, 32).map(lambda first: set(range(first, first + 8))),
    code=st.sampled_from([0, -9999, 21, 9.9e37, 1e300]),
)
def test_a_stuck_channel_is_as_good_as_a_blank_one(ring, rows, code):
    u, dudn = sound()
    u[[*rows]] = code
    result = ring.solve(fc.Readings(POINTS, u, dudn))
    assert len(result.warnings) == len(rows)
    for row in rows:
        assert sum(f"row {row + 1} is an o" in warning for warning in result.warnings) == 1
    u[[*rows]] = np.nan
    blank = ring.solve(fc.Readings(POINTS, u, dudn))
    assert result.probes["u"] == pytest.approx(blank.probes["u"], abs=1e-4)
    assert score(result, warm)[1] > 0.9


def test_a_channel_that_fails_keeps_its_earlier_frames(ring):
    u, dudn = sound(frames=6)
    u[[4, 20], 3:] = 0
    result = ring.solve(fc.Readings(POINTS, u, dudn))
    assert result.summary["sensors"]["outliers"] == [
        {"row": row, "column": "u", "frames": [3, 4, 5], "times": [3, 4, 5]} for row in (5, 21)
    ]
    assert all("in frames 3 to 5" in warning for warning in result.warnings)
    assert np.abs(result.probes["u"] - warm(0.85 * circle(30))[:, None]).max() < 0.1


def test_a_glitch_in_a_sensor_with_gaps_is_named_by_its_line(tmp_path):
    u, dudn = sound(frames=5)
    u[7, 1], u[7, 3] = np.nan, 140
    lines = ["frame,x,y,u,dudn"] + [
        f"{frame},{x},{y},{u[row, frame]},{dudn[row, frame]}"
        for frame in range(5)
        for row, (x, y) in enumerate(POINTS)
    ]
    (tmp_path / "sensors.csv").write_text("\n".join(lines))
    (tmp_path / "case.toml").write_text(
        '[domain]\nshape = "annulus"\nradii = [0.6, 1]\nmesh_size = 0.1\n'
        '[boundary]\nmeasured = ["outer"]\n[data]\nfile = "sensors.csv"\n'
    )
    warnings = fc.solve(fc.read_case(tmp_path / "case.toml")).warnings
    (outlier,) = (warning for warning in warnings if "outlier" in warning)
    assert f"line {2 + 3 * 40 + 7} (sensor 8)" in outlier and "in frame 3" in outlier


@pytest.mark.parametrize("distance", [1.15, 1.3])
def test_a_hot_spot_is_no_bad_channel(ring, distance):
    def hot(x):
        return warm(x) - 8 * np.log(np.hypot(x[:, 0] - distance, x[:, 1]))

    result = ring.solve(fc.Readings(POINTS, *sound(field=hot)))
    assert result.summary["sensors"]["outliers"] == [] and score(result, hot)[1] > 0.9


def test_dense_exact_readings_of_a_sharp_feature_are_kept():
    def sharp(x):
        return warm(x) - np.log(np.hypot(x[:, 0] - 1.03, x[:, 1]))

    points = circle(400)
    readings = fc.Readings(points, *columns(sharp, points, points))
    assert fc.solve(fc.Case(RING, OUTER, readings)).summary["sensors"]["outliers"] == []


def test_the_sensors_predict_one_another(ring):
    checks = ring.solve(fc.Readings(POINTS, *sound())).summary["validation"]
    assert checks["single"] > 0.95 and checks["blocks"] > 0.95
