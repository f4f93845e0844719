"""Forward solves: closed forms and convergence orders for each term, and the heat's balance."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scenarios import GRID, ROOT, positions, slow
from scipy.optimize import brentq

import fem_cauchy as fc
from fem_cauchy.problem.formula import evaluate

KELVIN = fc.Units(u="K")
U = "(2 + sin(x + 2*y))"  # with the slope cos(x + 2 y) along x, and twice that along y
S, C = "sin(x + 2*y)", "cos(x + 2*y)"
POISSON = {"conductivity": 1, "source": f"5*{S}"}
RADIATED = "5.670374419e-8 * 0.5"
# For the field U: the [domain] keys, and the conditions on the right, where the flux is −k U_x.
TERMS = {
    "source": (POISSON, {"u": U}),
    "flux": (POISSON, {"flux": f"-{C}"}),
    "convection": (POISSON, {"h": "2 + y", "ambient": f"{U} + {C} / (2 + y)"}),
    "h of u": (POISSON, {"h": "u", "ambient": f"{U} + {C} / {U}"}),
    "k of x": ({"conductivity": "1 + x", "source": f"5*(1 + x)*{S} - {C}"}, {"flux": f"-3*{C}"}),
    "k of u": ({"conductivity": "u", "source": f"5*{U}*{S} - 5*{C}^2"}, {"flux": f"-{U}*{C}"}),
    "source of u": ({"conductivity": 1, "source": f"5*{S} + {U}^2 - u^2"}, {"flux": f"-{C}"}),
    "axes": ({"conductivity": [3, 1], "source": f"7*{S}"}, {"flux": f"-3*{C}"}),
    "matrix": ({"conductivity": [[3, 1], [1, 2]], "source": f"15*{S}"}, {"flux": f"-5*{C}"}),
    "matrix of u": (
        {"conductivity": ["u", 1], "source": f"({U} + 4)*{S} - {C}^2"}, {"flux": f"-{U}*{C}"},
    ),
    "axisymmetric": (
        {"conductivity": 1, "source": f"5*{S} - {C}/x", "axisymmetric": True}, {"flux": f"-{C}"},
    ),
    "radiation": (
        {"conductivity": 1e-6, "source": f"5e-6*{S}"},
        {"emissivity": 0.5, "ambient": 1, "flux": f"-1e-6*{C} - {RADIATED} * ({U}^4 - 1)"},
    ),
}  # fmt: skip


def square(comm, cells, degree, keys, right):
    """The square from (1, 0) to (2, 1), as a regular mesh, so that the orders are clean."""
    from fem_cauchy.runtime.stack import dolfinx

    mesh = dolfinx.mesh.create_rectangle(comm, [[1, 0], [2, 1]], [cells, cells])
    domain = fc.Domain(mesh=mesh, mesh_size=1, degree=degree, **keys)
    known = [{"on": [{"x": 1}, {"y": 0}, {"y": 1}], "u": U}, {"on": {"x": 2}, **right}]
    probes = np.random.default_rng(0).random((600, 2)) + np.array([1, 0])
    output = fc.Output(part={"on": {"y": 0}}, gradient=True)
    return fc.Case(domain, fc.Boundary(known=known), probes=probes, output=output, units=KELVIN)


def misses(result, formula=U):
    return np.abs(result.probes["u"] - evaluate(formula, positions(result.probes)))


@pytest.mark.parametrize(
    ("term", "degree"),
    [(term, 2) for term in TERMS]
    + [("convection", 1), slow("convection", 3), slow("k of u", 1), slow("k of u", 3)],
)
def test_each_term_converges_at_the_elements_order(comm, term, degree):
    coarse, fine = (fc.solve(square(comm, n, degree, *TERMS[term])) for n in (8, 16))
    order = np.log2(np.linalg.norm(misses(coarse)) / np.linalg.norm(misses(fine)))
    assert order > degree + 0.8
    assert np.mean(misses(fine) <= fine.probes["bound"]) > 0.99
    assert np.median(fine.probes["bound"]) < 10 * np.sqrt(np.mean(misses(fine) ** 2))
    balance = fine.summary["heat_balance"]
    assert abs(balance["imbalance"]) < 1e-8 * max(abs(wall["heat"]) for wall in balance["walls"])


@pytest.mark.parallel
@pytest.mark.parametrize("group_size", [None, "all"])
def test_heat_flux_and_gradient_of_a_nonlinear_field(comm, group_size):
    solver = fc.Solver(group_size=group_size and comm.size)
    result = fc.solve(replace(square(comm, 16, 2, *TERMS["k of u"]), solver=solver))
    heat = 4 * (np.sin(2) - np.sin(1)) + np.sin(2) ** 2 - np.sin(1) ** 2
    assert abs(result.parts["heat"][0] - heat) <= result.parts["heat_bound"][0] < 1e-2
    walls, probes = result.walls, result.probes
    assert walls["flux"] == pytest.approx(evaluate(f"2*{U}*{C}", positions(walls)), abs=0.02)
    assert walls["flux"] @ walls["measure"] == pytest.approx(result.parts["heat"][0])
    assert probes["dudy"] == pytest.approx(evaluate(f"2*{C}", positions(probes)), abs=2e-3)


def test_multigrid_solves_a_nonlinear_problem(comm):
    case = square(comm, 8, 2, *TERMS["k of u"])
    direct, iterative = (
        fc.solve(replace(case, solver=fc.Solver(linear=k))) for k in ("direct", "iterative")
    )
    assert iterative.probes["u"] == pytest.approx(direct.probes["u"], abs=1e-8)
    assert iterative.summary["parallel"]["linear"].startswith("gmres")


def test_a_radiating_rod_with_a_source_about_its_axis():
    domain = fc.Domain(
        shape="rectangle",
        corners=[[0, 0], [10, 40]],
        conductivity=15,
        source=4e6,
        axisymmetric=True,
    )
    wall = {"on": "right", "h": 10, "emissivity": 0.9, "ambient": 68}
    boundary = fc.Boundary(insulated=["left", "top", "bottom"], known=wall)
    options = {"units": fc.Units(length="mm", u="degF"), "output": fc.Output(part={"on": "all"})}
    result = fc.solve(fc.Case(domain, boundary, probes=[[10, 5], [0, 5]], **options))
    skin = brentq(
        lambda T: 10 * (T - 293.15) + 0.9 * 5.670374e-8 * (T**4 - 293.15**4) - 2e4, 300, 2e3
    )
    expected = np.array([skin, skin + 4e6 * 1e-4 / 60]) * 1.8 - 459.67
    assert result.probes["u"] == pytest.approx(expected, abs=1e-3)
    made = 4e6 * np.pi * 1e-4 * 0.04
    assert [result.parts["heat"][0], result.summary["heat_balance"]["source"]] == pytest.approx(
        [made] * 2
    )
    assert result.parts["measure"] == pytest.approx([2 * np.pi * (400 + 100)])


@pytest.mark.parallel
def test_a_spherical_shell_with_k_of_u_and_its_isotherm():
    """Kirchhoff's transform u + u²/2 falls as 1/r."""
    domain = fc.Domain(shape="shell", radii=(0.5, 1), conductivity="1 + u", mesh_size=0.3)
    boundary = fc.Boundary(known=[{"on": "inner", "u": 2}, {"on": "outer", "u": 0}])
    result = fc.solve(fc.Case(domain, boundary, output=fc.Output(part={"on": "outer"}, isotherm=1)))
    assert result.parts["heat"] == pytest.approx([16 * np.pi], rel=3e-3)
    miss = np.abs(np.linalg.norm(positions(result.isotherm), axis=1) - 4 / 5.5)
    assert np.mean(miss <= result.isotherm["bound"]) > 0.95 and miss.max() < 0.01


