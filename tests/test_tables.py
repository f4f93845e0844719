"""Tables, array files and outlines give the clean file's numbers, or a message with the cause."""

import io
import json
import re
import subprocess
import sys
import time
import zipfile
from pathlib import Path

import h5py
import numpy as np
import openpyxl
import pytest
import scipy.io
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from fem_cauchy.errors import InputError
from fem_cauchy.io.outlines import read_outline
from fem_cauchy.io.readings import read_points, read_readings
from fem_cauchy.io.text import check_file, read_text
from fem_cauchy.problem import limits

MESHES = Path(__file__).parents[2] / "shared" / "data" / "meshes"
CLEAN = "x,y,u,dudn\n0.0,0.5,1293.15,-2.5\n0.25,-0.5,7.0,0.001\n1.0,0.5,-3.75,4.25\n"
ROWS = CLEAN.partition("\n")[2]
VALUES = np.loadtxt(ROWS.splitlines(), delimiter=",")
GRID = [["x", "y", "u", "dudn"], *VALUES.tolist()]
GERMAN = CLEAN.replace(",", ";").replace(".", ",")
XY, U, DUDN = VALUES[:, :2], VALUES[:, 2], VALUES[:, 3]
NAN = np.nan
quick = settings(derandomize=True, deadline=None, database=None, max_examples=100)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("tables")


