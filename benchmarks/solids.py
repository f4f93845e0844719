"""The suite of solids: ./run python benchmarks/solids.py [--seeds 3]

Harmonic fields in closed form on boxes, balls and shells, beside the method of fundamental
solutions. All data are synthetic. It prints the tables of docs/accuracy.md.
"""

import argparse
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from accuracy import geometric_mean, line
from mfs import by_gcv
from scipy.stats import qmc

import fem_cauchy as fc

NOISES = (0.01, 0.001, 0.0001, 0.0)  # of each column's rms
# MFS's sources: on a sphere of so many circumradii, and on one of this share of a cavity's radius.
SETTINGS = [(far, cavity) for far in (1.3, 1.6, 2, 3, 5) for cavity in (0.3, 0.6)]


def sphere(count: int) -> np.ndarray:
    z = 1 - (2 * np.arange(count) + 1) / count
    around = np.sqrt(1 - z**2) * np.exp(2.399963j * np.arange(count))
    return np.column_stack([around.real, around.imag, z])


@dataclass(frozen=True)
class Solid:
    name: str
    domain: fc.Domain
    measured: list
    sensors: np.ndarray
    normals: np.ndarray
    points: np.ndarray  # spread through it
    centre: np.ndarray
    radius: float
    cavity: float = 0.0


def box(name: str, corner: tuple, faces: int, side: int) -> Solid:
    """With side² sensors on each of the first `faces` of z = 0, y = 0 and x = 0."""
    grid = (np.mgrid[:side, :side].reshape(2, -1).T + 0.5) / side
    axes, size = (2, 1, 0)[:faces], np.array(corner)
    return Solid(
        name=name,
        domain=fc.Domain(shape="box", corners=[[0, 0, 0], corner]),
        measured=[{"xyz"[axis]: 0} for axis in axes],
        sensors=np.vstack([np.insert(grid, axis, 0, axis=1) for axis in axes]) * size,
        normals=np.repeat(-np.eye(3)[list(axes)], len(grid), axis=0),
        points=qmc.Halton(3, seed=0).random(1200) * size,
        centre=size / 2,
        radius=np.linalg.norm(size) / 2,
    )


def round_body(name: str, cavity: float, half: bool, count: int) -> Solid:
    points = 2 * qmc.Halton(3, seed=0).random(2400) - 1
    radii, normals = np.linalg.norm(points, axis=1), sphere(count * (1 + half))[:count]
    return Solid(
        name=name,
        domain=fc.Domain(shape="shell", radii=(cavity, 1)) if cavity else fc.Domain(shape="ball"),
        measured=[{"r": [0.9, 1.1], "z": [0 if half else -2, 2]}],
        sensors=normals,
        normals=normals,
        points=points[(radii < 0.995) & (radii > cavity + 0.005)],
        centre=np.zeros(3),
        radius=1.0,
        cavity=cavity,
    )


def source(*at: float) -> Callable:
    return lambda x: 1 / np.linalg.norm(x - at, axis=1)


def dipole(*at: float) -> Callable:
    return lambda x: (x - at) @ [0.6, 0.0, 0.8] / np.linalg.norm(x - at, axis=1) ** 3


def wave(a: float, b: float) -> Callable:
    def f(x):
        return (
            np.cos(a * x[:, 0] + 0.3) * np.cos(b * x[:, 1] - 1) * np.exp(np.hypot(a, b) * x[:, 2])
        )

    return f


def cubic(points: np.ndarray) -> np.ndarray:
    x, y, z = points.T
    return x**3 - 3 * x * z**2 + 2 * x * y * z + y**2 - z**2 + y


CUBE, SLAB = box("cube, three faces", (1, 1, 1), 3, 8), box("slab, one face", (1, 1, 0.3), 1, 12)
BALL, SHELL = round_body("ball, half", 0, True, 150), round_body("shell", 0.5, False, 200)
SUITE = (
    (CUBE, {"cubic": cubic, "wave": wave(2, 1.5), "source 0.4 off": source(0.6, 0.4, 1.4)}),
    (SLAB, {"wave": wave(4, 3), "source 0.3 off": source(0.4, 0.55, 0.6)}),
    (BALL, {"cubic": cubic, "dipole 0.5 off": dipole(0.9, 0, -1.2)}),
    (SHELL, {"source in the cavity": source(0.15, 0.1, 0.1), "dipole": dipole(0.1, -0.1, 0)}),
    (round_body("shell, half", 0.5, True, 150), {"wave": wave(1, 1)}),
)


