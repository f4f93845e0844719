"""Other people's meshes, and a measured experiment. These skip where the files are absent."""

import numpy as np
import pytest
from scenarios import circle, columns, score

import fem_cauchy as fc
from fem_cauchy.body.body import build_body
from fem_cauchy.mesh.spread import spread_over

FILES = [
    "skfem_annulus.msh",
    "skfem_quadratic_tri.msh",
    "skfem_quadratic_quad.msh",
    "skfem_quadratic_sphere_tet.msh",
    "skfem_mixedtriquad.msh",
    "meshio_insulated-4.1.msh",
    "petsc_mesh-3d-box-innersphere_bin.msh",
    "neuralfoil_hale_03mod.dat",
    "naturalearth_lake_superior.geojson",
]


@pytest.mark.parametrize("name", FILES)
@pytest.mark.slow
def test_every_mesh_recovers_a_harmonic_field(other_data, name):
    from fem_cauchy.mesh.locate import project

    domain = fc.Domain(file=other_data / "meshes" / name)
    boundary = build_body(fc.Case(domain, fc.Boundary(measured="all"))).boundary
    upper = fc.Boundary(measured={"y": [boundary.centroid[1] - 0.05 * boundary.size, np.inf]})
    body = build_body(fc.Case(domain, upper))

    def f(x):
        x = (x - boundary.centroid) / boundary.size
        return np.exp(2 * x[:, 0]) * np.cos(2 * x[:, 1] + 0.5)

    on_gamma = project(body.boundary, spread_over(body.boundary, body.walls.measured, 100))
    readings = fc.Readings(
        on_gamma.positions, *columns(f, on_gamma.positions, on_gamma.normals, 0.002)
    )
    probes = body.mesh.points[body.mesh.vertices[::7]].mean(axis=1)
    result = fc.solve(fc.Case(domain, upper, readings, probes=probes))
    error, covered = score(result, f)
    print(f"{name}: error {error:.3%}, covered {covered:.1%}", result.warnings)
    assert error < 0.005 and covered > 0.95


def test_sensors_on_the_true_circle_of_a_coarse_annulus(other_data):
    def f(x):
        return np.log(np.hypot(*x.T)) + 4 * x[:, 0] * x[:, 1]

    readings = fc.Readings(0.5 * circle(48), *columns(f, 0.5 * circle(48), circle(48), 1e-4))
    domain = fc.Domain(file=other_data / "meshes" / "skfem_annulus.msh")
    probes = circle(100) * np.linspace(0.15, 0.48, 100)[:, None]
    result = fc.solve(fc.Case(domain, fc.Boundary(measured="exter"), readings, probes=probes))
    error, covered = score(result, f)
    assert error < 1e-4 and covered > 0.95 and result.warnings == []


@pytest.mark.slow
def test_torso_tank(other_data):
    from torso_tank import prepare, scores

    data = other_data / "torso_tank"
    correlation, error, covered = scores(data, prepare(data).solve().probes)
    assert correlation >= 0.975 and error <= 0.22 and covered >= 0.95


@pytest.mark.slow
def test_the_vane_keeps_its_sharp_trailing_edge(other_data):
    from practice import columns as read
    from practice import rms, solved_with

    result = solved_with("vane_cfd.toml", other_data / "c3x_vane")
    holes = other_data / "c3x_vane" / "holes.csv"
    heat, inside = read(holes, heat=6)["heat"], read(holes.with_name("cfd_cells.csv"), u=2)
    assert result.warnings == [] and rms(result.probes["u"] - inside["u"]) < 0.25
    miss = np.abs(result.parts["heat"] - heat)
    assert np.all(miss < np.minimum(0.015 * heat, result.parts["heat_bound"]))


def test_measured_files_as_they_were_saved(other_data):
    stations = fc.read_readings(other_data / "c3x_vane" / "stations.csv")
    assert stations.values["u"].shape == (75, 1) and stations.values["u"][0] == 680.024
    mapped = fc.read_readings(other_data / "solenoid" / "run08.dat", rows={"r": 0.15})
    assert list(mapped.values) == ["dudx", "dudy", "dudz"] and len(mapped.positions) == 1482
    assert np.hypot(*mapped.positions.T[:2]) == pytest.approx(0.15)
