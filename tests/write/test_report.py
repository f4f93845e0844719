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
from fem_cauchy.jobs import publish
from fem_cauchy.write.report.page import write_report
from fem_cauchy.write.report.story import SensorFit
from fem_cauchy.write.report.svg import BOTTOM, LEFT, RIGHT, TOP, Axis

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

    def paths(self, section, style):
        found = [a for tag, a in self.elements[section] if tag == "path"]
        own = [a["d"] for a in found if a["class"].split()[0] == style]
        return [np.array(re.findall(r"[ML]([\d.]+) ([\d.]+)", d), float) for d in own]


def story_of(result, frame=None):
    return publish.story(result._outcome, result.summary, frame)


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
    return story_of(fc.solve(annulus(output=fc.Output(tolerance=0.5))))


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


def test_the_verdict_comes_first(story, report, figure):
    page, summary = report(story, figure), story.summary
    sections = ["verdict", "budget", "pictures", "fit", "alpha", "hidden", "settings"]
    assert list(page.elements) == ["", *sections]
    verdict = page.text("verdict")
    assert float(re.search(r"([\d.]+)% of the body is reliable", verdict)[1]) == pytest.approx(
        100 * summary["reliable_share"], abs=0.05
    )
    assert "τ is above 0.5, and that the bound on the error is at most 0.5." in verdict
    assert "M was estimated" in verdict
    assert "warning" not in verdict
    for name, extreme in summary["hidden_boundary"].items():
        found = re.search(rf"{name} u on the hidden boundary (\S+) ± (\S+)", verdict)
        u, bound = (float(text.replace("−", "-")) for text in found.groups())
        assert (u, bound) == pytest.approx((extreme["u"], extreme["bound"]), abs=0.05 * bound)
    assert f"dolfinx{summary['versions']['dolfinx']}" in page.text("settings")


def test_it_needs_nothing_but_itself(story, report, figure):
    elements = [element for part in report(story, figure).elements.values() for element in part]
    links = [a[key] for _, a in elements for key in ("src", "href") if key in a]
    assert links == ["data:image/png;base64," + base64.b64encode(figure.read_bytes()).decode()]


def test_the_charts_hold_the_numbers(story, report):
    page = report(story)
    dots = page.paths("fit", "reading")[0]
    assert np.corrcoef(dots[:, 1], story.fits[0].readings)[0, 1] < -0.9999
    (curve,), (chosen,) = page.paths("alpha", "curve"), page.paths("alpha", "chosen")
    assert curve[curve[:, 1].argmax(), 0] == pytest.approx(chosen[0, 0], abs=4)
    order = np.argsort(story.boundary["along"])
    curves, bands = page.paths("hidden", "curve"), page.paths("hidden", "band")
    for names, curve, band in zip(
        (("u", "bound"), ("flux", "flux_bound")), curves, bands, strict=True
    ):
        value, bound = (story.boundary[name][order] for name in names)
        slope = np.polyfit(value, curve[:, 1], 1)[0]
        widths = band[: len(curve), 1] - band[: len(curve) - 1 : -1, 1]
        assert widths == pytest.approx(-2 * slope * bound, abs=0.2)


def test_names_stay_text(story, report, tmp_path):
    story = awkward(story)
    page = report(story)
    assert page.text("verdict").count(NAME) == 3
    assert "but read the warning" in page.text("verdict")
    source = (tmp_path / "report.html").read_text("utf-8")
    assert "<script" not in source
    settings = html.unescape(re.search(r"<pre>(.*?)</pre>", source, re.DOTALL)[1])
    assert tomllib.loads(settings) == story.summary["settings"]


def test_reliability_alone(report):
    page = report(story_of(fc.reliability(annulus())))
    assert list(page.elements) == ["", "verdict", "settings"]
    assert "No readings were used" in page.text("verdict")


def test_frames_a_given_m_and_no_hidden_boundary(report):
    method = fc.Method(prior_bound=50, alpha=1e-3)
    case = annulus(("outer", "inner"), np.array([1.0, 2.0]), method=method)
    page = report(story_of(fc.solve(case), 1))
    for words in ("100% of the body", "No part of the boundary is hidden", "M = 50 was given"):
        assert words in page.text("verdict")
    assert "show frame 1" in page.text("verdict")
    assert "α = 0.001 was given" in page.text("alpha")
    assert "hidden" not in page.elements


def test_a_large_solid_stays_small_and_hides_nothing(story, report, tmp_path):
    rng, count = np.random.default_rng(1), 100_000
    readings, ones = rng.normal(size=count), np.ones(count)
    readings[[5, 77_776]] = np.nan, 40
    fit = SensorFit("dudn", np.arange(count) + 1, readings, 0 * ones, ones)
    columns = {"u": rng.normal(size=count), "bound": ones.copy(), "dudn": 0 * ones}
    columns |= {"dudn_bound": 0 * ones, "measure": ones}
    columns["bound"][123] = 100
    page = report(replace(story, fits=(fit,), boundary=columns, alphas=ones[:0], scores=ones[:0]))
    assert (tmp_path / "report.html").stat().st_size < 300_000
    assert "The 200 that fit worst, of 99,999" in page.text("fit")
    assert "7777740.0" in page.text("fit")  # the row of the outlier, then its reading
    assert "sorted by value" in page.text("hidden")
    assert np.ptp(page.paths("hidden", "band")[0][:, 1]) > 0.9 * (BOTTOM - TOP)
    across = page.paths("hidden", "curve")[0][:, 0]
    assert (across.min(), across.max()) == (LEFT, RIGHT)


@pytest.mark.parametrize("ends", [(0, 0), (293.15, 293.15001), (-1e-20, 1e-20), (1e9, 3e9)])
def test_ticks_are_short_and_differ(ends):
    texts = [text for _, text in Axis.over("u", np.array(ends, float)).ticks()[1]]
    assert len(set(texts)) == len(texts) >= 2
    assert max(map(len, texts)) <= 8


# A frame gives widths below that of Chromium's narrowest window.
FRAMES = """<!doctype html><meta charset="utf-8"><output></output>
<iframe src="report.html" width="1280" height="900"></iframe>
<iframe src="report.html" width="360" height="700"></iframe>
<script>onload = () => document.querySelector("output").textContent = JSON.stringify(
  [...document.querySelectorAll("iframe")].map(({contentDocument: page}) => ({
    overflow: page.documentElement.scrollWidth - page.documentElement.clientWidth,
    warning: page.querySelector("#warnings li").innerText,
    image: page.querySelector("img").naturalWidth,
    charts: [...page.querySelectorAll("svg")].map(svg => svg.getBoundingClientRect().width),
    curves: [...page.querySelectorAll("path.curve")].map(path => path.getTotalLength()),
  })))</script>"""


def test_in_a_browser_at_desktop_and_phone_widths(story, report, figure, tmp_path):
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
        assert min(view["curves"]) > 300
