"""The theorem |error(x)| ≤ C ε^τ(x), measured: ./run python demos/theorem.py [DIR]

1. On the square measured along its bottom, the bound for M = 1 is the worst error that any field
   of that norm can have. Its slope against the noise ε, on logarithmic axes, should be at least τ.
2. On the annulus 1 < |z| < 2 measured inside, the field Re(ε zⁿ) hides below the noise on Γ and
   reaches M = 2ⁿ ε outside. It is missed whole, so the error is M (ε/M)^τ: the theorem is sharp.
"""

import sys
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import fem_cauchy as fc


def worst_case_exponents() -> tuple[np.ndarray, np.ndarray]:
    """τ, and the slope of the worst error, on a grid of the square."""
    sensors = np.column_stack([(np.arange(128) + 0.5) / 128, np.zeros(128)])
    grid, noises = (np.mgrid[:20, :20].reshape(2, -1).T + 0.5) / 20, np.geomspace(1e-6, 1e-3, 4)
    zero = np.zeros(128)
    readings = [fc.Readings(sensors, zero, zero, u_sigma=e, dudn_sigma=4 * e) for e in noises]
    square, method = fc.Domain(shape="rectangle"), fc.Method(prior_bound=1)
    case = fc.Case(square, fc.Boundary(measured="bottom"), readings[0], probes=grid, method=method)
    prepared = fc.prepare(case)
    probes = [prepared.solve(one).probes for one in readings]
    return probes[0]["tau"], np.polyfit(np.log(noises), np.log([p["bound"] for p in probes]), 1)[0]


def sharp_exponents(n: int = 12, epsilon: float = 1e-3) -> tuple[np.ndarray, np.ndarray]:
    """τ, and log(error / M) / log(ε / M), along a ray of the annulus."""
    z, radii = np.exp(2j * np.pi * np.arange(64) / 64), np.linspace(1.05, 1.95, 19)
    u = epsilon * (z**n).real
    readings = fc.Readings(
        np.column_stack([z.real, z.imag]),
        u,
        -n * u,
        u_sigma=30 * epsilon,
        dudn_sigma=30 * n * epsilon,
    )
    annulus, ray = fc.Domain(shape="annulus", radii=(1, 2)), np.column_stack([radii, 0 * radii])
    probes = fc.solve(fc.Case(annulus, fc.Boundary(measured="inner"), readings, probes=ray)).probes
    error, M = np.abs(probes["u"] - epsilon * radii**n), epsilon * 2**n
    return probes["tau"], np.log(error / M) / np.log(epsilon / M)


def main(folder: Path) -> None:
    figure = Figure(figsize=(8, 3.8), layout="constrained")
    panels = {"Square: the worst error": worst_case_exponents(), "Annulus: ε zⁿ": sharp_exponents()}
    for axes, (title, (tau, exponent)) in zip(figure.subplots(1, 2), panels.items(), strict=True):
        axes.plot([0, 1], [0, 1], "k", linewidth=1, label="exponent = τ")
        axes.plot(tau, exponent, ".", label="measured")
        axes.set(title=title, xlabel="τ", ylabel="exponent of ε", aspect="equal")
        axes.legend(loc="lower right")
        excess = exponent - tau
        print(f"{title}: exponent − τ from {excess.min():.4f} to {excess.max():.4f}, "
              f"correlation {np.corrcoef(tau, exponent)[0, 1]:.4f}")  # fmt: skip
    folder.mkdir(parents=True, exist_ok=True)
    figure.savefig(folder / "theorem.png")


if __name__ == "__main__":
    main(Path(sys.argv[1] if len(sys.argv) > 1 else "out"))
