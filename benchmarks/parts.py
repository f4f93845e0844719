"""Random CAD parts as STEP and as STL: ./run python benchmarks/parts.py [--parts 30]

Each has holes, fillets or thin walls, and is saved as STEP and as the CAD kernel's own STL, coarse
and fine. All three get the same synthetic readings, of a harmonic field in closed form. It prints
the table of docs/accuracy.md.
"""

import argparse
import tempfile
from pathlib import Path

import numpy as np
from accuracy import line
from part_shapes import save_part

import fem_cauchy as fc
from fem_cauchy.runtime import worker


def field(x: np.ndarray) -> np.ndarray:
    return (
        80
        + x @ [0.2, -0.1, -1]
        + 2e-3 * (x[:, 0] ** 2 - x[:, 2] ** 2)
        + 3e3 / np.linalg.norm(x - [30, 20, -90], axis=1)
    )


def solve_part(
    seed: int, folder: Path, names: tuple[str, ...], size: float | None
) -> tuple[list[fc.Result], np.ndarray]:
    """For each file its result; and the true values at the probes."""
    sensors, normals, probes = worker.run(save_part, seed, folder)
    slope = (field(sensors + 1e-4 * normals) - field(sensors - 1e-4 * normals)) / 2e-4
    rng = np.random.default_rng(seed)
    readings = fc.Readings(sensors, rng.normal(field(sensors), 0.1), rng.normal(slope, 0.01))
    boundary = fc.Boundary(measured={"r": 30, "centre": [0, 0]} if seed % 3 == 2 else {"z": 0})
    results = []
    for name in names:
        with fc.solve(
            fc.Case(
                fc.Domain(file=folder / name, mesh_size=size), boundary, readings, probes=probes
            )
        ) as result:
            results.append(result)
    return results, field(probes)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--parts", type=int, default=30)
    parser.add_argument("--size", type=float, default=7, help="mesh_size; 0 for the default")
    parser.add_argument("--first", type=int, default=0)
    arguments, names, rows = parser.parse_args(), ("part.step", "coarse.stl", "fine.stl"), []
    for seed in range(arguments.first, arguments.first + arguments.parts):
        with tempfile.TemporaryDirectory() as folder:
            results, truth = solve_part(seed, Path(folder), names, arguments.size or None)
        u, bound = (np.array([r.probes[key] for r in results]) for key in ("u", "bound"))
        apart = np.max(np.abs(u - u[0]) / (bound + bound[0]), axis=1)
        cells = [result.summary["mesh"]["cells"] for result in results]
        warned = [any("no sensor near" not in w for w in r.warnings) for r in results]
        rows.append([cells, apart, np.mean(np.abs(u - truth) <= bound, axis=1), warned])
        print(f"  part {seed}:", *np.round(rows[-1], 2).tolist(), flush=True)
    line(
        "File",
        "Median cells",
        "Agrees with STEP",
        "Worst distance over both bounds",
        "Covered",
        "Warned",
    )
    line(*["---"] * 6)
    for name, (cells, apart, covered, warned) in zip(names, np.transpose(rows), strict=True):
        agree = f"{np.sum(apart <= 1)} of {len(apart)}"
        line(
            name,
            f"{np.median(cells):,.0f}",
            agree,
            f"{apart.max():.2f}",
            f"{covered.mean():.1%}",
            int(warned.sum()),
        )


if __name__ == "__main__":
    main()
