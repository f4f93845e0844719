"""Speed and memory, as ratios within one run. Run it on an idle machine, with DOLFINx 0.11.

    ./run python benchmarks/speed.py [paper] [prepared] [plane] [large] [plan]

`plane` prints the figures of docs/speed.md for plane bodies. scale.py has those of solids.
"""

import contextlib
import json
import os
import statistics
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

import gmsh
import numpy as np
import psutil

HERE = Path(__file__).parent
DEMOS = HERE.parent / "demos"
COMMAND = [sys.executable, "-m", "fem_cauchy"]
TWO = ["mpiexec", "-n", "2"]


@dataclass(frozen=True)
class Cost:
    seconds: float
    gigabytes: float  # the peak of the sum over the process and its children
    output: str

    def __str__(self) -> str:
        return f"{self.seconds:.2f} s, {self.gigabytes:.2f} GB"


def once(command: list, watch: bool = False) -> Cost:
    environment = os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    with tempfile.TemporaryFile("w+") as output:
        start, peak = time.perf_counter(), 0
        process = psutil.Popen(list(map(str, command)), stdout=output, env=environment)
        while watch and process.poll() is None:
            with contextlib.suppress(psutil.Error):
                family = [process, *process.children(recursive=True)]
                peak = max(peak, sum(member.memory_info().rss for member in family))
            time.sleep(0.1)
        process.wait()
        seconds = time.perf_counter() - start
        if process.returncode:
            raise SystemExit(f"failed: {command}")
        output.seek(0)
        return Cost(seconds, peak / 2**30, output.read())


def cost(command: list, runs: int = 2) -> Cost:
    """The memory of a first run, which also compiles the forms, and the time of the best later one.

    Watching the memory takes some of a core, so those runs are not watched.
    """
    first = once(command, watch=True)
    seconds = min((once(command).seconds for _ in range(runs)), default=first.seconds)
    return Cost(seconds, first.gigabytes, first.output)


def solve(case: Path, out: Path, *flags: str) -> list:
    return [*COMMAND, "solve", case, "--out", out, "--no-pictures", "--quiet", *flags]


def stages(out: Path) -> str:
    summary = json.loads((out / "summary.json").read_text())
    unknowns, functions = summary["mesh"]["unknowns"], summary["prior"]["functions"]
    return f"{unknowns:,} unknowns, {functions} functions, {summary['seconds']}"


def make_mesh(path: Path, dim: int, size: float) -> Path:
    """The unit square or cube, with its bottom named."""
    if not path.exists():
        gmsh.initialize()
        gmsh.option.setNumber("General.Terminal", 0)
        (gmsh.model.occ.addRectangle if dim == 2 else gmsh.model.occ.addBox)(0, 0, 0, *[1] * dim)
        gmsh.model.occ.synchronize()
        gmsh.model.addPhysicalGroup(dim, [1], name="body")
        gmsh.model.addPhysicalGroup(dim - 1, [1 if dim == 2 else 3], name="bottom")
        for option in ("Mesh.MeshSizeMin", "Mesh.MeshSizeMax"):
            gmsh.option.setNumber(option, size)
        gmsh.model.mesh.generate(dim)
        gmsh.write(str(path))
        gmsh.finalize()
    return path


def make_case(mesh: Path, dim: int, frames: int = 1) -> Path:
    """The paper's field on the side y = 0, with 1% of noise, and 100 probes."""
    rng, stem = np.random.default_rng(0), f"{mesh.stem}-{frames}"
    line = (np.arange(12) + 0.5) / 12
    points = np.array([[x, 0, z] for x in line for z in line])
    if dim == 2:
        points = np.column_stack([np.linspace(0, 1, 65), np.zeros(65)])
    f = np.outer(np.exp(4 * points[:, 0] + 0.8j), np.exp(0.01j * np.arange(frames)))
    u, dudn = (
        c + 0.01 * np.sqrt(np.mean(c**2)) * rng.standard_normal(c.shape)
        for c in (f.real, 4 * f.imag)
    )
    np.savez(mesh.with_name(stem), points=points, u=u.squeeze(), dudn=dudn.squeeze())
    case = mesh.with_name(f"{stem}.toml")
    case.write_text(
        f'[domain]\nfile = "{mesh.name}"\n[boundary]\nmeasured = ["bottom"]\n'
        f'[data]\nfile = "{stem}.npz"\n[output]\nprobes = {rng.random((100, dim)).tolist()}\n'
    )
    return case


