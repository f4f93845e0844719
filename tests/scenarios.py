"""Closed-form data, and the command as a user runs it."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import fem_cauchy as fc

ROOT = Path(__file__).parent.parent
DEMOS = ROOT / "demos"
OTHER_DATA = ROOT.parent / "shared" / "data"  # other people's, which the project may not include
GRID = (np.mgrid[:15, :15].reshape(2, -1).T + 0.5) / 15
SQUARE = fc.Domain(shape="rectangle", mesh_size=0.06)
BOTTOM = fc.Boundary(measured="bottom")


def wave(x):
    return np.exp(2 * x[:, 0]) * np.cos(2 * x[:, 1] + 0.5)


def derivative(f, points, normals):
    return (f(points + 1e-6 * normals) - f(points - 1e-6 * normals)) / 2e-6


def columns(f, points, normals, noise=0.0, seed=0):
    """u and ∂u/∂ν, with Gaussian noise of `noise` times each one's rms."""
    rng = np.random.default_rng(seed)
    exact = f(points), derivative(f, points, normals)
    return [c + noise * np.sqrt(np.mean(c**2)) * rng.standard_normal(len(c)) for c in exact]


def along_bottom(count=48):
    return np.column_stack([(np.arange(count) + 0.5) / count, np.zeros(count)]), np.tile(
        [0.0, -1], (count, 1)
    )


def bottom_readings(noise=0.01, seed=0, count=48, f=wave, **options):
    points, normals = along_bottom(count)
    return fc.Readings(points, *columns(f, points, normals, noise, seed), **options)


def circle(count, start=0.0, end=1.0):
    angles = 2 * np.pi * (start + (end - start) * (np.arange(count) + 0.5) / count)
    return np.column_stack([np.cos(angles), np.sin(angles)])


def sphere(count):
    z = 1 - (2 * np.arange(count) + 1) / count
    around = np.sqrt(1 - z**2) * np.exp(2.399963j * np.arange(count))
    return np.column_stack([around.real, around.imag, z])


def part_sizes(mesh):
    sizes = {}
    for part in mesh.parts:
        sides = mesh.points[part.members[:, 1:]] - mesh.points[part.members[:, :1]]
        sizes[part.label] = np.sqrt(np.linalg.det(sides @ sides.mT)).sum() / (mesh.dim - 1)
    return sizes


def positions(table):
    return np.column_stack([table[axis] for axis in "xyz" if axis in table])


def by_position(function):
    """All ranks' values, in an order that no partition changes."""
    space = function.function_space
    owned = space.dofmap.index_map.size_local
    own = np.c_[space.tabulate_dof_coordinates().round(9), function.x.array][:owned]
    rows = np.vstack(space.mesh.comm.allgather(own))
    return rows[np.lexsort(rows[:, :3].T), 3]


def score(result, f):
    """The relative error where τ > ½, and the share of those probes that the bound covers."""
    probes = result.probes
    good, true = probes["tau"] > 0.5, f(positions(probes))
    miss = np.abs(probes["u"] - true)[good]
    return np.linalg.norm(miss) / np.linalg.norm(true[good]), np.mean(miss <= probes["bound"][good])


def slow(*values):
    """One set of a test's parameters that only `./run test -m slow` runs."""
    return pytest.param(*values, marks=pytest.mark.slow)


def python(*arguments, ranks=1, timeout=240, **options):
    environment = os.environ | {
        "OMPI_ALLOW_RUN_AS_ROOT": "1",
        "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
        "PRTE_MCA_rmaps_default_mapping_policy": ":oversubscribe",
        "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}",
    }
    launcher = [shutil.which("mpiexec", path=environment["PATH"]), "-n", ranks] if ranks > 1 else []
    words = [str(word) for word in (*launcher, sys.executable, *arguments)]
    return subprocess.run(
        words, capture_output=True, text=True, env=environment, timeout=timeout, check=False,
        stdin=subprocess.DEVNULL, **options,
    )  # fmt: skip


def command(*arguments, **options):
    return python("-m", "fem_cauchy", *arguments, **options)


def table(path):
    data = np.atleast_1d(np.genfromtxt(path, delimiter=",", names=True))
    return {name: data[name] for name in data.dtype.names}


def write_case(folder, extra="", readings=None):
    """A small case on the square. `extra` goes at the end, in the [output] table."""
    readings = readings or bottom_readings()
    rows = np.column_stack([readings.positions, *readings.values.values()])
    np.savetxt(folder / "sensors.csv", rows, delimiter=",", header="x,y,u,dudn", comments="")
    np.savetxt(folder / "points.csv", GRID[::7], delimiter=",", header="x,y", comments="")
    (folder / "case.toml").write_text(
        '[domain]\nshape = "rectangle"\nmesh_size = 0.06\n[boundary]\nmeasured = ["bottom"]\n'
        f'[data]\nfile = "sensors.csv"\n[output]\nprobes = "points.csv"\n{extra}'
    )
    return folder / "case.toml"
