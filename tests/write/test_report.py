"""report.html, parsed and in a real browser."""

import base64
import html
import json
import os
import re
import shutil
import subprocess
import tomllib
from collections import defaultdict
from dataclasses import replace
from html.parser import HTMLParser

import numpy as np
import pytest
from PIL import Image

import fem_cauchy as fc
from fem_cauchy.jobs import shown
from fem_cauchy.problem.timeline import Timeline
from fem_cauchy.write.report import charts, wall_maps
from fem_cauchy.write.report.page import write_report
from fem_cauchy.write.report.story import SensorFit

NAME = 'a<b>&amp;"c</pre><script>x</script>{{ 7 * 7 }}'


class Page(HTMLParser):
    """The text and the elements of each section."""

    def __init__(self, source):
        super().__init__()
        self.section, self.words, self.elements = "", defaultdict(str), defaultdict(list)
        self.feed(source)

    def handle_starttag(self, tag, attributes):
        if tag == "section":
            self.section = dict(attributes)["id"]
        self.elements[self.section].append((tag, dict(attributes)))

    def handle_data(self, data):
        self.words[self.section] += data

    def text(self, section):
        return " ".join(self.words[section].split())


def story_of(result):
    return shown.story(result._outcome)


def said(text, name, unit):
    """The value and the bound that follow a name."""
    found = re.search(rf"{name}:? (\S+) ± (\S+) {re.escape(unit)}", text)
    return tuple(float(number.replace("−", "-")) for number in found.groups())


def band(chart):
    """The curve, and the half width of its band."""
    (axes,) = chart.figure.axes
    (x, y), corners = axes.lines[0].get_xydata().T, axes.collections[0].get_paths()[0].vertices
    return x, y, np.array([np.ptp(corners[corners[:, 0] == at, 1]) / 2 for at in x])


def annulus(measured=("outer",), gains=1.0, **settings):
    angle = np.linspace(0, 2 * np.pi, 24, endpoint=False)
    points = np.column_stack([np.cos(angle), np.sin(angle)])
    u = np.multiply.outer(points[:, 0], gains)
    noise = np.random.default_rng(0).normal(0, 0.01, (2, *u.shape))
    readings = fc.Readings(points, u + noise[0], flux=-2 * u + noise[1])
    domain = fc.Domain(shape="annulus", radii=(0.5, 1), mesh_size=0.2, conductivity=2)
    return fc.Case(domain, fc.Boundary(measured=list(measured)), readings, **settings)


@pytest.fixture(scope="module")
def story():
    output = fc.Output(
        tolerance=0.5, isotherm=0.25, part={"name": "bore", "on": "inner", "ambient": 9}
    )
    units = fc.Units(length="mm", u="degC")
    case = annulus(output=output, units=units, probes=[[0.75, 0]])
    readings = case.readings
    flux = 1000 * readings.values["flux"][:, 0]
    return story_of(
        fc.solve(
            replace(
                case,
                readings=fc.Readings(readings.positions, readings.values["u"][:, 0], flux=flux),
            )
        )
    )


@pytest.fixture(scope="module")
def series():
    """Sensor 4 is dead in the strongest frame, and sensor 11 is stuck."""
    case = annulus(gains=np.array([1.0, 3.0, 2.0]), output=fc.Output(part={"on": "inner"}))
    u, flux = (case.readings.values[name].copy() for name in ("u", "flux"))
    u[3, 1] = flux[3, 1] = np.nan
    u[10] = 9
    times = np.datetime64("2026-03-02T08:00") + np.array([0, 10, 60])
    readings = fc.Readings(case.readings.positions, u, flux=flux, times=times)
    return fc.solve(replace(case, readings=readings))


@pytest.fixture
def report(tmp_path):
    def written(story, figure=None):
        write_report(tmp_path / "report.html", story, figure)
        source = (tmp_path / "report.html").read_text("utf-8")
        assert not re.search(r"\b(nan|inf|None)\b", re.sub(r'base64,[^"]*', "", source))
        return Page(source)

    return written


