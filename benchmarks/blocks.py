"""Time the basis of a case; on one rank also a loop of KSP.solve on the same factor."""

import json
import sys
import time

import fem_cauchy as fc

prepared = fc.prepare(fc.read_case(sys.argv[1]))
model = prepared._model
seconds = {"basis": model.progress.seconds["basis"]}
if model.comm.size == 1:
    solver = model.forward.dirichlet().solver
    x, b = solver.matrix.createVecs()
    b.set(1.0)
    start = time.perf_counter()
    for _ in range(prepared._tables.functions.traces.width):
        solver.ksp.solve(b, x)
    seconds["loop"] = time.perf_counter() - start
if model.comm.rank == 0:
    print(json.dumps(seconds))
