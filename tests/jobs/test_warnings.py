"""Doubtful data get a warning in words, and sound data get none."""

import re
from dataclasses import replace

import numpy as np
import pytest
from scenarios import (
    BOTTOM,
    GRID,
    SQUARE,
    along_bottom,
    bottom_readings,
    circle,
    columns,
    score,
    wave,
)

import fem_cauchy as fc

POINTS = circle(60, 0, 0.75)


@pytest.fixture(scope="module")
def disc():
    domain = fc.Domain(shape="disc", mesh_size=0.08)
    boundary = fc.Boundary(measured={"angle": [0, 270]})
    readings = fc.Readings(POINTS, *columns(wave, POINTS, POINTS))
    return fc.prepare(fc.Case(domain, boundary, readings, probes=1.4 * GRID - 0.7))


def noisy(seed=0):
    rng = np.random.default_rng(seed)
    return [rng.normal(column, 0.02) for column in columns(wave, POINTS, POINTS)]


def only_warning(result):
    (warning,) = result.warnings
    return warning


@pytest.mark.parametrize(
    "sigmas", [{}, {"u_sigma": 0.02}, {"u_sigma": 0.02, "dudn_sigma": 0.02}], ids=str
)
def test_sound_data(disc, sigmas):
    assert [
        w
        for seed in range(15)
        for w in disc.solve(fc.Readings(POINTS, *noisy(seed), **sigmas)).warnings
    ] == []


def test_noise_stated_too_low(disc):
    result = disc.solve(fc.Readings(POINTS, *noisy(), u_sigma=0.004, dudn_sigma=0.02))
    assert "do not fit a harmonic function at the stated noise" in only_warning(result)
    noise = result.summary["noise"]["u"]
    assert (noise["sigma"], noise["source"]) == (pytest.approx(0.02, rel=0.25), "estimated")
    assert score(result, wave)[1] > 0.95


def test_a_field_with_sources_does_not_fit():
    readings = fc.Readings(
        circle(40),
        *columns(lambda x: (x**2).sum(axis=1), circle(40), circle(40)),
        u_sigma=0.01,
        dudn_sigma=0.01,
    )
    result = fc.solve(
        fc.Case(fc.Domain(shape="disc", mesh_size=0.2), fc.Boundary(measured="outer"), readings)
    )
    assert any("do not fit a harmonic function" in warning for warning in result.warnings)


@pytest.mark.parametrize("column", [0, 1])
@pytest.mark.parametrize("sigmas", [{}, {"u_sigma": 0.02, "dudn_sigma": 0.02}], ids=str)
def test_outlier_is_named_and_left_out(disc, column, sigmas):
    data = noisy()
    data[column][16] += 0.25
    result = disc.solve(fc.Readings(POINTS, *data, **sigmas))
    assert f"row 17 is an outlier: its {('u', 'dudn')[column]} is" in only_warning(result)
    data[column][16] = np.nan
    assert result.probes["u"] == pytest.approx(
        disc.solve(fc.Readings(POINTS, *data, **sigmas)).probes["u"]
    )


def test_two_wild_sensors(disc):
    u, dudn = noisy()
    u[[5, 40]] = 9999, -999
    result = disc.solve(fc.Readings(POINTS, u, dudn))
    assert result.summary["sensors"]["outlier_rows"] == [6, 41] and score(result, wave)[0] < 0.01


def test_reversed_sign(disc):
    u, dudn = noisy()
    assert "sign of dudn looks reversed" in disc.solve(fc.Readings(POINTS, u, -dudn)).warnings[0]


@pytest.mark.parametrize("factor", [1.2, 1000])
def test_wrong_scale(disc, factor):
    u, dudn = noisy()
    warning = disc.solve(fc.Readings(POINTS, u, factor * dudn)).warnings[0]
    assert "scale of dudn looks wrong" in warning
    assert float(re.findall(r"divided by (\S+)\. ", warning)[0]) == pytest.approx(factor, rel=0.02)


