"""A prepared problem in a file, with a fingerprint of everything that it depends on."""

import hashlib
import json
import re
from pathlib import Path
from typing import Any

import numpy as np

from fem_cauchy.errors import InputError
from fem_cauchy.fem import user_mesh
from fem_cauchy.fem.geometry import Arcs, Geometry, Stations
from fem_cauchy.fem.trace import Trace
from fem_cauchy.inverse.model import Basis, Prior
from fem_cauchy.jobs.model import Model, Tables
from fem_cauchy.jobs.operators import CollarUsed, Functions, Operators, Reach
from fem_cauchy.jobs.setup import Setup
from fem_cauchy.jobs.stored import archive
from fem_cauchy.mesh.mesh import Mesh
from fem_cauchy.meshing.collar import Outline
from fem_cauchy.problem import limits
from fem_cauchy.problem.case import Case
from fem_cauchy.problem.readings import Points
from fem_cauchy.read.text import check_file
from fem_cauchy.runtime.parallel import Comm, on_root

FORMAT = 1
# The file holds these classes' fields by name: a change to one of them is a new FORMAT.
_CLASSES = (
    Tables, Setup, Geometry, Trace, Outline, Stations, Arcs, Reach, Operators, Functions,
    CollarUsed,
    Basis, Prior,
)  # fmt: skip


def _digest(*items: Any) -> str:
    digest = hashlib.sha256()
    for item in items:
        numbers = isinstance(item, np.ndarray)
        digest.update(
            (item + 0.0).tobytes() if numbers else json.dumps(item, sort_keys=True).encode()
        )
    return digest.hexdigest()


def _with_companions(path: Path, found: dict[Path, str]) -> None:
    """The digests of a file and of the files that it names: a .geo's includes, an XDMF's data."""
    if path.resolve() in found:
        return
    check_file(path, limits.GEOMETRY_BYTES)
    with path.open("rb") as file:
        found[path.resolve()] = hashlib.file_digest(file, "sha256").hexdigest()
    if path.suffix.lower() in (".geo", ".xdmf", ".xmf"):
        text = path.read_text(errors="replace")
        names = re.findall(r'(?:Include|Merge|ShapeFromFile\s*\()\s*"([^"]+)"', text)
        names += re.findall(r">\s*([^<>:]+):/", text)
        others = [path.parent / name for name in names]
        if path.suffix.lower() != ".geo":  # its tags may be in a file beside it
            others += sorted(path.parent.glob(f"*{path.suffix}"))
        for other in filter(Path.is_file, others):
            _with_companions(other, found)


def _fingerprint(case: Case, pieces: user_mesh.Pieces | None) -> dict[str, str]:
    files: dict[Path, str] = {}
    for path in filter(None, (case.domain.file, *(case.domain.surfaces or ()))):
        _with_companions(path, files)
    stems = [path.stem for path in case.domain.surfaces or ()]
    arrays = [np.sort(pieces[0], axis=0), *(len(b.nodes) for b in pieces[1])] if pieces else []
    assert case.readings
    probes = None if case.probes is None else Points.of(case.probes, "the probes").coordinates
    basis = {"preset", "functional", "basis", "basis_size", "collar_width", "smoothness"}
    domain = case.domain.model_dump(
        mode="json", exclude={"file", "surfaces"}, exclude_defaults=True
    )
    return {
        "geometry": _digest(list(files.values()), stems, *arrays),
        "[domain] settings": _digest(domain),
        "[boundary] settings": _digest(
            case.boundary.model_dump(mode="json", exclude_defaults=True)
        ),
        "[method] settings": _digest(case.method.resolved().model_dump(include=basis)),
        "sensor positions": _digest(case.readings.points.coordinates, case.readings.normals),
        "probes": _digest(probes),
    }


def _user_mesh(case: Case) -> user_mesh.Pieces | None:
    return user_mesh.gather(case.domain) if case.domain.mesh is not None else None


def save(model: Model, path: Path) -> None:
    """Collective."""

    def write() -> None:
        assert model.cells
        mesh, conductivity = model.cells
        header = {"format_version": FORMAT, "fingerprint": _fingerprint(model.case, pieces)}
        archive.write(path, header, (model.tables, mesh.points, mesh.cells, conductivity))

    with model.working():
        pieces = _user_mesh(model.case)
        on_root(model.comm, write)


def load(path: Path, case: Case, comm: Comm | None) -> Model:
    """Collective."""
    model = Model(case, comm)

    def read() -> Tables:
        if case.readings is None:
            raise InputError(f"{case.source}: there are no readings. Add a [data] file.")
        header = archive.read_header(path)
        if header.get("format_version") != FORMAT:
            raise InputError(
                f"{path} has the format version {header.get('format_version')}, and this release "
                f"reads version {FORMAT}. Upgrade fem-cauchy, or prepare the problem again."
            )
        stored = header.get("fingerprint", {})
        differ = [
            key for key, value in _fingerprint(case, pieces).items() if stored.get(key) != value
        ]
        if differ:
            raise InputError(
                f"{path} was prepared for another problem than {case.source}: the "
                f"{' and the '.join(differ)} differ. Prepare it again."
            )
        tables, points, cells, conductivity = archive.read_body(path, _CLASSES)
        model.cells = Mesh(points, cells), conductivity
        return tables

    with model.working(), model.progress.stage("load"):
        pieces = _user_mesh(case)
        model.tables = on_root(model.comm, read)
    model.setup = model.tables.setup
    return model
