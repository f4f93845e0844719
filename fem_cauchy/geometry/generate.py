"""Mesh a geometry with Gmsh at a given size."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from fem_cauchy.arrays import Floats
from fem_cauchy.errors import InputError
from fem_cauchy.geometry import curved, model, size_fields, worker
from fem_cauchy.geometry.assembly import as_mesh, check_count
from fem_cauchy.geometry.blocks import Block, Label
from fem_cauchy.geometry.mesh import Mesh
from fem_cauchy.geometry.repair import extent

Labels = dict[int, dict[int, list[Label]]]  # by dimension, then by entity: its groups

_ATTEMPTS = 5
_JACOBIAN_MARGIN = 0.05
_TRIAL_CELLS_ACROSS = 8
_TRIAL_PER_TURN = 12
_SIGNS_OF_COARSENESS = (
    "intersect",
    "overlap",
    "recover",
    "PLC",
    "no cells",
    "Identical",
    "periodic",
)


@dataclass(frozen=True)
class Sizing:
    """How fine a mesh should be. Lengths are in the body's units."""

    size: float | None = None  # None asks for a quick, coarse trial mesh
    order: int = 1  # 2 gives curved cells, unless all of them would be straight
    own_sizes: bool = False  # whether the sizes in a .geo file are further upper limits
    per_turn: int = 0  # cells per 2π of curvature; 0 is off
    graded: Floats | None = None  # k × dim: cells are ≤ graded_size + growth × distance from these
    graded_size: float = 0.0
    growth: float = 0.3


Mesher = Callable[[Sizing], Mesh]


@dataclass(frozen=True)
class Frame:
    """The coordinates that Gmsh works in: x = origin + scale × x′."""

    origin: tuple[float, ...] = (0.0, 0.0, 0.0)
    scale: float = 1.0

    @classmethod
    def around(cls, points: Floats) -> "Frame":
        """The frame that puts the points in the unit cube."""
        return cls((*points.min(axis=0).tolist(), 0.0)[:3], extent(points))

    def inward(self, points: Floats) -> Floats:
        """Always with three columns."""
        dim = points.shape[1]
        return np.pad((points - self.origin[:dim]) / self.scale, ((0, 0), (0, 3 - dim)))

    def outward(self, points: Floats) -> Floats:
        return points * self.scale + self.origin

    def length(self, length: float) -> float:
        """In Gmsh's coordinates; rounded, so that the unit does not change the mesh."""
        return float(f"{length / self.scale:.9g}")


@dataclass
class Geometry:
    """A `Mesher`. `build` makes the Gmsh model in the worker, and says what to keep of it."""

    build: Callable[[], Labels]
    source: str
    frame: Frame = Frame()
    least_per_turn: int = 0  # what a thin curved wall is known to need
    _measured: tuple[float, int] | None = None  # the area or volume, and the dimension

    def __call__(self, sizing: Sizing) -> Mesh:
        if sizing.size is not None:
            if self._measured is None:
                self(Sizing())
            assert self._measured
            check_count(expected_cells(*self._measured, sizing.size), self.source)
        mesh = self._mesh(sizing)
        self._measured = self._measured or (measure(mesh), mesh.dim)
        return mesh

    def _mesh(self, sizing: Sizing) -> Mesh:
        """Thin walls fail or give inverted cells when coarse, so curves are refined until not."""
        spare: Mesh | None = None
        failure = None
        for attempt in range(_ATTEMPTS):
            try:
                mesh = as_mesh(*worker.run(_generate, self, sizing, attempt), self.source)
            except worker.GmshFailure as error:
                failure = failure or error
                if any(sign in str(error) for sign in _SIGNS_OF_COARSENESS):
                    continue
                break
            if not len(curved.inverted(mesh, _JACOBIAN_MARGIN)):
                return mesh
            spare = spare or mesh
            if sizing.size is None or attempt >= 2:
                break
        if spare:
            return curved.straightened(spare, _JACOBIAN_MARGIN)
        raise InputError(
            f"{self.source} cannot be meshed: {failure}. Check the geometry in Gmsh for gaps and "
            "overlaps, or give a smaller mesh_size."
        )


def measure(mesh: Mesh) -> float:
    """The area or volume of the straight cells."""
    edges = mesh.points[mesh.vertices[:, 1:]] - mesh.points[mesh.vertices[:, :1]]
    return float(np.abs(curved.determinants(edges)).sum() / (2 if mesh.dim == 2 else 6))


def expected_cells(content: float, dim: int, size: float) -> float:
    """About how many cells of this size Gmsh puts in an area or a volume."""
    across = min(content ** (1 / dim) / size, 1e50)
    return (2.3 if dim == 2 else 4.6) * across**dim


