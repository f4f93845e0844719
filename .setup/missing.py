"""Write what pip must add to the running venv, and at which versions: missing.py STACK VENV."""

import re
import sys
import tomllib
from importlib import metadata
from importlib.util import find_spec
from pathlib import Path

SETUP = Path(__file__).parent


def name_of(requirement: str) -> str:
    return re.split(r"[^\w.-]", requirement)[0]


def installed_version(name: str) -> str | None:
    try:
        return metadata.version(name)
    except metadata.PackageNotFoundError:
        return None


def numbers(version: str) -> list[int]:
    return [int(number) for number in re.findall(r"\d+", version)[:3]]


def is_met(requirement: str) -> bool:
    """Whether `name>=version` or `name==version` is installed, at that version or a later one."""
    name = name_of(requirement)
    version = installed_version(name)
    return version is not None and numbers(version) >= numbers(requirement.removeprefix(name))


def plan(stack: str) -> tuple[list[str], list[str]]:
    """The requirements and the constraints. An existing stack keeps all that it has."""
    project = tomllib.loads((SETUP.parent / "pyproject.toml").read_text("utf-8"))["project"]
    extras = project["optional-dependencies"]
    wanted = project["dependencies"] + extras["test"]  # `test` includes the build backend
    pins = [line for line in (SETUP / "pins.txt").read_text().splitlines() if name_of(line)]
    if stack == "wheels":
        return wanted + extras["wheels"], pins
    missing = [requirement for requirement in wanted if not is_met(requirement)]
    if not find_spec("gmsh"):
        missing += [
            requirement for requirement in extras["wheels"] if name_of(requirement) == "gmsh"
        ]
    pins = [pin for pin in pins if not installed_version(name_of(pin))]
    return missing, [*pins, f"numpy=={installed_version('numpy')}"]  # PETSc is built against it


if __name__ == "__main__":
    for file, lines in zip(("missing.txt", "pins.txt"), plan(sys.argv[1]), strict=True):
        Path(sys.argv[2], file).write_text("".join(f"{line}\n" for line in lines))