@pytest.fixture(scope="module")
def write(folder):
    def write(content, name="t.csv"):
        (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return folder / name

    return write


def matrix(readings):
    return np.hstack([readings.points.coordinates, *readings.values.values()])


def refused(*words):
    return pytest.raises(InputError, match="(?s)" + ".*".join(map(re.escape, words)))


def each_line(form, header):
    return header + "\n" + "".join(form.format(line) + "\n" for line in ROWS.splitlines())


def xlsx(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        page = book.create_sheet(title)
        for row in rows:
            page.append(row)
    book.save(buffer := io.BytesIO())
    return buffer.getvalue()


def edited(archive, old, new):
    with zipfile.ZipFile(io.BytesIO(archive)) as source:
        members = {name: source.read(name) for name in source.namelist()}
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as target:
        for name, content in members.items():
            target.writestr(name, re.sub(old, new, content))
    return buffer.getvalue()


def npz(**arrays):
    np.savez_compressed(buffer := io.BytesIO(), **arrays)
    return buffer.getvalue()


def mat(**arrays):
    scipy.io.savemat(buffer := io.BytesIO(), arrays, do_compression=True)
    return buffer.getvalue()


def mat73(**arrays):
    with h5py.File(buffer := io.BytesIO(), "w", userblock_size=512) as file:
        for name, array in arrays.items():
            file[name] = np.atleast_2d(array).T
            file[name].attrs["MATLAB_class"] = np.bytes_("double")
    return b"MATLAB 7.3 MAT-file".ljust(512) + buffer.getvalue()[512:]


# Files and encodings


def test_unusable_files(folder, write):
    write(CLEAN, "Sensors.csv")
    with refused("no such file", "Sensors.csv"):
        check_file(folder / "sensor.csv", 100)
    with refused("folder", "cannot be found"):
        check_file(folder / "nowhere" / "t.csv", 100)
    with refused("is a folder"):
        check_file(folder, 100)
    with refused("not a valid file name"):
        check_file(folder / "a\0b", 100)
    with refused("empty"):
        check_file(write(""), 100)
    with refused("over the limit of 10"):
        check_file(write(CLEAN), 10)
    with refused("not a text file"):
        read_text(write(CLEAN + "\0\0\0"), 100)


@pytest.mark.parametrize(
    ("encoding", "text"),
    [(f"utf-{form}", "x,y,u (°C)") for form in ("8", "8-sig", "16", "16-le", "16-be")]
    + [(f"utf-{form}", "x,y,u (°C)") for form in ("32", "32-le", "32-be")]
    + [("cp1252", "Größe in µm, 20 °C"), ("cp1251", "Температура внутренней стенки трубы")]
    + [("cp932", "パイプの内壁の温度を測定する"), ("gbk", "这是我们在管道的内壁上测量的温度数据")],
)
def test_encodings(write, encoding, text):
    assert read_text(write(f"{text}\r\na\rb\n".encode(encoding)), 1000) == f"{text}\na\nb\n"


def test_one_legacy_byte_in_utf8(write):
    assert read_text(write("Füllung ".encode() + b"caf\xe9"), 100) == "Füllung café"


# Text tables

SAME = {
    "clean": CLEAN,
    "no final newline": CLEAN.strip(),
    "tabs": CLEAN.replace(",", "\t"),
    "spaces": CLEAN.replace(",", "   "),
    "padded": CLEAN.replace(",", " , "),
    "decimal commas": GERMAN,
    "decimal commas and spaces": GERMAN.replace(";", " "),
    "quoted decimal commas": re.sub(r"[^;\n]+", r'"\g<0>"', GERMAN).replace(";", ","),
    "thousands points": GERMAN.replace("1293", "1.293"),
    "thousands spaces": GERMAN.replace("1293", "1\u00a0293"),
    "thousands commas": CLEAN.replace("1293.15", '"1,293.15"'),
    "sep line": "sep=:\n" + CLEAN.replace(",", ":"),
    "capitals": CLEAN.upper(),
    "units": "x [m],Y (m),u / K,du/dn (°C/m)\n" + ROWS,
    "unit suffixes": "x_mm,y_mm,u_K,dudn\n" + ROWS,
    "spaced units": "% x (m)  y (m)  u (K)  dudn (K/m)\n" + ROWS.replace(",", " "),
    "units row": "x,y,u,dudn\nm,m,K,K/m\n" + ROWS,
    "title": "Run 7, x and y\nRate,100\n\n" + CLEAN,
    "commented header": "# x and y in m\n# x y u dudn\n# note\n" + ROWS.replace(",", " "),
    "header with another delimiter": "# x y u dudn\n" + ROWS,
    "labelled header": "# columns: x, y, u, dudn\n" + ROWS,
    "old header in a comment": "# y,x,u,dudn\n" + CLEAN,
    "comments": CLEAN.replace("\n1.0", "\n# 9,9,9,9\n1.0").replace("4.25", "4.25 # loose"),
    "empty rows": CLEAN.replace("\n", "\n\n  \n,,,\n"),
    "fortran": CLEAN.replace("0.001", "1.0D-3").replace("7.0", "0.700000+001"),
    "typography": CLEAN.replace("-", "−").replace("7.0", "７.０"),
    "trailing delimiters": CLEAN.replace("\n", ",\n"),
    "trailing delimiters in rows": each_line("{},", "x,y,u,dudn"),
    "pandas index": each_line("0,{}", ",x,y,u,dudn"),
    "numbered": each_line("7,{}", "#,x,y,u,dudn"),
    "extra columns": each_line('T #1,{},"a, ""b""\nc",5', "name,x,y,u,dudn,note,time"),
    "ignored on purpose": each_line("{},1", "x,y,u,dudn,_u_sigm"),
    "blank template columns": each_line("{},,,", "x,y,u,dudn,z,flux,u_sigma"),
    "fenced": f"```csv\n{CLEAN}```\n",
}


@pytest.mark.parametrize("form", SAME)
def test_forms_give_the_clean_result(write, form):
    readings = read_readings(write(SAME[form]))
    assert_array_equal(matrix(readings), VALUES)
    assert not readings.has_frames and not readings.sigmas


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (CLEAN + "2.0,0.5,1", ("line 5", "2.0,0.5,1", "cut off")),
        (CLEAN.replace("7.0,", ""), ("line 3", "3 values", "4 columns")),
        (CLEAN.replace("7.0", "7,0"), ("line 3", "5 values", "decimal commas")),
        ("x,y,u,\n0,0,7,5\n", ("line 2", "decimal commas")),
        (CLEAN.replace("7.0", "ca. 7"), ("line 3", "column u", "ca. 7", "not a number")),
        (CLEAN.replace("7.0", "7²"), ("line 3", "not a number")),
        (CLEAN.replace("7.0", "7_0"), ("line 3", "not a number")),
        (CLEAN.replace("7.0", "1.5-3"), ("line 3", "not a number")),
        (CLEAN.replace("0.25", "#DIV/0!"), ("line 3", "#DIV/0!")),
        (CLEAN.replace("7.0", "inf"), ("line 3", "infinite")),
        (CLEAN.replace("0.25", "inf"), ("line 3", "x is infinite")),
        (CLEAN.replace("0.25", ""), ("line 3", "coordinate is missing")),
        (CLEAN.replace("dudn", "U"), ("line 1", "duplicates")),
        (CLEAN.replace("dudn", "dudm"), ("'dudm'", "'dudn'")),
        (CLEAN.replace("dudn", "u_sigm"), ("'u_sigm'", "'u_sigma'")),
        (CLEAN.replace("dudn", "sigma"), ("'sigma'", "'u_sigma'")),
        (CLEAN.replace("dudn", "frames"), ("'frames'", "'frame'")),
        (CLEAN.replace("dudn", "nx"), ("need nx, ny",)),
        (CLEAN.replace(",u,", ",T,"), ("'u' is missing", "'T'")),
        ("name,x,y,u\na,1,1,1\nTotal,1,1,1\n", ("line 3", "Total")),
        (CLEAN + CLEAN, ("line 5", "not a number")),
        (ROWS + "# x,y,u,dudn\n" + ROWS, ("line 1", "above the header")),
        (ROWS, ("no row names the columns x, y, u",)),
        ("x,y,u\n", ("no rows",)),
        ("x [mm],y [m],u\n0,0,1\n", ("'mm'", "'m'")),
        ("x,y,u\nmm,cm,K\n0,0,1\n", ("line 2", "'mm'", "'cm'")),
        ("x [mm],y [mm],u,dudn [K/m]\n0,0,1,1\n", ("'mm'", "'K/m'")),
        ("x,y,u (K),u_sigma (%)\n0,0,1,1\n", ("'K'", "'%'")),
        ("x;y;u\n0;1;1,234\n", ("line 2", "1,234", "ambiguous", "decimal")),
        ("x;y;u\n0,5;1;1.234\n", ("line 2", "1.234", "ambiguous")),
        ("x;y;u\n0,5;1;1.5\n", ("0,5", "1.5", "one mark")),
        ('x,y,u,note\n0,0,1,"\n1,0,2,"\n2,0,3,ok\n', ("line 2", "quote")),
        ('x,y,u,note\n0,0,1,"a\n1,0,2,ok\n', ("line 2", "quote")),
        ("time,x,y,u\n0,0,0,1\n1,0,0,2\n", ("'time'", "'frame'")),
        ("frame,x,y,u\n0,0,0,1\n0,0,0,2\n", ("line 3", "line 2", "already gives u")),
        ("frame,x,y,u\n0,0,0,1\n,1,0,2\n", ("line 3", "frame is missing")),
        ("frame,x,y,u,u_sigma\n0,0,0,1,1\n1,0,0,2,3\n", ("line 3", "u_sigma", "another frame")),
        ("x,y,u,u_sigma\n0,0,1,1\n1,0,2,\n", ("line 3", "u_sigma")),
        ("x,y,u,nx,ny\n0,0,1,1,\n", ("line 2", "normal is incomplete")),
    ],
)
def test_refusals_name_the_cause(write, text, words):
    with refused("t.csv", *words):
        read_readings(write(text))


