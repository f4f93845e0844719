"""Other people's names for columns, the case's own mapping, and programs' layouts."""

import re
import tomllib

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from table_samples import CLEAN, ROWS, VALUES, XY, U, mat, matrix, npz, refused, xlsx

import fem_cauchy as fc
from fem_cauchy.read.points import read_points

SPACED = ROWS.replace(",", " ")
DISC = fc.Domain(shape="disc", conductivity=45)


def notes(readings):
    return " ".join(readings.origin.notes)


LAYOUTS = {
    "plain words": "x,y,Temperature (°C),q (W/m2)\n" + ROWS,
    "fluent": "x-coordinate,  y-coordinate,  temperature,  heat-flux\n" + ROWS,
    "ansys": "X Location (m)\tY Location (m)\tT (°C)\tflux\n" + ROWS.replace(",", "\t"),
    "wide spaces": "X Location   Y Location   Wall Temperature   Wall Heat Flux\n" + SPACED,
    "paraview": '"Points:0","Points:1","T","q"\n' + ROWS,
    "suffixes": "x_m,y_m,T_wall_K,q_W_m2\n" + ROWS,
    "cfd-post": "\n[Name]\nw\n\n[Data]\nX [ m ], Y [ m ], Temperature [ K ], Wall Heat Flux [ W m^-2 ]\n" + ROWS,
    "comsol": "% Version: COMSOL 6\n% Length unit: m\n% x  y  T (K) ht.ntflux (W/(m^2))\n" + SPACED,
    "tecplot": 'TITLE = "t"\nVARIABLES = "X", "Y", "T", "q"\nZONE T="w", I=3, F=POINT\n' + SPACED,
    "tecplot 360": 'VARIABLES = "X"\n"Y"\n"T [K]"\n"q"\nZONE T="a 1"\n STRANDID=0, SOLUTIONTIME=0\n'
    " I=3, J=1, K=1, ZONETYPE=Ordered\n DATAPACKING=POINT\n DT=(SINGLE SINGLE )\n" + SPACED,
    "two locations": "[Name]\na\n\n[Data]\nX,Y,T,q\n" + ROWS.replace("\n1.0", "\n\n[Name]\nb\n\n[Data]\nX,Y,T,q\n1.0") + "\n[Faces]\n0, 1, 2\n",
    "outside the data": "x,y,T,q,vtkValidPointMask\n" + ROWS.replace("\n", ",1\n") + "9,9,0,0,0\n",
    "bare commas": "X Location\tY Location\tT\tq\n" + ROWS.replace(",", "\t").replace(".", ",").replace(",0\t", ",\t").replace("0,25", "2,5e-001"),
    "two zones": "VARIABLES = X Y T q\nZONE I=2\n" + SPACED.replace("\n1.0", "\nZONE I=1\n1.0"),
    "opera": " 3 1 1 2\n 1 X [MM]\n 2 Y [MM]\n 3 V [VOLT]\n 4 dudn\n 0\n" + SPACED,
    "numbered sensors": "sensor,x,y,u,q\n" + re.sub("(?m)^(?=.)", "#4,", ROWS).replace("#4", "a", 1),
    "all numbered": "sensor,x,y,u,q\n" + re.sub("(?m)^(?=.)", "#4,", ROWS),
}  # fmt: skip


@pytest.mark.parametrize("layout", LAYOUTS)
def test_programs_layouts(write, layout):
    text = LAYOUTS[layout]
    readings = fc.read_readings(write(text))
    assert_array_equal(matrix(readings), VALUES)
    assert "1293" in text.split("\n")[readings.points.lines[0] - 1]


def test_notes_say_what_was_taken(write):
    assert not notes(fc.read_readings(write("x,y,u,heat_flux\n" + ROWS)))
    said = notes(fc.read_readings(path := write(LAYOUTS["fluent"])))
    assert "'temperature' for u" in said and 'flux = "-heat-flux"' in said
    turned = fc.read_readings(path, columns={"flux": "-heat-flux"})
    assert_array_equal(turned.values["flux"][:, 0], -VALUES[:, 3])
    assert "sign" not in notes(turned)


