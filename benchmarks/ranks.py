"""The peak memory of each of several processes, against that of one. Needs `make mpi`.

usage: python benchmarks/ranks.py [MESH [PROCESSES [REFINEMENTS]]]

It solves Stokes at k = 0 with PETSc, by default on box:63 (a million unknowns) and 4 processes. The first process makes
the whole mesh; each of the others should stay below 35%. `box:16 4 2` has as many unknowns, and no whole mesh.
"""

import contextlib
import io
import json
import os
import resource
import subprocess
import sys
import time
from typing import Any


def solve(words: list[str]) -> None:
    """Be one process of the command, and add the peaks of all to its summary."""
    from ddr._command._program import program
    from ddr._support.mpi import world

    sys.argv[1:] = words
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        if status := program():
            sys.exit(status)
    unit = 1 if sys.platform == "darwin" else 1024
    peaks = world().gather(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e9)
    if world().rank == 0:
        print(json.dumps(json.loads(printed.getvalue()) | {"peaks": peaks}))


def measured(mesh: str, processes: str, refinements: str) -> dict[str, Any]:
    words = f"solve stokes -k 0 --solver petsc --json --refine {refinements} --mesh".split()
    command, start = ["mpiexec", "-n", processes, sys.executable, __file__, *words, mesh], time.perf_counter()
    run = json.loads(subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout)
    print(f"{processes} on {mesh}: {sum(run['dims'].values())} unknowns, {time.perf_counter() - start:.1f} s, ", end="")
    print(f"iterations {run['linear_iterations']}, GB {' '.join(f'{peak:.2f}' for peak in run['peaks'])}", flush=True)
    return run


def main(mesh: str = "box:63", processes: str = "4", refinements: str = "0") -> None:
    os.environ.update(OMPI_ALLOW_RUN_AS_ROOT="1", OMPI_ALLOW_RUN_AS_ROOT_CONFIRM="1")  # for containers
    os.environ.update(OMPI_MCA_rmaps_base_oversubscribe="1", OMP_NUM_THREADS="1")
    alone, shared = (measured(mesh, count, refinements) for count in ("1", processes))
    first, *others = (peak / alone["peaks"][0] for peak in shared["peaks"])
    print(f"of the memory of one: the first process {first:.0%}, the others at most {max(others, default=0):.0%}")
    change = abs(shared["errors"]["u_l2"] / alone["errors"]["u_l2"] - 1)
    print(f"the velocity's errors differ by {change:.1g} of their size")


if __name__ == "__main__":
    solve(sys.argv[1:]) if sys.argv[1:2] == ["solve"] else main(*sys.argv[1:])
