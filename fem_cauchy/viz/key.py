"""What the marks in a picture mean."""

from typing import Any

import numpy as np

from fem_cauchy.viz import scales
from fem_cauchy.viz.scene import Scene
from fem_cauchy.viz.views import UnitBox


def meanings(scene: Scene, names: list[str], target: bool = False) -> dict[str, str]:
    """The words for each mark that the picture has."""
    count, margin = len(scene.sensors), scene.tau_margin
    level = "" if scene.threshold is None else f"{scene.threshold:g}"
    reasons = [f"τ ≤ {level}"] if margin.min() <= 0 else []
    reasons += ["bound > tolerance"] if scene.least_refused_bound() is not None else []
    has_isotherm = scene.isotherm is not None
    marks = {
        "measured": (scene.measured.any(), "Measured boundary Γ"),
        "insulated": (scene.insulated.any(), "Insulated boundary"),
        "known": (scene.known.any(), "Known wall"),
        "hidden": (scene.hidden.any(), "Hidden boundary"),
        "sensors": (count, f"{count:,} sensor{'s' * (count > 1)}"),
        "target": (target, "Target"),
        "contour": (margin.min() <= 0 < margin.max(), f"τ = {level}"),
        "isotherm": (has_isotherm, f"u = {scene.isotherm or 0:g}"),
        "band": (has_isotherm, "Its band"),
        "veil": (reasons, f"Not reliable: {' or '.join(reasons)}"),
        "gap": (not all(np.isfinite(scene.fields[name]).all() for name in names), "Not finite"),
    }
    return {mark: words for mark, (present, words) in marks.items() if present}


def remarks(scene: Scene, box: UnitBox) -> str:
    """The frame that is shown, any symmetry, and any distortion."""
    said = [] if scene.frame is None else [scene.when or f"Frame {scene.frame}"]
    said += ["Axisymmetric about x = 0"] if scene.axisymmetric else []
    return "; ".join(filter(None, [*said, box.distortion]))


def handles(marks: dict[str, str]) -> list[Any]:
    """The entries of a Matplotlib legend."""
    from matplotlib.lines import Line2D
    from matplotlib.patches import Patch

    dot = {"linestyle": "", "marker": "o", "markeredgecolor": "black", "markersize": 5}
    lines: dict[str, dict[str, Any]] = {
        "measured": {"color": scales.MEASURED, "linewidth": 3},
        "insulated": {"color": scales.INSULATED, "linewidth": 2},
        "known": {"color": scales.KNOWN, "linewidth": 2},
        "isotherm": {"color": scales.ISOTHERM, "linewidth": 2.5},
        "band": {"color": scales.ISOTHERM, "linewidth": 0.8},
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
