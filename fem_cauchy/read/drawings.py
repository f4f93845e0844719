"""Closed outlines from a DXF drawing, through ezdxf."""

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from fem_cauchy.arrays import Floats
from fem_cauchy.errors import InputError, coordinates
from fem_cauchy.mesh import repair
from fem_cauchy.read.tables.formats import damage_in_words

_CURVES = ("LINE", "ARC", "CIRCLE", "ELLIPSE", "SPLINE", "LWPOLYLINE", "POLYLINE")
_PIECES = 16  # of each quarter of a circle, at least
_SOLID = ("CONTINUOUS", "BYBLOCK", "SOLID", "")


def drawing_loops(path: Path) -> list[Floats]:
    """Curves become polygons. Texts, dimensions, dashed lines and hidden layers are no outline."""
    import shapely

    with damage_in_words(path):
        curves = _curves(path)
    if not curves:
        raise InputError(f"{path} has no visible lines, arcs or splines. Draw the body's outline.")
    points = np.vstack(curves)
    if np.ptp(points[:, 2]) > 1e-6 * repair.extent(points):
        raise InputError(f"{path}: the outline is not in one x-y plane. Flatten the drawing.")
    first = repair.representatives(points, 1e-5)
    ends = np.cumsum([len(curve) for curve in curves])
    segments = np.delete(np.c_[first[:-1], first[1:]], ends[:-1] - 1, axis=0)
    segments = np.unique(np.sort(segments[segments[:, 0] != segments[:, 1]]), axis=0)
    uses = np.bincount(segments.ravel())
    for point in np.flatnonzero((uses > 0) & (uses != 2)):
        raise InputError(
            f"{path}: the outline {'is open' if uses[point] == 1 else 'branches'} at "
            f"{coordinates(points[point, :2])}. Close it, or turn off the layer of that line."
        )
    loops = shapely.get_parts(shapely.line_merge(shapely.multilinestrings(points[segments, :2])))
    return [shapely.get_coordinates(loop) for loop in loops]


def _curves(path: Path) -> list[Floats]:
    import ezdxf
    from ezdxf.path import make_path

    drawing = ezdxf.readfile(path)  # type: ignore[attr-defined]
    paths = [make_path(entity) for entity in _drawn(drawing.modelspace(), drawing.layers)]
    return [np.array(list(one.flattening(np.inf, _PIECES))) for one in paths if len(one)]


def _drawn(entities: Iterable[Any], layers: Any) -> Iterator[Any]:
    for entity in entities:
        layer = layers.get(entity.dxf.layer) if entity.dxf.layer in layers else None
        if layer and (layer.is_off() or layer.is_frozen() or layer.dxf.name.lower() == "defpoints"):
            continue
        style = entity.dxf.get("linetype", "BYLAYER").upper()
        style = (layer.dxf.linetype.upper() if layer else "") if style == "BYLAYER" else style
        if entity.dxftype() == "INSERT":
            yield from _drawn(entity.virtual_entities(), layers)
        elif entity.dxftype() in _CURVES and style in _SOLID:
            yield entity