def test_two_materials_with_their_own_laws_and_a_source_in_one():
    materials = {"conductivity": {"steel": "1 + u", "lining": [7, 2]}, "source": {"lining": 100}}
    case = fc.read_case(ROOT / "tests" / "stored" / "1-two-materials" / "case.toml", data=False)
    domain = fc.Domain(file=case.domain.file, **materials)
    boundary = fc.Boundary(
        insulated=[{"x": 0}, {"x": 1}, {"y": 0.4}], known={"on": {"y": 0}, "u": 0}
    )
    result = fc.solve(fc.Case(domain, boundary, probes=[[0.3, 0.2], [0.3, 0.4]]))
    assert result.probes["u"] == pytest.approx([2, 3], abs=1e-5)


def test_the_two_standards():
    t4, roof = (
        fc.solve(fc.read_case(ROOT / "benchmarks" / "cases" / f"{name}.toml"))
        for name in ("nafems_t4", "roof_forward")
    )
    assert t4.probes["u"] == pytest.approx([18.254], abs=0.01)
    assert t4.parts["heat"] == pytest.approx([10288], abs=1)
    assert roof.probes["u"] == pytest.approx(
        [7.1, 0.8, 7.9, 6.3, 0.8, 16.4, 16.3, 16.8, 18.3], abs=0.1
    )
    assert roof.parts["heat"] == pytest.approx([9.5], abs=0.1)


