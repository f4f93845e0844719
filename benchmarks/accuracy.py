"""The accuracy suite: the default beside three peers, the bound's coverage, and invariance.

    ./run python benchmarks/accuracy.py [--seeds 20] [--no-peers]

It prints the tables of docs/accuracy.md, and takes about six minutes.
"""

import argparse

import mfs
import numpy as np
from alternation import alternation
from problems import SHAPES, SUITE, Problem, xy

import fem_cauchy as fc


def product(problem: Problem, seeds: range, points: np.ndarray, **method) -> dict:
    """u and the bound (seeds × points), τ, and how many seeds raised a warning."""
    sensors = xy(problem.sensors()[0])
    readings = [fc.Readings(sensors, *problem.data(seed)[0]) for seed in seeds]
    boundary, domain = fc.Boundary(measured=problem.measured), SHAPES[problem.shape].domain
    case = fc.Case(domain, boundary, readings[0], probes=xy(points), method=fc.Method(**method))
    prepared = fc.prepare(case)
    results = [prepared.solve(one) for one in readings]
    prepared.close()
    found = {name: np.array([r.probes[name] for r in results]) for name in ("u", "bound")}
    return found | {
        "tau": results[0].probes["tau"],
        "warned": sum(bool(r.warnings) for r in results),
    }


def measure(problem: Problem, seeds: range, peers: bool) -> dict:
    points = SHAPES[problem.shape].grid()
    ours, truth = product(problem, seeds, points), problem.u(points)
    good = ours["tau"] > 0.5

    def errors(fields: np.ndarray) -> np.ndarray:
        return np.linalg.norm(fields - truth[good], axis=1) / np.linalg.norm(truth[good])

    def median(fields: np.ndarray) -> float:
        return float(np.median(errors(fields)))

    miss = np.abs(ours["u"] - truth)
    covered = miss <= ours["bound"]
    row = {
        "default": median(ours["u"][:, good]),
        "worst": errors(ours["u"][:, good]).max() / median(ours["u"][:, good]),
        "mfs": [
            median(mfs.fundamental_solutions(problem, s, seeds, points[good])) for s in mfs.SETTINGS
        ],
        "near": covered[:, good].mean(),
        "far": covered[:, ~good].mean(),
        "ratio": np.median(ours["bound"][:, good] / np.sqrt(np.mean(miss[:, good] ** 2, axis=0))),
        "warned": ours["warned"],
        "given": np.nan,
        "alternation": np.nan,
        "paper": np.nan,
    }
    if problem.finite:
        given = product(problem, seeds, points, prior_bound=problem.true_bound())
        row["given"] = np.mean(np.abs(given["u"] - truth) <= given["bound"])
    if peers:
        row["alternation"] = median(alternation(problem, seeds, points[good]))
        row["paper"] = median(product(problem, seeds, points, preset="paper")["u"][:, good])
    return row


def geometric_mean(values, axis=None):
    return np.exp(np.mean(np.log(values), axis=axis))


def line(*cells) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def report_errors(rows: list[dict]) -> None:
    table = np.array([row["mfs"] for row in rows])
    best = int(np.argmin(geometric_mean(table, axis=0)))
    line(
        "Problem",
        "Noise",
        "Sensors",
        "Default",
        "MFS",
        "Alternation",
        "Paper",
        "Default / MFS",
        "Worst seed",
    )
    line(*["---"] * 9)
    columns = np.array([[r["default"], r["mfs"][best], r["alternation"], r["paper"]] for r in rows])
    for problem, row, errors in zip(SUITE, rows, columns, strict=True):
        cells = [
            f"**{100 * e:.3g}%**" if e == np.nanmin(errors) else f"{100 * e:.3g}%" for e in errors
        ]
        line(
            problem.name,
            f"{problem.noise:.1%}",
            problem.count,
            *cells,
            f"{errors[0] / errors[1]:.2f}",
            f"{row['worst']:.1f}",
        )
    means, ratios = geometric_mean(columns, axis=0), columns[:, 0] / columns[:, 1]
    line(
        "geometric mean",
        "",
        "",
        *(f"{100 * e:.3g}%" for e in means),
        f"{means[0] / means[1]:.2f}",
        "",
    )
    print(
        f"\nMFS's best single setting: {mfs.SETTINGS[best]}. Median ratio: {np.median(ratios):.2f}."
    )
    tuned = means[0] / geometric_mean(table.min(axis=1))
    print(f"Against MFS's best setting for each problem: {tuned:.2f}.\n")


def report_bounds(rows: list[dict]) -> None:
    line(
        "Problem",
        "Covered, τ > ½",
        "Bound / rms error",
        "Covered elsewhere",
        "Covered everywhere, given M",
        "Seeds with a warning",
    )
    line(*["---"] * 6)
    for problem, row in zip(SUITE, rows, strict=True):
        given = f"{row['given']:.1%}" if problem.finite else "M is infinite"
        line(
            problem.name,
            f"{row['near']:.1%}",
            f"{row['ratio']:.1f}",
            f"{row['far']:.1%}",
            given,
            row["warned"],
        )


def changes(problem: Problem) -> dict[str, float]:
    """The relative change of u where τ > ½, when the same problem is written another way."""
    shape, (u, dudn) = SHAPES[problem.shape], problem.data(0)[0]
    sensors, points = problem.sensors()[0], shape.grid()
    corners = np.array(shape.domain.vertices) @ [1, 1j]

    def solve(factor=1.0, shift=0.0, level=0.0, rows=slice(None)):
        domain = fc.Domain(shape="polygon", vertices=xy(factor * corners + shift).tolist())
        readings = fc.Readings(
            xy(factor * sensors + shift)[rows], u[rows] + level, dudn[rows] / abs(factor)
        )
        boundary = fc.Boundary(measured=problem.measured)
        probes = fc.solve(
            fc.Case(domain, boundary, readings, probes=xy(factor * points + shift))
        ).probes
        return probes["u"] - level, probes["tau"] > 0.5

    base, good = solve()
    ways = {
        "millimetres": {"factor": 1000.0},
        "kelvin": {"level": 273.15},
        "rotation": {"factor": np.exp(0.7j)},
        "far origin": {"shift": 5e5 + 4e6j},
        "shuffled rows": {"rows": np.random.default_rng(0).permutation(len(u))},
    }
    return {
        name: np.linalg.norm((solve(**way)[0] - base)[good]) / np.linalg.norm(base[good])
        for name, way in ways.items()
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("--no-peers", action="store_true", help="keep only MFS and the bound")
    arguments = parser.parse_args()
    rows = [measure(problem, range(arguments.seeds), not arguments.no_peers) for problem in SUITE]
    report_errors(rows)
    report_bounds(rows)
    if not arguments.no_peers:
        found = [changes(problem) for problem in SUITE if SHAPES[problem.shape].domain.vertices]
        print(f"\nThe largest change of u where τ > ½, over the {len(found)} polygons:")
        for name in found[0]:
            print(f"- {name}: {100 * max(change[name] for change in found):.2g}%")


if __name__ == "__main__":
    main()
