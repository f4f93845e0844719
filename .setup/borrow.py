"""Lend the running Python's packages, pip and mpiexec to a new venv: borrow.py VENV."""

import shlex
import shutil
import site
import sys
import sysconfig
from pathlib import Path


def lend_packages(venv: Path) -> None:
    """--system-site-packages reaches only the base Python, and this one may be a venv itself."""
    if sys.prefix == sys.base_prefix:
        return
    lines = [f"import site; site.addsitedir({path!r})\n" for path in site.getsitepackages()]
    packages = sysconfig.get_path("purelib", "venv", {"base": str(venv)})
    Path(packages, "borrowed.pth").write_text("".join(lines))
    for library in Path(sys.prefix, "lib").iterdir():  # mpi4py's wheel looks for MPI there
        if not library.name.startswith("python"):
            (venv / "lib" / library.name).symlink_to(library)


def find_mpiexec() -> str | None:
    """The environment's own mpiexec. A system may hold several, so there go by the MPI's name."""
    from mpi4py import MPI

    own = Path(sys.prefix, "bin", "mpiexec")
    if sys.prefix != "/usr" and own.exists():
        return str(own)
    found = shutil.which("mpiexec")
    if found and Path(found).parent.samefile("/usr/bin"):
        flavour = MPI.get_vendor()[0].lower().replace(" ", "")
        return shutil.which(f"mpiexec.{flavour}") or found
    return found


def write_command(path: Path, *words: str) -> None:
    """A script, not a link: mpiexec looks for its helpers beside the path it was called by."""
    path.write_text(f'#!/bin/sh\nexec {shlex.join(words)} "$@"\n')
    path.chmod(0o755)


def lend(venv: Path) -> None:
    lend_packages(venv)
    write_command(venv / "bin/pip", str(venv / "bin/python"), "-m", "pip")
    if mpiexec := find_mpiexec():
        write_command(venv / "bin/mpiexec", mpiexec)


if __name__ == "__main__":
    lend(Path(sys.argv[1]))
