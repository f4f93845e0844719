"""The command as a user runs it: its files, its messages and its exit status."""

import json
import resource
import signal

import numpy as np
import pytest
from scenarios import GRID, command, python, table, wave, write_case

import fem_cauchy as fc
from fem_cauchy.cli.main import main

QUICK = ("--no-pictures", "--no-fields")


def run(*words):
    return main([str(word) for word in words])


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.is_file()}


def test_solve_then_reliability_in_the_same_folder(tmp_path):
    case, out = write_case(tmp_path), tmp_path / "out"
    out.mkdir()
    (out / "figure.png").write_text("mine")
    done = command("solve", case, "--out", out, "--no-pictures")
    assert (done.returncode, done.stdout) == (0, "")
    probes, summary = table(out / "probes.csv"), json.loads((out / "summary.json").read_text())
    assert list(probes) == ["x", "y", "u", "tau", "bound", "reliable"]
    assert np.array_equal(probes["x"], GRID[::7, 0])
    assert np.array_equal(probes["reliable"], probes["tau"] > 0.5)
    assert np.all(np.abs(probes["u"] - wave(GRID[::7])) <= probes["bound"])
    assert summary["format_version"] == 1 and (out / summary["files"]["fields"]).exists()
    assert {"u", "dudn", "tau", "bound", "dudn_bound"} <= set(table(out / "boundary.csv"))

    (tmp_path / "sensors.csv").unlink()
    assert run("reliability", case, "--out", out, *QUICK) == 0
    assert sorted(path.name for path in out.iterdir()) == [
        "figure.png",
        "probes.csv",
        "summary.json",
    ]
    assert (out / "figure.png").read_text() == "mine"
    assert list(table(out / "probes.csv")) == ["x", "y", "tau", "reliable"]


@pytest.mark.parametrize(
    ("file", "old", "new", "words"),
    [
        ("case.toml", "sensors.csv", "sensor.csv", ["sensor.csv", "sensors.csv"]),
        ("case.toml", "mesh_size", "mesh_sise", ["case.toml", "mesh_sise", "mesh_size", "degree"]),
        ("case.toml", '"bottom"', '"botom"', ["case.toml", "botom", "bottom", "left"]),
        ("case.toml", '["bottom"]', "{ y = 2 }", ["selects nothing", "y = 0 to 1"]),
        ("case.toml", '"bottom"', '"top"', ["sensors.csv", "row 1", "'bottom'"]),
        ("case.toml", "0.06", "1e-6", ["mesh_size", "memory"]),
        ("case.toml", "0.06", "0.06\nconductivity = { steel = 2 }", ["no region 'steel'"]),
        ("case.toml", "0.06", "60\ncorners = [[0, 0], [1000, 1000]]\n#", None),
        (
            "case.toml",
            "0.06",
            "6e-5\ncorners = [[0, 0], [1e-3, 1e-3]]",
            ["units", "divide the positions by 1000"],
        ),
        ("case.toml", "[data]", 'insulated = "all"\n[data]', ["insulated covers the whole"]),
        (
            "case.toml",
            "[data]",
            "[solver]\ngroup_size = 2\n[data]",
            ["group_size", "Valid choices: 1"],
        ),
        ("case.toml", 'shape = "rectangle"', 'file = "cut.msh"', ["cut.msh"]),
        ("case.toml", '[data]\nfile = "sensors.csv"', "", ["[data]"]),
        (
            "case.toml",
            "[output]",
            '[output]\ntrue_solution = "x.real"',
            ["true_solution", "not arithmetic"],
        ),
        ("sensors.csv", "dudn\n", "dudn\n0.5,0.3,1,1\n", ["sensors.csv", "line 2", "0.3 away"]),
        (
            "case.toml",
            "[data]",
            "[solver.petsc_options]\nksp_rtol = 1\n[data]",
            ["ksp_rtol", "body_"],
        ),
        ("sensors.csv", "dudn\n", "flux\n", ["conductivity"]),
        ("points.csv", "y\n", "y\n1.01,0.5\n", ["points.csv", "line 2", "outside the body"]),
    ],
)
def test_bad_input(tmp_path, capsys, file, old, new, words):
    case = write_case(tmp_path)
    (tmp_path / "cut.msh").write_text("$MeshFormat\n4.1 0 8\n$EndMeshFormat\n$Nodes\n1 4 1 4\n")
    (tmp_path / file).write_text((tmp_path / file).read_text().replace(old, new))
    assert run("solve", case, "--out", tmp_path / "out", *QUICK) == 2
    message = capsys.readouterr().err
    for word in words or ["units", "multiply the positions by 1000"]:
        assert word in message
    assert "Traceback" not in message and not (tmp_path / "out").exists()