@pytest.fixture
def figure(tmp_path):
    Image.new("RGB", (1776, 1016), "teal").save(tmp_path / "figure.png")
    return tmp_path / "figure.png"


def awkward(story):
    summary = story.summary | {"case": NAME, "warnings": [NAME], "notes": [NAME + "x" * 200]}
    domain = {"conductivity": {NAME: 2.0}, "corners": [[0, 0], [1, 1]]}
    summary["settings"] = summary["settings"] | {"domain": domain}
    return replace(story, summary=summary)


def test_the_answers_come_first_in_the_users_words_and_units(story, report, figure):
    page, summary = report(story, figure), story.summary
    sections = ["verdict", "budget", "hidden", "pictures", "fit", "alpha", "settings"]
    assert list(page.elements) == ["", *sections]
    verdict, (part,) = page.text("verdict"), summary["parts"]
    hottest = summary["hidden_boundary"]["highest"]
    expected = {
        ("Heat out through bore", "W/m"): (part["heat"], part["heat_bound"]),
        ("Mean temperature on bore", "°C"): (part["u_mean"], part["u_mean_bound"]),
        ("h on bore", "W/(m² K)"): (part["h"], part["h_bound"]),
        ("Highest temperature on the hidden boundary", "°C"): (hottest["u"], hottest["bound"]),
        ("Temperature at probe 1", "°C"): (story.probes["u"][0], story.probes["bound"][0]),
    }
    for (name, unit), (value, bound) in expected.items():
        assert said(verdict, name, unit) == pytest.approx((value, bound), abs=0.05 * bound)
    assert re.search(r"Place of the isotherm 0.25 °C ± [\d.]+ mm", verdict)
    assert "within 0.5 K in 100% of the body, and on 100% of the hidden boundary" in verdict
    assert "M was estimated" in verdict and "would help most" in verdict
    assert not re.search(r"\b(u|reliable|warning)\b", verdict)
    share = float(re.search(r"([\d.]+)% of the body is reliable", page.text("pictures"))[1])
    assert share == pytest.approx(100 * summary["reliable_share"], abs=0.05) and share < 70
    assert f"dolfinx{summary['versions']['dolfinx']}" in page.text("settings")


def test_it_needs_nothing_but_itself(story, report, figure):
    elements = [element for part in report(story, figure).elements.values() for element in part]
    links = [a[key] for _, a in elements for key in ("src", "href") if key in a]
    assert "data:image/png;base64," + base64.b64encode(figure.read_bytes()).decode() in links
    assert all(link.startswith("data:image/") for link in links)


def test_the_charts_hold_the_numbers(story):
    readings, fitted = charts.of_fit(story, story.fits[0])[0].figure.axes[0].lines
    assert readings.get_ydata() == pytest.approx(np.cos(np.arange(24) * np.pi / 12), abs=0.04)
    assert fitted.get_ydata() == pytest.approx(readings.get_ydata(), abs=0.04)
    curve, chosen = (line.get_xydata() for line in charts.of_choice(story).figure.axes[0].lines)
    assert curve[curve[:, 1].argmin(), 0] == pytest.approx(chosen[0, 0], rel=0.5)
    ((_, drawn),) = charts.along_boundary(story)
    for names, chart in zip((("u", "bound"), ("flux", "flux_bound")), drawn, strict=True):
        for found, name in zip(band(chart), ("along", *names), strict=True):
            assert found == pytest.approx(story.boundary[name])


def test_a_series_is_drawn_against_the_users_time(series, report):
    story = story_of(series)
    heat, _, highest, _ = charts.of_series(story)
    seconds, value, bound = band(heat)
    assert seconds / 60 == pytest.approx([0, 10, 60])
    assert np.array([value, bound]) == pytest.approx(
        np.r_[series.parts["heat"], series.parts["heat_bound"]]
    )
    assert band(highest)[1] == pytest.approx(series.boundary["u"].max(axis=0))
    page = report(story)
    assert list(page.elements)[1:3] == ["verdict", "series"]
    assert "at the time 2026-03-02T08:10:00" in page.text("hidden")