def data(solid: Solid, f: Callable, noise: float, seed: int) -> tuple[np.ndarray, np.ndarray]:
    """Noisy u and ∂u/∂ν (2 × sensors), and the two standard deviations."""
    x, step = solid.sensors, 1e-6 * solid.normals
    exact = np.array([f(x), (f(x + step) - f(x - step)) / 2e-6])
    sigma = noise * np.sqrt(np.mean(exact**2, axis=1))
    return np.random.default_rng(seed).normal(exact, sigma[:, None]), sigma


def fundamental_solutions(solid: Solid, setting: tuple, trials: list, points: np.ndarray):
    poles = solid.centre + setting[0] * solid.radius * sphere(400)
    if solid.cavity:
        poles = np.vstack([poles, setting[1] * solid.cavity * sphere(100)])
    offsets = solid.sensors[:, None] - poles
    distances = np.linalg.norm(offsets, axis=2)
    slopes = -np.einsum("spd,sd->sp", offsets, solid.normals) / distances**3
    at_points = 1 / np.linalg.norm(points[:, None] - poles, axis=2)
    readings = [columns for columns, _ in trials]
    return by_gcv(np.vstack([1 / distances, slopes]), trials[0][1], readings, at_points)


def measure(solid: Solid, prepared: fc.Prepared, f: Callable, noise: float, seeds: int) -> dict:
    trials = [data(solid, f, noise, seed) for seed in range(seeds if noise else 1)]
    results = [prepared.solve(fc.Readings(solid.sensors, *columns)) for columns, _ in trials]
    u, bound = (np.array([r.probes[name] for r in results]) for name in ("u", "bound"))
    near, truth = results[0].probes["tau"] > 0.5, f(solid.points)

    def error(fields: np.ndarray) -> float:
        sizes = np.linalg.norm(fields - truth[near], axis=1)
        return float(np.median(sizes) / np.linalg.norm(truth[near]))

    miss = np.abs(u - truth)
    row = {"error": error(u[:, near]), "warned": sum(bool(r.warnings) for r in results)}
    row |= {"near": np.mean((miss <= bound)[:, near]), "far": np.mean((miss <= bound)[:, ~near])}
    row["ratio"] = np.sqrt(np.mean(bound[:, near] ** 2) / np.mean(miss[:, near] ** 2))
    if noise >= 0.001:
        peers = (fundamental_solutions(solid, s, trials, solid.points[near]) for s in SETTINGS)
        row["mfs"] = list(map(error, peers))
    return row


def prepare(solid: Solid, **settings) -> fc.Prepared:
    readings = fc.Readings(solid.sensors, *data(solid, cubic, 0.01, 0)[0])
    domain, boundary = (
        solid.domain.model_copy(update=settings),
        fc.Boundary(measured=solid.measured),
    )
    return fc.prepare(fc.Case(domain, boundary, readings, probes=solid.points))


def report(rows: dict[str, dict[float, dict]]) -> None:
    columns = []
    for noise in NOISES[:2]:
        peers = np.array([row[noise]["mfs"] for row in rows.values()])
        best = np.argmin(geometric_mean(peers, axis=0))
        columns += [[row[noise]["error"] for row in rows.values()], peers[:, best]]
    columns.append([row[0.0]["error"] for row in rows.values()])
    line("Problem", "1% noise", "MFS", "0.1% noise", "MFS", "Exact data")
    line(*["---"] * 6)
    for name, errors in zip(rows, np.transpose(columns), strict=True):
        line(name, *(f"{100 * error:.3g}%" for error in errors))
    line("median", *(f"{100 * np.median(column):.3g}%" for column in columns))
    ratios = [np.median(np.divide(*columns[k : k + 2])) for k in (0, 2)]
    print("\nThe median of the ratios to MFS: {:.2f} and {:.2f}.\n".format(*ratios))
    line("Noise", "Covered, τ > ½", "Least", "Elsewhere", "Least", "Bound / error", "Warned")
    line(*["---"] * 7)
    for noise in NOISES:
        own = {key: [row[noise][key] for row in rows.values()] for key in rows[name][0.0]}
        shares = (f"{pick(own[key]):.1%}" for key in ("near", "far") for pick in (np.mean, np.min))
        line(f"{noise:.2%}", *shares, f"{np.median(own['ratio']):.1f}", sum(own["warned"]))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=3)
    seeds, rows = parser.parse_args().seeds, {}
    for solid, fields in SUITE:
        with prepare(solid) as prepared:
            for name, f in fields.items():
                found = {noise: measure(solid, prepared, f, noise, seeds) for noise in NOISES}
                rows[f"{solid.name}, {name}"] = found
    report(rows)


if __name__ == "__main__":
    main()
