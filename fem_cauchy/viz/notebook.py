"""Pictures below a notebook's cell. IPython is used only where it is already running."""

import sys
import tempfile
from collections.abc import Callable
from importlib import import_module
from pathlib import Path


def is_running() -> bool:
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    return hasattr(shell, "kernel")


def show(save: Callable[[Path], None]) -> None:
    display = import_module("IPython.display")
    with tempfile.TemporaryDirectory(prefix="fem-cauchy-") as folder:
        save(file := Path(folder, "figure.png"))
        display.display(display.Image(file.read_bytes(), format="png"))