def test_results_never_overwrite_an_input(tmp_path, capsys):
    case = write_case(tmp_path)
    (tmp_path / "points.csv").rename(tmp_path / "probes.csv")
    case.write_text(case.read_text().replace("points.csv", "probes.csv"))
    before = contents(tmp_path)
    assert run("solve", case, "--out", tmp_path) == 2
    assert "probes.csv is an input" in capsys.readouterr().err and contents(tmp_path) == before


def test_a_failed_solve_is_not_silent(tmp_path, capsys):
    options = '[solver]\nlinear = "iterative"\npetsc_options = { body_ksp_max_it = 1 }'
    assert run("solve", write_case(tmp_path, options), "--out", tmp_path / "out", *QUICK) == 1
    assert "'body_' failed with DIVERGED" in capsys.readouterr().err


@pytest.mark.parametrize("prefix", ["collar_", "tikhonov_"])
def test_petsc_options_reach_the_other_solvers(tmp_path, capsys, prefix):
    options = "[method]\nalpha = 1e-6\n[solver.petsc_options]\n"
    options += f'{prefix}pc_type = "none"\n{prefix}ksp_max_it = 1'
    assert run("solve", write_case(tmp_path, options), "--out", tmp_path / "out", *QUICK) == 1
    assert f"'{prefix}' failed" in capsys.readouterr().err


def test_a_full_disk_leaves_the_earlier_results(tmp_path):
    case = fc.read_case(write_case(tmp_path))
    fc.reliability(case).write(tmp_path / "out", pictures=False)
    before, result = contents(tmp_path / "out"), fc.solve(case)
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    handler = signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    resource.setrlimit(resource.RLIMIT_FSIZE, (60_000, limits[1]))
    try:
        with pytest.raises(OSError, match="earlier results there are unchanged"):
            result.write(tmp_path / "out", pictures=False)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        signal.signal(signal.SIGXFSZ, handler)
    assert contents(tmp_path / "out") == before and len(list((tmp_path / "out").iterdir())) == len(
        before
    )


def test_a_kill_leaves_the_earlier_results(tmp_path):
    case, out = write_case(tmp_path), tmp_path / "out"
    assert run("reliability", case, "--out", out, "--no-pictures") == 0
    before = contents(out)
    killed = python(
        "-c",
        "import os, sys, fem_cauchy as fc\n"
        "sys.addaudithook(lambda event, what: event == 'open' and 'draft' in str(what[0])"
        " and str(what[0]).endswith('summary.json') and os.kill(os.getpid(), 9))\n"
        "fc.solve(fc.read_case(sys.argv[1])).write(sys.argv[2], pictures=False)",
        case,
        out,
    )
    assert killed.returncode == -9 and contents(out) == before
    assert run("reliability", case, "--out", out, "--no-pictures") == 0
    assert sorted(path.name for path in out.iterdir()) == sorted(before)


def test_frames_in_the_tables(tmp_path):
    case = write_case(tmp_path, 'true_solution = "x*y + frame"')
    options = ("--frames", 3, "--sensors", 30, "--noise", 1e-4, "--force")
    assert run("simulate", case, "--out", tmp_path / "sensors.csv", *options) == 0
    assert run("solve", case, "--out", tmp_path / "out", *QUICK) == 0
    probes = table(tmp_path / "out" / "probes.csv")
    assert list(probes) == ["x", "y", "frame", "u", "tau", "bound", "reliable", "time"]
    assert np.array_equal(probes["frame"], np.repeat([0, 1, 2], len(GRID[::7])))
    true = probes["x"] * probes["y"] + probes["frame"]
    assert np.abs(probes["u"] - true)[probes["reliable"] == 1].max() < 1e-3


def test_inspect_lists_regions_and_parts(tmp_path, capsys):
    from scenarios import ROOT

    assert run("inspect", ROOT / "meshes" / "wall.geo", "--no-pictures") == 0
    lines = [" ".join(line.split()) for line in capsys.readouterr().out.splitlines()]
    assert {"dimension: 2", "steel (4) area 0.024", "lining (5) area 0.096"} <= set(lines)
    assert "hot_face (2) length 0.6 x = 0 to 0.6, y = 0.2 to 0.2" in lines


def test_an_open_range_is_written_to_the_summary(tmp_path):
    case = write_case(tmp_path)
    case.write_text(case.read_text().replace('["bottom"]', "{ y = [-inf, 0] }"))
    assert run("reliability", case, "--out", tmp_path / "out", *QUICK) == 0
    summary = json.loads((tmp_path / "out" / "summary.json").read_text())
    assert summary["reliable_share"] == pytest.approx(0.184, abs=2e-3)