def test_decimal_settles_ambiguity(write):
    path = write("x;y;u\n0;1;1,234\n")
    assert read_readings(path, decimal=",").values["u"] == 1.234
    assert read_readings(path, decimal=".").values["u"] == 1234
    assert read_readings(write("x;y;u\n0;1;1.234\n"), decimal=",").values["u"] == 1234
    with refused("line 2", "0.0", "decimal mark ','"):
        read_readings(write(CLEAN), decimal=",")


@pytest.mark.parametrize("blank", ["", "NaN", "NA", "#N/A", "n/a"])
def test_dead_sensors(write, blank):
    readings = read_readings(write(f"u,x,y,Heat Flux\n{blank},0,0,1\n2,1,0,{blank}\n"))
    assert_array_equal(matrix(readings), [[0, 0, NAN, 1], [1, 0, 2, NAN]])
    assert list(readings.values) == ["u", "flux"]


def test_sigmas_normals_and_lines(write):
    path = write("Title\nx,y,u,dudn,U sigma,nx,ny\n0,0,1,1,0.5,0,-2\n\n0,0,2,1,,,\n")
    readings = read_readings(path, u_sigma=0.1, dudn_sigma=0.2)
    assert_array_equal(list(readings.sigmas.values()), [[0.5, 0.1], [0.2, 0.2]])
    assert_array_equal(readings.normals, [[0, -1], [NAN, NAN]])
    assert (readings.points.lines, readings.points.source) == ((3, 5), str(path))


