"""The commands that compute. Each is a thin layer on the API."""

from argparse import Namespace
from typing import Any

from fem_cauchy.io.case import read_case
from fem_cauchy.parallel import on_root, together
from fem_cauchy.pipeline.prepared import Prepared, prepare, reliability
from fem_cauchy.pipeline.publish import check_target
from fem_cauchy.pipeline.result import Result
from fem_cauchy.problem.case import Case
from fem_cauchy.progress import log
from fem_cauchy.stack import MPI

WORLD = MPI.COMM_WORLD


def run(arguments: Namespace) -> None:
    """Collective."""
    if WORLD.rank > 0:
        log.disabled = True
    with together(WORLD):
        _JOBS[arguments.command](arguments)


def _read(arguments: Namespace, data: bool) -> Case:
    """The case. Without `data`, its readings are opened only if they define Γ."""

    def read() -> Case:
        case = read_case(arguments.case, data=data)
        if not data and "sensors" in (*case.boundary.measured, *case.boundary.insulated):
            return read_case(arguments.case)
        return case

    return on_root(WORLD, read)


def _tell(summary: dict[str, Any]) -> None:
    for note in summary["notes"]:
        log.info("note: %s", note)
    for warning in summary["warnings"]:
        log.warning("warning: %s", warning)


def _write(result: Result, arguments: Namespace) -> None:
    result.write(arguments.out, fields=not arguments.no_fields, pictures=not arguments.no_pictures)
    summary = result.summary
    _tell(summary)
    log.info("%.1f%% of the body is reliable.", 100 * summary["reliable_share"])
    for name, extreme in summary.get("hidden_boundary", {}).items():
        log.info(
            "The %s u on the hidden boundary is %.5g ± %.2g.", name, extreme["u"], extreme["bound"]
        )
    log.info("The results are in %s.", arguments.out)
    result.close()


def _solve(arguments: Namespace) -> None:
    case = _read(arguments, data=True)
    on_root(WORLD, lambda: check_target(case, arguments.out))
    prepared = Prepared.load(arguments.prepared, case) if arguments.prepared else prepare(case)
    _write(prepared.solve(), arguments)


def _reliability(arguments: Namespace) -> None:
    case = _read(arguments, data=False)
    on_root(WORLD, lambda: check_target(case, arguments.out))
    _write(reliability(case), arguments)


def _prepare(arguments: Namespace) -> None:
    case = _read(arguments, data=True)
    on_root(WORLD, lambda: check_target(case, arguments.out.parent, [arguments.out.name]))
    prepared = prepare(case)
    prepared.save(arguments.out)
    prepared.close()
    log.info("The prepared problem is in %s.", arguments.out)


_JOBS = {"solve": _solve, "reliability": _reliability, "prepare": _prepare}
