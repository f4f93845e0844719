"""A scene as plain arrays, for the process that renders."""

from dataclasses import fields

import numpy as np

from fem_cauchy.viz.render import Arrays
from fem_cauchy.viz.scene import Scene

_PLAIN = [field.name for field in fields(Scene) if field.name not in ("fields", "frame")]


def pack(scene: Scene) -> dict[str, object]:
    arrays = {name: getattr(scene, name) for name in _PLAIN}
    arrays["frame"] = -1 if scene.frame is None else scene.frame
    return arrays | {f"field {name}": values for name, values in scene.fields.items()}


def unpack(arrays: Arrays) -> Scene:
    plain = {
        name: arrays[name] if np.ndim(arrays[name]) else arrays[name].item() for name in _PLAIN
    }
    named = {key.split()[1]: arrays[key] for key in arrays if key.startswith("field ")}
    frame = int(arrays["frame"])
    return Scene(**plain, fields=named, frame=None if frame < 0 else frame)
