"""report.html: one file that needs no network."""

import base64
import json
import re
from importlib import resources
from pathlib import Path
from typing import Any

import numpy as np

from fem_cauchy.problem.timeline import Timeline
from fem_cauchy.write.report import charts
from fem_cauchy.write.report.story import SensorFit, Story

_TABLE_ROWS = 200  # for each quantity
_RULES = {
    "evidence": "the evidence (the marginal likelihood of the readings)",
    "gcv": "generalised cross-validation",
    "robust-gcv": "robust generalised cross-validation",
    "l-curve": "the corner of the L-curve",
    "discrepancy": "the discrepancy principle",
    "a-priori": "the a-priori rule α = ε²/M²",
}


def write_report(path: Path, story: Story, figure: Path | None) -> None:
    import jinja2

    engine = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    engine.filters |= {"number": _number, "share": _share, "place": charts.place}
    engine.filters |= {"bounded": bounded, "count": "{:,}".format}
    template = resources.files(__package__).joinpath("report.html.jinja").read_text("utf-8")
    summary = story.summary
    page = engine.from_string(template).render(
        summary=summary,
        solved="alpha" in summary,
        forward="frames" in summary and "alpha" not in summary,
        frame=story.frame,
        times=story.timeline or Timeline.counting(summary.get("frames", 1)),
        figure=figure and base64.b64encode(figure.read_bytes()).decode(),
        rule=_RULES.get(summary.get("alpha_rule", "")),
        fits=[(fit.name, charts.of_fit(fit), *_table(fit)) for fit in story.fits],
        choice=charts.of_choice(story),
        hidden=charts.of_boundary(story),
        settings=_as_toml(summary["settings"]),
    )
    path.write_text(page, "utf-8", "backslashreplace")


def _number(value: float, digits: int = 3) -> str:
    rounded = float(f"{value:.{digits}g}")
    return re.sub("^-", "−", f"{rounded:.{max(digits, 6)}g}")


def _share(share: float) -> str:
    """Never rounded to all or to nothing."""
    if 1e-9 < share < 0.001 or 0.999 < share < 1 - 1e-9:
        return "Less than 0.1%" if share < 0.5 else "More than 99.9%"
    return f"{share:.1%}".replace(".0%", "%")


def bounded(value: float, bound: float | None) -> str:
    """A value to the second digit of its bound. None stands for an infinite one."""
    if bound is None:
        return f"{_number(value)}, with no bound"
    return f"{_rounded(value, bound)} ± {_rounded(bound, bound)}"


def _rounded(value: float, error: float) -> str:
    if not (error > 0 and np.isfinite([value, error]).all()):
        return _number(value, 6)
    decimals = 1 - int(np.floor(np.log10(error)))
    if -5 <= decimals <= 7:
        return f"{round(value, decimals) + 0.0:.{max(decimals, 0)}f}".replace("-", "−")
    digits = decimals + 1 + int(np.floor(np.log10(abs(value) or error)))
    return _number(value, int(np.clip(digits, 1, 15)))


def _table(fit: SensorFit) -> tuple[list[list[str]], int]:
    """The rows that fit worst, in the readings' order, and the number of readings."""
    deviations = (fit.readings - fit.fitted) / fit.sigma
    read = np.flatnonzero(np.isfinite(deviations))
    worst = np.sort(read[np.argsort(-np.abs(deviations[read]))[:_TABLE_ROWS]])
    rows = [
        [
            str(fit.rows[k]),
            *(_rounded(v, fit.sigma[k]) for v in (fit.readings[k], fit.fitted[k])),
            _number(fit.sigma[k], 2),
            f"{deviations[k]:+.1f}".replace("-", "−"),
        ]
        for k in worst
    ]
    return rows, len(read)


def _as_toml(settings: dict[str, dict[str, Any]]) -> str:
    tables = (
        "\n".join([f"[{name}]", *(_entry(*item) for item in table.items())])
        for name, table in settings.items()
    )
    return "\n\n".join(tables)


def _entry(key: str, value: Any) -> str:
    return f"{key if re.fullmatch(r'[A-Za-z0-9_-]+', key) else _value(key)} = {_value(value)}"


def _value(value: Any) -> str:
    if isinstance(value, dict):
        entries = (_entry(str(key), item) for key, item in value.items() if item is not None)
        return "{" + ", ".join(entries) + "}"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(_value, value)) + "]"
    return json.dumps(value, ensure_ascii=False)