def test_frames(write):
    text = "frame,x,y,u,u_sigma\n10,1,0,5,0.5\n9,0,0,1,\n10,-0.0,0,2,\n-1,1,0,4,0.5\n"
    readings = read_readings(write(text), u_sigma=0.1)
    assert_array_equal(matrix(readings), [[1, 0, 4, NAN, 5], [0, 0, NAN, 1, 2]])
    assert_array_equal(readings.sigmas["u"], [0.5, 0.1])
    assert readings.points.lines == (2, 3)
    assert read_readings(write("frame,x,y,u\n3,0,0,1\n")).has_frames


def test_frames_with_two_normals_at_a_corner(write):
    text = "frame,x,y,u,dudn,nx,ny\n0,0,0,1,2,-1,0\n0,0,0,1,3,0,-1\n"
    assert_array_equal(read_readings(write(text)).values["dudn"], [[2], [3]])


def test_a_large_table_reads_quickly(folder):
    values = np.random.default_rng(0).normal(size=(limits.SENSORS, 4)).round(6)
    np.savetxt(path := folder / "large.csv", values, "%.6f", ",", header="x,y,u,dudn")
    start = time.process_time()
    readings = read_readings(path)
    assert time.process_time() - start < 1
    assert_array_equal(matrix(readings), values)


def test_limits(write):
    with refused("limit of 100,000"):
        read_readings(write("x,y,u\n" + "0,0,1\n" * (limits.SENSORS + 1)))
    with refused("15,000 sensors in 15,000 frames"):
        read_readings(write("frame,x,y,u\n" + "".join(f"{i},{i},0,1\n" for i in range(15_000))))


@pytest.mark.parametrize("content", [npz(points=XY, u=U), xlsx(data=GRID)], ids=["npz", "xlsx"])
def test_limit_on_the_unpacked_size(write, content):
    size = content.rindex(b"PK\x01\x02") + 24  # in the archive's directory
    with refused("unpacks to"):
        read_readings(
            write(content[:size] + (3 * 2**30).to_bytes(4, "little") + content[size + 4 :])
        )


# Workbooks


def test_workbooks(write):
    offset = [["Title"], [], *([None, *row] for row in GRID)]
    text = [line.split(";") for line in GERMAN.splitlines()]
    units = [GRID[0], ["m", "m", "K"], *GRID[1:]]
    for rows in (GRID, offset, text, units):
        path = write(xlsx(notes=[["Nothing"]], data=rows), "t.xlsx")
        assert_array_equal(matrix(read_readings(path)), VALUES)
    assert read_readings(write(xlsx(data=offset))).points.lines == (4, 5, 6)
    assert_array_equal(read_points(write(xlsx(data=XY.tolist()))).coordinates, XY)


