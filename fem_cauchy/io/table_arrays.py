"""Named arrays in NumPy's .npz and MATLAB's .mat files. Nothing is ever unpickled."""

import math
import warnings
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import numpy as np

from fem_cauchy.arrays import Floats
from fem_cauchy.errors import InputError
from fem_cauchy.io.table_columns import Layout, locate
from fem_cauchy.io.text import check_size
from fem_cauchy.problem import limits

Arrays = dict[str, Floats]

_NUMERIC = {"double", "single"} | {f"{u}int{bits}" for u in ("", "u") for bits in (8, 16, 32, 64)}


def read_npz(path: Path, layout: Layout) -> Arrays:
    with np.load(path, allow_pickle=False) as archive:

        def load(key: str) -> Any:
            try:
                return archive[key]
            except ValueError as error:
                if "pickle" in str(error):
                    return None
                raise

        return _wanted(archive.files, load, layout, path)


def read_mat(path: Path, layout: Layout) -> Arrays:
    """Formats 4 to 7."""
    from scipy.io import loadmat, whosmat

    with warnings.catch_warnings(), path.open("rb") as file:
        warnings.simplefilter("error")  # SciPy only warns of a variable that it cannot read
        listed = {key: (shape, kind) for key, shape, kind in whosmat(file)}

        def load(key: str) -> Any:
            shape, kind = listed[key]
            _check_shape(shape, key, path)
            return _vector(loadmat(file, variable_names=[key])[key]) if kind in _NUMERIC else None

        return _wanted(listed, load, layout, path)


def read_hdf5_mat(path: Path, layout: Layout) -> Arrays:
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

        return _wanted([key for key in file if not key.startswith("#")], load, layout, path)


def _check_shape(shape: tuple[int, ...], key: str, path: Path) -> None:
    check_size(path, 8 * math.prod(shape), limits.TABLE_BYTES, f"'{key}' unpacks to")


def _vector(array: Floats) -> Floats:
    """MATLAB has no vectors, only matrices of one row or one column."""
    return array.ravel() if array.ndim == 2 and 1 in array.shape else array


def _wanted(names: Iterable[str], load: Callable[[str], Any], layout: Layout, path: Path) -> Arrays:
    keys = list(names)
    arrays = {}
    for name, index in locate(keys, layout, str(path)).items():
        array = load(keys[index])
        if not isinstance(array, np.ndarray) or array.dtype.kind not in "fiu" or array.size == 0:
            raise InputError(
                f"{path}: '{keys[index]}' is not an array of real numbers. "
                "Save it as a plain, full numeric array."
            )
        _check_shape(array.shape, keys[index], path)
        with np.errstate(all="ignore"):
            arrays[name] = array.astype(float)
    return arrays
