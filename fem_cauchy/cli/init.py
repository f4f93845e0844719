"""`fem-cauchy init`: copy the pipe demo into one folder. It needs no DOLFINx."""

import os
import shlex
from pathlib import Path

from fem_cauchy.errors import InputError
from fem_cauchy.runtime.progress import log

_PACKAGE = Path(__file__).resolve().parents[1]
_GEOMETRY = "meshes/pipe.geo"


def init(folder: Path) -> int:
    files = _demo_files()
    if taken := [name for name in files if os.path.lexists(folder / name)]:
        raise InputError(
            f"{folder} already holds {', '.join(taken)}, and init overwrites nothing. "
            "Choose another folder."
        )
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for name, content in files.items():
            with (folder / name).open("xb") as file:
                file.write(content)
    except OSError as error:
        raise InputError(
            f"cannot write to {folder}: {error.strerror}. Choose another folder."
        ) from None
    solve = shlex.join(["solve", str(folder / "case.toml"), "--out", str(folder / "out")])
    log.info("Wrote %s in %s. Next, run:\n", ", ".join(files), folder)
    log.info("    %s %s\n", os.environ.get("FEM_CAUCHY_COMMAND", "fem-cauchy"), solve)
    log.info("Then edit case.toml to use your own geometry and readings.")
    return 0


def _demo_files() -> dict[str, bytes]:
    """The demo's files by name, with the case pointing to the geometry beside it."""
    packed = _PACKAGE / "starter"  # a wheel holds this part of the checkout: see pyproject.toml
    root = packed if packed.is_dir() else _PACKAGE.parent
    paths = [*sorted((root / "demos" / "pipe").iterdir()), root / _GEOMETRY]
    files = {path.name: path.read_bytes() for path in paths if path.is_file()}
    far, near = f'"../../{_GEOMETRY}"'.encode(), f'"{Path(_GEOMETRY).name}"'.encode()
    case = files["case.toml"].replace(far + b" ", near.ljust(len(far) + 1))  # comments stay aligned
    return files | {"case.toml": case.replace(far, near)}
