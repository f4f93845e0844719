"""Any file of numbers, told apart by its contents and read by the module for its format."""

import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from fem_cauchy.errors import InputError
from fem_cauchy.problem import limits
from fem_cauchy.read.tables.arrays import Arrays, read_hdf5_mat, read_mat, read_npz
from fem_cauchy.read.tables.columns import AXES, Schema, Table
from fem_cauchy.read.tables.delimited import read_delimited
from fem_cauchy.read.tables.workbook import read_sheet
from fem_cauchy.read.text import check_file, check_size, read_text

_ARRAY_READERS = {"npz": read_npz, "mat": read_mat, "mat 7.3": read_hdf5_mat}
_UNSUPPORTED = {
    b"\xd0\xcf\x11\xe0": "an old .xls workbook, or one with a password. Save it as .xlsx or CSV",
    b"\x93NUMPY": "a single NumPy array. Save named arrays with numpy.savez",
    b"\x1f\x8b": "compressed. Unpack it first",
    b"PAR1": "a Parquet file. Save it as CSV",
    b"version https://git-lfs": "only a Git LFS pointer. Fetch the file with 'git lfs pull'",
}


def read_table(
    path: Path, schema: Schema, *, sheet: str | int | None = None, decimal: str | None = None
) -> Table | Arrays:
    """The columns that `schema` asks for or, from .npz and .mat files, the arrays."""
    if decimal not in (None, ".", ","):
        raise InputError(f'{path}: decimal is {decimal!r}. Set it to "." or ",".')
    check_file(path, limits.TABLE_BYTES)
    with _damage_in_words(path):
        kind = _format(path)
        if kind == "xlsx":
            return read_sheet(path, schema, sheet, decimal)
        if sheet is not None:
            raise InputError(f"{path} is not a workbook, so it has no sheets. Remove 'sheet'.")
        if kind in _ARRAY_READERS:
            return _ARRAY_READERS[kind](path, _for_arrays(schema))
    return read_delimited(path, read_text(path, limits.TABLE_BYTES), schema, decimal)


@contextmanager
def _damage_in_words(path: Path) -> Iterator[None]:
    """The libraries for binary formats raise all kinds of exception on a damaged file."""
    try:
        yield
    except (InputError, ImportError):
        raise
    except Exception as error:
        raise InputError(
            f"{path} is cut off, damaged or not what its name says "
            f"({type(error).__name__}: {error!s:.100}). Save or copy it again."
        ) from None


def _for_arrays(schema: Schema) -> Schema:
    """Positions may come as `points`, and normals as `normals`."""
    required = tuple(name for name in schema.required if name not in AXES)
    extra = ("points", "x", "y", *(["normals"] if "nx" in schema.optional else []))
    return replace(schema, required=required, optional=extra + schema.optional)


def _format(path: Path) -> str:
    with path.open("rb") as file:
        head = file.read(520)
    for magic, reason in _UNSUPPORTED.items():
        if head.startswith(magic):
            raise InputError(f"{path} is {reason}.")
    suffix = path.suffix.lower()
    if head.startswith((b"PK\x03\x04", b"PK\x05\x06")) or suffix == ".npz":
        return _zip_format(path)
    if head.startswith(b"\x89HDF", 512) or (suffix == ".mat" and head.startswith(b"\x89HDF")):
        return "mat 7.3"
    if suffix == ".mat" and head.startswith(b"# Created by Octave"):
        raise InputError(f"{path} is in Octave's text format. Save it with 'save -v7'.")
    return "mat" if suffix == ".mat" or head.startswith(b"MATLAB 5.0 MAT-file") else "text"


def _zip_format(path: Path) -> str:
    with zipfile.ZipFile(path) as archive:
        members = archive.infolist()
    unpacked = sum(member.file_size for member in members)
    check_size(path, unpacked, limits.TABLE_BYTES, "the file unpacks to")
    if any(member.filename == "xl/workbook.xml" for member in members):
        return "xlsx"
    if all(member.filename.endswith(".npy") for member in members):
        return "npz"
    raise InputError(f"{path} is an archive, but neither .xlsx nor .npz. Save the table as CSV.")