def test_choice_of_sheet(write):
    path = write(xlsx(first=GRID[:2], second=GRID), "t.xlsx")
    with refused("'first', 'second'", "sheet"):
        read_readings(path)
    with refused("Did you mean 'second'"):
        read_readings(path, sheet="secnd")
    for sheet in ("Second", 2):
        assert_array_equal(matrix(read_readings(path, sheet=sheet)), VALUES)


def test_formulas(write):
    book = xlsx(data=[["x", "y", "u"], [0, 0, "=1+2"]])
    for uncalculated in (book, edited(book, rb"<v ?/>|<v></v>", b"<v>0</v>")):
        with refused("line 2", "=1+2", "without a stored value"):
            read_readings(write(uncalculated))
    assert read_readings(write(edited(book, rb"<v ?/>|<v></v>", b"<v>3</v>"))).values["u"] == 3


def test_a_truth_value_is_no_reading(write):
    with refused("line 2", "True"):
        read_readings(write(xlsx(data=[["x", "y", "u"], [0, 0, True]])))


# Array files


@pytest.mark.parametrize("save", [npz, mat, mat73])
def test_array_files(write, save):
    name = "t.npz" if save is npz else "t.mat"
    for arrays in (
        {"points": XY, "u": U, "dudn": DUDN, "other": np.eye(2)},
        {"Points": XY.T, "U": U[None], "dudn": DUDN[None]},
        {"x": XY[:, :1], "y": XY[:, 1], "u": U, "dudn": DUDN},
    ):
        readings = read_readings(path := write(save(**arrays), name))
        assert_array_equal(matrix(readings), VALUES)
        assert not readings.has_frames
        if "Points" not in arrays:
            assert_array_equal(read_points(path).coordinates, XY)
    series = np.arange(15.0).reshape(3, 5)
    for u in (series, series.T):
        readings = read_readings(write(save(points=XY, u=u, u_sigma=0.5, frame=range(5)), name))
        assert_array_equal(readings.values["u"], series)
        assert_array_equal(readings.sigmas["u"], [0.5] * 3)
    square = np.arange(9.0).reshape(3, 3)
    assert_array_equal(
        matrix(read_readings(write(save(points=square, u=square), name))), np.hstack([square] * 2)
    )


@pytest.mark.parametrize(
    ("content", "name", "words"),
    [
        (npz(points=XY, u=np.array([1, None, 2])), "t.npz", "not an array of real numbers"),
        (npz(points=XY, u=U * 1j), "t.npz", "not an array of real numbers"),
        (npz(points=XY, u=np.ones(4)), "t.npz", "there are 3 points"),
        (npz(points=XY, u=U, dudm=U), "t.npz", "Did you mean 'dudn'"),
        (npz(u=U), "t.npz", "positions are missing"),
        (npz(points=XY, u=U)[:-30], "t.npz", "cut off"),
        (mat(points=XY, u="abc"), "t.mat", "not an array of real numbers"),
        (mat(points=XY, u=U)[:-10], "t.mat", "cut off"),
        (b"\xd0\xcf\x11\xe0 old", "t.xls", "Save it as .xlsx"),
    ],
    ids=range(9),
)
def test_bad_array_files(write, content, name, words):
    with refused(name, words):
        read_readings(write(content, name))


def test_a_damaged_type_code_does_not_crash_scipy(write):
    scipy.io.savemat(buffer := io.BytesIO(), {"points": XY, "u": U})
    assert_array_equal(read_points(write(buffer.getvalue(), "t.mat")).coordinates, XY)
    content = buffer.getvalue().replace(b"points\0\0\x09", b"points\0\0\x0e")
    with refused("'points' is not an array of real numbers"):
        read_readings(write(content, "t.mat"))


# Points and outlines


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


