"""The main program of the process that renders."""

import os
import resource
import sys
import threading
from importlib import import_module
from pathlib import Path

import numpy as np

from fem_cauchy.viz.render import ANSWER, REASON, REQUEST, STARTED, Arrays

_TASKS = {"panels": "scene_views", "window": "window", "part_views": "part_views", "probe": "child"}


def serve(task: str, place: str) -> None:
    """Do one task on the request in the folder `place`, and leave the answer or a reason there."""
    folder = Path(place)
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    threading.Thread(target=_end_with_parent, daemon=True).start()
    try:
        _start_opengl()
        (folder / STARTED).touch()
        work = getattr(import_module(f"fem_cauchy.viz.renderer.{_TASKS[task]}"), task)
        with np.load(folder / REQUEST) as request:
            np.savez(folder / "partial.npz", **work(dict(request)))
        (folder / "partial.npz").rename(folder / ANSWER)
    except Exception as error:
        own = type(error) is RuntimeError
        reason = str(error) if own else f"{type(error).__name__}: {error}"
        (folder / REASON).write_text(reason, "utf-8", "replace")
    os._exit(0)  # some drivers crash on the way out


def probe(request: Arrays) -> Arrays:
    """Render a red square, and check that it is one."""
    import pyvista as pv

    plotter = pv.Plotter(off_screen=True, window_size=[32, 32])
    plotter.add_mesh(pv.Plane(), color="red", lighting=False)
    plotter.view_xy()
    if tuple(plotter.screenshot()[16, 16, :3]) != (255, 0, 0):
        raise RuntimeError("its pictures come out blank")
    return {}


def _end_with_parent() -> None:
    os.read(sys.stdin.fileno(), 1)
    os._exit(1)


def _start_opengl() -> None:
    """Fail early, before the slow imports."""
    import vtkmodules.vtkRenderingOpenGL2  # noqa: F401
    from vtkmodules.vtkRenderingCore import vtkRenderWindow

    window = vtkRenderWindow()
    needs_x = window.IsA("vtkXOpenGLRenderWindow")
    if needs_x and not os.environ.get("DISPLAY"):
        raise RuntimeError("this VTK needs X")
    window.SetOffScreenRendering(True)
    window.SetSize(8, 8)
    window.Initialize()
    if not getattr(window, "GetInitialized", lambda: True)():  # an older VTK aborts instead
        raise RuntimeError("nothing answers with OpenGL")
    window.Finalize()
