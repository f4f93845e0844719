"""τ against closed forms, with default settings."""

import numpy as np
import pytest
from scenarios import DEMOS, circle, sphere

import fem_cauchy as fc

pytestmark = pytest.mark.parallel
RNG = np.random.default_rng(0)


def measure(domain, probes, **boundary):
    return fc.reliability(fc.Case(domain, fc.Boundary(**boundary), probes=probes))


def away_from(points, *ends):
    return points[np.all([np.linalg.norm(points - end, axis=1) >= 0.05 for end in ends], axis=0)]


def test_square():
    near_ends = np.vstack(
        [0.0501 * circle(20, 0.01, 0.24), [1, 0] + 0.0501 * circle(20, 0.26, 0.49)]
    )
    points = away_from(np.vstack([RNG.uniform(0.002, 1, (1000, 2)), near_ends]), (0, 0), (1, 0))
    (x, y), k = points.T, np.pi * np.arange(1, 5000, 2)[:, None]
    exact = 4 / k * np.sin(k * x) * np.exp(-k * y) * np.expm1(-2 * k * (1 - y)) / np.expm1(-2 * k)
    result = measure(fc.Domain(shape="rectangle"), points, measured="bottom")
    assert result.probes["tau"] == pytest.approx(exact.sum(axis=0), abs=1e-4)


@pytest.mark.parametrize("measured", ["upper", {"angle": [0, 180]}])
def test_half_measured_disc(measured):
    points = away_from(circle(2000) * RNG.random((2000, 1)) ** 0.25, (1, 0), (-1, 0))
    z = points @ [1, 1j]
    result = measure(fc.Domain(shape="disc"), points, measured=measured)
    assert result.probes["tau"] == pytest.approx(
        0.5 + np.angle((1 + z) / (1 - z)) / np.pi, abs=1e-4
    )
    assert result.summary["reliable_share"] == pytest.approx(0.5, abs=1e-3)


@pytest.mark.parametrize("inner", [0.1, 0.5])
def test_annulus(inner):
    radii = np.linspace(inner, 1, 500)
    points = RNG.permutation(circle(500)) * radii[:, None]
    result = measure(fc.Domain(shape="annulus", radii=(inner, 1)), points, measured="outer")
    assert result.probes["tau"] == pytest.approx(1 - np.log(radii) / np.log(inner), abs=1e-4)
    assert result.summary["reliable_share"] == pytest.approx(1 / (1 + inner), abs=2e-3)


def test_long_rectangle():
    """Problem 10 of the SIAM 100-digit challenge."""
    domain = fc.Domain(shape="rectangle", corners=[[0, 0], [10, 1]])
    tau = measure(domain, [[5, 0.5]], measured=["left", "right"]).probes["tau"]
    assert tau == pytest.approx([3.837587979251e-7], rel=1e-3)


@pytest.mark.parametrize("degree", [1, 2, 3])
def test_strip_with_insulated_sides_is_linear(degree):
    domain = fc.Domain(shape="rectangle", corners=[[0, 0], [3, 1]], degree=degree, mesh_size=0.3)
    points = RNG.random((50, 2)) * [3, 1]
    result = measure(domain, points, measured="left", insulated=["top", "bottom"])
    assert result.probes["tau"] == pytest.approx(1 - points[:, 0] / 3, abs=1e-9)


def test_two_materials_divide_tau_like_resistors():
    domain = fc.read_case(DEMOS / "wall" / "case.toml", data=False).domain
    result = measure(domain, [[0.2, 0.04], [0.5, 0.12]], measured="outside", insulated="ends")
    interface = (0.16 / 3) / (0.16 / 3 + 0.04 / 45)
    assert result.probes["tau"] == pytest.approx([interface, interface / 2], abs=1e-9)


def test_shell_and_its_caveat():
    radii = np.linspace(0.5, 1, 200)
    points = RNG.permutation(sphere(200)) * radii[:, None]
    result = measure(fc.Domain(shape="shell", radii=(0.5, 1)), points, measured="outer")
    assert result.probes["tau"] == pytest.approx(2 - 1 / radii, abs=5e-3)
    assert any("only a guide" in note for note in result.summary["notes"])


def test_one_face_of_a_cube_has_a_sixth():
    tau = measure(fc.Domain(shape="box"), [[0.5, 0.5, 0.5]], measured={"z": 0}).probes["tau"]
    assert tau == pytest.approx([1 / 6], abs=2e-3)


def test_gamma_where_the_sensors_are():
    points = circle(33, -0.5 / 64, 0.5 + 0.5 / 64)
    readings = fc.Readings(points, np.zeros(33))
    case = fc.Case(
        fc.Domain(shape="disc"), fc.Boundary(measured="sensors"), readings, probes=[[0, 0]]
    )
    assert fc.reliability(case).probes["tau"] == pytest.approx([0.5], abs=2e-3)


def test_a_radius_picks_one_side_of_a_thin_wall():
    domain = fc.Domain(shape="annulus", radii=(0.98, 1), mesh_size=0.02)
    assert measure(domain, [[0.995, 0]], measured={"r": 1}).probes["tau"] == pytest.approx(
        [0.752], abs=1e-3
    )


def test_a_radius_about_an_axis_is_a_cylinder(folder, comm):
    if comm.rank == 0:
        (folder / "pipe.geo").write_text(
            'SetFactory("OpenCASCADE");\nCylinder(1) = {0, 0, 0, 0, 0, 1, 1};\n'
            "Cylinder(2) = {0, 0, 0, 0, 0, 1, 0.5};\n"
            "BooleanDifference{ Volume{1}; Delete; }{ Volume{2}; Delete; }\n"
        )
    parts = {"measured": {"r": 1, "centre": [0, 0]}, "insulated": [{"z": 0}, {"z": 1}]}
    result = measure(
        fc.Domain(file=folder / "pipe.geo", mesh_size=0.25), [[0.5**0.5, 0, 0.3]], **parts
    )
    assert result.probes["tau"] == pytest.approx([0.5], abs=5e-3)
