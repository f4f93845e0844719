"""The three figures of Chen, Cheng, Lu and Yamamoto: ./run python demos/paper_figures.py [DIR]

On the unit square, u = exp(4x) cos(4(y + 0.2)) is read at 65 points of each measured side, with
synthetic Gaussian noise of 1% of each column's rms.

1. The exact solution, the reconstruction and the error, with Γ = the bottom.
2. The same, with Γ = the bottom and the top. Both by the paper's method, and by the default.
3. τ for one side, two opposite sides, two adjacent sides and three sides.
"""

import sys
from pathlib import Path

import numpy as np

import fem_cauchy as fc

SQUARE = fc.Domain(shape="rectangle")
FIELD = "exp(4*x) * cos(4*(y + 0.2))"
SIDES = {
    "one": ["bottom"],
    "opposite": ["bottom", "top"],
    "adjacent": ["bottom", "left"],
    "three": ["bottom", "left", "right"],
}
GRID = (np.mgrid[:41, :41].reshape(2, -1).T + 0.5) / 41


def exact(points: np.ndarray) -> np.ndarray:
    return np.exp(4 * points[:, 0]) * np.cos(4 * (points[:, 1] + 0.2))


def readings(sides: list[str], seed: int) -> fc.Readings:
    x, y = np.tile(np.linspace(0, 1, 65), len(sides)), np.repeat([0, 1][: len(sides)], 65)
    points, outward = np.column_stack([x, y]), 2 * y - 1
    columns = exact(points), -4 * np.exp(4 * x) * np.sin(4 * (y + 0.2)) * outward
    rng = np.random.default_rng(seed)
    noisy = [c + 0.01 * np.sqrt(np.mean(c**2)) * rng.standard_normal(len(c)) for c in columns]
    return fc.Readings(points, *noisy)


def prepare(sides: list[str], preset: str | None) -> fc.Prepared:
    method, output = fc.Method(preset=preset), fc.Output(true_solution=FIELD)
    boundary = fc.Boundary(measured=sides)
    return fc.prepare(
        fc.Case(SQUARE, boundary, readings(sides, 0), probes=GRID, method=method, output=output)
    )


def error(result: fc.Result) -> float:
    """The relative L² error where τ > ½."""
    good = result.probes["reliable"]
    return np.linalg.norm((result.probes["u"] - exact(GRID))[good]) / np.linalg.norm(
        exact(GRID)[good]
    )


def harmonic_measure(sides: list[str]) -> fc.Result:
    return fc.reliability(fc.Case(SQUARE, fc.Boundary(measured=sides), probes=[[0.5, 0.5]]))


def main(folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    for number, name in enumerate(("one", "opposite"), 1):
        for preset in ("paper", None):
            result = prepare(SIDES[name], preset).solve()
            title = f"figure{number}-{preset or 'default'}"
            result.plot("true", "u", "error", file=folder / f"{title}.png")
            print(f"{title}: error {error(result):.2%} where τ > ½")
    for name, sides in SIDES.items():
        result = harmonic_measure(sides)
        result.plot("tau", file=folder / f"figure3-{name}.png")
        centre, share = result.probes["tau"][0], result.summary["reliable_share"]
        print(f"figure3-{name}: τ = {centre:.4f} at the centre, and {share:.1%} is reliable")


if __name__ == "__main__":
    main(Path(sys.argv[1] if len(sys.argv) > 1 else "out"))
