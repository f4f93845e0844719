"""The accuracy suite: plane bodies and harmonic fields in closed form. All data are synthetic.

Each field is the real part of an analytic function f, so that ∂u/∂ν = Re(f′ ν). Sensors and their
normals come from the exact boundary, never from a mesh.
"""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import shapely

from fem_cauchy.problem.domain import Domain

Curve = Callable[[np.ndarray], np.ndarray]  # t in [0, 1] → x + iy, with the body on the left


def segment(start: complex, end: complex) -> Curve:
    return lambda t: start + (end - start) * t


def arc(radius: float, start: float, end: float) -> Curve:
    return lambda t: radius * np.exp(2j * np.pi * (start + (end - start) * t))


def bean_wall(start: float, end: float) -> Curve:
    def curve(t):
        angle = 2 * np.pi * (start + (end - start) * t)
        return (1 + 0.35 * np.cos(2 * angle) + 0.1 * np.sin(3 * angle)) * np.exp(1j * angle)

    return curve


def xy(z: np.ndarray) -> np.ndarray:
    return np.column_stack([z.real, z.imag])


def length(curve: Curve) -> float:
    return float(np.abs(np.diff(curve(np.linspace(0, 1, 400)))).sum())


def sample(curves: list[Curve], count: int, ends: bool = False) -> tuple[np.ndarray, ...]:
    """Points spread over the curves, the outward normals there, and each point's curve."""
    edges = np.cumsum([0, *map(length, curves)])
    counts = np.diff(np.rint(count * edges / edges[-1])).astype(int)
    points, normals = [], []
    for curve, n in zip(curves, counts, strict=True):
        t = np.linspace(0, 1, n) if ends else (np.arange(n) + 0.5) / n
        tangent = curve(t + 1e-6) - curve(t - 1e-6)
        points.append(curve(t))
        normals.append(-1j * tangent / np.abs(tangent))
    return np.concatenate(points), np.concatenate(normals), np.repeat(range(len(curves)), counts)


@dataclass(frozen=True)
class Shape:
    domain: Domain
    walls: dict[str, Curve]  # the outer walls in order; a hole's has "inner" in its name

    @property
    def area(self) -> shapely.Polygon:
        t = np.linspace(0, 1, 200, endpoint=False)
        outer = np.concatenate(
            [wall(t) for name, wall in self.walls.items() if "inner" not in name]
        )
        holes = [xy(wall(t)) for name, wall in self.walls.items() if "inner" in name]
        return shapely.Polygon(xy(outer), holes)

    def grid(self, count: int = 1500) -> np.ndarray:
        """About `count` evenly spread points of the body."""
        area = self.area
        step, (left, low, right, high) = np.sqrt(area.area / count), area.bounds
        x, y = np.meshgrid(
            *(np.arange(a + step / 2, b, step) for a, b in ((left, right), (low, high)))
        )
        inside = shapely.contains_xy(area.buffer(-step / 20), x, y)
        return (x + 1j * y)[inside]


def polygon(*corners: complex) -> Shape:
    ends = zip(corners, corners[1:] + corners[:1], strict=True)
    walls = {f"edge{k + 1}": segment(a, b) for k, (a, b) in enumerate(ends)}
    return Shape(Domain(shape="polygon", vertices=xy(np.array(corners)).tolist()), walls)


BEAN = Path(__file__).parent.parent / "meshes" / "bean.geo"
SHAPES = {
    "square": polygon(0, 1, 1 + 1j, 1j),
    "disc": Shape(Domain(shape="disc"), {"upper": arc(1, 0, 0.5), "lower": arc(1, 0.5, 1)}),
    "annulus": Shape(
        Domain(shape="annulus", radii=(0.5, 1)),
        {"outer_upper": arc(1, 0, 0.5), "outer_lower": arc(1, 0.5, 1), "inner": arc(0.5, 1, 0)},
    ),
    "L-shape": polygon(0, 2, 2 + 1j, 1 + 1j, 1 + 2j, 2j),
    "notch": polygon(0, 2, 2 + 1j, 1.2 + 1j, 1.2 + 0.5j, 0.8 + 0.5j, 0.8 + 1j, 1j),
    "bean": Shape(Domain(file=BEAN), {"upper": bean_wall(0, 0.5), "lower": bean_wall(0.5, 1)}),
}


