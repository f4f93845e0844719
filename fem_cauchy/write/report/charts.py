"""The report's charts: the fit, the choice of α, and the hidden boundary."""

from collections.abc import Sequence

import numpy as np

from fem_cauchy.arrays import Floats, Indices
from fem_cauchy.write.report.story import SensorFit, Story
from fem_cauchy.write.report.svg import Axis, Chart

type Group = tuple[str, list[Chart]]  # with a caption

_NAMES = {"u": "u", "dudn": "∂u/∂ν", "flux": "Outward flux"}
_SCORES = {
    "gcv": "GCV score",
    "robust-gcv": "Robust GCV score",
    "l-curve": "−curvature of the L-curve",
    "discrepancy": "|log(misfit² / noise²)|",
}
_STRETCHES = 4  # more are laid end to end in one chart


def place(point: Sequence[float], size: float) -> str:
    """Coordinates, to about a thousandth of the body's size."""
    decimals = 3 - int(np.floor(np.log10(size or 1)))
    return (
        "(" + ", ".join(f"{round(x, decimals) + 0.0:.12g}" for x in point).replace("-", "−") + ")"
    )


def of_fit(fit: SensorFit) -> list[Chart]:
    name, rows = _NAMES[fit.name], Axis.over("Row in the readings", fit.rows, whole=True)
    key = {"reading": "reading", "fitted": "reconstruction"}
    values = Chart(f"{name} at each sensor", rows, Axis.over(name, fit.readings, fit.fitted), key)
    values.dots("reading", fit.rows, fit.readings)
    values.dots("fitted", fit.rows, fit.fitted)
    deviations = (fit.readings - fit.fitted) / fit.sigma
    spread = Axis.over("(reading − fit) / σ", deviations, -deviations, np.array([-3, 3]))
    misfits = Chart(f"{name}: what the fit leaves", rows, spread, {"band": "± 2σ"})
    misfits.band("band", np.array([rows.low, rows.high]), np.full(2, -2), np.full(2, 2))
    misfits.dots("fitted", fit.rows, deviations)
    return [values, misfits]


def of_choice(story: Story) -> Chart | None:
    known = np.isfinite(story.scores)
    if known.sum() < 2:
        return None
    alpha, rule = story.summary["alpha"], story.summary["alpha_rule"]
    alphas, scores = story.alphas[known], story.scores[known]
    label = _SCORES.get(rule, "1 + log(best evidence / evidence)")
    if rule not in _SCORES:
        scores = 1 + scores - scores.min()
    log = rule not in ("l-curve", "discrepancy")
    x = Axis.over("α", alphas, np.array([alpha]), log=True)
    y = Axis.over(label, scores, log=log)
    chart = Chart("The score of each α; lower is better", x, y, {"chosen": f"α = {alpha:.3g}"})
    chart.line("curve", alphas, scores)
    chart.upright("chosen", alpha)
    return chart


def of_boundary(story: Story) -> list[Group]:
    columns = story.boundary
    if "u" not in columns or not len(columns["u"]):
        return []
    names = ["u", "flux" if "flux" in columns else "dudn"]
    if "stretch" not in columns:
        caption = "The hidden facets are sorted by value, for each quantity on its own."
        return [(caption, [_sorted(columns, name) for name in names])]
    order = np.lexsort((columns["along"], columns["stretch"]))
    stretches = np.split(order, np.flatnonzero(np.diff(columns["stretch"][order])) + 1)
    if len(stretches) > _STRETCHES:
        caption = f"All {len(stretches)} stretches, end to end in the order of their numbers."
        return [(caption, [_along(columns, name, stretches) for name in names])]
    return [
        (_course(columns, rows), [_along(columns, name, [rows]) for name in names])
        for rows in stretches
    ]


def _length(columns: dict[str, Floats], rows: Indices) -> float:
    """Of a stretch, about. Its measure would be an area if the body is axisymmetric."""
    return float(columns["along"][rows[0]] + columns["along"][rows[-1]])


def _course(columns: dict[str, Floats], rows: Indices) -> str:
    points = np.column_stack([columns["x"][rows], columns["y"][rows]])
    size = _length(columns, rows) / 3
    first, later, last = (place(points[k], size) for k in (0, len(rows) // 4, -1))
    return f"Stretch {columns['stretch'][rows[0]]:.0f} runs from {first} by {later} to {last}."


def _banded(columns: dict[str, Floats], name: str, x: Axis, parts: list[tuple]) -> Chart:
    """`parts` are pairs of rows and their positions on the x axis."""
    value, bound = columns[name], columns["bound" if name == "u" else f"{name}_bound"]
    low, high, every = value - bound, value + bound, np.concatenate([rows for rows, _ in parts])
    y = Axis.over(_NAMES[name], low[every], high[every])
    key = {"curve": "reconstruction", "band": "± bound"}
    chart = Chart(f"{_NAMES[name]} on the hidden boundary", x, y, key)
    for rows, at in parts:
        chart.band("band", at, low[rows], high[rows])
        chart.line("curve", at, value[rows])
    return chart


def _along(columns: dict[str, Floats], name: str, stretches: list[Indices]) -> Chart:
    starts = np.cumsum([0, *(_length(columns, rows) for rows in stretches)])
    parts = [(rows, starts[k] + columns["along"][rows]) for k, rows in enumerate(stretches)]
    return _banded(columns, name, Axis.over("Distance along the boundary", starts), parts)


def _sorted(columns: dict[str, Floats], name: str) -> Chart:
    rows = np.argsort(columns[name])
    areas = columns["measure"][rows]
    below = 100 * (np.cumsum(areas) - areas / 2) / areas.sum()
    return _banded(columns, name, Axis("% of the area with a lower value", 0, 100), [(rows, below)])
