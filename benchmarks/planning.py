"""Proposed sensors beside evenly spaced and random ones: ./run python benchmarks/planning.py

For each layout it prints the worst bound on the target, and the worst true error there in
simulated runs (the median of 20 seeds).
"""

from dataclasses import replace

import numpy as np
from problems import BEAN

import fem_cauchy as fc
from fem_cauchy.problem.formula import evaluate

BODIES = {
    "plate": (
        fc.Domain(shape="rectangle", corners=[[0, 0], [2, 1]]), ["bottom", "left"], 16,
        {"centre": [1.4, 0.3], "r": [0, 0.12]}, "exp(x) * cos(y + 0.3)",
    ),
    "bean": (
        fc.Domain(file=BEAN), ["upper"], 16,
        {"x": [0.5, 1.0], "y": [-0.1, 0.2]}, "log(hypot(x - 0.3, y + 1.2)) + x*y",
    ),
    "box": (
        fc.Domain(shape="box"), ["bottom", "front", "left"], 32,
        {"centre": [0.6, 0.3, 0.3], "r": [0, 0.15]}, "exp(1.5*x) * cos(0.9*y) * cos(1.2*z)",
    ),
}  # fmt: skip
SEEDS = range(20)


def true_error(case: fc.Case, field: str, sensors: np.ndarray, target: np.ndarray) -> float:
    exact = fc.simulate(case, field, sensors, noise=0)
    sigmas = {"u_sigma": case.plan.u_sigma, "dudn_sigma": case.plan.dudn_sigma}
    prepared = fc.prepare(replace(case, readings=exact, probes=target))
    errors = []
    for rng in map(np.random.default_rng, SEEDS):
        noisy = {k: rng.normal(v[:, 0], sigmas[f"{k}_sigma"]) for k, v in exact.values.items()}
        u = prepared.solve(fc.Readings(exact.positions, **noisy, **sigmas)).probes["u"]
        errors.append(np.abs(u - evaluate(field, target)).max())
    return float(np.median(errors))


def main() -> None:
    print(
        "| Body | Sensors | Proposed | Evenly spaced | Best of 100 random |\n" + "| --- " * 5 + "|"
    )
    for name, (domain, measured, count, target, field) in BODIES.items():
        wish = fc.Planning(sensors=count, target=target, u_sigma=0.02, dudn_sigma=0.1)
        case = fc.Case(
            domain, fc.Boundary(measured=measured), plan=wish, method=fc.Method(prior_bound=20)
        )
        plan, rng = fc.plan(case), np.random.default_rng(0)
        design, candidates = plan._design(), plan._candidates.positions
        layouts = [rng.choice(len(candidates), count, replace=False) for _ in range(100)]
        random = min(layouts, key=lambda layout, design=design: design.bounds(layout).max())
        bounds = [*plan.summary["worst_bound"].values(), design.bounds(random).max()]
        sensors = [plan.sensors, fc.simulate(case, field, count).positions, candidates[random]]
        errors = [true_error(case, field, points, plan._target) for points in sensors]
        cells = [f"{bound:.3g} / {error:.2g}" for bound, error in zip(bounds, errors, strict=True)]
        print(f"| {name} | {count} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
