"""A scene as plain arrays, for the process that renders."""

from dataclasses import fields
from typing import Any

import numpy as np

from fem_cauchy.viz.render import Arrays
from fem_cauchy.viz.scene import Scene

_PLAIN = [field.name for field in fields(Scene) if field.name != "fields"]


def pack(scene: Scene) -> dict[str, object]:
    """What is None is left out."""
    arrays = {name: getattr(scene, name) for name in _PLAIN if getattr(scene, name) is not None}
    return arrays | {f"field {name}": values for name, values in scene.fields.items()}


def unpack(arrays: Arrays) -> Scene:
    plain: dict[str, Any] = dict.fromkeys(_PLAIN)
    for name in plain.keys() & arrays.keys():
        plain[name] = arrays[name] if np.ndim(arrays[name]) else np.asarray(arrays[name]).item()
    named = {key.split()[1]: arrays[key] for key in arrays if key.startswith("field ")}
    return Scene(**plain, fields=named)
