"""The wheel, `init`, `doctor`, and what the command says where DOLFINx is absent."""

import os
import shutil
import subprocess
import sys
import tomllib
import zipfile
from pathlib import Path

import pytest

import fem_cauchy as fc
from fem_cauchy.cli.requirements import launched_as, unresolved_libraries

ROOT = Path(__file__).parents[2]


def command(*arguments, options=(), **variables):
    return subprocess.run(
        [sys.executable, "-P", *options, "-m", "fem_cauchy", *map(str, arguments)],
        env=os.environ | variables,
        capture_output=True,
        text=True,
        timeout=300,
    )


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.fixture(scope="module")
def unpacked(tmp_path_factory):
    """The files of a wheel built from the checkout."""
    folder = tmp_path_factory.mktemp("wheel")
    build = [sys.executable, "-m", "hatchling", "build", "--target", "wheel", "--directory", folder]
    subprocess.run(build, cwd=ROOT, check=True, capture_output=True)
    with zipfile.ZipFile(next(folder.glob("*.whl"))) as wheel:
        wheel.extractall(folder / "site")
    return folder / "site"


@pytest.fixture
def alone(unpacked):
    """The command from that wheel, in a Python that sees no other package."""
    return lambda *arguments: command(*arguments, options=["-S"], PYTHONPATH=str(unpacked))


def test_the_wheel_holds_every_file_of_the_package(unpacked):
    files = [path for path in (ROOT / "fem_cauchy").rglob("*.*") if path.suffix != ".pyc"]
    assert ROOT / "fem_cauchy/py.typed" in files
    assert [path for path in files if not (unpacked / path.relative_to(ROOT)).exists()] == []


@pytest.mark.parametrize("option", ["--help", "--version"])
def test_help_and_version_need_no_other_package(alone, option):
    done = alone(option)
    assert done.returncode == 0 and "fem-cauchy" in done.stdout


def test_without_dolfinx_a_job_says_how_to_get_it(alone, tmp_path):
    done = alone("solve", ROOT / "demos/pipe/case.toml", "--out", tmp_path)
    assert done.returncode == 1
    assert "DOLFINx is not installed" in done.stderr and "python3-dolfinx" in done.stderr
    assert "Traceback" not in done.stderr


@pytest.mark.parametrize(
    "demo", sorted(path.parent.name for path in ROOT.glob("demos/*/case.toml"))
)
def test_init_gives_each_demo_whole_from_a_wheel_and_from_the_checkout(alone, tmp_path, demo):
    done = alone("init", tmp_path / "a", "--demo", demo)
    assert done.returncode == 0 and (" plan " if demo == "plan" else " solve ") in done.stderr
    assert command("init", tmp_path / "b", "--demo", demo).returncode == 0
    assert contents(tmp_path / "a") == contents(tmp_path / "b")
    case = fc.read_case(tmp_path / "a" / "case.toml")
    assert not case.domain.file or case.domain.file.parent == tmp_path / "a"


def test_init_makes_a_self_contained_case_and_says_what_to_run(tmp_path):
    folder = tmp_path / "new" / "my pipe"
    done = command("init", folder)
    assert f"solve '{folder}/case.toml' --out" in done.stderr
    case = tomllib.loads((folder / "case.toml").read_text("utf-8"))
    named = {case["domain"]["file"], case["data"]["file"], case["output"]["probes"]}
    assert named <= set(contents(folder))


def test_init_overwrites_nothing(tmp_path):
    (tmp_path / "sensors.csv").write_text("mine")
    done = command("init", tmp_path)
    assert done.returncode == 2 and "sensors.csv" in done.stderr
    assert command("init", tmp_path / "sensors.csv").returncode == 2
    assert contents(tmp_path) == {"sensors.csv": b"mine"}


def test_the_doctor_finds_the_one_thing_that_is_broken():
    done = command("doctor", CC="no-such-compiler")
    rows = [line.split()[:2] for line in done.stdout.splitlines() if line[:1].strip()]
    verdicts = {subject: verdict for verdict, subject in rows}
    assert done.returncode == 1 and "sudo apt-get install gcc" in done.stdout
    assert verdicts["Compiler"] == "problem"
    for subject in ("Packages", "Gmsh", "Rendering", "PETSc", "DOLFINx", "MUMPS", "mpiexec"):
        assert verdicts[subject] == "ok", done.stdout


def test_the_doctor_sees_a_working_compiler():
    probe = [sys.executable, "-m", "fem_cauchy.cli.probes", "compiler"]
    assert "compiled a form" in subprocess.run(probe, capture_output=True, text=True).stdout


def test_a_missing_shared_library_is_named(tmp_path):
    compile_ = [shutil.which("gcc") or "cc", "-shared", "-x", "c", os.devnull, "-o"]
    subprocess.run([*compile_, tmp_path / "libgone.so"], check=True)
    link = [f"-L{tmp_path}", "-Wl,--no-as-needed", "-lgone"]
    subprocess.run([*compile_, tmp_path / "libneedy.so", *link], check=True)
    (tmp_path / "libgone.so").unlink()
    assert unresolved_libraries(tmp_path / "libneedy.so") == ["libgone.so"]


@pytest.mark.parametrize(
    ("variables", "expected"),
    [
        ({}, (0, 1)),
        ({"PMI_RANK": "1", "PMI_SIZE": "3"}, (1, 3)),
        ({"OMPI_COMM_WORLD_RANK": "0", "OMPI_COMM_WORLD_SIZE": "2"}, (0, 2)),
        ({"PMIX_RANK": "2"}, (2, 3)),
        ({"SLURM_STEP_NUM_TASKS": "4", "SLURM_PROCID": "3"}, (3, 4)),
        ({"SLURM_NTASKS": "4", "SLURM_PROCID": "0"}, (0, 1)),
        ({"PMI_SIZE": ""}, (0, 1)),
    ],
)
def test_each_launchers_variables_are_read(monkeypatch, variables, expected):
    monkeypatch.setattr(os, "environ", variables)
    assert launched_as() == expected
