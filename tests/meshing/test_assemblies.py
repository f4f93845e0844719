"""CAD files as they come: overlaps, gaps, bare faces, units, drillings and drawings."""

import ezdxf
import gmsh
import numpy as np
import pytest
from meshed import mesh_of

import fem_cauchy as fc
from fem_cauchy.body.body import build_body
from fem_cauchy.mesh.boundary import BoundaryMesh
from fem_cauchy.mesh.cells import simplex_measures
from fem_cauchy.meshing.generate import Sizing, measure
from fem_cauchy.meshing.source import open_body


def saved(path):
    gmsh.model.occ.synchronize()
    gmsh.write(str(path))
    return path


def body(path, **keys):
    return build_body(fc.Case(fc.Domain(file=path, **keys), fc.Boundary(measured="all")))


@pytest.mark.parametrize(("gap", "word"), [(1e-4, "apart"), (0.01, "apart"), (-0.01, "overlap")])
def test_plates_that_should_touch(tmp_path, occ, gap, word):
    occ.addBox(0, 0, 0, 40, 20, 6)
    occ.addBox(0, 0, 6 + gap, 40, 20, 4 - gap)
    found = body(saved(tmp_path / "a.step"), mesh_size=6, conductivity={1: 45, 2: 390})
    volumes = simplex_measures(found.mesh.points[found.mesh.vertices])
    assert [volumes[r.members].sum() for r in found.mesh.regions] == pytest.approx(
        [4800, 3200], rel=0.01
    )
    assert found.boundary.measures.sum() == pytest.approx(2800, rel=1e-3)
    assert word in found.mesh.notes[0]


def test_a_press_fit(tmp_path, occ):
    occ.cut([(3, occ.addBox(0, 0, 0, 40, 40, 20))], [(3, occ.addCylinder(20, 20, 0, 0, 0, 20, 8))])
    occ.addCylinder(20, 20, 0, 0, 0, 20, 8.01)
    mesh = body(saved(tmp_path / "a.step"), mesh_size=8, conductivity={1: 45, 2: 390}).mesh
    assert measure(mesh) == pytest.approx(32_000) and "given to 2" in mesh.notes[0]


def test_what_cannot_be_healed_is_named(tmp_path, occ):
    occ.cut([(3, occ.addBox(0, 0, 0, 40, 20, 10))], [(3, occ.addBox(0, 0, 5, 30, 20, 0.002))])
    assert "slit" in body(saved(tmp_path / "a.step"), mesh_size=5).mesh.notes[-1]
    occ.addBox(35, 5, 2, 10, 5, 5)
    with pytest.raises(fc.InputError, match="subtract one from the other"):
        body(saved(tmp_path / "b.step"), mesh_size=5, conductivity={1: 45, 2: 390})


@pytest.mark.parametrize("ending", ["step", "iges"])
def test_faces_are_sewn_around_their_cavity(tmp_path, occ, ending):
    occ.remove([(3, occ.addBox(0, 0, 0, 4, 4, 4)), (3, occ.addBox(1, 1, 1, 2, 2, 2))])
    mesh = mesh_of(file=saved(tmp_path / f"a.{ending}"))
    assert measure(mesh) == pytest.approx(56) and "sewn" in mesh.notes[0]
    occ.remove([(2, 1)])
    with pytest.raises(fc.InputError, match="no solid"):
        mesh_of(file=saved(tmp_path / f"b.{ending}"))


@pytest.mark.parametrize("ending", ["step", "igs"])
def test_the_files_own_unit(tmp_path, occ, ending):
    occ.addCylinder(0, 0, 0, 0, 0, 254, 50)
    domain = fc.Domain(file=saved(tmp_path / f"a.{ending}"))
    for length, height in ((None, 254), ("mm", 254), ("m", 0.254), ("inch", 10)):
        mesh = open_body(domain, fc.Units(length=length))(Sizing())
        assert mesh.points[:, 2].max() == pytest.approx(height)
        assert any("converted" in note for note in mesh.notes) == (height != 254)


def test_thin_drillings_stay_cheap(tmp_path, occ):
    block = occ.addBox(0, 0, 0, 100, 60, 20)
    occ.cut([(3, block)], [(3, occ.addCylinder(x, 0, 14, 0, 30, 0, 0.5)) for x in (20, 50, 80)])
    found = body(saved(tmp_path / "a.step"))
    assert len(found.mesh.cells) < 45_000 and "Small curved features" in found.mesh.notes[-1]
    assert found.boundary.measures.sum() == pytest.approx(18_400 + 90 * np.pi, rel=2e-3)


def test_a_drawing(tmp_path):
    drawing = ezdxf.new(setup=True)
    space, path = drawing.modelspace(), tmp_path / "a.dxf"
    space.add_lwpolyline([(0, 2, 0), (0, 0, 0), (4, 0, 1), (4, 2, 0)], format="xyb")
    top = space.add_line((0, 2), (4, 2 + 1e-7))
    drawing.blocks.new("hole").add_circle((0, 0), 0.5)
    space.add_blockref("hole", (1, 1))
    space.add_line((-1, 1), (6, 1), dxfattribs={"linetype": "CENTER"})
    space.add_text("plate")
    drawing.layers.add("sketch").off()
    space.add_line((0, 0), (9, 9), dxfattribs={"layer": "sketch"})
    drawing.saveas(path)
    mesh = mesh_of(file=path)
    assert measure(mesh) == pytest.approx(8 + np.pi / 4, rel=1e-3)
    assert BoundaryMesh.of(mesh).pieces.max() == 1
    space.delete_entity(top)
    drawing.saveas(path)
    with pytest.raises(fc.InputError, match=r"is open at \(0, 2\)"):
        mesh_of(file=path)
    path.write_bytes(path.read_bytes()[:5000])
    with pytest.raises(fc.InputError, match=r"a\.dxf is cut off"):
        mesh_of(file=path)
