"""A result in a real Jupyter kernel, in pandas, and in words."""

import base64
import io

import numpy as np
import pytest
from PIL import Image
from scenarios import BOTTOM, ROOT, SQUARE, bottom_readings

import fem_cauchy as fc
from fem_cauchy.problem.terms import Terms

CELL = """
import fem_cauchy as fc
from scenarios import BOTTOM, SQUARE, bottom_readings
output = fc.Output(part={"name": "<b>lid", "on": "top"})
result = fc.solve(fc.Case(SQUARE, BOTTOM, bottom_readings(), output=output))
result.plot("u")
result
"""


def test_in_a_kernel_the_verdict_and_the_picture_appear():
    pytest.importorskip("ipykernel")
    from jupyter_client.manager import start_new_kernel

    manager, client = start_new_kernel(cwd=ROOT / "tests")
    messages = []
    try:
        reply = client.execute_interactive(CELL, output_hook=messages.append, timeout=200)
    finally:
        client.stop_channels()
        manager.shutdown_kernel(now=True)
    assert reply["content"]["status"] == "ok", reply
    picture, verdict = (one["content"]["data"] for one in messages if "data" in one["content"])
    assert Image.open(io.BytesIO(base64.b64decode(picture["image/png"]))).width > 600
    assert "Heat out through &lt;b&gt;lid" in verdict["text/html"]
    assert verdict["text/plain"].startswith("Heat out through <b>lid: ")


@pytest.mark.parametrize("gains", [1.0, np.array([1.0, 2.0, 3.0])], ids=["steady", "series"])
def test_pandas_gets_what_the_files_hold(gains, tmp_path):
    pandas = pytest.importorskip("pandas")
    given = bottom_readings()
    u, dudn = (np.multiply.outer(given.values[name][:, 0], gains) for name in ("u", "dudn"))
    output = fc.Output(isotherm=5, part=[{"on": "top"}, {"on": "left", "ambient": 99}])
    readings, probes = fc.Readings(given.positions, u, dudn), [[0.5, 0.1], [0.2, 0.3]]
    result = fc.solve(fc.Case(SQUARE, BOTTOM, readings, probes=probes, output=output))
    result.write(tmp_path, fields=False, pictures=False)
    for name in ("probes", "boundary", "parts", "walls", "isotherm"):
        found, saved = (
            pandas.DataFrame(result.table(name)),
            pandas.read_csv(tmp_path / f"{name}.csv"),
        )
        pandas.testing.assert_frame_equal(found, saved.astype(found.dtypes.to_dict()), rtol=1e-7)
        assert result.frames > 1 or pandas.DataFrame(getattr(result, name)).equals(found)
    with pytest.raises(fc.InputError, match="no table 'part'"):
        result.table("part")


@pytest.mark.parametrize(
    ("u", "dim", "labels"),
    [
        ("°C", 2, ["Temperature (°C)", "Heat out (W/m)", "Temperature gradient along x (K/mm)"]),
        ("degF", 3, ["Temperature (°F)", "Heat out (W)", "Temperature gradient along x (°F/mm)"]),
        ("mV", 3, ["Voltage (mV)", "Current out (A)", "Voltage gradient along x (mV/mm)"]),
        ("T*mm", 3, ["Magnetic potential (mm·T)", "Flow out", "Bx (T)"]),
        (None, 2, ["u", "Heat out", "∂u/∂x"]),
    ],
)
def test_the_unit_of_u_gives_the_words(u, dim, labels):
    case = fc.Case(fc.Domain(shape="disc", conductivity=2), units=fc.Units(length="mm", u=u))
    assert [Terms.of(case, dim).label(name) for name in ("u", "heat", "dudx")] == labels


def test_a_survey_leads_with_the_field_and_not_with_its_potential():
    x = np.random.default_rng(0).uniform(0.1, 0.9, (30, 2))
    readings = fc.Readings(x, None, dudx=x[:, 1], dudy=x[:, 0])
    options = {"units": fc.Units(u="T*m"), "output": fc.Output(gradient=True)}
    result = fc.solve(fc.Case(SQUARE, readings=readings, probes=[[0.5, 0.25]], **options))
    name, value = str(result).split(" ± ")[0].split(": ")
    assert name == "Bx at probe 1" and float(value) == pytest.approx(0.25, abs=1e-3)


def test_warnings_and_notes_use_the_words_too():
    given = bottom_readings()
    u, dudn = (given.values[name][:, 0].copy() for name in ("u", "dudn"))
    u[20] += 5
    u[30] = 9.9e37
    units, output = fc.Units(u="mV"), fc.Output(isotherm=500)
    readings = fc.Readings(given.positions, u, dudn)
    result = fc.solve(fc.Case(SQUARE, BOTTOM, readings, units=units, output=output))
    said = " ".join([*result.warnings, *result.summary["notes"]])
    for words in ("outlier: its voltage", "overload: its voltage", "The voltage does not reach"):
        assert words in said
    assert " u " not in said


@pytest.mark.parallel
def test_the_hottest_point_of_a_heated_body_and_the_share_within_a_tolerance():
    domain = fc.Domain(shape="rectangle", conductivity=1, source=8, mesh_size=0.1)
    walls = fc.Boundary(insulated=["top", "bottom"], known={"on": ["left", "right"], "u": 20})
    case = fc.Case(
        domain,
        walls,
        output=fc.Output(tolerance=0.065),
        uncertainty=fc.Uncertainty(conductivity=0.05),
    )
    result = fc.solve(case)
    hottest = result.summary["highest"]
    assert (hottest["u"], hottest["at"][0], hottest["bound"]) == pytest.approx(
        (21, 0.5, 0.13), abs=0.005
    )
    # The bound is 2.6 × 5% of 4 x (1 − x).
    assert result.summary["within_tolerance"] == {
        "body": pytest.approx(1 - 0.5**0.5, abs=0.01),
        "hidden": None,
    }
    assert str(result).startswith("Highest u in the body: 21.00 ± 0.13")
