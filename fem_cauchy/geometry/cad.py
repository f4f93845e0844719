"""Geometry files: Gmsh scripts, STEP and BREP."""

import functools
import mmap
import re
from pathlib import Path

from fem_cauchy.errors import InputError
from fem_cauchy.geometry import model, worker
from fem_cauchy.geometry.generate import Frame, Geometry, Labels, Sizing
from fem_cauchy.geometry.mesh import Mesh

_MILLIMETRES = {  # in each unit of length that a STEP file may name
    **{b"$": 1e3, b".KILO.": 1e6, b".DECI.": 1e2, b".CENTI.": 10.0, b".MILLI.": 1.0},
    **{b".MICRO.": 1e-3, b".NANO.": 1e-6},
}


class Script(Geometry):
    """A .geo file. It is run afresh for each mesh."""

    def __call__(self, sizing: Sizing) -> Mesh:
        try:
            return super().__call__(sizing)
        except InputError as error:
            if "told to exit" not in str(error):
                raise
        raise InputError(f"{self.source} ends Gmsh with the command Exit. Remove that command.")


def script(path: Path) -> Geometry:
    return Script(functools.partial(_run_script, path), str(path))


def _run_script(path: Path) -> Labels:
    import gmsh

    gmsh.model.setFileName(str(path.absolute()))
    try:
        gmsh.parser.parse(str(path.absolute()))  # unlike gmsh.open, this reads no .opt file
        gmsh.model.occ.synchronize()
        gmsh.model.geo.synchronize()
    except Exception as error:
        raise InputError(f"{path} has an error: {error}. Correct the script.") from None
    return model.body_labels(_dimension(path))


def _dimension(path: Path) -> int:
    import gmsh

    if gmsh.model.getDimension() < 2 or not (model.entities(2) or model.entities(3)):
        raise InputError(
            f"{path} defines no surface or volume. Add the body, not only its outline."
        )
    return 3 if model.entities(3) else 2