def _generate(geometry: Geometry, sizing: Sizing, attempt: int) -> tuple[Floats, list[Block]]:
    import gmsh

    labels = geometry.build()
    dim = max(labels)
    scale = geometry.frame.scale * gmsh.option.getNumber("Mesh.ScalingFactor")  # as on saving
    geometry = replace(geometry, frame=replace(geometry.frame, scale=scale))
    _fix_options()
    fields = size_fields.script_fields() if sizing.own_sizes else []
    if not sizing.own_sizes:
        size_fields.drop_script_sizes()
    size = _mesh_curves(geometry, sizing, attempt, fields, list(labels[dim]), dim)
    gmsh.model.mesh.generate(2)
    if dim == 3:
        if sizing.size is not None:
            size_fields.use_smallest([*fields, size_fields.from_boundary(3, size)])
        gmsh.model.mesh.generate(3)
    if any(not len(gmsh.model.mesh.getElementTypes(dim, tag)) for tag in labels[dim]):
        raise worker.GmshFailure("Gmsh made no cells in a part of it")
    if sizing.order == 2 and _has_curves():
        gmsh.model.mesh.setOrder(2)
    points, blocks = model.copy_mesh(labels)
    return geometry.frame.outward(points), blocks


def _fix_options() -> None:
    """Undo what a script may have set that is not about the body or its sizes."""
    zero = ["RecombineAll", "SubdivisionAlgorithm", "SecondOrderLinear", "SecondOrderIncomplete"]
    zero += ["HighOrderOptimize", "MeshOnlyVisible", "MeshOnlyEmpty", "NbPartitions"]
    zero += ["MeshSizeExtendFromBoundary", "MaxNumThreads1D", "MaxNumThreads2D", "MaxNumThreads3D"]
    model.set_options({f"Mesh.{name}": 0 for name in zero})
    model.set_options({"General.NumThreads": 1, "General.AbortOnError": 2, "General.ExpertMode": 1})
    model.set_options({"Mesh.ElementOrder": 1, "Mesh.LcIntegrationPrecision": 1e-4})
    model.set_options({"Mesh.Algorithm": 6, "Mesh.Algorithm3D": 1})


def _mesh_curves(
    geometry: Geometry, sizing: Sizing, attempt: int, fields: list[int], body: list[int], dim: int
) -> float:
    """Mesh the curves, add to `fields` what the surfaces need, and return the bulk size."""
    import gmsh

    option, frame = gmsh.option.getNumber, geometry.frame
    factor = option("Mesh.MeshSizeFactor")  # Gmsh multiplies every size by it
    boxes = np.array([gmsh.model.getBoundingBox(dim, tag) for tag in body])
    span = extent(boxes.reshape(-1, 3))
    wanted = span / _TRIAL_CELLS_ACROSS if sizing.size is None else frame.length(sizing.size)
    size = min(wanted / factor, option("Mesh.MeshSizeMax"))
    per_turn = sizing.per_turn or (_TRIAL_PER_TURN if sizing.size is None else 0)
    per_turn = max(per_turn, geometry.least_per_turn)
    per_turn = max(per_turn, _TRIAL_PER_TURN) * 2**attempt if attempt else per_turn
    per_turn = max(round(per_turn * factor), round(option("Mesh.MeshSizeFromCurvature")))
    model.set_options({"Mesh.MeshSizeMax": size, "Mesh.MeshSizeFromCurvature": per_turn})
    model.set_options({"Mesh.MeshSizeMin": 0})
    size_fields.use_smallest(fields)
    gmsh.model.mesh.generate(1)
    ends = size_fields.segments()
    graded = sizing.graded is not None and len(sizing.graded) > 0
    if sizing.own_sizes and sizing.size is not None:
        longest = np.linalg.norm(ends[:, 1] - ends[:, 0], axis=1).max(initial=0)
        if graded or attempt or longest > 1.2 * wanted:
            size_fields.loosen_structure()
    if sizing.size is not None or attempt:
        fields += size_fields.around_short(ends, size * factor, factor)
    if sizing.graded is not None and graded:
        smallest = frame.length(sizing.graded_size) / factor
        if 0 < smallest < size:
            points = frame.inward(np.asarray(sizing.graded, dtype=float))
            if dim == 2:
                points[:, 2] = boxes[0, [2, 5]].mean()
            fields.append(size_fields.around(points, smallest, sizing.growth / factor, size))
    size_fields.use_smallest(fields)
    gmsh.model.mesh.generate(1)
    return size


def _has_curves() -> bool:
    import gmsh

    kinds = {gmsh.model.getType(dim, tag) for dim in (1, 2) for tag in model.entities(dim)}
    return not kinds <= {"Line", "Plane"}
