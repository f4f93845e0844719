"""Readings in .npz and .mat files."""

import io
import struct

import h5py
import numpy as np
import pytest
import scipy.io
from numpy.testing import assert_array_equal
from table_samples import (
    DUDN,
    VALUES,
    XY,
    U,
    mat,
    matrix,
    npz,
    refused,
)

from fem_cauchy.read.points import read_points
from fem_cauchy.read.readings import read_readings


def mat73(**arrays):
    with h5py.File(buffer := io.BytesIO(), "w", userblock_size=512) as file:
        for name, array in arrays.items():
            file[name] = np.atleast_2d(array).T
            file[name].attrs["MATLAB_class"] = np.bytes_("double")
    return b"MATLAB 7.3 MAT-file".ljust(512) + buffer.getvalue()[512:]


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


def matlab_object(name, kind):
    """As MATLAB saves a string, a table or a date: a variable without a shape."""

    def element(code, data):
        return struct.pack("<II", code, len(data)) + data + bytes(-len(data) % 8)

    reference = element(6, struct.pack("<II", 13, 0)) + element(5, struct.pack("<ii", 1, 1))
    reference += element(1, b"") + element(6, bytes(4))
    texts = b"".join(element(1, text) for text in (name, b"MCOS", kind))
    return element(14, element(6, struct.pack("<II", 17, 0)) + texts + element(14, reference))


def test_strings_tables_and_dates_beside_the_arrays(write):
    sound = mat(points=XY, u=U, note="text", setup={"gain": [1.0, 2.0]})
    objects = [matlab_object(b"when", b"datetime"), matlab_object(b"log", b"table")]
    path = write(sound[:128] + objects[0] + sound[128:] + objects[1], "t.mat")
    assert_array_equal(matrix(read_readings(path)), VALUES[:, :3])
    with refused("'log' is not an array of real numbers"):
        read_readings(path, columns={"u": "log"})


def test_the_fields_of_a_struct(write):
    path = write(mat(ts={"potvals": np.outer(U, [1, 2]), "label": "beat"}, pts=XY), "t.mat")
    for columns in ({}, {"u": "ts.potvals"}):
        assert_array_equal(matrix(read_readings(path, columns=columns)), np.c_[XY, U, 2 * U])
