"""Lists of points, and the outlines of plane bodies."""

import json

import pytest
from numpy.testing import assert_array_equal
from scenarios import OTHER_DATA
from table_samples import (
    LEDNICER,
    refused,
)

from fem_cauchy.read.outlines import read_outline
from fem_cauchy.read.points import read_points

MESHES = OTHER_DATA / "meshes"


@pytest.mark.parametrize(
    "text",
    [
        "x,y\n0.5,1\n2,-3.5\n",
        "name;Y;X\na;1;0,5\nb;-3,5;2\n",
        "0.5,1\n2,-3.5\n",
        "0.5, 1,\n2, -3.5,\n",
        "0,5 1,0\n2 -3,5\n",
        "Probes in the wall\n# x and y in m\n0.5\t1\n2\t-3.5\n",
    ],
)
def test_points(write, text):
    assert_array_equal(read_points(write(text)).coordinates, [[0.5, 1], [2, -3.5]])


@pytest.mark.parametrize("first", ["a,b", "O.5,1", "abc,1", "NaN,1", ",1", "1", "1,2,3,4"])
def test_a_doubtful_first_row_is_not_taken_for_a_title(write, first):
    with refused("line 1"):
        read_points(write(first + "\n0.5,1\n2,3\n"))


AIRFOIL = [[1, 0.001], [0.5, 0.06], [0, 0], [0.5, -0.04], [1, -0.001]]


@pytest.mark.parametrize(
    "text",
    [
        "NACA 0012\n 1.0  0.1D-02\n 0.5 0.06\n 0 0\n 0.5 -0.04\n 1.0 -0.1E-02\n",
        "2412\n1 .001\n.5 .06\n0 0\n.5 -.04\n1 -.001\n",
        LEDNICER,
        "x,y,z\n1,.001,0\n.5,.06,0\n0,0,0\n.5,-.04,0\n1,-.001,0\n1,.001,0\n",
    ],
)
def test_outlines(write, text):
    assert_array_equal(read_outline(write(text, "t.dat")), [AIRFOIL])


def test_loops(write):
    outer, hole = [[0, 0], [9, 0], [0, 9]], [[1, 1], [2, 1], [1, 2]]
    rows = [f"{ring},{x},{y}\n" for ring, loop in ((5, outer), (2, hole)) for x, y in loop]
    assert_array_equal(read_outline(write("ring,x,y\n" + "".join(rows))), [outer, hole])
    rings = [[*outer, outer[0]], [[*point, 100] for point in hole]]
    polygon = {"type": "Polygon", "coordinates": rings}
    feature = {"type": "Feature", "geometry": {"type": "MultiPolygon", "coordinates": [rings]}}
    label = {"type": "Feature", "geometry": {"type": "Point", "coordinates": [0, 0]}}
    for item in (polygon, feature, {"type": "FeatureCollection", "features": [label, feature]}):
        assert_array_equal(read_outline(write(json.dumps(item), "t.geojson")), [outer, hole])


@pytest.mark.parametrize(
    ("text", "name", "words"),
    [
        (LEDNICER.replace("3. 3.", "3. 4."), "t.dat", "announces 3 and 4"),
        ("1 0 0\n2 1 0\n3 0 1\n", "t.dat", "third coordinate"),
        ("0 0\n1 0\n0 0\n", "t.dat", "at least 3"),
        ('{"type": "Point", "coordinates": [0, 0]}', "t.json", "no Polygon"),
        ('{"type": "Polygon", "coordinates": [[0, 0]]}', "t.json", "not valid GeoJSON"),
        ('{"type": "Polygon",\n "coord', "t.json", "line 2"),
    ],
)
def test_bad_outlines(write, text, name, words):
    with refused(name, words):
        read_outline(write(text, name))


@pytest.mark.skipif(not MESHES.is_dir(), reason="the third-party sample files are absent")
def test_published_outlines():
    (airfoil,) = read_outline(MESHES / "neuralfoil_hale_03mod.dat")
    assert airfoil.shape == (240, 2) and airfoil[0].tolist() == [1.000073, 0.8729993e-3]
    assert len(read_outline(MESHES / "naturalearth_lake_superior.geojson")) == 10
