"""Trees of dataclasses and arrays in one .npz file: JSON for the tree, and never a pickle."""

import dataclasses
import json
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from fem_cauchy.errors import InputError
from fem_cauchy.problem import limits
from fem_cauchy.read.text import check_file
from fem_cauchy.write.atomic import whole_file


def write(path: Path, header: dict[str, Any], body: Any) -> None:
    arrays: dict[str, Any] = {}

    def encoded(item: Any) -> Any:
        if isinstance(item, np.ndarray):
            arrays[f"array{len(arrays)}"] = item
            return {"array": f"array{len(arrays) - 1}"}
        if dataclasses.is_dataclass(item):
            fields = {f.name: encoded(getattr(item, f.name)) for f in dataclasses.fields(item)}
            return {"class": type(item).__name__, "fields": fields}
        if isinstance(item, dict):
            return {"entries": {key: encoded(value) for key, value in item.items()}}
        if isinstance(item, tuple):
            return [encoded(member) for member in item]
        return item.item() if isinstance(item, np.generic) else item

    for name, tree in (("header", header), ("body", encoded(body))):
        arrays[name] = np.frombuffer(json.dumps(tree).encode(), np.uint8)
    with whole_file(path) as draft, draft.open("wb") as file:
        np.savez(file, **arrays)


@contextmanager
def damage_in_words(path: Path) -> Iterator[None]:
    malformed = (ValueError, KeyError, TypeError, AttributeError)
    try:
        yield
    except (*malformed, EOFError, NotImplementedError, zipfile.BadZipFile):
        raise InputError(
            f"{path} is damaged, or is not a prepared problem. Prepare it again."
        ) from None


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    check_file(path, limits.GEOMETRY_BYTES)
    with (
        damage_in_words(path),
        path.open("rb") as file,
        np.lib.npyio.NpzFile(file, allow_pickle=False) as stored,
    ):
        yield stored


def read_header(path: Path) -> dict[str, Any]:
    with _opened(path) as stored:
        return dict(json.loads(stored["header"].tobytes()))


def read_body(path: Path, classes: Mapping[str, Any]) -> Any:
    """The tree. Only these classes are ever built."""

    def entries(encoded: Any) -> dict[str, Any]:
        return {key: decoded(value) for key, value in dict(encoded).items()}

    def decoded(item: Any) -> Any:
        if isinstance(item, list):
            return tuple(map(decoded, item))
        if not isinstance(item, dict):
            return item
        if "array" in item:
            return stored[item["array"]]
        if "entries" in item:
            return entries(item["entries"])
        return classes[item["class"]](**entries(item["fields"]))

    with _opened(path) as stored:
        return decoded(json.loads(stored["body"].tobytes()))
