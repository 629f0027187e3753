"""Time and peak memory of the largest runs of one process: Stokes at k = 0 with PETSc. Needs `make mpi`.

usage: python benchmarks/large.py [MESH ...]
"""

import sys

from measure import measure, stages

TARGETS = {"voronoi:40": (130, 5), "box:100": (240, 10)}  # seconds, GB

if __name__ == "__main__":
    for mesh in sys.argv[1:] or TARGETS:
        run = measure(["solve", "stokes", "--mesh", mesh, "-k", "0", "--solver", "petsc"])
        target = "; target {} s, {} GB".format(*TARGETS[mesh]) if mesh in TARGETS else ""
        print(f"{mesh}: {sum(run['dims'].values())} unknowns, iterations {run['linear_iterations']}")
        print(f"  {run['wall']:.1f} s, {run['peak_gb']:.2f} GB{target}\n  {stages(run)}", flush=True)
