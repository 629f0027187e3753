"""Time beside NGSolve, on one mesh of tetrahedra and the same threads. Needs `pip install ngsolve`.

usage: python benchmarks/peer.py [MESH]

Each case runs from the mesh in memory, in a process of its own, and counts the best of a few runs. The solution is
sin πx sin πy sin πz, or (sin πy sin πz, 0, 0), on the unit cube; both errors are printed, to show that the problems
are the same. Run it on an idle machine.
"""

import json
import subprocess
import sys
import time
from pathlib import Path

import numpy as np

import ddr
from ddr._support.threads import cores

MESH = Path(__file__).resolve().parents[2] / "shared/meshes/engineering/cube_medium.msh"
# name: (the position of the space, k, our complexes, runs)
CASES = {
    "Poisson, order 2": (0, 1, ("feec", "serendipity"), 3),
    "curl curl + mass, k = 0": (1, 0, ("feec",), 3),
    "curl curl + mass, k = 1": (1, 1, ("feec",), 1),
}


def ours(mesh: ddr.Mesh, l: int, k: int, family: str) -> tuple[float, float, float]:
    """The seconds for the matrix and the load, those for all, and the error."""

    def exact(p: np.ndarray) -> object:
        waves = np.sin(np.pi * p)
        return (waves[1] * waves[2], 0, 0) if l else waves.prod(axis=0)

    start = time.perf_counter()
    X = ddr.FEEC(mesh, k) if family == "feec" else ddr.DDR(mesh, k, serendipity=True)
    V = X.spaces[l]
    if l:
        load, built = (2 * np.pi**2 + 1) * V.load(exact), np.nan  # `inverse` assembles and factorises in one
        u = X.inverse(1, mass=1, essential="boundary").solve(load)
    else:
        matrix, load, built = X.stiffness(0), 3 * np.pi**2 * V.load(exact), time.perf_counter()
        u = ddr.solvers.solve(matrix, load, fixed=V.boundary_dofs(), spd=True)
    return built - start, time.perf_counter() - start, V.field(u).error(exact, relative=False)


def theirs(mesh: ddr.Mesh, l: int, k: int) -> tuple[float, float, float]:
    import ngsolve as ng
    from netgen import meshing

    grid, topology = meshing.Mesh(dim=3), mesh._topology
    grid.AddPoints(np.array(mesh.points))
    for dim, name, corners in (
        (3, "cube", topology.closure(3, 0)),
        (2, "wall", topology.polygons.take(topology.exterior)),
    ):
        grid.AddElements(dim, grid.AddRegion(name, dim), corners.values.reshape(-1, dim + 1).astype(np.int32), base=0)
    domain, (x, y, z) = ng.Mesh(grid), (ng.sin(np.pi * axis) for axis in (ng.x, ng.y, ng.z))
    ng.SetNumThreads(cores())
    with ng.TaskManager():
        start = time.perf_counter()
        if l:
            V = ng.HCurl(domain, order=k + 1 if k else 0, type1=k > 0, dirichlet="wall")
            (u, v), exact = V.TnT(), ng.CF((y * z, 0, 0))
            form, source = ng.curl(u) * ng.curl(v) + u * v, (2 * np.pi**2 + 1) * exact
        else:
            V = ng.H1(domain, order=k + 1, dirichlet="wall")
            (u, v), exact = V.TnT(), x * y * z
            form, source = ng.grad(u) * ng.grad(v), 3 * np.pi**2 * exact
        a, b = ng.BilinearForm(form * ng.dx, symmetric=True).Assemble(), ng.LinearForm(source * v * ng.dx).Assemble()
        built, solution = time.perf_counter(), ng.GridFunction(V)
        solution.vec.data = a.mat.Inverse(V.FreeDofs(), inverse="sparsecholesky") * b.vec
        end = time.perf_counter()
        return built - start, end - start, ng.Integrate((solution - exact) * (solution - exact), domain, order=8) ** 0.5


def measured(path: str, l: int, k: int, family: str, runs: int) -> list[float]:
    words = [sys.executable, __file__, path, str(l), str(k), family]
    return np.min([json.loads(subprocess.check_output(words)) for _ in range(runs)], axis=0).tolist()


def main(path: str) -> None:
    print(f"{Path(path).name}, on {cores()} threads, with {ddr.solvers.available()[0]}")
    for name, (l, k, families, runs) in CASES.items():
        built, whole, error = measured(path, l, k, "ngsolve", runs)
        print(f"{name}\n  NGSolve: matrix and load {built:.2f} s, all {whole:.2f} s, error {error:.3e}", flush=True)
        for family in families:
            own = measured(path, l, k, family, runs)
            assembly = "" if l else f"matrix and load {own[0]:.2f} s ({own[0] / built:.1f} times), "
            print(
                f"  {family}: {assembly}all {own[1]:.2f} s ({own[1] / whole:.2f} times), error {own[2]:.3e}", flush=True
            )


if __name__ == "__main__":
    if len(sys.argv) < 3:
        main(sys.argv[1] if len(sys.argv) > 1 else str(MESH))
    else:
        l, k, family = int(sys.argv[2]), int(sys.argv[3]), sys.argv[4]
        if family != "ngsolve":
            ours(ddr.mesh.simplex(2), l, k, family)  # loads the libraries, as importing NGSolve does
        mesh = ddr.read_mesh(sys.argv[1])
        print(json.dumps(theirs(mesh, l, k) if family == "ngsolve" else ours(mesh, l, k, family)))
