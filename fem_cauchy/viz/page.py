"""A Matplotlib page that is laid out in pixels, whatever the user's own Matplotlib settings."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from fem_cauchy.arrays import Floats
from fem_cauchy.errors import InputError
from fem_cauchy.ticks import log_ticks
from fem_cauchy.viz.scales import Scale
from fem_cauchy.viz.views import UnitBox

INK, FAINT = "#1f2937", "#6b7280"
_DPI = 128  # a power of two, so that sizes in inches give whole pixels
_FORMATS = (".png", ".jpg", ".jpeg", ".pdf", ".svg")
_STYLE = {
    "font.size": 9,
    "text.color": INK,
    "text.parse_math": False,
    "axes.edgecolor": "#9ca3af",
    "axes.labelcolor": FAINT,
    "axes.formatter.limits": (-4, 6),
    "xtick.color": FAINT,
    "ytick.color": FAINT,
    "xtick.labelsize": 8,
    "ytick.labelsize": 8,
    "legend.frameon": False,
}


def check_ending(file: Path) -> None:
    if file.suffix.lower() not in _FORMATS:
        raise InputError(f"{file}: a picture's name must end in one of {', '.join(_FORMATS)}.")


@contextmanager
def styled() -> Iterator[None]:
    import matplotlib.style

    with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield


class Page:
    """Positions are in pixels from the top left."""

    def __init__(self, width: int, height: int) -> None:
        from matplotlib.figure import Figure

        self.width, self.height = width, height
        self.figure = Figure((width / _DPI, height / _DPI), _DPI)

    def at(self, left: float, top: float) -> tuple[float, float]:
        return left / self.width, 1 - top / self.height

    def axes(self, left: int, top: int, width: int, height: int) -> Any:
        box = (*self.at(left, top + height), width / self.width, height / self.height)
        return self.figure.add_axes(box, facecolor="none")

    def text(self, left: float, top: float, text: str, **style: Any) -> None:
        self.figure.text(*self.at(left, top), text, **style)

    def title(self, left: float, top: float, text: str) -> None:
        self.text(left, top, text, size=11, weight="bold")

    def colour_bar(self, left: int, top: int, height: int, scale: Scale) -> None:
        from matplotlib.cm import ScalarMappable
        from matplotlib.colors import ListedColormap, Normalize

        colours = ScalarMappable(Normalize(scale.low, scale.high), ListedColormap(scale.colours()))
        extend = ("neither", "min", "max", "both")[int(scale.beyond[0]) + 2 * int(scale.beyond[1])]
        bar = self.figure.colorbar(colours, self.axes(left, top, 14, height), extend=extend)
        bar.outline.set_linewidth(0.5)
        bar.ax.tick_params(labelcolor=INK, length=2.5)
        if scale.log:
            ticks = log_ticks(scale.low, scale.high)
            bar.set_ticks(list(ticks), labels=list(ticks.values()))
        else:
            bar.locator.set_params(nbins=max(3, min(7, height // 40)), steps=[1, 2, 5, 10])
            bar.ax.yaxis.set_offset_position("left")

    def save(self, file: Path) -> None:
        self.figure.savefig(file, dpi=_DPI)


def plane_axes(axes: Any, box: UnitBox) -> None:
    """Axes in the user's coordinates."""
    left, right, bottom, top = box.extent
    axes.set(xlim=(left, right), ylim=(bottom, top))
    axes.spines[["top", "right"]].set_visible(False)
    for name, pixels in zip("xy", axes.bbox.size / [90, 60], strict=True):
        axes.locator_params(name, nbins=int(np.clip(pixels, 2, 8)), steps=[1, 2, 5, 10])
    axes.set_xlabel("x", labelpad=1)
    axes.set_ylabel("y", labelpad=6, rotation=0)


def show(axes: Any, image: Floats) -> None:
    """Fill the axes with an image, pixel for pixel."""
    extent = (*axes.get_xlim(), *axes.get_ylim())
    axes.imshow(image, extent=extent, aspect="auto", interpolation="none")


def log_axis(axes: Any, which: str, values: Floats) -> None:
    """Make the axis "x" or "y" logarithmic over these values, with a few plain ticks."""
    ends = np.log10([values.min(), values.max()] if len(values) else [1, 1])
    low, high = ends + np.array([-1, 1]) * max(0.07 * np.ptp(ends), (0.7 - np.ptp(ends)) / 2)
    ticks = log_ticks(low, high)
    axes.set(**{f"{which}scale": "log"})
    axis = getattr(axes, f"{which}axis")
    axis.set_ticks([], minor=True)
    axis.set_ticks(10 ** np.array(list(ticks)), labels=list(ticks.values()))
    axes.set(**{f"{which}lim": (10**low, 10**high)})