@settings(max_examples=8)
@given(st.floats(-2, 2), st.floats(-2, 2), st.floats(-500, 500))
def test_a_slab_conducts_by_its_resistances(log_k, log_h, ambient):
    k, h = 10**log_k, 10**log_h
    known = [{"on": "bottom", "u": 600}, {"on": "top", "h": h, "ambient": ambient}]
    case = fc.Case(
        fc.Domain(shape="rectangle", conductivity=k, mesh_size=0.3, degree=1),
        fc.Boundary(insulated=["left", "right"], known=known),
        probes=GRID[:5],
        output=fc.Output(part={"on": "top", "ambient": ambient}),
    )
    parts = fc.solve(case).parts
    assert parts["heat"] == pytest.approx([(600 - ambient) / (1 / k + 1 / h)], rel=1e-8)
    assert parts["h"] == pytest.approx([h], rel=1e-7)


def test_no_steady_state_is_said_so():
    """Bratu's problem has no solution on the unit square for a factor above 6.81."""
    domain = fc.Domain(
        shape="rectangle", conductivity=1, source="8 * exp(min(u, 50))", mesh_size=0.2
    )
    with pytest.raises(fc.SolverError, match="did not converge"):
        fc.solve(fc.Case(domain, fc.Boundary(known={"on": "all", "u": 0})))


def slab_mean(known, units=None, **keys):
    domain = fc.Domain(shape="rectangle", mesh_size=0.25, **keys)
    boundary = fc.Boundary(insulated=["left", "right"], known=known)
    case = fc.Case(
        domain, boundary, units=units or fc.Units(), output=fc.Output(part={"on": "top"})
    )
    result = fc.solve(case)
    return result.parts["u_mean"][0], result.warnings


def test_radiation_to_cold_space():
    known = [{"on": "bottom", "flux": -1000}, {"on": "top", "emissivity": 0.5, "ambient": 0}]
    top, warnings = slab_mean(known, KELVIN, conductivity=200)
    assert top == pytest.approx((1000 / 0.5 / 5.670374419e-8) ** 0.25) and not warnings


def test_a_wall_that_passes_almost_no_heat():
    known = [{"on": "bottom", "flux": -1e-3}, {"on": "top", "h": 1e-5, "ambient": 20}]
    assert slab_mean(known, conductivity=400)[0] == pytest.approx(120, rel=1e-5)


@pytest.mark.parametrize(("source", "unstable"), [("37 - u", False), ("u - 37", True)])
def test_a_source_that_depends_on_u_sets_the_level(source, unstable):
    top, warnings = slab_mean({"on": ["bottom", "top"], "flux": 0}, conductivity=1, source=source)
    assert top == pytest.approx(37) and any("unstable" in w for w in warnings) == unstable