@pytest.mark.parametrize("form", ["25/03/2026 14:{}:00:125", "2:{}:00 PM", "25.03.2026 14:{}"])
def test_times_stay_as_they_were_written(series, report, form):
    own = np.array([form.format(minute) for minute in (10, 30, 50)])
    story = replace(story_of(series), timeline=Timeline(own, np.array([0.0, 1200, 2400])))
    labels = charts.of_series(story)[0].figure.axes[0].get_xticklabels()
    assert [label.get_text().replace("\n", " ") for label in labels] == own.tolist()
    assert f"from {own[0]} to {own[2]}" in report(story).text("series")


def test_each_frames_extremes_have_a_table(series, tmp_path):
    series.write(tmp_path, fields=False, pictures=False)
    header, *rows = (tmp_path / "extremes.csv").read_text().splitlines()
    assert header == "extreme,frame,u,bound,at_x,at_y,time"
    found = np.array([row.split(",")[2:6] for row in rows if row.startswith("highest")], float)
    assert found[:, 0] == pytest.approx(series.boundary["u"].max(axis=0))
    assert found[:, 2:] == pytest.approx(np.tile([0.5, 0], (3, 1)), abs=0.15)


def test_dead_sensors_and_outliers_are_marked(series):
    story, scene = story_of(series), shown.scene(series._outcome, 1)
    lines = charts.of_fit(story, story.fits[0])[0].figure.axes[0].lines
    marked = {line.get_label(): line.get_xdata().tolist() for line in lines[2:]}
    assert marked == {"dead": [4], "outlier": [11]}
    assert np.r_[scene.dead, scene.outliers] == pytest.approx(scene.sensors[[3, 10]])
    assert not len(shown.scene(series._outcome, 0).dead)


def test_names_stay_text(story, report, tmp_path):
    story = awkward(story)
    page = report(story)
    assert page.text("verdict").count(NAME) == 3
    assert "Warnings, to read first" in page.text("verdict")
    source = (tmp_path / "report.html").read_text("utf-8")
    assert "<script" not in source
    settings = html.unescape(re.search(r"<pre>(.*?)</pre>", source, re.DOTALL)[1])
    assert tomllib.loads(settings) == story.summary["settings"]


def test_reliability_alone(report):
    page = report(story_of(fc.reliability(annulus())))
    assert list(page.elements) == ["", "verdict", "pictures", "settings"]
    assert "% of the body is reliable" in page.text("verdict")
    assert "No readings were used" in page.text("pictures")


def test_frames_a_given_m_and_no_hidden_boundary(report):
    method = fc.Method(prior_bound=50, alpha=1e-3)
    case = annulus(("outer", "inner"), np.array([1.0, 2.0]), method=method)
    page = report(story_of(fc.solve(case)))
    for words in ("No part of the boundary is hidden", "M = 50 was given"):
        assert words in page.text("verdict")
    assert "in frame 1" in page.text("fit")
    assert "α = 0.001 was given" in page.text("alpha")
    assert "hidden" not in page.elements


def test_many_readings_leave_the_file_small(story, report, tmp_path):
    rng, count = np.random.default_rng(1), 100_000
    readings, ones, none = rng.normal(size=count), np.ones(count), np.zeros(0, int)
    readings[[5, 77_776]] = np.nan, 40
    fit = SensorFit(
        "dudn", np.arange(count) + 1, readings, 0 * ones, ones, "row {}".format, none, none
    )
    page = report(replace(story, fits=(fit,), alphas=ones[:0], scores=ones[:0]))
    assert (tmp_path / "report.html").stat().st_size < 400_000
    assert "The 200 that fit worst, of 99,999" in page.text("fit")
    assert "row 7777640.0" in page.text("fit")  # the row of the outlier, then its reading


