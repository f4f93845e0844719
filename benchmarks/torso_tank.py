"""A measured experiment: ./run python benchmarks/torso_tank.py FOLDER

FOLDER holds tank.stl, cage.stl, tank_potentials.npz and cage_potentials.npz, as docs/accuracy.md
describes. The cage's potentials serve only for scoring.
"""

import json
import sys
import tempfile
from pathlib import Path

import numpy as np

import fem_cauchy as fc


def write_case(data: Path, folder: Path) -> Path:
    np.savez(folder / "cage_points.npz", points=np.load(data / "cage_potentials.npz")["points"])
    tank, cage, readings = (
        json.dumps(str(data.absolute() / name))
        for name in ("tank.stl", "cage.stl", "tank_potentials.npz")
    )
    (folder / "case.toml").write_text(
        f'[domain]\nsurfaces = [{tank}, {cage}]\n[boundary]\nmeasured = ["tank"]\n'
        f'insulated = ["tank"]\n[data]\nfile = {readings}\n[output]\nprobes = "cage_points.npz"\n'
    )
    return folder / "case.toml"


def solve(data: Path) -> dict:
    with tempfile.TemporaryDirectory() as folder:
        return fc.solve(fc.read_case(write_case(data, Path(folder)))).probes


def scores(data: Path, probes: dict) -> tuple[float, float, float]:
    """The median correlation and relative error of the strong frames, and their coverage."""
    truth = np.load(data / "cage_potentials.npz")["u"]
    strong = truth.std(axis=0) > truth.std(axis=0).max() / 4
    found, true = ((u - u.mean(axis=0))[:, strong] for u in (probes["u"], truth))
    sizes = np.linalg.norm(true, axis=0)
    correlation = (found * true).sum(axis=0) / np.linalg.norm(found, axis=0) / sizes
    covered = (np.abs(probes["u"] - truth) <= probes["bound"])[:, strong]
    return (
        np.median(correlation),
        np.median(np.linalg.norm(found - true, axis=0) / sizes),
        covered.mean(),
    )


if __name__ == "__main__":
    import speed

    source = Path(sys.argv[1])
    print(
        "correlation {:.4f}, relative error {:.4f}, covered {:.1%}".format(
            *scores(source, solve(source))
        )
    )
    with tempfile.TemporaryDirectory() as name:
        print(
            speed.cost(
                speed.solve(write_case(source, Path(name)), Path(name) / "out", "--no-fields")
            )
        )
