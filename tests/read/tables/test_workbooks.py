"""Tables in xlsx workbooks."""

import io
import re
import zipfile

from numpy.testing import assert_array_equal
from table_samples import (
    GERMAN,
    GRID,
    VALUES,
    XY,
    matrix,
    refused,
    xlsx,
)

from fem_cauchy.read.points import read_points
from fem_cauchy.read.readings import read_readings


def edited(archive, old, new):
    with zipfile.ZipFile(io.BytesIO(archive)) as source:
        members = {name: source.read(name) for name in source.namelist()}
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as target:
        for name, content in members.items():
            target.writestr(name, re.sub(old, new, content))
    return buffer.getvalue()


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