def compare(name: str, first: Cost, second: Cost) -> None:
    print(f"{name}: {first.seconds / second.seconds:.2f}  ({first}; {second})", flush=True)


def against_forward(work: Path) -> Path:
    mesh = make_mesh(work / "body2.msh", 2, 0.0043)
    case = make_case(mesh, 2)
    job = cost(solve(case, work / "out"), runs=3)
    compare("2D job / forward script", job, cost([sys.executable, HERE / "forward.py", mesh, 2], 3))
    print("   ", stages(work / "out"))
    compare("2D job, two ranks / one", cost(TWO + solve(case, work / "out")), job)
    print("   ", stages(work / "out"))
    return case


def paper(work: Path) -> None:
    for name in ("case.toml", "preset.toml"):
        print(f"the paper's example, {name}:", cost(solve(DEMOS / "square" / name, work / "out")))


def prepared(_: Path) -> None:
    script = """
import sys, timeit, fem_cauchy as fc
case = fc.read_case(sys.argv[1])
start = timeit.default_timer()
prepared = fc.prepare(case)
print(f"prepare {timeit.default_timer() - start:.2f} s", end="")
first = prepared.solve()
for name, like in (("new readings", None), ("with like", first)):
    runs = timeit.repeat(lambda: prepared.solve(case.readings, like=like).boundary, number=1)
    print(f"; {name} {1000 * min(runs):.1f} ms", end="")
"""
    print(once([sys.executable, "-c", script, DEMOS / "square" / "case.toml"]).output)


def plane(work: Path) -> None:
    case = against_forward(work)
    script = [sys.executable, HERE / "blocks.py", case]
    one, two = ([json.loads(once(ranks + script).output) for _ in range(3)] for ranks in ([], TWO))
    loop, basis, shared = (
        statistics.median(run[key] for run in runs)
        for runs, key in ((one, "loop"), (one, "basis"), (two, "basis"))
    )
    print(f"loop of KSP.solve / basis: {loop / basis:.2f}  ({loop:.2f} s; {basis:.2f} s)")
    print(f"basis, one rank / two: {basis / shared:.2f}  ({basis:.2f} s; {shared:.2f} s)")
    many = make_case(work / "body2.msh", 2, frames=500)
    compare(
        "500 frames / one", *(cost(solve(c, work / "out", "--no-fields")) for c in (many, case))
    )


def large(work: Path) -> None:
    small = cost(solve(make_case(make_mesh(work / "body2.msh", 2, 0.0043), 2), work / "out"))
    case = make_case(make_mesh(work / "large.msh", 2, 0.0043 / 10**0.5), 2)
    job = cost(solve(case, work / "out"), runs=0)
    compare("ten times the size, time", job, small)
    print(
        f"ten times the size, memory: {job.gigabytes / small.gigabytes:.2f}\n   ",
        stages(work / "out"),
    )


def plan(work: Path) -> None:
    for dim, domain in ((2, "rectangle"), (3, "box")):
        case = make_case(work / f"{domain}.msh", dim)
        text = case.read_text().replace(f'file = "{domain}.msh"', f'shape = "{domain}"')
        text = text.replace("bottom", "front") if dim == 3 else text
        case.write_text(
            text + "[plan]\nsensors = 32\ncandidates = 1000\nu_sigma = 0.1\ndudn_sigma = 0.5\n"
        )
        planning = [*COMMAND, "plan", case, "--out", work / "plan", "--no-pictures", "--quiet"]
        compare(f"{dim}D plan / solve", cost(planning), cost(solve(case, work / "out")))


if __name__ == "__main__":
    parts = {part.__name__: part for part in (paper, prepared, plane, large, plan)}
    with tempfile.TemporaryDirectory() as folder:
        for name in sys.argv[1:] or parts:
            parts[name](Path(folder))
