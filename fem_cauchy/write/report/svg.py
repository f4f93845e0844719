"""The geometry of small SVG charts. Their size does not grow with the number of points."""

from dataclasses import dataclass, field

import numpy as np

from fem_cauchy.arrays import Floats
from fem_cauchy.ticks import log_ticks

LEFT, RIGHT, TOP, BOTTOM = 62, 388, 10, 200  # the plotted area, in a view box of 400 × 240


@dataclass(frozen=True)
class Axis:
    """From `low` to `high`, which are exponents if `log` is set."""

    label: str
    low: float
    high: float
    log: bool = False
    whole: bool = False  # ticks at whole numbers only

    @classmethod
    def over(cls, label: str, *values: Floats, log: bool = False, whole: bool = False) -> "Axis":
        every = np.concatenate([np.ravel(part) for part in values])
        every = np.log10(every[every > 0]) if log else every
        every = every[np.isfinite(every)]
        low, high = (every.min(), every.max()) if len(every) else (0.0, 0.0)
        room = 0.04 * (high - low)
        if room <= 1e-12 * abs(high):
            room = 1 if whole else 0.01 * abs(high) or 1
        if log:
            room = max(room, (0.7 - (high - low)) / 2)
        return cls(label, low - room, high + room, log, whole)

    def shares(self, values: Floats) -> Floats:
        values = np.log10(np.maximum(values, 1e-300)) if self.log else np.asarray(values)
        return np.clip((values - self.low) / (self.high - self.low), 0, 1)

    def ticks(self) -> tuple[str, list[tuple[float, str]]]:
        """The label, with any offset taken off the ticks; and each tick's share and text."""
        from matplotlib.ticker import MaxNLocator

        span, label = self.high - self.low, self.label
        if self.log:
            texts = log_ticks(self.low, self.high)
        else:
            locator = MaxNLocator(6, steps=[1, 2, 5, 10], integer=self.whole)
            values = locator.tick_values(self.low, self.high)
            offset = values[0] if span < 1e-4 * abs(self.high) else 0
            label += f" {'−' if offset > 0 else '+'} {abs(offset):.15g}" * bool(offset)
            texts = {at: _tick(round((at - offset) / span, 9) and at - offset) for at in values}
        shares = {(at - self.low) / span: text for at, text in texts.items()}
        return label, [(share, text) for share, text in shares.items() if 0 <= share <= 1]


def _tick(value: float) -> str:
    text = f"{value + 0.0:.6g}".replace("e-0", "e-").replace("e+0", "e").replace("e+", "e")
    return text.replace("-", "−")


@dataclass
class Chart:
    """`marks` are (style, path) pairs, and `key` gives the words for some of the styles."""

    title: str
    x: Axis
    y: Axis
    key: dict[str, str] = field(default_factory=dict)
    marks: list[tuple[str, str]] = field(default_factory=list)

    def _pixels(self, x: Floats, *ys: Floats) -> Floats:
        """Rows of x and each y, without those that are not finite."""
        across = LEFT + (RIGHT - LEFT) * self.x.shares(x)
        rows = np.column_stack([across, *(BOTTOM - (BOTTOM - TOP) * self.y.shares(y) for y in ys)])
        return rows[np.isfinite(rows).all(axis=1)]

    def dots(self, style: str, x: Floats, y: Floats) -> None:
        points = self._pixels(x, y)
        if len(points) > 2000:
            points = np.unique(2 * np.rint(points / 2), axis=0)
        path = "".join(f"M{a:.4g} {b:.4g}h0" for a, b in points)
        self.marks.append((style + " many" * (len(points) > 150), path))

    def line(self, style: str, x: Floats, y: Floats) -> None:
        x, low, high = _by_column(self._pixels(x, y, y)).T
        both = np.column_stack([x, low, x, high]).reshape(-1, 2)
        path = _path(both if (low != high).any() else both[::2])
        self.marks.append((style, path + "h0" * (len(x) == 1)))

    def band(self, style: str, x: Floats, low: Floats, high: Floats) -> None:
        rows = _by_column(self._pixels(x, low, high))
        self.marks.append((style, _path(np.vstack([rows[:, [0, 1]], rows[::-1, [0, 2]]]))))

    def upright(self, style: str, x: float) -> None:
        at = LEFT + (RIGHT - LEFT) * self.x.shares(np.array([x]))[0]
        self.marks.append((style, f"M{at:.4g} {TOP}V{BOTTOM}"))


def _by_column(rows: Floats) -> Floats:
    """Rows (x, lower y, upper y) by rising x; of many, the envelope in each column of pixels."""
    if len(rows) <= 2 * (RIGHT - LEFT):
        return rows
    columns, first = np.unique(np.rint(rows[:, 0]), return_index=True)
    ends = np.maximum.reduceat(rows[:, 1], first), np.minimum.reduceat(rows[:, 2], first)
    return np.column_stack([columns, *ends])


def _path(points: Floats) -> str:
    return "M" * bool(len(points)) + "L".join(f"{x:.4g} {y:.4g}" for x, y in points)
