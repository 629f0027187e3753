"""CPU times of the interface for users' own schemes. Run it with OMP_NUM_THREADS=1: threads that wait count too."""

import argparse
import time
from collections.abc import Callable
from functools import partial

import numpy as np

import ddr


def seconds(work: Callable[[], object]) -> float:
    """The least of three runs, after one that builds the local operators."""
    times = []
    for _ in range(4):
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return min(times[1:])


def compare(name: str, work: Callable[[], object], reference: Callable[[], object], most: float) -> None:
    ours, theirs = seconds(work), seconds(reference)
    verdict = "met" if ours <= most * theirs else "MISSED"
    print(f"  {name}: {ours:.3f} s / {theirs:.3f} s = {ours / theirs:.2f}; target {most}: {verdict}", flush=True)


def products(X: ddr.DDR) -> None:
    for name in ("H1", "Hcurl"):
        V = getattr(X, name)
        for kind, weight in {"constant": 1.0, "function": lambda p: 1 + p[0] ** 2}.items():
            compare(f"product / mass, {name}, {kind}", partial(V.product, V, weight), partial(V.mass, weight), 1)


def complex_solves(X: ddr.DDR) -> None:
    V = X.H1
    K, M, load, fixed = X.stiffness(0), V.mass(), V.load(1), V.boundary_dofs()

    def solve(mass: complex) -> None:
        ddr.solvers.solve(K + mass * M, load, fixed=fixed)

    def inverse(mass: complex) -> None:
        with X.inverse(0, mass=mass, essential="boundary") as A:
            A.solve(load)

    for work in (solve, inverse):
        compare(f"complex / real, {work.__name__}", partial(work, 100j), partial(work, 100.0), 5)


def newton_step(X: ddr.DDR) -> None:
    """Of examples/minimal_surface.py: the whole solve over its number of Jacobians."""
    V, W, G = X.H1, X.Hcurl, X.grad
    S, steps = W.mass() - W.product(W), 0

    def residual(u: np.ndarray) -> np.ndarray:
        return G.T @ (W.load(ddr.apply(lambda g: g / np.sqrt(1 + sum(g**2)), W.field(G @ u))) + S @ (G @ u))

    def jacobian(u: np.ndarray) -> object:
        nonlocal steps
        g, steps = W.field(G @ u), steps + 1
        return G.T @ (W.product(W, (np.eye(2) - np.outer(g, g) / (1 + g @ g)) / np.sqrt(1 + g @ g)) + S) @ G

    first = X.inverse(0, essential="boundary").solve(V.load(0), lambda p: np.log(np.cos(p[1]) / np.cos(p[0])))
    start = time.process_time()
    ddr.solvers.newton(residual, jacobian, first, fixed=V.boundary_dofs(), spd=True)
    each = (time.process_time() - start) / steps
    print(f"  a Newton step, of {steps}: {each:.2f} s; target 2 s on 10,000 cells: {'met' if each < 2 else 'MISSED'}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sides", type=int, nargs=2, default=[100, 8], help="Voronoi cells a side, in 2D and in 3D")
    for dim, n in enumerate(parser.parse_args().sides, 2):
        X = ddr.DDR(ddr.mesh.voronoi(n, bounds=[(-1.2, 1.2)] * dim), degree=1)
        print(X)
        products(X)
        complex_solves(X)
        if dim == 2:
            newton_step(ddr.DDR(X.mesh, degree=1, quadrature=6))