@pytest.mark.parametrize("first", ["r,theta", "O.5,1", "abc,1", "NaN,1", ",1", "1", "1,2,3,4"])
def test_a_doubtful_first_row_is_not_taken_for_a_title(write, first):
    with refused("line 1"):
        read_points(write(first + "\n0.5,1\n2,3\n"))


AIRFOIL = [[1, 0.001], [0.5, 0.06], [0, 0], [0.5, -0.04], [1, -0.001]]
LEDNICER = "CLARK Y\n 3. 3.\n\n0 0\n.5 .06\n1 .001\n\n0 0\n.5 -.04\n1 -.001\n"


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


def test_heavy_libraries_are_imported_only_when_needed(write):
    code = (
        "import sys; from fem_cauchy.io import case, outlines; case.read_readings(sys.argv[1]); "
        "print(*{'scipy', 'openpyxl', 'h5py', 'charset_normalizer'} & set(sys.modules))"
    )
    assert not subprocess.check_output([sys.executable, "-c", code, write(CLEAN)]).strip()


# Properties

finite = st.floats(allow_nan=False, allow_infinity=False)


@quick
@given(
    rows=st.lists(st.tuples(finite, finite, finite, finite | st.just(NAN)), min_size=1, max_size=5),
    order=st.permutations(range(4)),
    dialect=st.sampled_from([",.", ";.", ";,", "\t.", "\t,", " .", " ,", "|."]),
    exponent=st.sampled_from("eED"),
    quote=st.sampled_from(["", '"']),
    above=st.sampled_from(["", "# ", "A title\n\n", "# comment\n"]),
    end=st.sampled_from(["\n", "\r\n", "\r", "\n\n"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"]),
)
def test_round_trip(write, rows, order, dialect, exponent, quote, above, end, encoding):
    delimiter, mark = dialect
    cells = [[f"{v:.17e}".replace(".", mark).replace("e", exponent) for v in row] for row in rows]
    lines = [
        delimiter.join(quote + row[index] + quote for index in order)
        for row in [["x", "Y", "u (°C)", "dudn"], *cells]
    ]
    path = write((above + end.join(lines)).encode(encoding))
    assert_array_equal(matrix(read_readings(path)), rows)


@quick
@given(st.permutations([(s, f) for s in range(3) for f in range(4)]), st.integers(0, 2))
def test_frames_in_any_order(write, slots, lost):
    rows = "".join(f"{5 * f},{s},0,{10 * s + f}\n" for s, f in slots[lost:])
    readings = read_readings(write("frame,x,y,u\n" + rows))
    expected = 10 * np.arange(3.0)[:, None] + np.arange(4)
    for slot in slots[:lost]:
        expected[slot] = NAN
    assert_array_equal(
        readings.values["u"], expected[readings.points.coordinates[:, 0].astype(int)]
    )


def only_input_errors(path):
    for read in (read_readings, read_points, read_outline):
        try:
            read(path)
        except InputError as error:
            assert path.name in str(error)


PIECES = [*'xyzu01.,;\t "#-e[]\n\n', "x,y,u\n", "1,2,3\n", "frame", "nx", "loop", "nan", "sep="]


@quick
@given(
    st.binary() | st.lists(st.sampled_from(PIECES), max_size=30).map("".join),
    st.sampled_from(["t.csv", "t.npz", "t.mat", "t.xlsx", "t.geojson"]),
)
def test_arbitrary_bytes_raise_only_input_errors(write, content, name):
    only_input_errors(write(content, name))


SOUND = [CLEAN.encode(), GERMAN.encode("utf-16"), LEDNICER.encode(), xlsx(data=GRID)]
SOUND += [save(points=XY, u=U) for save in (npz, mat)]


@quick
@given(st.sampled_from(SOUND), st.floats(0, 1), st.binary(max_size=3), st.booleans())
def test_damaged_files_raise_only_input_errors(write, content, where, damage, cut):
    at = int(where * len(content))
    only_input_errors(write(content[:at] + damage + (b"" if cut else content[at + len(damage) :])))