@dataclass(frozen=True)
class Problem:
    shape: str
    measured: tuple[str, ...]
    field: str
    f: Callable[[np.ndarray], np.ndarray]
    noise: float  # of each column's rms
    count: int
    finite: bool = True  # whether M is finite
    ends: bool = False  # whether there are sensors on the ends of Γ

    @property
    def name(self) -> str:
        return f"{self.shape}, {self.field}"

    def u(self, z: np.ndarray) -> np.ndarray:
        return self.f(z).real

    def derivative(self, z: np.ndarray, along: np.ndarray) -> np.ndarray:
        return (self.u(z + 1e-6 * along) - self.u(z - 1e-6 * along)) / 2e-6

    def sensors(self) -> tuple[np.ndarray, np.ndarray]:
        walls = SHAPES[self.shape].walls
        return sample([walls[name] for name in self.measured], self.count, self.ends)[:2]

    def data(self, seed: int) -> tuple[np.ndarray, np.ndarray]:
        """Noisy u and ∂u/∂ν (2 × sensors), and the two standard deviations."""
        z, normals = self.sensors()
        exact = np.array([self.u(z), self.derivative(z, normals)])
        sigma = self.noise * np.sqrt(np.mean(exact**2, axis=1))
        rng = np.random.default_rng([seed, self.count])
        return exact + sigma[:, None] * rng.standard_normal(exact.shape), sigma

    def true_bound(self) -> float:
        """M, by differences along the exact walls."""
        t = (np.arange(2000) + 0.5) / 2000
        weights, terms = [], []
        for wall in SHAPES[self.shape].walls.values():
            s = np.r_[0, np.cumsum(np.abs(np.diff(wall(t))))]
            u = self.u(wall(t))
            weights.append(np.gradient(s))
            terms.append([u, np.gradient(u, s), np.gradient(np.gradient(u, s), s)])
        ds, (u, slope, bend) = np.concatenate(weights), np.hstack(terms)
        radius = ds.sum() / (2 * np.pi)
        u = u - np.average(u, weights=ds)
        squares = u**2 + (radius * slope) ** 2 + (radius**2 * bend) ** 2
        return float(np.sqrt(np.average(squares, weights=ds)))


def paper(z):
    return np.exp(4 * (z + 0.2j))


def wedge(z, apex, outside, power):
    """(z − apex)^power, with its cut in the direction `outside`."""
    return ((z - apex) / -outside) ** power


RING = ("outer_upper", "outer_lower")
SUITE = (
    Problem("square", ("edge1",), "the paper's example", paper, 0.01, 65, ends=True),
    Problem("square", ("edge1", "edge3"), "the same, two sides", paper, 0.001, 64),
    Problem("square", ("edge1",), "source 0.15 off", lambda z: np.log(z - 0.4 - 1.15j), 0.01, 32),
    Problem("square", ("edge1",), "Hadamard", lambda z: 1j * np.exp(-7j * z) / 7, 0.001, 128),
    Problem(
        "square", ("edge1", "edge4"), "corner r^½", lambda z: wedge(z, 1 + 1j, 1 + 1j, 0.5),
        0.01, 64, finite=False,
    ),
    Problem("disc", ("upper",), "cubic", lambda z: z**3 + 1j * z + 0.5, 0.05, 16),
    Problem("disc", ("upper",), "dipole 0.2 off", lambda z: 1 / (z - 0.4 + 1.13j), 0.01, 128),
    Problem("annulus", RING, "log r and waves", lambda z: np.log(z) + z**2 + 0.3j / z, 0.01, 64),
    Problem("annulus", RING, "source in the hole", lambda z: np.log(z - 0.35 - 0.15j), 0.001, 256),
    Problem("annulus", RING[:1], "smooth, half ring", lambda z: np.exp(1.5 * z), 0.05, 64),
    Problem(
        "L-shape", ("edge1", "edge6"), "corner r^⅔", lambda z: wedge(z, 1 + 1j, 1 + 1j, 2 / 3),
        0.01, 64, finite=False,
    ),
    Problem("L-shape", ("edge1", "edge2"), "smooth", lambda z: np.sin(1.3 * z + 0.4j), 0.05, 32),
    Problem(
        "notch", ("edge8", "edge1", "edge2"), "source in the notch",
        lambda z: np.log(z - 1 - 0.7j), 0.01, 96,
    ),
    Problem("notch", ("edge1",), "smooth", lambda z: np.cosh(1.5 * z - 1 + 0.5j), 0.001, 48),
    Problem("bean", ("upper",), "source 0.2 off", lambda z: np.log(z - 0.1 + 0.95j), 0.01, 64),
    Problem("bean", ("upper",), "smooth", lambda z: np.exp((1 + 1j) * z) + z**2, 0.05, 256),
)  # fmt: skip
