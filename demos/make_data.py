"""Write the demos' synthetic readings again: ./run python demos/make_data.py

The plane demos' readings come from closed forms. The heart's come from a forward solve on a finer
mesh than the one that reconstructs them.
"""

import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np

import fem_cauchy as fc

HERE = Path(__file__).parent

# A patch of depolarised tissue that travels around the heart, on a background of opposite sign.
HEART = (
    "8 * exp(-((x - 25 - 45*cos(frame/2))^2 + (y + 15 - 40*sin(frame/2))^2 + (z - 165)^2) / 55^2)"
    " - 3"
)


def wall(x, y):
    """The wall's u. Both u and the flux are continuous between steel and lining."""
    depth, ratio = np.maximum(y - 0.04, 0), 45 / 3
    u = 80 + 300 * (y - depth + ratio * depth)
    for waves, amplitude in ((1, 8.0), (2, -3.0)):
        k = waves * np.pi / 0.6
        a, b = np.cosh(k * (y - depth)), ratio * np.sinh(k * (y - depth))
        u = u + amplitude * np.cos(k * x) * (a * np.cosh(k * depth) + b * np.sinh(k * depth))
    return u


def save(name: str, points: np.ndarray, **columns: np.ndarray) -> None:
    header = ",".join([*"xyz"[: points.shape[1]], *columns])
    table = np.column_stack([points, *columns.values()])
    np.savetxt(HERE / name / "sensors.csv", table, "%.7g", ",", header=header, comments="")


def simulated(name: str, sensors, **options) -> tuple[np.ndarray, dict]:
    readings = fc.simulate(
        fc.read_case(HERE / name / "case.toml", data=False), None, sensors, **options
    )
    return readings.positions, {key: value[:, 0] for key, value in readings.values.items()}


def main() -> None:
    rng = np.random.default_rng(0)
    points, columns = simulated("square", np.column_stack([np.linspace(0, 1, 65), np.zeros(65)]))
    save("square", points, **columns)
    points, columns = simulated("bean", 48, noise=0.005)
    save("bean", points, **columns)

    points, exact = simulated("pipe", 48, noise=0)
    u, flux = exact["u"] + rng.normal(0, 0.05, 48), -45 * exact["dudn"] + rng.normal(0, 100, 48)
    save("pipe", points, u=u, flux=flux)

    points = np.column_stack([(np.arange(24) + 0.5) / 40, np.zeros(24)])
    u = wall(*points.T) + rng.normal(0, 0.1, 24)
    save("wall", points, u=u, dudn=rng.normal(-300, 1, 24))

    case = fc.read_case(HERE / "heart" / "case.toml", data=False)
    case = replace(case, domain=fc.Domain(file=case.domain.file, mesh_size=11))
    with warnings.catch_warnings(action="ignore"):  # the formula gives only the heart's values
        heart = fc.simulate(case, HEART, 120, noise=0.005, frames=12)
    frames, u = np.repeat(np.arange(12), 120), heart.values["u"].T.ravel()
    save("heart", np.tile(heart.positions, (12, 1)), frame=frames, u=u)


if __name__ == "__main__":
    main()