def test_our_own_names_win(write):
    for other in ("T", "Temperature (K)", "Z Location", "r", "Bz", "time", "V"):
        readings = fc.read_readings(write(f"x,y,u,{other}\n" + ROWS))
        assert_array_equal(matrix(readings), VALUES[:, :3])


def test_an_uncertainty_is_not_the_field(write):
    readings = fc.read_readings(write("x,y,T (°C),u(T) (K)\n0,0,80,0.05\n"))
    assert (readings.values["u"], readings.sigmas["u"]) == (80, 0.05)
    assert not fc.read_readings(write("x,y,T,U(T)\n0,0,80,0.1\n")).sigmas


@pytest.mark.parametrize(
    "header",
    ["x,y,T_wall,T_surface", "x,y,Messwert,other", "east\tnorth\tT 1\tnote", "x,y,T_gas,b",
     "X Place (m)\tY Place (m)\tu\tb"],
)  # fmt: skip
def test_a_doubt_prints_the_line_that_settles_it(write, header):
    path = write(header + "\n" + (ROWS.replace(",", "\t") if "\t" in header else ROWS))
    with refused("line 1", "columns = {") as caught:
        fc.read_readings(path)
    line = tomllib.loads(re.search(r"columns = \{.*\}", str(caught.value))[0])
    assert_array_equal(matrix(fc.read_readings(path, **line)), VALUES[:, :3])


@pytest.mark.parametrize(
    ("text", "keys", "words"),
    [
        ("x,y,u,v,T\n0,0,1,2,3\n", {}, ("'T' and 'u'", 'u = "T"')),
        ("x,y,u (m/s),T\n0,0,1,3\n", {}, ('u = "T"',)),
        ("x,y,T,Total Heat Flux\n0,0,1,3\n", {}, ('flux = ""', 'flux = "Total Heat Flux"')),
        (CLEAN, {"columns": {"u": "Temp"}}, ("'Temp'", "is missing", "dudn")),
        (CLEAN, {"columns": {"temperature": "u"}}, ("no column 'temperature'",)),
        (CLEAN, {"columns": {"u": 9}}, ("1 to 4",)),
        (CLEAN, {"rows": {"x": 7}}, ("leaves none", "0.25")),
        ("Scan,Time,101 (C)\n1,10:00:00,80.1\n", {}, ("line 1", "positions =")),
        ("VARIABLES = X Y T\nZONE I=3, F=BLOCK\n1 2 3\n", {}, ("line 2", "point packing")),
        ("r,z,u\n1,2,3\n", {}, ("no angle", "axisymmetric")),
    ],
)
def test_refusals(write, text, keys, words):
    with refused(*words):
        fc.read_readings(write(text), **keys)


NAMES = st.text("abcdefgh äß温_-#()[]/", min_size=1, max_size=8).map(lambda name: f"k{name}k")


@settings(derandomize=True, deadline=None, database=None, max_examples=60)
@given(
    st.lists(NAMES, min_size=4, max_size=4, unique=True),
    st.permutations(range(4)),
    st.sampled_from([",", ";", "\t", "xlsx"]),
    st.booleans(),
)
def test_columns_maps_any_header(write, names, order, form, by_number):
    grid = [[row[k] for k in order] for row in [names, *VALUES.tolist()]]
    text = "\n".join(form.join(map(str, row)) for row in grid)
    wishes = [order.index(k) + 1 for k in range(4)] if by_number else names
    columns = dict(zip(("x", "y", "u", "dudn"), wishes, strict=True))
    path = write(xlsx(data=grid) if form == "xlsx" else text)
    assert_array_equal(matrix(fc.read_readings(path, columns=columns)), VALUES)


def test_rows_that_are_comments_get_a_note(write):
    readings = fc.read_readings(write("n,x,y,u\n1,0,0,1\n#2,1,0,2\n3,2,0,3\n"))
    assert len(readings.positions) == 2 and "line 3" in notes(readings)


def test_choosing_rows(write):
    path = write("x,y,u,run\n0,0,1,a\n1,0,2,b\n2,0,3,b\n")
    for rows in ({"run": "b"}, {"x": [0.5, 9]}, {"y": 0, "run": "b"}):
        readings = fc.read_readings(path, rows=rows)
        assert readings.values["u"].ravel().tolist() == [2, 3] and readings.points.lines == (3, 4)


