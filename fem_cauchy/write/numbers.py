"""Numbers as people read them."""

import re
from collections.abc import Sequence

import numpy as np


def number(value: float, digits: int = 3) -> str:
    short = float(f"{value:.{digits}g}")
    return re.sub("^-", "−", f"{short:.{max(digits, 6)}g}")


def share(part: float) -> str:
    """Never rounded to all or to nothing."""
    if 1e-9 < part < 0.001 or 0.999 < part < 1 - 1e-9:
        return "less than 0.1%" if part < 0.5 else "more than 99.9%"
    return f"{part:.1%}".replace(".0%", "%")


def bounded(value: float, bound: float | None, unit: str = "") -> str:
    """A value to the second digit of its bound. None stands for an infinite one."""
    unit = f" {unit}".rstrip()
    if bound is None or not np.isfinite(bound):
        return f"{number(value)}{unit}, with no bound"
    return f"{rounded(value, bound)} ± {rounded(bound, bound)}{unit}"


def rounded(value: float, error: float) -> str:
    if not (error > 0 and np.isfinite([value, error]).all()):
        return number(value, 6)
    decimals = 1 - int(np.floor(np.log10(error)))
    if -5 <= decimals <= 7:
        return f"{round(value, decimals) + 0.0:.{max(decimals, 0)}f}".replace("-", "−")
    digits = decimals + 1 + int(np.floor(np.log10(abs(value) or error)))
    return number(value, int(np.clip(digits, 1, 15)))


def place(point: Sequence[float], size: float) -> str:
    """Coordinates, to about a thousandth of the body's size."""
    decimals = 3 - int(np.floor(np.log10(size or 1)))
    texts = (f"{round(x, decimals) + 0.0:.12g}" for x in point)
    return "(" + ", ".join(texts).replace("-", "−") + ")"
