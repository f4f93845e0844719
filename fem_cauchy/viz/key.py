"""What the marks in a picture mean."""

from typing import Any

import numpy as np

from fem_cauchy.viz import scales
from fem_cauchy.viz.scene import Scene
from fem_cauchy.viz.views import UnitBox


def meanings(scene: Scene, names: list[str], target: bool = False) -> dict[str, str]:
    """The words for each mark that the picture has."""
    tau, level, count = scene.fields["tau"], f"{scene.threshold:g}", len(scene.sensors)
    reasons = [f"τ ≤ {level}"] * bool(tau.min() <= scene.threshold)
    reasons += ["bound > tolerance"] * (scene.least_refused_bound() is not None)
    marks = {
        "measured": (scene.measured.any(), "Measured boundary Γ"),
        "insulated": (scene.insulated.any(), "Insulated boundary"),
        "hidden": (scene.hidden.any(), "Hidden boundary"),
        "sensors": (count, f"{count:,} sensor{'s' * (count > 1)}"),
        "target": (target, "Target"),
        "contour": (tau.min() <= scene.threshold < tau.max(), f"τ = {level}"),
        "veil": (reasons, f"Not reliable: {' or '.join(reasons)}"),
        "gap": (not all(np.isfinite(scene.fields[name]).all() for name in names), "Not finite"),
    }
    return {mark: words for mark, (present, words) in marks.items() if present}


def remarks(scene: Scene, box: UnitBox) -> str:
    """The frame that is shown, and any distortion."""
    said = [] if scene.frame is None else [f"Frame {scene.frame}"]
    return "; ".join(filter(None, [*said, box.distortion]))


def handles(marks: dict[str, str]) -> list[Any]:
    """The entries of a Matplotlib legend."""
    from matplotlib.lines import Line2D
    from matplotlib.patches import Patch

    dot = {"linestyle": "", "marker": "o", "markeredgecolor": "black", "markersize": 5}
    lines: dict[str, dict[str, Any]] = {
        "measured": {"color": scales.MEASURED, "linewidth": 3},
        "insulated": {"color": scales.INSULATED, "linewidth": 2},
        "hidden": {"color": scales.HIDDEN, "linewidth": 1},
        "sensors": {"color": "white", **dot},
        "target": {"color": scales.TARGET, **dot},
        "contour": {"color": "black", "linewidth": 1.4},
    }
    patches: dict[str, dict[str, Any]] = {
        "veil": {"facecolor": "#a9b3c4", "edgecolor": "white", "hatch": "/////", "lw": 0},
        "gap": {"facecolor": scales.NOT_FINITE},
    }
    return [
        Line2D([], [], label=words, **lines[mark])
        if mark in lines
        else Patch(label=words, **patches[mark])
        for mark, words in marks.items()
    ]