def test_cylindrical_coordinates_and_components(write):
    r, phi, z = np.array([[0, 1, 2], [30, 100, 250], [1, 2, 3.0]])
    turn = np.exp(1j * np.radians(phi))
    local = (2 - 3j) / turn  # of a uniform field
    rows = "".join(map("{},{},{},{},{},5,9\n".format, z, r, phi, local.real, local.imag))
    path = write("#z (m),r (m),phi (deg),Br (T),Bphi (T),Bz (T),B (T)\n" + rows)
    expected = np.c_[r * turn.real, r * turn.imag, z, [[2, -3, 5]] * 3]
    assert_allclose(matrix(fc.read_readings(path)), expected, atol=1e-12)
    assert_allclose(read_points(path).coordinates, expected[:, :3], atol=1e-12)
    section = fc.Case(fc.Domain(shape="rectangle", axisymmetric=True))
    assert_allclose(matrix(fc.read_readings(path, case=section)), np.c_[r, z, local.real, [5] * 3])
    assert list(fc.read_readings(path, columns={"u": "Bz"}).values) == ["u"]
    assert fc.read_readings(write("x,y,Ex,Ey\n0,0,1,2\n")).values["dudy"] == -2


def test_an_angle_without_a_unit(write):
    readings = fc.read_readings(write("r,theta,T\n2,90,1\n"))
    assert_allclose(readings.positions, [[0, 2]], atol=1e-12)
    assert "degrees" in notes(readings)
    path = write("r,theta,T\n2,3,1\n")
    stated = fc.read_readings(path, columns={"phi": "theta [deg]"})
    assert stated.positions[0, 1] == pytest.approx(2 * np.sin(np.radians(3)))
    with refused("[deg]"):
        read_points(path)


@pytest.mark.parametrize(
    ("header", "warns"),
    [("x [m],y [m],u [°C],flux [kW/m2]", True), ("x [mm],y,u [°C],flux [W/m2]", True),
     ("x [m],y [m],u [°F],flux [W/m2]", True), ("x,y,u,Q (W)", True), ("x,y,u,q (W/cm²)", True),
     ("x [m],y [m],u [K],flux [W m^-2]", False), ("x [mm],y [mm],u [K],flux [W/mm2]", False),
     ("x [mm],y [mm],u [°F],dudn", False)],
)  # fmt: skip
def test_units_that_clash_name_the_cure(write, header, warns):
    readings = fc.read_readings(write(f"{header}\n{ROWS}"), case=fc.Case(DISC))
    assert_array_equal(matrix(readings), VALUES)
    assert ["[units]" in warning for warning in readings.origin.warnings] == [True] * warns


def test_units_beside_the_table_are_converted(write):
    case = fc.Case(DISC, units=fc.Units(length="m", u="degC"))
    text = (
        "% Version: COMSOL 6\n% Length unit: mm\n% X  Y  T (K) @ t=0  T (K) @ t=2.5\n1 2 300 301\n"
    )
    readings = fc.read_readings(write(text), case=case)
    assert_allclose(matrix(readings), [[0.001, 0.002, 26.85, 27.85]])
    assert readings.times.tolist() == [0, 2.5]


@pytest.mark.parametrize("save", [npz, mat])
def test_arrays_by_other_names(write, save):
    name, series = f"t.{save.__name__}", np.outer(U, [1, 2])
    readings = fc.read_readings(write(save(coords=XY, T=series, t=[5.0, 7.0]), name))
    assert_array_equal(matrix(readings), np.c_[XY, series])
    assert readings.times.tolist() == [5, 7]
    path = write(save(where=XY, what=U), name)
    readings = fc.read_readings(path, columns={"points": "where", "u": "-what"})
    assert_array_equal(matrix(readings), np.c_[XY, -U])
    places = write("0 0.5\n0.25 -0.5\n1 0.5\n", "electrodes.pts")
    readings = fc.read_readings(write(save(potvals=series), name), positions=places)
    assert_array_equal(matrix(readings), np.c_[XY, series])
