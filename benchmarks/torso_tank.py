"""A measured experiment: ./run python benchmarks/torso_tank.py FOLDER

FOLDER holds tank.stl, cage.stl, tank_potentials.npz and cage_potentials.npz, as docs/benchmarks.md
describes. The cage's potentials serve only for scoring.
"""

import json
import sys
import tempfile
from pathlib import Path

import numpy as np
from accuracy import line

import fem_cauchy as fc
from fem_cauchy.inverse.matrices import compact
from fem_cauchy.inverse.rules import Spectrum, choose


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


def prepare(data: Path) -> fc.Prepared:
    with tempfile.TemporaryDirectory() as folder:
        return fc.prepare(fc.read_case(write_case(data, Path(folder))))


def matrices(prepared: fc.Prepared) -> tuple[np.ndarray, np.ndarray]:
    """From the coefficients to the tank's electrodes, and to the cage's."""
    responses = prepared._tables.responses
    return responses["sensors"]["u"].matrix, responses["probes"]["u"].matrix


def second_order(prepared: fc.Prepared, readings: np.ndarray) -> dict:
    """Tikhonov with the cage's second derivatives as the penalty, and each frame's L-curve."""
    (K, to_cage), norms = matrices(prepared), prepared._model.geometry.norms
    traces, free = prepared._tables.functions.traces.own, prepared._tables.functions.basis.free
    laplacian = (norms.slope.T @ norms.slope @ traces)[norms.mass > 0]
    T = compact(np.linalg.pinv(laplacian / np.sqrt(norms.mass[norms.mass > 0, None]), rcond=1e-9))
    U, s, Vt = np.linalg.svd((K - K.mean(axis=0)) @ T, full_matrices=False)
    kept, found = s > 1e-10 * s[0], []
    for d in readings.T:
        beta = U[:, kept].T @ (d - d.mean())
        outside = max(len(d) * d.var() - beta @ beta, 0)
        alpha = choose(Spectrum(s[kept], beta**2, outside, len(d) - 1, 0, len(d)), "l-curve").alpha
        c = T @ Vt[kept].T @ (s[kept] / (s[kept] ** 2 + alpha) * beta)
        found.append(c + free[:, 0] * np.mean(d - K @ c))
    return {"u": to_cage @ np.transpose(found), "bound": np.nan}


def synthetic_series(data: Path, prepared: fc.Prepared, noise: float) -> fc.Readings:
    """What the tank would read of the measured cage, with white noise of this share of its rms."""
    (K, to_cage), cage = matrices(prepared), np.load(data / "cage_potentials.npz")["u"]
    damping = 1e-4 * np.linalg.norm(to_cage, 2) ** 2 * np.eye(K.shape[1])
    exact = K @ np.linalg.solve(to_cage.T @ to_cage + damping, to_cage.T @ cage)
    noisy = np.random.default_rng(0).normal(exact, noise * exact.std())
    return fc.Readings(prepared._own.points, noisy)


def report(data: Path) -> None:
    prepared = prepare(data)
    series = synthetic_series(data, prepared, 0.05)
    together = prepared.solve(series)
    found = {
        "measured, the default": prepared.solve().probes,
        "measured, second-order Tikhonov": second_order(prepared, prepared._own.values["u"]),
        "synthetic, the frames together": together.probes,
        "synthetic, frame by frame": prepared.solve(series, like=together).probes,
    }
    line("Readings and method", "Correlation", "Relative error", "Covered")
    line(*["---"] * 4)
    for name, probes in found.items():
        correlation, error, covered = scores(data, probes)
        line(
            name, f"{correlation:.3f}", f"{error:.3f}", f"{covered:.1%}" if covered else "no bound"
        )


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
    report(source)
    with tempfile.TemporaryDirectory() as name:
        print(
            speed.cost(
                speed.solve(write_case(source, Path(name)), Path(name) / "out", "--no-fields")
            )
        )