@pytest.mark.parametrize("turned", [False, True])
@pytest.mark.parametrize(
    ("shape", "words", "area"),
    [("Plane", "face on", 1), ("Cylinder", "unrolled", 360), ("Sphere", "two opposite", np.pi / 2)],
)
def test_a_map_shows_the_whole_wall_once(shape, words, area, turned):
    import pyvista

    wall = getattr(pyvista, shape)(**({"capping": False} if shape == "Cylinder" else {}))
    wall = wall.rotate_vector((1, 2, 3), 40 * turned).translate((5, 6, 7)).triangulate()
    corners = np.array(wall.points, float)[wall.regular_faces]
    normals = np.cross(*(corners[:, 1:] - corners[:, :1]).swapaxes(0, 1))
    areas = np.linalg.norm(normals, axis=1)
    caption, views = wall_maps.views(corners, normals / areas[:, None], areas, "mm")
    assert words in caption
    assert sorted(np.concatenate([view.rows for view in views])) == list(range(len(areas)))
    flat = np.vstack([view.triangles for view in views])
    assert np.abs(np.linalg.det(flat[:, 1:] - flat[:, :1])).sum() / 2 == pytest.approx(
        area, rel=0.01
    )


def test_the_ring_is_on_the_hottest_facet(story):
    x = np.arange(5.0)[:, None, None] * [1, 0, 0]
    corners, ones = x + np.array([[0, 0, 0], [1, 0, 0], [0, 3, 0]]), np.ones(5)
    columns = dict.fromkeys(("nz", "measure", "bound", "dudn", "dudn_bound"), ones)
    columns |= {"nx": 0 * ones, "ny": 0 * ones, "u": np.array([1.0, 2, 3, 9, 4])}
    ((caption, maps),) = wall_maps.of_wall(replace(story, boundary=columns, facets=corners))
    assert "ring marks the highest temperature" in caption
    assert maps[0].figure.axes[0].lines[0].get_xydata() == pytest.approx(np.array([[10 / 3, 1]]))


# A frame gives widths below that of Chromium's narrowest window.
FRAMES = """<!doctype html><meta charset="utf-8"><output></output>
<iframe src="report.html" width="1280" height="900"></iframe>
<iframe src="report.html" width="360" height="700"></iframe>
<script>onload = () => document.querySelector("output").textContent = JSON.stringify(
  [...document.querySelectorAll("iframe")].map(({contentDocument: page}) => ({
    overflow: page.documentElement.scrollWidth - page.documentElement.clientWidth,
    warning: page.querySelector("#warnings li").innerText,
    image: page.querySelector(".picture img").naturalWidth,
    charts: [...page.querySelectorAll(".chart img")].map(img => img.naturalWidth && img.width),
    answer: page.querySelector("h1 b").getBoundingClientRect().bottom,
  })))</script>"""


def test_in_a_browser_at_desktop_and_phone_widths_and_in_print(story, report, figure, tmp_path):
    found = map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))
    if not (browser := next(filter(None, found), None)):
        pytest.skip("there is no Chromium on PATH")
    report(awkward(story), figure)
    (tmp_path / "frames.html").write_text(FRAMES)
    flags = ["--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"]
    flags += ["--disable-background-networking", "--disable-component-update", "--dump-dom"]
    flags += ["--allow-file-access-from-files", f"--user-data-dir={tmp_path / 'profile'}"]
    flags += ["--no-sandbox"] * (os.geteuid() == 0)
    command = [browser, *flags, (tmp_path / "frames.html").as_uri()]
    dom = subprocess.run(command, capture_output=True, text=True, timeout=90, check=True).stdout
    views = json.loads(html.unescape(re.search(r"<output>(.*?)</output>", dom)[1]))
    assert len(views) == 2
    for view in views:
        assert (view["overflow"], view["warning"], view["image"]) == (0, NAME, 1776)
        assert len(view["charts"]) == 7
        assert min(view["charts"]) > 300
        assert view["answer"] < 400
    flags[flags.index("--dump-dom")] = f"--print-to-pdf={tmp_path / 'report.pdf'}"
    command = [browser, *flags, (tmp_path / "report.html").as_uri()]
    subprocess.run(command, capture_output=True, timeout=90, check=True)
    assert 2 <= len(re.findall(rb"/Type /Page\b", (tmp_path / "report.pdf").read_bytes())) <= 7