def test_dead_sensor(disc):
    u, dudn = noisy()
    u[3] = dudn[3] = np.nan
    result = disc.solve(fc.Readings(POINTS, u, dudn))
    assert "1 dead sensor" in only_warning(result) and "row 4" in only_warning(result)
    assert result.summary["sensors"]["dead_rows"] == {"u": [4], "dudn": [4]}


def test_stretch_without_sensors():
    points, normals = (array[:24] for array in along_bottom())
    readings = fc.Readings(points, *columns(wave, points, normals, 0.01))
    result = fc.solve(fc.Case(SQUARE, BOTTOM, readings, probes=GRID))
    assert "has no sensor near it" in only_warning(result) and score(result, wave)[1] > 0.95


def test_a_bare_wall_however_near():
    readings = fc.Readings(circle(24), *columns(wave, circle(24), circle(24), 0.01))
    ring = fc.Domain(shape="annulus", radii=(0.7, 1), mesh_size=0.1)
    assert "no sensor near it" in only_warning(
        fc.solve(fc.Case(ring, fc.Boundary(measured="all"), readings))
    )


def test_a_cooled_hole_listed_as_insulated():
    def cooled(x):
        return np.log(np.hypot(*x.T)) + 5 * x[:, 0]

    readings = fc.Readings(circle(40, 0, 0.9), *columns(cooled, *[circle(40, 0, 0.9)] * 2, 0.001))
    boundary = fc.Boundary(measured={"angle": [0, 324], "r": 1}, insulated="inner")
    case = fc.Case(fc.Domain(shape="annulus", radii=(0.5, 1), mesh_size=0.1), boundary, readings)
    assert any("insulated parts" in warning for warning in fc.solve(case).warnings)


def test_u_alone_is_not_cauchy_data():
    points = along_bottom()[0]
    result = fc.solve(fc.Case(SQUARE, BOTTOM, fc.Readings(points, wave(points))))
    assert "do not determine the field" in only_warning(result)


def test_prior_bound_that_the_data_contradict():
    case = fc.Case(SQUARE, BOTTOM, bottom_readings(), method=fc.Method(prior_bound=0.5))
    assert "more than prior_bound" in only_warning(fc.solve(case))


def test_constant_values_alone_say_nothing_of_the_hidden_side():
    points = circle(32)
    readings = fc.Readings(points, np.random.default_rng(0).normal(np.full(32, 80.0), 0.01))
    ring = fc.Domain(shape="annulus", radii=(0.6, 1), mesh_size=0.1)
    result = fc.solve(fc.Case(ring, fc.Boundary(measured="outer"), readings))
    assert "do not determine the field" in only_warning(result)
    assert result.boundary["bound"].min() > 40


def test_a_flat_wall_cannot_tell_the_sign():
    """A source below the slab: the field grows into it, and its mirror image is far smoother."""
    slab = fc.Domain(shape="box", corners=[[0, 0, 0], [5, 3, 1]], mesh_size=0.4)
    field = "3 + x/2 + 9/sqrt((x - 2)^2 + (y - 1.7)^2 + (z + 1.4)^2)"
    case = fc.Case(slab, fc.Boundary(measured="top"))
    result = fc.solve(replace(case, readings=fc.simulate(case, field, 64, noise=0.002)))
    assert result.warnings == []


def test_a_smoother_mirror_image_is_only_a_note():
    case = fc.Case(SQUARE, BOTTOM)
    readings = fc.simulate(case, "exp(20*y)*cos(20*x)/1000", 64, noise=0.002)
    result = fc.solve(replace(case, readings=readings))
    assert any("keep the sign" in note for note in result.summary["notes"])
    assert not any("sign" in warning for warning in result.warnings)


def test_no_factor_mends_a_derivative_of_zero():
    points = along_bottom(20)[0]
    u = 50 + 250 * (points[:, 0] - 0.5) ** 2
    for seed in range(3):
        noisy_u = np.random.default_rng(seed).normal(u, 0.05)
        readings = fc.Readings(points, noisy_u, np.zeros(20), u_sigma=0.05, dudn_sigma=0.05)
        assert fc.solve(fc.Case(SQUARE, BOTTOM, readings)).warnings == []
