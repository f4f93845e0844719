"""Named arrays in NumPy's .npz and MATLAB's .mat files. Nothing is ever unpickled."""

import math
import struct
import warnings
import zlib
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from fem_cauchy.arrays import Floats
from fem_cauchy.errors import InputError
from fem_cauchy.problem import limits
from fem_cauchy.read.tables.columns import Schema, locate, stated_units
from fem_cauchy.read.tables.conversion import converted
from fem_cauchy.read.text import check_size

Arrays = dict[str, Floats]

_NUMERIC = {"double", "single"} | {f"{u}int{bits}" for u in ("", "u") for bits in (8, 16, 32, 64)}
# Codes of the MAT-file format, version 5.
_COMPRESSED, _COMPLEX = 15, 0x800
_NUMERIC_CLASSES, _NUMBERS = range(6, 16), {1, 2, 3, 4, 5, 6, 7, 9, 12, 13}


def read_npz(path: Path, schema: Schema) -> Arrays:
    with np.load(path, allow_pickle=False) as archive:

        def load(key: str) -> Any:
            try:
                return archive[key]
            except ValueError as error:
                if "pickle" in str(error):
                    return None
                raise

        return _wanted(archive.files, load, schema, path)


def read_mat(path: Path, schema: Schema) -> Arrays:
    """Formats 4 to 7."""
    from scipy.io import loadmat, whosmat
    from scipy.io.matlab import matfile_version

    with warnings.catch_warnings(), path.open("rb") as file:
        warnings.simplefilter("ignore")  # an unreadable variable comes back as text
        listed = {key: (shape, kind) for key, shape, kind in whosmat(file)}
        unsound = set(_unsound_variables(file)) if matfile_version(file)[0] == 1 else set()

        def load(key: str) -> Any:
            shape, kind = listed[key]
            if kind not in _NUMERIC or key in unsound:
                return None
            _check_shape(shape, key, path)
            return _vector(loadmat(file, variable_names=[key])[key])

        return _wanted(listed, load, schema, path)


def _unsound_variables(file: BinaryIO) -> Iterator[str]:
    """The variables that are not plain real arrays. SciPy can crash outright on a damaged one."""
    file.seek(126)
    order = "<" if file.read(2) == b"IM" else ">"
    while tag := file.read(8):
        kind, size = struct.unpack(order + "II", tag)
        head = file.read(min(size, 2**16))
        file.seek(size - len(head), 1)
        if kind == _COMPRESSED:
            head = zlib.decompressobj().decompress(head, 2**16)[8:]
        (flags,) = struct.unpack_from(order + "I", head, 8)
        parts = _parts(head[16:], order)  # the shape, the name, the values
        next(parts, None)
        name, values = next(parts, (0, b"")), next(parts, (0, b""))
        if flags & _COMPLEX or flags & 0xFF not in _NUMERIC_CLASSES or values[0] not in _NUMBERS:
            yield name[1].decode("latin-1")


def _parts(data: bytes, order: str) -> Iterator[tuple[int, bytes]]:
    """The type and the bytes of each element in a variable of format 5."""
    while len(data) >= 8:
        kind, size = struct.unpack_from(order + "II", data)
        if short := kind >> 16:  # up to four bytes are packed into the tag
            yield kind & 0xFFFF, data[4 : 4 + short]
            data = data[8:]
        else:
            yield kind, data[8 : 8 + size]
            data = data[8 + size + -size % 8 :]


def read_hdf5_mat(path: Path, schema: Schema) -> Arrays:
    """Format 7.3, which is HDF5 with every array transposed."""
    import h5py

    with h5py.File(path, "r") as file:

        def load(key: str) -> Any:
            item = file[key] if isinstance(file.get(key, getlink=True), h5py.HardLink) else None
            if not isinstance(item, h5py.Dataset) or item.external or item.is_virtual:
                return None
            kind = np.bytes_(item.attrs.get("MATLAB_class", "double")).decode()
            if kind not in _NUMERIC or item.attrs.get("MATLAB_empty") or item.dtype.itemsize > 8:
                return None
            _check_shape(item.shape, key, path)
            return _vector(np.asarray(item[()]).T)

        return _wanted([key for key in file if not key.startswith("#")], load, schema, path)


def _check_shape(shape: tuple[int, ...], key: str, path: Path) -> None:
    check_size(path, 8 * math.prod(shape), limits.TABLE_BYTES, f"'{key}' unpacks to")


def _vector(array: Floats) -> Floats:
    """MATLAB has no vectors, only matrices of one row or one column."""
    return array.ravel() if array.ndim == 2 and 1 in array.shape else array


def _wanted(names: Iterable[str], load: Callable[[str], Any], schema: Schema, path: Path) -> Arrays:
    keys = list(names)
    arrays = {}
    found = locate(keys, schema, str(path))
    for name, index in found.items():
        array = load(keys[index])
        if not isinstance(array, np.ndarray) or array.dtype.kind not in "fiu" or array.size == 0:
            raise InputError(
                f"{path}: '{keys[index]}' is not an array of real numbers. "
                "Save it as a plain, full numeric array."
            )
        _check_shape(array.shape, keys[index], path)
        with np.errstate(all="ignore"):
            arrays[name] = array.astype(float)
    if schema.units:
        return converted(arrays, stated_units(keys, found, schema), schema.units, str(path))
    return arrays
