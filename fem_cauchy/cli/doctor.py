"""`fem-cauchy doctor`: try each part of the installation, and give each problem its cure."""

import json
import os
import platform
import shutil
import subprocess
import sys
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from fem_cauchy import __version__
from fem_cauchy.cli import probes
from fem_cauchy.cli.requirements import check_dolfinx, launched_as, launcher_cure

_TIME_LIMIT = 120  # seconds; a first import from a network disk is slow
_RANKS_TIME_LIMIT = 30
_LAUNCHERS = ("OMPI_COMM_", "OMPI_MCA_ess", "PMI_", "PMIX_", "HYDRA_")  # a probe is no MPI rank
# Open MPI by default refuses root, and more ranks than there are cores. Neither is a fault.
_PERMITS = {
    "OMPI_ALLOW_RUN_AS_ROOT": "1",
    "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
    "PRTE_MCA_rmaps_default_mapping_policy": ":oversubscribe",
}
_REINSTALL = "Install it again, in a new environment."


class Finding(NamedTuple):
    verdict: str  # ok, warning or problem
    text: str


def doctor() -> int:
    """Print the findings. The status is 1 if any is a problem."""
    rank, size = launched_as()
    findings = _this_job() if size > 1 else _findings()
    if rank > 0:
        return 0
    problems = 0
    for subject, finding in findings:
        text = finding.text.replace("\n", "\n" + " " * 21)
        print(f"{finding.verdict:9}{subject:12}{text}", flush=True)
        problems += finding.verdict == "problem"
    if problems:
        print(f"\nProblems to cure: {problems}.")
    else:
        print("\nfem-cauchy is ready." if size == 1 else "\nFor the rest, leave out mpiexec.")
    return 1 if problems else 0


def _this_job() -> Iterable[tuple[str, Finding]]:
    """Under mpiexec, the job itself is the trial, and the only one. Collective."""
    check_dolfinx()
    return [("mpiexec", Finding(*probes.examine(probes.ranks)))]


def _findings() -> Iterator[tuple[str, Finding]]:
    python = f"Python {platform.python_version()} on {platform.machine()}, {sys.executable}"
    yield "fem-cauchy", Finding("ok", f"{__version__}, with {python}")
    yield "Packages", _run("packages")
    yield "Gmsh", _run("gmsh")
    yield "Rendering", _run("rendering", cure="Until this is cured, use --no-pictures.")
    for subject, probe in (("PETSc", "petsc"), ("DOLFINx", "dolfinx")):
        yield subject, (finding := _run(probe))
        if finding.verdict == "problem":
            return  # the rest stand on these
    mumps = _run("mumps")
    yield "MUMPS", mumps if mumps.verdict == "ok" else Finding("warning", mumps.text)
    yield "Compiler", _run("compiler")
    yield "mpiexec", _two_ranks()


def _two_ranks() -> Finding:
    mpiexec = shutil.which("mpiexec")
    if not mpiexec:
        return Finding("warning", f"not on PATH; only several ranks need it. {launcher_cure()}")
    cure = f"It may belong to another MPI than the one that DOLFINx uses. {launcher_cure()}"
    verdict, text = _run("ranks", [mpiexec, "-n", "2"], cure, _RANKS_TIME_LIMIT)
    return Finding(verdict, f"{mpiexec}: {text}")


def _run(
    probe: str, launcher: Sequence[str] = (), cure: str = _REINSTALL, limit: float = _TIME_LIMIT
) -> Finding:
    """Run a probe in a new process. `cure` is for when it ends without a finding."""
    inherited = {key: value for key, value in os.environ.items() if not key.startswith(_LAUNCHERS)}
    with subprocess.Popen(
        [*launcher, sys.executable, "-P", "-m", probes.__name__, probe],
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        errors="replace",
        env=_PERMITS | inherited,
    ) as child:
        try:
            output, errors = child.communicate(timeout=limit)
        except subprocess.TimeoutExpired:
            _end(child)
            return Finding("problem", f"gave no answer in {limit} s. {cure}")
    for line in output.splitlines():
        if line.startswith(probes.MARK):
            return Finding(*json.loads(line.removeprefix(probes.MARK)))
    words = [line.strip() for line in errors.splitlines() if any(map(str.isalpha, line))]
    return Finding(
        "problem", "\n".join([f"failed (status {child.returncode}).", *words[-3:], cure])
    )


def _end(child: subprocess.Popen[str]) -> None:
    child.terminate()  # lets mpiexec take its ranks with it
    try:
        child.wait(5)
    except subprocess.TimeoutExpired:
        child.kill()
